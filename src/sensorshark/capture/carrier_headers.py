"""The layout of each carrier's header, with Wireshark's name and our label for each of its fields.

Reading the headers, the columns that filters test, and the names and labels in the field tree all come from here.
"""

import struct
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from sensorshark_layers.core.columns import Ints, gather_ints

_OneOrMany = TypeVar("_OneOrMany", int, Ints)
_ALL_BITS = -1
_STRUCT_CODES = {1: "B", 2: "H", 4: "I"}

TCP_FLAGS = {"FIN": 0x01, "SYN": 0x02, "RST": 0x04, "PSH": 0x08, "ACK": 0x10, "URG": 0x20, "ECE": 0x40, "CWR": 0x80}
FIN, SYN, RST, PUSH, ACK, URGENT, *_ = TCP_FLAGS.values()


class Notation(Enum):
    """How a header field's value is written."""

    DECIMAL = auto()
    HEX = auto()
    ADDRESS = auto()


class HeaderField(NamedTuple):
    """A big-endian number at a fixed place in a header."""

    name: str
    label: str
    at: int
    size: int
    mask: int = _ALL_BITS
    notation: Notation = Notation.DECIMAL
    scale: int = 1
    """What the number on the wire is multiplied by, as a length in words is by four."""
    in_scapy: str | None = None
    """The name of the same field in Scapy's layer, if that has one with the same value."""

    @property
    def end(self) -> int:
        return self.at + self.size

    def value_in(self, word: _OneOrMany) -> _OneOrMany:
        """Return the field's value, given the `size` bytes that it lies in as one number."""
        if self.mask == _ALL_BITS:
            return word
        shift = (self.mask & -self.mask).bit_length() - 1
        value = (word & self.mask) >> shift
        return value if self.scale == 1 else value * self.scale

    def words(self, buffer: bytes, headers_at: Ints) -> Ints:
        """Return the bytes that the field lies in, for the header at each offset. Neighbours may share them."""
        return gather_ints(buffer, headers_at + self.at, f">u{self.size}")

    def read(self, buffer: bytes, headers_at: Ints) -> Ints:
        """Return the field's value in the header at each offset."""
        return self.value_in(self.words(buffer, headers_at))

    def read_one(self, buffer: bytes, header_at: int = 0) -> int:
        """Return the field's value in one header."""
        return self.value_in(int.from_bytes(buffer[header_at + self.at : header_at + self.end]))


def unpacker(*fields: HeaderField) -> Callable[[bytes, int], tuple[int, ...]]:
    """Return a function that reads these fields, which must be in wire order, from one header. It applies no masks."""
    codes, position = ">", 0
    for field in fields:
        codes += f"{field.at - position}x{_STRUCT_CODES[field.size]}"
        position = field.end
    return struct.Struct(codes).unpack_from


class HeaderLayout:
    """The base of the classes below, whose attributes are the fields of one header."""

    SIZE: int
    """The number of bytes in a header without options."""

    @classmethod
    def fields(cls) -> list[HeaderField]:
        return [member for member in vars(cls).values() if isinstance(member, HeaderField)]


_HEX, _ADDRESS = Notation.HEX, Notation.ADDRESS


class EthernetLayout(HeaderLayout):
    SIZE = 14
    destination = HeaderField("eth.dst", "Destination address", 0, 6, notation=_ADDRESS, in_scapy="dst")
    source = HeaderField("eth.src", "Source address", 6, 6, notation=_ADDRESS, in_scapy="src")
    ethertype = HeaderField("eth.type", "EtherType", 12, 2, notation=_HEX, in_scapy="type")


class VLANLayout(HeaderLayout):
    SIZE = 4
    priority = HeaderField("vlan.priority", "Priority", 0, 2, 0xE000, in_scapy="prio")
    identifier = HeaderField("vlan.id", "VLAN", 0, 2, 0x0FFF, in_scapy="vlan")


class ServiceVLANLayout(HeaderLayout):
    SIZE = VLANLayout.SIZE
    identifier = VLANLayout.identifier._replace(name="ieee8021ad.id", label="Service VLAN")


class CANLayout(HeaderLayout):
    """The header that SocketCAN puts before a frame's data."""

    SIZE = 8
    is_extended = HeaderField("can.flags.xtd", "Extended identifier", 0, 1, 0x80)
    is_request = HeaderField("can.flags.rtr", "Remote request", 0, 1, 0x40)
    is_error = HeaderField("can.flags.err", "Error frame", 0, 1, 0x20)
    identifier = HeaderField("can.id", "Identifier", 0, 4, 0x1FFF_FFFF, in_scapy="identifier")
    length = HeaderField("can.len", "Data length", 4, 1, in_scapy="length")


