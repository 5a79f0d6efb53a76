"""The field tree of a frame."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np
from scapy.packet import Packet, Padding, Raw

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.fields.layer_fields import field_label
from sensorshark.fields.registry import require_field
from sensorshark.fields.value import FieldType, Value, computed_value
from sensorshark.tree.node import FieldTree, Node, Span
from sensorshark.tree.printed import PrintingWalker
from sensorshark.tree.readings import SeriesReadings, readings_node, series_by_frame
from sensorshark.tree.walker import Walker
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.problem import Place, Problem, Severity
from sensorshark_layers.core.reading import Reading, Series
from sensorshark_layers.core.wording import plural, printable

_FRAME_FIELDS = [
    require_field(f"frame.{name}")
    for name in ("number", "time", "time_relative", "time_delta", "len", "cap_len", "interface_name", "comment")
]
_FRAME_ROWS = [(field, field.meaning.partition(",")[0], field.type is FieldType.NUMBER) for field in _FRAME_FIELDS]
"""Each field under the row of the frame itself, with its label and whether it is a number."""
_BYTES_AT_ONCE = 48 * 1024
"""The readings of frames with about so many bytes are made together. More would take memory and save little time."""


def field_tree(frame: Frame) -> FieldTree:
    """Return a frame's tree, in which each row knows its bytes and its series."""
    return _TreeBuilder(frame, Walker(frame.data)).tree


def trees_to_print(batch: Batch, rows: Ints) -> Iterator[FieldTree]:
    """Yield for each row a tree that prints as `field_tree` does. It is quicker to make, and good for nothing else."""
    group = np.cumsum(batch.frames.records["captured"][rows]) // _BYTES_AT_ONCE
    for some_rows in np.split(rows, np.flatnonzero(np.diff(group)) + 1):
        table = batch.sound_readings(batch.mask_of(some_rows))
        in_bulk = dict(series_by_frame(table)) if len(table) else {}
        for frame in map(batch.frame, some_rows.tolist()):
            yield _TreeBuilder(frame, PrintingWalker(frame.data), in_bulk.pop(frame.number, ())).tree


