"""The fields of frames and of their carriers, under Wireshark's names, read as columns."""

from collections.abc import Callable, Iterator, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from sensorshark.capture.records import NANOS, NO_TIME, Link
from sensorshark.network import ip_headers
from sensorshark.network.frame_range import FrameRange, address_text
from sensorshark.network.ip_headers import TransportHeaders
from sensorshark.network.link import ARP
from sensorshark.network.tcp_analysis import Verdict
from sensorshark.network.tunnels import VXLAN_PORTS
from sensorshark_layers.core.columns import Ints, Mask, gather, gather_ints, is_any
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import printable


class Kind(Enum):
    NUMBER = auto()
    HEX = auto()
    SECONDS = auto()
    """Held as nanoseconds."""
    DATE = auto()
    """Held as nanoseconds."""
    MAC = auto()
    IPV4 = auto()
    IPV6 = auto()
    TEXT = auto()
    BYTES = auto()
    PROTOCOL = auto()
    """Its value is its bytes to the end of the packet."""


class Occurrence(NamedTuple):
    """A field may occur several times in a frame, as `ip.addr` does. The values are made only when asked for."""

    present: Mask
    values: Callable[[], np.ndarray]


Reader = Callable[[FrameRange], Iterator[Occurrence]]
Holds = Callable[[TransportHeaders], Mask]


class CarrierField(NamedTuple):
    kind: Kind
    help: str
    read: Reader
    labels: Mapping[int, str] = {}
    hex_digits: int = 4

    def text(self, value: Any) -> str:
        match self.kind:
            case Kind.NUMBER:
                return str(value)
            case Kind.HEX:
                return f"0x{value:0{self.hex_digits}x}"
            case Kind.SECONDS:
                return f"{'-' * (value < 0)}{abs(value) // NANOS}.{abs(value) % NANOS:09}"
            case Kind.DATE:
                return f"{iso(value // 1000)[:-1]}{value % 1000:03}Z"
            case Kind.MAC | Kind.IPV4 | Kind.IPV6:
                return address_text(value.to_bytes(ADDRESS_SIZES[self.kind]))
            case Kind.BYTES:
                return value.hex()
        return printable(str(value))


ADDRESS_SIZES = {Kind.MAC: 6, Kind.IPV4: 4, Kind.IPV6: 16}


def _objects(present: Mask, make: Callable[[int], object]) -> np.ndarray:
    values = np.full(len(present), None, object)
    for row in np.flatnonzero(present).tolist():
        values[row] = make(row)
    return values


def _slices(buffer: bytes, present: Mask, start: Ints, end: Ints) -> Occurrence:
    return Occurrence(present, lambda: _objects(present, lambda row: buffer[start[row] : end[row]]))


def _number(buffer: bytes, present: Mask, at: Ints, size: int, mask: int = -1) -> Occurrence:
    """A big-endian number, or the bits of it under `mask`."""

    def values() -> np.ndarray:
        if size == 16:
            return _objects(present, lambda row: int.from_bytes(buffer[at[row] : at[row] + size]))
        if size == 6:
            return gather_ints(buffer, at, ">u2") << 32 | gather(buffer, at + 2, ">u4")
        return (gather_ints(buffer, at, f">u{size}") & mask) // (mask & -mask)

    return Occurrence(present, values)


def _each_frame(values: Callable[[FrameRange], Any]) -> Reader:
    return lambda frames: iter([Occurrence(np.ones(len(frames), bool), lambda: np.asarray(values(frames), np.int64))])


def _time(origin: Callable[[FrameRange], Any]) -> Reader:
    def read(frames: FrameRange) -> Iterator[Occurrence]:
        times = frames.records["time"]
        yield Occurrence(times != NO_TIME, lambda: times - origin(frames))

    return read


def _epoch_times(frames: FrameRange) -> Iterator[Occurrence]:
    yield from _time(lambda _: 0)(frames)
    if far := frames.capture.far_times:
        times = np.array([far.get(offset) for offset in frames.records["offset"].tolist()], object)
        yield _where_given(times)


def _where_given(values: np.ndarray) -> Occurrence:
    return Occurrence(np.array([value is not None for value in values], bool), values.copy)


def _previous_times(frames: FrameRange) -> Ints:
    times = frames.records["time"]
    before = frames.capture.records[max(frames.start - 1, 0) : frames.start + 1]["time"][:1]
    previous = np.concatenate([before, times[:-1]])
    return np.where(previous == NO_TIME, times, previous)


