"""The field tree of a frame."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from scapy.packet import Packet, Padding, Raw

from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.fields.layer_fields import field_label
from sensorshark.fields.registry import require_field
from sensorshark.fields.value import FieldType, Plain, Value, computed_value
from sensorshark.tree.node import FieldTree, Items, Node, Span, grouped
from sensorshark.tree.printed import PrintingWalker
from sensorshark.tree.walker import Walker
from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.problem import Place, Problem, Severity
from sensorshark_layers.core.reading import Reading, Series, shown
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import plural, printable

_FRAME_FIELDS = [
    require_field(f"frame.{name}")
    for name in ("number", "time", "time_relative", "time_delta", "len", "cap_len", "interface_name", "comment")
]
_FRAME_ROWS = [(field, field.meaning.partition(",")[0], field.type is FieldType.NUMBER) for field in _FRAME_FIELDS]
"""Each field under the row of the frame itself, with its label and whether it is a number."""


def field_tree(frame: Frame) -> FieldTree:
    """Return a frame's tree, in which each row knows its bytes and its series."""
    return _TreeBuilder(frame, Walker(frame.data)).tree


def tree_to_print(frame: Frame) -> FieldTree:
    """Return a tree that prints as `field_tree` does. It is quicker to make, and good for nothing else."""
    return _TreeBuilder(frame, PrintingWalker(frame.data)).tree


class _TreeBuilder:
    def __init__(self, frame: Frame, walker: Walker) -> None:
        self._frame, self._walker = frame, walker
        self._whole = Span(0, 0, len(frame.data))
        roots = [self._frame_node(), *self._lower_nodes()]
        for decoded in frame.decoded:
            roots += self._message_nodes(decoded)
        findings = []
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
        self.tree = FieldTree(self._walker.sources, roots, findings)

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
        node = Node("Readings", "Readings", str(len(readings)), name="reading", computed=True, open_by_default=True)
        node.make = lambda: grouped(range(len(groups)), lambda index: self._series_node(groups[index]), lambda _: None)
        return node

    def _series_node(self, readings: Sequence[Reading]) -> Node:
        last = readings[-1]
        series = last.series
        span = self._walker.span_of(self._place_of(last)) if self._walker.is_placing else None
        text = printable(f"{last!s} (last of {len(readings):,})" if len(readings) > 1 else str(last))
        node = Node(series.name, printable(series.name), text, span, "reading.name", Value(series.name))
        node.computed, node.series, node.items = True, series, _ReadingItems(readings, span)
        return node


class _ReadingItems(Items):
    """The readings of one series in a frame."""

    __slots__ = ("_readings", "_span")
    computed = True

    def __init__(self, readings: Sequence[Reading], span: Span | None) -> None:
        self._readings, self._span, self.count = readings, span, len(readings)

    def names(self) -> list[str]:
        return ["reading.text" if one.value is None else "reading.value" for one in self._readings]

    def values(self) -> list[Plain]:
        return [one.text or "" if one.value is None else one.value for one in self._readings]

    def labels(self) -> list[str]:
        return [iso(one.time) for one in self._readings]

    def texts(self) -> list[str]:
        series = self._readings[-1].series
        suffix, is_single = printable(series.suffix), series.is_single
        return [shown(value, text and printable(text), suffix, is_single) for _, _, value, text, _ in self._readings]

    def span(self, indexes: range) -> Span | None:
        return self._span


def _raise_severity(node: Node) -> Severity | None:
    """Give each row the severity of the worst problem below it, and return this row's."""
    found = filter(None, (node.severity, *map(_raise_severity, node.made)))
    node.severity = max(found, default=None)
    return node.severity
