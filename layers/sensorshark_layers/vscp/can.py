"""VSCP on CAN, where the 29-bit identifier holds the event's header."""

from collections.abc import Iterator
from typing import Any

from scapy.config import conf
from scapy.data import DLT_CAN_SOCKETCAN
from scapy.fields import BitField, ByteField, FieldLenField
from scapy.layers.can import CAN
from scapy.packet import Packet

from sensorshark_layers.core.fields import OctetsField
from sensorshark_layers.core.memory import Remembered
from sensorshark_layers.core.problem import Problem, error
from sensorshark_layers.vscp.event import SizedDataField, VSCPEventBase
from sensorshark_layers.vscp.fields import ClassField, TypeField

LARGEST_DATA = 8
EXTENDED_DATA_FRAME = 0b100
"""The top three bits of a SocketCAN identifier: extended, not a remote request, not an error."""

IDENTIFIER = [
    BitField("priority", 0, 3),
    BitField("hard_coded", 0, 1),
    ClassField("vscp_class", 10, 9),
    TypeField("vscp_type", 0, 8),
    ByteField("nickname", 0),
]


def is_event(frame: bytes) -> bool:
    """Return whether a SocketCAN frame is an extended data frame, which is the only kind that VSCP uses."""
    return frame[0] >> 5 == EXTENDED_DATA_FRAME


class Nicknames:
    """Names nodes by their nicknames, which are unique only on one bus.

    The node on the first bus that a nickname is heard on gets the plain nickname, and others get `nickname@bus`.
    """

    def __init__(self) -> None:
        self._first_bus: dict[int, str] = {}
        self._first_frames: dict[int, int] = {}

    def hear(self, nickname: int, bus: str, frame: int) -> None:
        self._first_bus.setdefault(nickname, bus)
        self._first_frames.setdefault(nickname, frame)

    def remembered(self) -> list[Remembered]:
        return [Remembered(node, bus, frames=[self._first_frames[node]]) for node, bus in self._first_bus.items()]

    def name(self, nickname: int, bus: str) -> str:
        return str(nickname) if self._first_bus.get(nickname, bus) == bus else f"{nickname}@{bus}"


class VSCPCAN(VSCPEventBase):
    """A SocketCAN frame in network order. Other frames on the bus dissect as Scapy's `CAN`."""

    name = "VSCP over CAN"
    fields_desc = [
        BitField("can_flags", EXTENDED_DATA_FRAME, 3),
        *IDENTIFIER,
        FieldLenField("length", None, length_of="data", fmt="B"),
        OctetsField("unused", bytes(3), 3),
        SizedDataField(),
        OctetsField("padding", b""),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *_: Any, **__: Any) -> type[Packet]:
        return cls if not _pkt or is_event(_pkt) else CAN.dispatch_hook(_pkt)

    @classmethod
    def from_can(cls, frame: CAN) -> "VSCPCAN":
        """Return the event in a frame of Scapy's own `CAN` layer, as a CAN socket gives it."""
        identifier = int(frame.flags) << 29 | frame.identifier
        return cls.parse(identifier.to_bytes(4) + bytes([len(frame.data), 0, 0, 0]) + frame.data)

    def to_can(self) -> CAN:
        """Return the event as a frame of Scapy's own `CAN` layer, as a CAN socket takes it."""
        return CAN(
            flags="extended", identifier=int.from_bytes(bytes(self)[:4]) & 2**29 - 1, data=bytes(self.data or b"")
        )

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.length is None and (size := len(self.data or b"")) > LARGEST_DATA:
            raise ValueError(
                f"a CAN frame holds {LARGEST_DATA} bytes, not {size}; round the value, or code it as a float"
            )
        return pkt + pay

    def check(self) -> Iterator[Problem]:
        if (self.length or 0) > LARGEST_DATA and not self.unused[0]:  # CAN FD has a flag there
            yield error("vscp.length", f"A CAN frame holds {LARGEST_DATA} bytes, not {self.length}", self.at("length"))


def bind_vscp_can() -> None:
    """Have `rdpcap` and `wrpcap` take SocketCAN captures as VSCP. Nothing in them says that they are."""
    conf.l2types.register(DLT_CAN_SOCKETCAN, VSCPCAN)