class IPv4Layout(HeaderLayout):
    SIZE = 20
    header_size = HeaderField("ip.hdr_len", "Header length", 0, 1, 0x0F, scale=4)
    services = HeaderField("ip.dsfield", "Differentiated services", 1, 1, notation=_HEX, in_scapy="tos")
    length = HeaderField("ip.len", "Total length", 2, 2, in_scapy="len")
    identification = HeaderField("ip.id", "Identification", 4, 2, notation=_HEX, in_scapy="id")
    dont_fragment = HeaderField("ip.flags.df", "Don't fragment", 6, 2, 0x4000)
    more_fragments = HeaderField("ip.flags.mf", "More fragments", 6, 2, 0x2000)
    fragment_offset = HeaderField("ip.frag_offset", "Fragment offset, in 8 bytes", 6, 2, 0x1FFF, in_scapy="frag")
    time_to_live = HeaderField("ip.ttl", "Time to live", 8, 1, in_scapy="ttl")
    protocol = HeaderField("ip.proto", "Protocol", 9, 1, in_scapy="proto")
    checksum = HeaderField("ip.checksum", "Header checksum", 10, 2, notation=_HEX, in_scapy="chksum")
    source = HeaderField("ip.src", "Source address", 12, 4, notation=_ADDRESS, in_scapy="src")
    destination = HeaderField("ip.dst", "Destination address", 16, 4, notation=_ADDRESS, in_scapy="dst")


class IPv6Layout(HeaderLayout):
    SIZE = 40
    payload_length = HeaderField("ipv6.plen", "Payload length", 4, 2, in_scapy="plen")
    next_header = HeaderField("ipv6.nxt", "Next header", 6, 1, in_scapy="nh")
    hop_limit = HeaderField("ipv6.hlim", "Hop limit", 7, 1, in_scapy="hlim")
    source = HeaderField("ipv6.src", "Source address", 8, 16, notation=_ADDRESS, in_scapy="src")
    destination = HeaderField("ipv6.dst", "Destination address", 24, 16, notation=_ADDRESS, in_scapy="dst")


class ICMPLayout(HeaderLayout):
    SIZE = 8
    type = HeaderField("icmp.type", "Type", 0, 1, in_scapy="type")
    code = HeaderField("icmp.code", "Code", 1, 1, in_scapy="code")


class EchoLayout(HeaderLayout):
    """The rest of the ICMP header of a ping or its answer."""

    identifier = HeaderField("icmp.ident", "Identifier", 4, 2)
    sequence = HeaderField("icmp.seq", "Sequence number", 6, 2)


class ICMPv6Layout(HeaderLayout):
    SIZE = ICMPLayout.SIZE
    type = ICMPLayout.type._replace(name="icmpv6.type")
    code = ICMPLayout.code._replace(name="icmpv6.code")


class UDPLayout(HeaderLayout):
    SIZE = 8
    source = HeaderField("udp.srcport", "Source port", 0, 2, in_scapy="sport")
    destination = HeaderField("udp.dstport", "Destination port", 2, 2, in_scapy="dport")
    length = HeaderField("udp.length", "Length", 4, 2, in_scapy="len")
    checksum = HeaderField("udp.checksum", "Checksum", 6, 2, notation=_HEX, in_scapy="chksum")


def _tcp_flag(name: str, bit: int) -> HeaderField:
    return HeaderField(f"tcp.flags.{name}", f"The {name} flag", 13, 1, bit)


class TCPLayout(HeaderLayout):
    SIZE = 20
    source = UDPLayout.source._replace(name="tcp.srcport")
    destination = UDPLayout.destination._replace(name="tcp.dstport")
    sequence = HeaderField("tcp.seq_raw", "Sequence number as sent", 4, 4, in_scapy="seq")
    acknowledged = HeaderField("tcp.ack_raw", "Acknowledgement number as sent", 8, 4, in_scapy="ack")
    header_size = HeaderField("tcp.hdr_len", "Header length", 12, 1, 0xF0, scale=4)
    flags = HeaderField("tcp.flags", "Flags", 12, 2, 0x0FFF, notation=_HEX, in_scapy="flags")
    fin = _tcp_flag("fin", FIN)
    syn = _tcp_flag("syn", SYN)
    reset = _tcp_flag("reset", RST)
    push = _tcp_flag("push", PUSH)
    ack = _tcp_flag("ack", ACK)
    urgent = _tcp_flag("urg", URGENT)
    window = HeaderField("tcp.window_size_value", "Window as sent", 14, 2, in_scapy="window")
    checksum = HeaderField("tcp.checksum", "Checksum", 16, 2, notation=_HEX, in_scapy="chksum")


class GRELayout(HeaderLayout):
    SIZE = 4
    protocol = HeaderField("gre.proto", "What GRE carries", 2, 2, notation=_HEX, in_scapy="proto")