def _comments(frames: FrameRange) -> Iterator[Occurrence]:
    has_options = frames.records["options_size"] > 0
    found = _objects(has_options, lambda row: frames.capture.comments(frames.start + row))
    for index in range(max((len(comments) for comments in found[has_options]), default=0)):
        nth = np.array([comments[index] if index < len(comments or ()) else None for comments in found], object)
        yield _where_given(nth)


def _interface_names(frames: FrameRange) -> Iterator[Occurrence]:
    names = np.array([interface.name for interface in frames.capture.interfaces], object)[frames.records["interface"]]
    yield Occurrence(names != "", names.copy)


def _link(holds: Callable[[FrameRange], Mask], at_payload: bool = False) -> Reader:
    def read(frames: FrameRange) -> Iterator[Occurrence]:
        link = frames.link
        yield _slices(frames.buffer, holds(frames), link.at if at_payload else link.start, link.end)

    return read


def _ethernet(*offsets: int) -> Reader:
    return lambda frames: (
        _number(frames.buffer, link.ethernet, link.header_at + at, 6) for link in frames.links for at in offsets
    )


def _ethertype(frames: FrameRange) -> Iterator[Occurrence]:
    for link in frames.links:
        ethertype = gather_ints(frames.buffer, link.header_at + 12, ">u2")
        yield Occurrence(link.ethernet & (ethertype > 1500), ethertype.copy)


def _has_ethernet(frames: FrameRange) -> Mask:
    return np.any([link.ethernet for link in frames.links], axis=0)


def _tunnel(holds: Holds) -> Reader:
    return lambda frames: (
        _slices(frames.buffer, holds(outer), outer.at, outer.ip.payload_end) for _, outer, _ in frames.tunnels
    )


def _vlan(shift: int, bits: int, service_tags: bool = False) -> Reader:
    def read(frames: FrameRange) -> Iterator[Occurrence]:
        for tagged, protocol, control in (tags for link in frames.links for tags in link.vlans):
            yield Occurrence(tagged & ((protocol == 0x88A8) == service_tags), (control >> shift & 2**bits - 1).copy)

    return read


def _has_vlan(frames: FrameRange) -> Mask:
    return np.any([np.zeros(len(frames), bool), *(found.present for found in _vlan(0, 12)(frames))], axis=0)


def _can(offset: int, size: int, mask: int = -1) -> Reader:
    return lambda frames: iter([_number(frames.buffer, frames.link.can, frames.link.at + offset, size, mask)])


def _can_data(frames: FrameRange) -> Iterator[Occurrence]:
    yield _slices(frames.buffer, frames.link.can, frames.link.at + 8, frames.payloads.end)


def _ip(version: int, size: int, *offsets: int, mask: int = -1) -> Reader:
    def read(frames: FrameRange) -> Iterator[Occurrence]:
        for ip in (transport.ip for transport in frames.nested_transports):
            yield from (
                _number(frames.buffer, ip.v4 if version == 4 else ip.v6, ip.at + at, size, mask) for at in offsets
            )

    return read


def _ip_packet(version: int) -> Reader:
    def read(frames: FrameRange) -> Iterator[Occurrence]:
        for ip in (transport.ip for transport in frames.nested_transports):
            yield _slices(
                frames.buffer,
                ip.v4 if version == 4 else ip.v6,
                ip.at,
                np.where(ip.at < frames.link.end, frames.link.end, ip.payload_end),
            )

    return read


def _header(protocol: int, size: int, *offsets: int, mask: int = -1) -> Reader:
    return lambda frames: (
        _number(frames.buffer, transport.of_protocol(protocol, at + size), transport.at + at, size, mask)
        for transport in frames.nested_transports
        for at in offsets
    )


def _segment(holds: Holds, data_only: bool = False) -> Reader:
    def read(frames: FrameRange) -> Iterator[Occurrence]:
        for found in frames.nested_transports:
            if data_only:
                present = holds(found) & found.whole & (found.data_end > found.data_at)
                yield _slices(frames.buffer, present, found.data_at, found.data_end)
            else:
                yield _slices(frames.buffer, holds(found), found.at, found.ip.payload_end)

    return read


def _tcp_length(frames: FrameRange) -> Iterator[Occurrence]:
    yield Occurrence(frames.transport.tcp & frames.transport.whole, frames.transport.data_size.copy)


