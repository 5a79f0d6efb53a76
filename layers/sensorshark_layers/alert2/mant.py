"""MANT, the network layer of ALERT2, and the AirLink frame that carries it over the radio."""

from collections.abc import Iterable, Iterator
from typing import Any

from scapy.fields import BitEnumField, BitField, ByteField, ConditionalField, FieldLenField, ShortField
from scapy.packet import Packet, Padding, bind_layers

from sensorshark_layers.alert2.application import ALERT2Concentration, ALERT2SelfReport
from sensorshark_layers.core.binding import unless_foreign
from sensorshark_layers.core.fields import DerivedBits, IntegerArrayField, OctetsField, presence_bit
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.nesting import RecordsField
from sensorshark_layers.core.problem import Problem, error, note, warning
from sensorshark_layers.core.view import NO_PAYLOAD

FIXED_SIZE = 6
RELIABLE = 1
FIRST_BLOCK, LATER_BLOCK = 24, 32
"""The data bytes in the blocks of an AirLink frame, in FEC mode 0."""
CONFIGURATION_PORT = 8
PORTS = {0: "self-report", 1: "concentration", CONFIGURATION_PORT: "configuration"}


def pdu_size(data: bytes) -> int | None:
    """Return the size of the MANT PDU at the front of the data, or None until enough of its header has come."""
    if len(data) < FIXED_SIZE:
        return None
    size = FIXED_SIZE
    if data[0] & 1:  # has_destination
        size += 2
    if (data[0] >> 3) & 7 == RELIABLE:  # so pdu_id follows
        size += 1
    if data[0] & 2:  # add_path
        if len(data) <= size:
            return None
        size += 1 + 2 * data[size]
    return size + (int.from_bytes(data[2:4]) & 0xFFF)


def _could_be_mant(data: bytes) -> bool:
    size = pdu_size(data)
    return size is not None and size <= len(data) and data[0] < 0x10


class MANTHeader(Layer):
    """A MANT header without its payload, as a receiver's binary output gives it."""

    name = "MANT header"
    prefix = "mant"
    fields_desc = [
        BitField("version", 0, 2),
        BitEnumField("protocol_id", 0, 3, {0: "best effort", RELIABLE: "reliable datagram"}),
        BitField("timestamp_request", 0, 1),
        DerivedBits("add_path", 1, lambda pkt: bool(pkt.getfieldval("path"))),
        presence_bit("has_destination", of="destination"),
        BitEnumField("port", 0, 4, PORTS),
        BitField("encrypted", 0, 1),
        BitField("reserved", 0, 2),
        BitField("ack", 0, 1),
        BitField("added_header", 0, 1),
        BitField("hop_limit", 7, 3),
        DerivedBits("length", 12, lambda pkt: len(pkt.payload.do_build())),
        ShortField("source", 1),
        ConditionalField(ShortField("destination", None), lambda pkt: pkt.has_destination),
        ConditionalField(ByteField("pdu_id", 0), lambda pkt: pkt.protocol_id == RELIABLE),
        ConditionalField(FieldLenField("path_count", None, fmt="B", count_of="path"), lambda pkt: pkt.add_path),
        ConditionalField(IntegerArrayField("path", 2, lambda pkt: pkt.path_count), lambda pkt: pkt.add_path),
    ]

    @property
    def application(self) -> type[Layer] | None:
        """The layer class of the payload, or None if the payload cannot be read or holds no sensor data."""
        if self.encrypted or self.added_header:
            return None
        return (ALERT2SelfReport, ALERT2Concentration)[self.port] if self.port < 2 else None

    def check(self) -> Iterator[Problem]:
        if self.version:
            yield warning("mant.version", f"Version {self.version} is read as version 0", self.at("version"))
        if self.encrypted:
            yield note("mant.encrypted", "The payload is encrypted", self.at("encrypted"))
        elif self.added_header:
            message = "An added header has no published layout, so the payload cannot be found"
            yield warning("mant.added_header", message, self.at("added_header"))
        elif self.application is None:
            yield note("mant.port", f"Port {self.port} carries no sensor data", self.at("port"))

    def mysummary(self) -> str:
        via = f" via {', '.join(map(str, self.path))}" if self.path else ""
        return f"MANT from {self.source}{via}"


class MANT(MANTHeader):
    name = "MANT"

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **arguments: Any) -> type[Packet]:
        return unless_foreign(cls, _pkt, arguments, _could_be_mant)

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return (b"", s) if self.damage else (s[: self.length], s[self.length :])

    @property
    def is_whole(self) -> bool:
        """Whether the header could be read, and all of the payload is there."""
        return self.damage is None and self._payload_size >= self.length

    @property
    def _payload_size(self) -> int:
        payload = self.payload
        return 0 if payload is NO_PAYLOAD or type(payload) is Padding else len(payload.original or payload.do_build())

    def check(self) -> Iterator[Problem]:
        yield from super().check()
        if self._payload_size < self.length:
            message = f"MANT: length calls for {self.length} bytes, but there are {self._payload_size}"
            yield error("mant.truncated", message, self.at("length"))

    def check_surplus(self, surplus: Packet) -> Iterable[Problem]:
        return super().check_surplus(surplus) if isinstance(surplus, Padding) else ()


bind_layers(MANT, ALERT2SelfReport, port=0, encrypted=0, added_header=0)
bind_layers(MANT, ALERT2Concentration, port=1, encrypted=0, added_header=0)


class AirLink(Layer):
    name = "AirLink"
    prefix = "airlink"
    fields_desc = [
        BitField("version", 0, 2),
        BitField("reserved", 0, 4),
        DerivedBits("length", 10, lambda pkt: sum(map(len, pkt.pdus))),
        RecordsField("pdus", MANT, lambda pkt, _: pkt.length),
        OctetsField("fill", b""),
    ]

    def check(self) -> Iterator[Problem]:
        if self.original and len(self.original) - 2 < self.length:
            message = f"AirLink: length calls for {self.length} bytes, but there are {len(self.original) - 2}"
            yield warning("airlink.truncated", message, self.at("length"))