class _TreeBuilder:
    def __init__(self, frame: Frame, walker: Walker, in_bulk: Sequence[SeriesReadings] = ()) -> None:
        """If the frame is known to have no problems, `in_bulk` may give its readings, so that it is not interpreted."""
        self._frame, self._walker = frame, walker
        self._whole = Span(0, 0, len(frame.data))
        roots = [self._frame_node(), *self._lower_nodes()]
        carrier_roots = len(roots)
        for decoded in frame.decoded:
            roots += self._message_nodes(decoded)
        findings: list[Node] = []
        if in_bulk:
            roots.append(readings_node(sum(one.count for one in in_bulk), len(in_bulk), in_bulk.__getitem__))
        else:
            findings = self._add_findings(roots)
        self.tree = FieldTree(self._walker.sources, roots, findings, carrier_roots)

    def _add_findings(self, roots: list[Node]) -> list[Node]:
        """Add the rows of the frame's problems and readings, and return those of its warnings, errors and readings."""
        frame, findings = self._frame, []
        for problem in (problems := frame.problems):
            home, node = self._walker.node_at(problem.place, whole_layer=True), self._problem_node(problem)
            if home:
                home.add(node)
            else:
                roots.append(node)
            if problem.severity > Severity.NOTE:
                findings.append(node)
        if frame.readings:
            roots.append(self._readings_node(frame.readings))
            findings.append(roots[-1])
        if problems:
            for root in roots:
                _raise_severity(root)
        return findings

    def _frame_node(self) -> Node:
        frame = self._frame
        node = Node("Frame", f"Frame {frame.number}", plural(frame.length, "byte"), self._whole, "frame")
        if frame.captured < frame.length:
            node.text += f", {frame.captured:,} captured"
        node.make = lambda: [
            Node(field.name, label, text, None, field.name, Value(int(text) if is_number else text))
            for field, label, is_number in _FRAME_ROWS
            for text in field.texts(frame)
        ]
        return node

    def _lower_nodes(self) -> list[Node]:
        """Return the rows of the layers below our formats, and note where their payload lies."""
        frame, nodes = self._frame, []
        frames, row = frame.frames, frame.row
        frame_at, payload_at = int(frames.link.start[row]), int(frames.payloads.start[row])
        self._payload = self._whole.part(payload_at - frame_at, self._whole.end)
        for packet, data, at, origin in (stacks := frame.lower_layers.stacks):
            offset = at - frame_at
            span = self._walker.new_source(origin, data) if origin else self._whole.part(offset, offset + len(data))
            nodes += self._walker.roots(packet, span, None)
            if origin:
                self._payload = span.part(payload_at - at, len(data))
            last = packet.lastlayer()
            payload = last.underlayer if isinstance(last, Padding) else last
            is_ours = payload.__class__ is Raw and packet is stacks[-1].packet and (frame.decoded or frame.part_of)
            if is_ours and (data_node := self._walker.node_at(Place(payload))):
                # A piece of a message may be a piece of a password, so only the message itself is spelled out.
                piece = Node("Data", "Data", f"{plural(len(payload.load), 'byte')} of a longer message", data_node.span)
                if self._payload_is_decoded():
                    nodes.remove(data_node)
                else:
                    nodes[nodes.index(data_node)] = piece
        return nodes

    def _payload_is_decoded(self) -> bool:
        """Return whether the whole payload lies in messages, so that it needs no row of its own."""
        frame, payloads = self._frame, self._frame.frames.payloads
        in_place = sum(len(one.message.data) for one in frame.decoded if one.message.origin is None)
        return bool(in_place and in_place >= payloads.end[frame.row] - payloads.start[frame.row])

    def _message_nodes(self, decoded: DecodedMessage) -> list[Node]:
        walker, message, format_name = self._walker, decoded.message, decoded.route.format.name
        if message.origin:
            span = walker.new_source(message.origin, message.data)
        else:
            span = self._payload.part(message.offset, message.offset + len(message.data))
        nodes, rows = walker.roots(decoded.packet, span, format_name), list(decoded.computed())
        for row in rows:
            if row.packet is not None:
                nodes += walker.roots(row.packet, walker.new_source(row.label, row.packet.original), format_name)
        for row in rows:
            if row.packet is None:
                (walker.node_at(row.place, whole_layer=True) or nodes[0]).add(self._computed_node(row))
        if walker.is_placing:
            self._mark_series(decoded.readings)
        if decoded is self._frame.decoded[-1] or message.flow.carrier is not Carrier.UDP:
            nodes[-1].open_by_default = True
        return nodes

    def _computed_node(self, computed: Computed) -> Node:
        value = None if computed.value is None else computed_value(computed)
        text = computed.text if computed.text is not None else str(value or "")
        return Node(
            computed.label,
            printable(computed.label),
            printable(text),
            self._walker.span_of(computed.place),
            computed.name,
            value,
            computed=True,
            link=computed.link,
            series=computed.series and self._frame.names.rename(computed.series),
            made=[self._computed_node(child) for child in computed.children],
        )

    def _place_of(self, reading: Reading) -> Place | None:
        """Return the field that a reading came from. Where a layer holds several series, each has one by its name."""
        return Place(reading.layer, reading.series.name) if isinstance(reading.layer, Packet) else None

    def _mark_series(self, readings: Sequence[Reading]) -> None:
        """Note each reading's series on the row that it came from, so that the TUI can plot it from there."""
        for _, run in groupby(readings, lambda reading: (reading.series, id(reading.layer))):
            reading = next(run)
            node = self._walker.node_at(self._place_of(reading))
            if node and node.series is None:
                series = self._frame.names.rename(reading.series)
                for marked in (node, *node.made):
                    marked.series = marked.series or series

    def _problem_node(self, problem: Problem) -> Node:
        label, text = field_label(str(problem.severity)), printable(problem.message)
        span, code = self._walker.span_of(problem.place), Value(problem.code)
        return Node(problem.code, label, text, span, "expert.code", code, computed=True, severity=problem.severity)

    def _readings_node(self, readings: Sequence[Reading]) -> Node:
        by_series: defaultdict[Series, list[Reading]] = defaultdict(list)
        for series, run in groupby(readings, attrgetter("series")):
            by_series[series] += run
        groups = list(by_series.values())

        def series_at(index: int) -> SeriesReadings:
            return SeriesReadings.of(groups[index], self._walker.span_of(self._place_of(groups[index][-1])))

        return readings_node(len(readings), len(groups), series_at)


def _raise_severity(node: Node) -> Severity | None:
    """Give each row the severity of the worst problem below it, and return this row's."""
    found = filter(None, (node.severity, *map(_raise_severity, node.made)))
    node.severity = max(found, default=None)
    return node.severity
