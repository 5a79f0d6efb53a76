"""VSCP on a serial line, as CAN4VSCP adapters speak it."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from scapy.fields import (
    BitField,
    ByteEnumField,
    ByteField,
    ConditionalField,
    FieldLenField,
    IntField,
    XByteField,
    XShortField,
)
from scapy.packet import Packet

from sensorshark_layers.core.decoder import Boundary
from sensorshark_layers.core.fields import DecodeError, DerivedBits, OctetsField
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.nesting import RecordsField
from sensorshark_layers.core.problem import Problem, error, note
from sensorshark_layers.vscp.can import IDENTIFIER, LARGEST_DATA
from sensorshark_layers.vscp.classes import FAMILIES, Family
from sensorshark_layers.vscp.event import SizedDataField, VSCPEventBase
from sensorshark_layers.vscp.fields import ClassField, GUIDField, TypeField
from sensorshark_layers.vscp.layers import VSCPFrame

DLE, START, END = b"\x10", b"\x10\x02", b"\x10\x03"
LONGEST_FRAME = 8192
_BODY = re.compile(rb"\x10\x02((?:[^\x10]|\x10\x10)*+)(\x10\x03)?")

EVENT, CAN_EVENT, CAN_EVENTS, EVENTS = 1, 2, 6, 7
TIMED_EVENT, TIMED_CAN_EVENT, TIMED_CAN_EVENTS, TIMED_EVENTS = 10, 11, 12, 13
FRAME_TYPES = {
    0: "no operation",
    EVENT: "event",
    CAN_EVENT: "CAN event",
    3: "configure",
    4: "poll",
    5: "nothing pending",
    CAN_EVENTS: "CAN events",
    EVENTS: "events",
    8: "capabilities request",
    9: "capabilities",
    TIMED_EVENT: "timed event",
    TIMED_CAN_EVENT: "timed CAN event",
    TIMED_CAN_EVENTS: "timed CAN events",
    TIMED_EVENTS: "timed events",
    249: "sent",
    250: "not sent",
    251: "ACK",
    252: "NACK",
    253: "error",
    254: "reply",
    255: "command",
}
_ENCRYPTED = range(32, 48)
_CODING_BYTE_FIRST = (Family.MEASUREMENT, Family.DATA)
_TRAILER = 1 + len(END)


def _crc8_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1) ^ 0x07 if crc & 0x80 else crc << 1
    return crc & 0xFF


_CRC8 = bytes(map(_crc8_of_byte, range(256)))


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRC8[crc ^ byte]
    return crc


def _frame_type(record: Packet) -> int:
    return record.parent.frame_type if record.parent else CAN_EVENT


def _is_timed(record: Packet) -> bool:
    return _frame_type(record) >= TIMED_EVENT


def _begins_with_count(record: Packet, rest: bytes) -> bool:
    """Return whether what follows the identifier of a single CAN event begins with its size.

    The usual driver sends none, and a nickname or an index may equal the size by chance. A coding byte hardly does.
    """
    if rest[:1] != bytes([len(rest[1:]) % 256]):
        return False
    is_from_host = isinstance(record.parent, VSCPSerialFromHost)
    return not is_from_host or len(rest) > LARGEST_DATA or FAMILIES.get(record.vscp_class) in _CODING_BYTE_FIRST


class _CountField(FieldLenField):
    """The size of an event's data.

    A single event has no such field, and nor has a CAN event on its way to the adapter. Their data fills the frame.
    """

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int | None]:
        frame_type = _frame_type(pkt)
        is_absent = frame_type in (EVENT, TIMED_EVENT) or (frame_type == CAN_EVENT and not _begins_with_count(pkt, s))
        return (s, None) if is_absent else super().getfield(pkt, s)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        is_absent = val is None and (not pkt.has_count or _frame_type(pkt) in (EVENT, TIMED_EVENT))
        return s if is_absent else super().addfield(pkt, s, val)


class _DataField(SizedDataField):
    def length_in(self, pkt: Packet, s: bytes) -> int:
        return len(s) if pkt.length is None else pkt.length


class _Record(VSCPEventBase):
    @property
    def has_count(self) -> bool:
        return not self.original or "length" in self.fields

    def clone_with(self, payload: Packet | None = None, **fields: Any) -> Packet:
        clone = super().clone_with(payload, **fields)
        clone.original = self.original
        return clone

    def copy(self) -> Any:
        clone = super().copy()
        clone.original = self.original
        return clone


class VSCPSerialCAN(_Record):
    name = "CAN event"
    fields_desc = [
        BitField("reserved", 0, 3),
        *IDENTIFIER,
        ConditionalField(IntField("timestamp", 0), _is_timed),
        _CountField("length", None, length_of="data", fmt="B"),
        _DataField(),
    ]


class VSCPSerialEvent(_Record):
    name = "Event"
    fields_desc = [
        XShortField("head", 0),
        ConditionalField(IntField("timestamp", 0), _is_timed),
        ClassField("vscp_class", 10, 16),
        TypeField("vscp_type", 0, 16),
        GUIDField("guid"),
        _CountField("length", None, length_of="data"),
        _DataField(),
    ]


_RECORDS: dict[int, type[Layer]] = {
    **dict.fromkeys((CAN_EVENT, CAN_EVENTS, TIMED_CAN_EVENT, TIMED_CAN_EVENTS), VSCPSerialCAN),
    **dict.fromkeys((EVENT, EVENTS, TIMED_EVENT, TIMED_EVENTS), VSCPSerialEvent),
}


def _payload_size(_: Packet, s: bytes) -> int:
    """Return the size of a frame's content by its end marker, because the adapter's size is wrong in some frames."""
    return max(len(s) - _TRAILER, 0)


class _EventsField(RecordsField):
    def record_class(self, pkt: Packet, earlier: Sequence[Layer], data: bytes) -> type[Layer]:
        return _RECORDS[pkt.frame_type]


class _ArgumentsField(OctetsField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        size = _payload_size(pkt, s)
        return s[size:], s[:size]


class VSCPSerial(Layer):
    """A frame on a serial line. Between its markers, each 0x10 is doubled on the wire."""

    name = "VSCP serial"
    prefix = "vscp"
    fields_desc = [
        OctetsField("start", START, 2),
        ByteEnumField("frame_type", CAN_EVENT, FRAME_TYPES),
        ByteField("channel", 0),
        ByteField("sequence", 0),
        DerivedBits("size", 16, lambda pkt: len(pkt.content)),
        ConditionalField(_EventsField("events", None, _payload_size), lambda pkt: pkt.frame_type in _RECORDS),
        ConditionalField(_ArgumentsField("arguments", b""), lambda pkt: pkt.frame_type not in _RECORDS),
        XByteField("crc", None),
        OctetsField("end", END, 2),
    ]

    @property
    def content(self) -> bytes:
        return (
            self.get_field("events").addfield(self, b"", self.events) if self.frame_type in _RECORDS else self.arguments
        )

    def do_dissect(self, s: bytes) -> bytes:
        found = _BODY.match(s)
        if not (found and found[2] and len(body := found[1].replace(DLE * 2, DLE)) > 5):
            self.field_ends = []
            self._give_up("start", s, DecodeError("framing", "The frame is too short, or lacks a marker"))
            return b""
        self._read_fields(START + body + END)
        # Move each field's end to where it lies on the wire, with the markers and the doubled bytes.
        widths = [2 if byte == DLE[0] else 1 for byte in body]
        on_the_wire = [0, *accumulate([1, 1, *widths, 1, 1])]
        self.field_ends = [8 * on_the_wire[end // 8] for end in self.field_ends]
        return s[found.end() :]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.damage:
            return pkt + pay
        body = pkt[2:-_TRAILER]
        return START + (body + bytes([crc8(body) if self.crc is None else self.crc])).replace(DLE, DLE * 2) + END + pay

    def problems(self) -> list[Problem]:
        if self.original and not self.damage and not is_sound(self.original):  # so faults inside say nothing
            return [error("vscp.crc", "The CRC of the serial frame is wrong", self.at("crc"))]
        return super().problems()

    def check(self) -> Iterator[Problem]:
        if self.frame_type in _ENCRYPTED:
            yield note("vscp.encrypted", "Encrypted serial frames are not decoded", self.at("frame_type"))

    def mysummary(self) -> str:
        events = "; ".join(event.mysummary().removeprefix("VSCP ") for event in self.events or ())
        return f"VSCP {events or FRAME_TYPES.get(self.frame_type, f'frame type {self.frame_type}')} #{self.sequence}"


class VSCPSerialFromHost(VSCPSerial):
    """A frame that is known to be on its way to the adapter."""


def is_sound(data: bytes, start: int = 0) -> bool:
    """Return whether a whole frame with a correct CRC begins at `start`."""
    found = _BODY.match(data, start)
    return bool(found and found[2] and len(found[1]) > 5 and crc8(found[1].replace(DLE * 2, DLE)) == 0)


def holds_frame(data: bytes) -> bool:
    return any(is_sound(data, found.start()) for found in re.finditer(START, data))


def find_frame(data: bytes) -> Boundary:
    """Find the next frame in a stream. A lone 0x10 ends a frame as damaged, and the search goes on from there."""
    if not (found := _BODY.search(data)):
        return (len(data) - data.endswith(DLE), 0)
    if not found[2] and found.end() + 1 >= len(data) and len(found[0]) < LONGEST_FRAME:
        return (found.start(), 0)
    return (found.start(), len(found[0]))


def from_datagram(data: bytes) -> bytes:
    """Return a UDP event as an adapter would deliver it, with the last byte of its GUID as the nickname."""
    event = VSCPFrame.parse(data)
    record = VSCPSerialCAN(
        vscp_class=event.vscp_class, vscp_type=event.vscp_type, nickname=event.guid[-1], data=event.data
    )
    return bytes(VSCPSerial(events=[record]))
