"""The field `frame.protocols`, which lists a frame's protocols from the outside in as Wireshark spells them."""

from collections.abc import Iterator
from itertools import groupby

from sensorshark.capture.carrier_headers import ICMPLayout, IPv6Layout
from sensorshark.decoding.frame import Frame
from sensorshark.fields.field import DisplayField
from sensorshark.fields.scapy_names import SERVICES, naming_of
from sensorshark.fields.value import FieldType, Value
from sensorshark.network.ip_headers import GRE, ICMP, ICMPV6, TCP, UDP, TransportHeaders
from sensorshark.network.summaries import ECHOES
from sensorshark.network.tunnels import ERSPAN_TYPES, VXLAN_PORTS

_OVER_IP = {ICMP: "icmp", TCP: "tcp", UDP: "udp", GRE: "gre", 2: "igmp", 50: "esp", ICMPV6: "icmpv6", 132: "sctp"}
_IPV6_EXTENSIONS = {0: "ipv6.hopopts", 43: "ipv6.routing", 44: "ipv6.fraghdr", 60: "ipv6.dstopts"}


class _Protocols(DisplayField):
    type = FieldType.TEXT

    def values(self, frame: Frame) -> list[Value]:
        return [Value(":".join([*_carriers(frame), *_content(frame)]))]


def _carriers(frame: Frame) -> Iterator[str]:
    frames, row = frame.frames, frame.row
    yield from frames.link.protocols(row)
    for tunnel in frames.tunnels:
        if tunnel.rows[row]:
            outer = tunnel.outer
            yield from _from_ip(outer, row)
            if outer.udp[row]:
                yield "vxlan" if outer.destination_port[row] in VXLAN_PORTS else "tzsp"
            elif outer.ip.protocol[row] == GRE and outer.destination_port[row] in ERSPAN_TYPES:
                yield "erspan"  # GRE has its type where UDP has its second port
            yield from (name for name in tunnel.inner.protocols(row) if name != "raw")
    yield from _from_ip(frames.transport, row)
    if frames.ip.protocol[row] in (ICMP, ICMPV6) and (quoted := frames.transport.quoted()):
        yield from _from_ip(quoted, row)


def _from_ip(transport: TransportHeaders, row: int) -> Iterator[str]:
    ip = transport.ip
    if ip.v4[row] or ip.v6[row]:
        yield "ip" if ip.v4[row] else "ipv6"
        next_header = IPv6Layout.next_header.read_one(transport.buffer, ip.at.item(row))
        if ip.v6[row] and next_header in _IPV6_EXTENSIONS:
            yield _IPV6_EXTENSIONS[next_header]
        if ip.readable[row] and (name := _OVER_IP.get(ip.protocol.item(row))):
            yield name


def _content(frame: Frame) -> list[str]:
    """Return the names of the formats or services in a frame, or `data` for a payload that has none."""
    frames, row = frame.frames, frame.row
    if frame.decoded:
        return list(dict.fromkeys(one.route.format.name for one in frame.decoded))
    if not frames.ip.readable[row]:
        return ["data"]
    transport = frames.transport
    if transport.of_protocol(ICMP, ICMPLayout.SIZE + 1)[row]:
        return ["data"] if ICMPLayout.type.read_one(frames.buffer, transport.at.item(row)) in ECHOES else []
    flow, start, end, _, _ = frames.payloads.of(row)
    if not flow or start >= end or frame.part_of:
        return []
    layers = (layer for stack in frame.lower_layers.stacks for layer in stack.packet.iterpayloads())
    named = (naming.protocol for layer in layers if (naming := naming_of(layer.__class__)))
    return [name for name, _ in groupby(named) if name in SERVICES] or ["data"]


FIELDS = [_Protocols("frame.protocols", "Its protocols, with colons between them")]