def _history(protocol: int, column: str, verdict: int = 0) -> Reader:
    """A verdict is there only where it holds."""

    def read(frames: FrameRange) -> Iterator[Occurrence]:
        if (present := frames.transport.whole & (frames.ip.protocol == protocol)).any():
            values = frames.history(frames.start, frames.stop)[column].astype(np.int64)
            if verdict:
                present, values = present & (values & verdict != 0), np.ones_like(values)
            yield Occurrence(present, values.copy)

    return read


def _in_bytes(words: Reader) -> Reader:
    return lambda frames: (Occurrence(present, (4 * values()).copy) for present, values in words(frames))


def _is_dns(transport: TransportHeaders) -> Mask:
    return transport.whole & ((transport.source_port == 53) | (transport.destination_port == 53))


def _ports(name: str, protocol: int) -> dict[str, CarrierField]:
    return {
        name: CarrierField(Kind.PROTOCOL, name.upper(), _segment(lambda found: found.of_protocol(protocol, 4))),
        f"{name}.srcport": CarrierField(Kind.NUMBER, "Source port", _header(protocol, 2, 0)),
        f"{name}.dstport": CarrierField(Kind.NUMBER, "Destination port", _header(protocol, 2, 2)),
        f"{name}.port": CarrierField(Kind.NUMBER, "Either port", _header(protocol, 2, 0, 2)),
        f"{name}.payload": CarrierField(
            Kind.BYTES, "Payload", _segment(lambda found: found.ip.protocol == protocol, data_only=True)
        ),
    }


def _addresses(
    name: str, kind: Kind, read: Callable[..., Reader], source: int, destination: int
) -> dict[str, CarrierField]:
    return {
        f"{name}.src": CarrierField(kind, "Source address", read(source)),
        f"{name}.dst": CarrierField(kind, "Destination address", read(destination)),
        f"{name}.addr": CarrierField(kind, "Either address", read(*sorted((source, destination)))),
    }


def _icmp(name: str, protocol: int) -> dict[str, CarrierField]:
    return {
        name: CarrierField(Kind.PROTOCOL, name.upper(), _segment(lambda found: found.of_protocol(protocol, 1))),
        f"{name}.type": CarrierField(Kind.NUMBER, "Type", _header(protocol, 1, 0)),
        f"{name}.code": CarrierField(Kind.NUMBER, "Code", _header(protocol, 1, 1)),
    }


_PROTOCOLS = {
    ip_headers.ICMP: "ICMP",
    ip_headers.TCP: "TCP",
    ip_headers.UDP: "UDP",
    ip_headers.GRE: "GRE",
    ip_headers.ICMPV6: "ICMPv6",
}
_TCP_FLAGS = {"fin": 1, "syn": 2, "reset": 4, "push": 8, "ack": 16, "urg": 32}

HISTORY_FIELDS = {
    "udp.stream": CarrierField(Kind.NUMBER, "Conversation, from 0", _history(ip_headers.UDP, "stream")),
    "tcp.stream": CarrierField(Kind.NUMBER, "Connection, from 0", _history(ip_headers.TCP, "stream")),
    "tcp.seq": CarrierField(Kind.NUMBER, "Relative sequence number", _history(ip_headers.TCP, "seq")),
    "tcp.ack": CarrierField(Kind.NUMBER, "Relative acknowledgement number", _history(ip_headers.TCP, "ack")),
    **{
        f"tcp.analysis.{name.lower()}": CarrierField(
            Kind.NUMBER, "Present if it holds", _history(ip_headers.TCP, "verdict", int(verdict))
        )
        for name, verdict in {**Verdict.__members__, "flags": ~Verdict(0)}.items()
    },
}

