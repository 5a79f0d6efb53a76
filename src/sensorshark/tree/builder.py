"""The field tree of a frame."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scapy.packet import Packet, Padding, Raw

from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.network.carrier_fields import CARRIER_FIELDS, Kind, carrier_texts
from sensorshark.tree.fields import Value, computed_value, field_label, is_field, prefix_of, short_name
from sensorshark.tree.node import FieldTree, Node, Span, grouped
from sensorshark.tree.walker import Walker
from sensorshark_layers.core.format import Carrier, Computed
from sensorshark_layers.core.problem import Place, Problem, Severity
from sensorshark_layers.core.reading import Reading, Series
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import plural, printable

_PORTS = {"sport": "srcport", "dport": "dstport", "chksum": "checksum"}
_WIRESHARK_NAMES = {
    "Ether": ("eth", {}),
    "Dot1Q": ("vlan", {"vlan": "id", "prio": "priority"}),
    "Dot1AD": ("ieee8021ad", {"vlan": "id"}),
    "CookedLinux": ("sll", {}),
    "CookedLinuxV2": ("sll", {}),
    "ARP": ("arp", {}),
    "CAN": ("can", {"identifier": "id", "length": "len"}),
    "CANFD": ("can", {"identifier": "id", "length": "len"}),
    "IP": ("ip", {"tos": "dsfield", "frag": "frag_offset", "chksum": "checksum"}),
    "IPv6": ("ipv6", {"nh": "nxt"}),
    "ICMP": ("icmp", {}),
    "UDP": ("udp", {**_PORTS, "len": "length"}),
    "TCP": ("tcp", {**_PORTS, "seq": "seq_raw", "ack": "ack_raw", "window": "window_size_value"}),
    "DNS": ("dns", {}),
}
"""For Scapy's layers: the protocol, and the fields that Wireshark names otherwise."""
_FRAME_FIELDS = ("number", "time", "time_relative", "time_delta", "len", "cap_len", "interface_name", "comment")


def _carrier_name(layer: Packet, field: str | None) -> str | None:
    protocol, renamed = _WIRESHARK_NAMES.get(type(layer).__name__, ("", {}))
    name = protocol if field is None else f"{protocol}.{renamed.get(field, field)}"
    return name if name in CARRIER_FIELDS else None


def _reword(layer: Packet, node: Node | None) -> None:
    """Scapy's names are made for typing: `sport`, `chksum`."""
    if node is None or type(layer).__name__ not in _WIRESHARK_NAMES:
        return
    for child in node.made:
        if child.name:
            child.label = CARRIER_FIELDS[child.name].help
    for source, destination in (("sport", "dport"), ("src", "dst")):
        if source in layer.fields and destination in layer.fields:
            node.label, node.text = layer.name, f"{layer.fields[source]} → {layer.fields[destination]}"
    if "vlan" in layer.fields:
        node.label, node.text = layer.name, f"VLAN {layer.vlan}"


def field_tree(frame: Frame) -> FieldTree:
    return _TreeBuilder(frame).tree