CARRIER_FIELDS: Mapping[str, CarrierField] = {
    "frame": CarrierField(Kind.PROTOCOL, "Any frame", _link(lambda frames: np.ones(len(frames), bool))),
    "frame.number": CarrierField(Kind.NUMBER, "Number, from 1", _each_frame(lambda frames: frames.shown_numbers)),
    "frame.len": CarrierField(Kind.NUMBER, "Length on the wire", _each_frame(lambda frames: frames.records["length"])),
    "frame.cap_len": CarrierField(
        Kind.NUMBER, "Bytes captured", _each_frame(lambda frames: frames.records["captured"])
    ),
    "frame.time": CarrierField(Kind.DATE, "Arrival time in UTC", _time(lambda _: 0)),
    "frame.time_epoch": CarrierField(Kind.SECONDS, "Seconds since 1970", _epoch_times),
    "frame.time_relative": CarrierField(
        Kind.SECONDS, "Seconds since the first frame", _time(lambda frames: frames.capture.start_time or 0)
    ),
    "frame.time_delta": CarrierField(Kind.SECONDS, "Seconds since the frame before", _time(_previous_times)),
    "frame.interface_id": CarrierField(
        Kind.NUMBER, "Interface", _each_frame(lambda frames: frames.records["interface"])
    ),
    "frame.interface_name": CarrierField(Kind.TEXT, "Interface name", _interface_names),
    "frame.comment": CarrierField(Kind.TEXT, "Comment", _comments),
    "eth": CarrierField(Kind.PROTOCOL, "Ethernet", _link(_has_ethernet)),
    **_addresses("eth", Kind.MAC, _ethernet, 6, 0),
    "eth.type": CarrierField(Kind.HEX, "EtherType", _ethertype),
    "vlan": CarrierField(Kind.PROTOCOL, "802.1Q", _link(_has_vlan, at_payload=True)),
    "vlan.id": CarrierField(Kind.NUMBER, "VLAN", _vlan(0, 12)),
    "vlan.priority": CarrierField(Kind.NUMBER, "Priority", _vlan(13, 3)),
    "ieee8021ad.id": CarrierField(Kind.NUMBER, "Service VLAN", _vlan(0, 12, service_tags=True)),
    "sll": CarrierField(Kind.PROTOCOL, "Linux cooked capture", _link(lambda frames: frames.link.cooked)),
    "arp": CarrierField(
        Kind.PROTOCOL, "ARP", _link(lambda frames: frames.inner_link.ethertype == ARP, at_payload=True)
    ),
    "can": CarrierField(Kind.PROTOCOL, "CAN", _link(lambda frames: frames.link.can, at_payload=True)),
    "can.id": CarrierField(Kind.NUMBER, "Identifier", _can(0, 4, 0x1FFF_FFFF)),
    "can.flags.xtd": CarrierField(Kind.NUMBER, "Extended identifier", _can(0, 1, 0x80)),
    "can.flags.rtr": CarrierField(Kind.NUMBER, "Remote request", _can(0, 1, 0x40)),
    "can.flags.err": CarrierField(Kind.NUMBER, "Error frame", _can(0, 1, 0x20)),
    "can.len": CarrierField(Kind.NUMBER, "Data length", _can(4, 1)),
    "can.data": CarrierField(Kind.BYTES, "Data", _can_data),
    "ip": CarrierField(Kind.PROTOCOL, "IPv4", _ip_packet(4)),
    **_addresses("ip", Kind.IPV4, lambda *offsets: _ip(4, 4, *offsets), 12, 16),
    "ip.hdr_len": CarrierField(Kind.NUMBER, "Header length", _in_bytes(_ip(4, 1, 0, mask=0x0F))),
    "ip.dsfield": CarrierField(Kind.HEX, "Differentiated services", _ip(4, 1, 1), hex_digits=2),
    "ip.len": CarrierField(Kind.NUMBER, "Total length", _ip(4, 2, 2)),
    "ip.id": CarrierField(Kind.HEX, "Identification", _ip(4, 2, 4)),
    "ip.flags.df": CarrierField(Kind.NUMBER, "Don't fragment", _ip(4, 1, 6, mask=0x40)),
    "ip.flags.mf": CarrierField(Kind.NUMBER, "More fragments", _ip(4, 1, 6, mask=0x20)),
    "ip.frag_offset": CarrierField(Kind.NUMBER, "Fragment offset, in 8 bytes", _ip(4, 2, 6, mask=0x1FFF)),
    "ip.ttl": CarrierField(Kind.NUMBER, "Time to live", _ip(4, 1, 8)),
    "ip.proto": CarrierField(Kind.NUMBER, "Protocol", _ip(4, 1, 9), _PROTOCOLS),
    "ip.checksum": CarrierField(Kind.HEX, "Header checksum", _ip(4, 2, 10)),
    "ipv6": CarrierField(Kind.PROTOCOL, "IPv6", _ip_packet(6)),
    **_addresses("ipv6", Kind.IPV6, lambda *offsets: _ip(6, 16, *offsets), 8, 24),
    "ipv6.plen": CarrierField(Kind.NUMBER, "Payload length", _ip(6, 2, 4)),
    "ipv6.nxt": CarrierField(Kind.NUMBER, "Next header", _ip(6, 1, 6), _PROTOCOLS),
    "ipv6.hlim": CarrierField(Kind.NUMBER, "Hop limit", _ip(6, 1, 7)),
    **_icmp("icmp", ip_headers.ICMP),
    **_icmp("icmpv6", ip_headers.ICMPV6),
    **_ports("udp", ip_headers.UDP),
    "udp.length": CarrierField(Kind.NUMBER, "Length", _header(ip_headers.UDP, 2, 4)),
    "udp.checksum": CarrierField(Kind.HEX, "Checksum", _header(ip_headers.UDP, 2, 6)),
    **_ports("tcp", ip_headers.TCP),
    "tcp.seq_raw": CarrierField(Kind.NUMBER, "Sequence number as sent", _header(ip_headers.TCP, 4, 4)),
    "tcp.ack_raw": CarrierField(Kind.NUMBER, "Acknowledgement number as sent", _header(ip_headers.TCP, 4, 8)),
    "tcp.flags": CarrierField(Kind.HEX, "Flags", _header(ip_headers.TCP, 2, 12, mask=0xFFF)),
    **{
        f"tcp.flags.{name}": CarrierField(Kind.NUMBER, f"The {name} flag", _header(ip_headers.TCP, 1, 13, mask=bit))
        for name, bit in _TCP_FLAGS.items()
    },
    "tcp.window_size_value": CarrierField(Kind.NUMBER, "Window as sent", _header(ip_headers.TCP, 2, 14)),
    "tcp.checksum": CarrierField(Kind.HEX, "Checksum", _header(ip_headers.TCP, 2, 16)),
    "tcp.hdr_len": CarrierField(Kind.NUMBER, "Header length", _in_bytes(_header(ip_headers.TCP, 1, 12, mask=0xF0))),
    **HISTORY_FIELDS,
    "tcp.len": CarrierField(Kind.NUMBER, "Bytes of data", _tcp_length),
    "gre": CarrierField(Kind.PROTOCOL, "GRE", _segment(lambda found: found.of_protocol(ip_headers.GRE, 4))),
    "gre.proto": CarrierField(Kind.HEX, "What GRE carries", _header(ip_headers.GRE, 2, 2)),
    "vxlan": CarrierField(
        Kind.PROTOCOL, "VXLAN", _tunnel(lambda outer: outer.udp & is_any(outer.destination_port, VXLAN_PORTS))
    ),
    "tzsp": CarrierField(
        Kind.PROTOCOL, "TZSP", _tunnel(lambda outer: outer.udp & ~is_any(outer.destination_port, VXLAN_PORTS))
    ),
    "serial": CarrierField(Kind.PROTOCOL, "A serial line", _link(lambda frames: frames.link.link == Link.SERIAL, True)),
    "dns": CarrierField(Kind.PROTOCOL, "Data on port 53", _segment(_is_dns, data_only=True)),
}


def carrier_texts(name: str, frames: FrameRange, rows: Ints) -> list[list[str]]:
    """A field's values in each of these frames, as tshark prints them."""
    field = CARRIER_FIELDS[name]
    texts: list[list[str]] = [[] for _ in rows]
    for present, values in _columns(name, frames):
        found = np.flatnonzero(present[rows])
        for index, value in zip(found.tolist(), values[rows[found]].tolist(), strict=True):
            texts[index].append(name if field.kind is Kind.PROTOCOL else field.text(value))
    return texts


def carrier_values(name: str, frames: FrameRange, row: int) -> list[int | float | str | bytes]:
    """Addresses as bytes, and times in seconds."""
    kind = CARRIER_FIELDS[name].kind
    found = [values.item(row) for has, values in _columns(name, frames, of_protocols=True) if has[row]]
    if kind in ADDRESS_SIZES:
        return [value.to_bytes(ADDRESS_SIZES[kind]) for value in found]
    return [value / NANOS for value in found] if kind in (Kind.SECONDS, Kind.DATE) else found


def _columns(name: str, frames: FrameRange, of_protocols: bool = False) -> list[tuple[Mask, np.ndarray]]:
    field = CARRIER_FIELDS[name]
    is_bare = field.kind is Kind.PROTOCOL and not of_protocols
    if (columns := frames.field_columns.get((name, is_bare))) is None:
        found = ((has, has if is_bare else values()) for has, values in field.read(frames) if has.any())
        columns = frames.field_columns[name, is_bare] = list(found)
    return columns


def carrier_texts_of_one(name: str, frames: FrameRange, row: int) -> list[str]:
    field, columns = CARRIER_FIELDS[name], _columns(name, frames)
    return [
        name if field.kind is Kind.PROTOCOL else field.text(values.item(row)) for has, values in columns if has[row]
    ]