class _TreeBuilder:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._walker = Walker(frame.data)
        self._whole = Span(0, 0, len(frame.data))
        roots = [self._frame_node(), *self._lower_nodes()]
        for decoded in frame.decoded:
            roots += self._message_nodes(decoded)
        for problem in frame.problems:
            home = self._walker.node_at(problem.place, whole_layer=True)
            (home.made if home else roots).append(self._problem_node(problem))
        if frame.readings:
            roots.append(self._readings_node(frame.readings))
        for root in roots:
            _raise_severity(root)
        self.tree = FieldTree(self._walker.sources, roots)

    def _frame_node(self) -> Node:
        frame = self._frame
        node = Node("Frame", f"Frame {frame.number}", plural(frame.length, "byte"), self._whole, "frame")
        if frame.captured < frame.length:
            node.text += f", {frame.captured:,} captured"
        node.make = lambda: list(self._frame_fields())
        return node

    def _frame_fields(self) -> Iterator[Node]:
        frame = self._frame
        for name in (f"frame.{field}" for field in _FRAME_FIELDS):
            field = CARRIER_FIELDS[name]
            for text in carrier_texts(name, frame.frames, np.array([frame.row]))[0]:
                value = Value(int(text) if field.kind is Kind.NUMBER else text)
                yield Node(name, field.help.partition(",")[0], text, name=name, value=value)

    def _lower_nodes(self) -> list[Node]:
        """Also finds where the payload lies."""
        frame, nodes = self._frame, []
        frames, row = frame.frames, frame.row
        start = int(frames.payloads.start[row] - frames.link.start[row])
        self._payload = self._whole.part(start, self._whole.end)
        for packet, data, offset, origin in frame.lower_layers.stacks:
            span = self._walker.new_source(origin, data) if origin else self._whole.part(offset, offset + len(data))
            nodes += self._walker.roots(packet, span, _carrier_name)
            for layer in packet.iterpayloads():
                _reword(layer, self._walker.node_at(Place(layer)))
            if origin:
                header = 0 if frames.link.can[row] else int(frames.transport.data_at[row] - frames.transport.at[row])
                self._payload = span.part(header, len(data))
            last = packet.lastlayer()
            payload = last.underlayer if isinstance(last, Padding) else last
            if (
                type(payload) is Raw
                and self._payload_is_decoded()
                and (data_node := self._walker.node_at(Place(payload)))
            ):
                nodes.remove(data_node)
        return nodes

    def _payload_is_decoded(self) -> bool:
        """Does the payload lie wholly in messages, which show it?"""
        frame, payloads = self._frame, self._frame.frames.payloads
        in_place = sum(len(one.message.data) for one in frame.decoded if one.message.origin is None)
        return bool(in_place and in_place >= payloads.end[frame.row] - payloads.start[frame.row])

    def _message_nodes(self, decoded: DecodedMessage) -> list[Node]:
        walker, message = self._walker, decoded.message

        def namer(layer: Packet, field: str | None) -> str | None:
            name = prefix_of(layer, decoded) + (f".{short_name(layer, field)}" if field else "")
            return name if is_field(name) else None

        if message.origin:
            span = walker.new_source(message.origin, message.data)
        else:
            span = self._payload.part(message.offset, message.offset + len(message.data))
        nodes = walker.roots(decoded.packet, span, namer)
        for computed in decoded.description.computed:
            if computed.packet is not None:
                nodes += walker.roots(
                    computed.packet, walker.new_source(computed.label, computed.packet.original), namer
                )
        for computed in decoded.description.computed:
            if computed.packet is None:
                (walker.node_at(computed.place, whole_layer=True) or nodes[0]).made.append(
                    self._computed_node(computed)
                )
        for reading in decoded.readings:
            self._mark_series(reading)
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
        """Its own field, where a layer holds several series."""
        return Place(reading.layer, reading.series.name) if isinstance(reading.layer, Packet) else None

    def _mark_series(self, reading: Reading) -> None:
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
        for reading in readings:
            by_series[reading.series].append(reading)
        groups = list(by_series.values())
        node = Node("Readings", "Readings", str(len(readings)), name="reading", computed=True, open_by_default=True)
        node.make = lambda: grouped(range(len(groups)), lambda index: self._series_node(groups[index]), lambda _: None)
        return node

    def _series_node(self, readings: Sequence[Reading]) -> Node:
        last = readings[-1]
        series, span = last.series, self._walker.span_of(self._place_of(last))

        def one(index: int) -> Node:
            reading = readings[index]
            name, plain = (
                ("reading.text", reading.text or "") if reading.value is None else ("reading.value", reading.value)
            )
            text = printable(str(reading))
            return Node(str(index), iso(reading.time), text, span, name, Value(plain), computed=True, series=series)

        text = printable(f"{last} (last of {len(readings):,})" if len(readings) > 1 else str(last))
        node = Node(series.name, printable(series.name), text, span, "reading.name", Value(series.name), computed=True)
        node.series, node.make = series, lambda: grouped(range(len(readings)), one, lambda _: None)
        return node


def _raise_severity(node: Node) -> Severity | None:
    """A row takes the colour of the worst problem below it."""
    found = filter(None, (node.severity, *map(_raise_severity, node.made)))
    node.severity = max(found, default=None)
    return node.severity
