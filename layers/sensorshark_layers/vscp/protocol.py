"""The data of the protocol class, by which nodes get their nicknames and have their registers read and written.

A field `node` is the nickname of the node that is addressed. The sender's own is in the event's header.
"""

from collections.abc import Iterator
from enum import IntEnum, StrEnum
from typing import Any

from scapy.fields import ByteField, ConditionalField, Field, IPField, ShortField, XShortField
from scapy.packet import Packet
from scapy.volatile import RandByte

from sensorshark_layers.core.fields import IntegerArrayField, OctetsField, TextField, spelled, take, wire_of
from sensorshark_layers.core.problem import Problem, warning
from sensorshark_layers.core.times import SECOND, iso
from sensorshark_layers.core.wording import listed, plural
from sensorshark_layers.vscp import registers
from sensorshark_layers.vscp.data import ALL_OCTETS, OptionalField, StructuredData, in_hex
from sensorshark_layers.vscp.fields import GUID_SIZE, GUIDField, ShowsGUID, guid_text
from sensorshark_layers.vscp.registers import register_text

UNASSIGNED = 0xFF
"""The nickname of a node that has none yet. As the node that is addressed, it means all."""
IDENTITY_PARTS = 7
_ALL_NODES = (None, UNASSIGNED, 0xFFFF)
_DROP_FLAGS = {0x20: "keep the nickname", 0x40: "restore defaults", 0x80: "stay idle"}


class Type(IntEnum):
    """The types of the protocol class that mean more to a listener than their names."""

    CONTROLLER_HEARTBEAT = 1
    NEW_NODE = 2
    PROBE_ACK = 3
    SET_NICKNAME = 6
    NICKNAME_ACCEPTED = 7
    DROP_NICKNAME = 8
    READ = 9
    RESPONSE = 10
    WRITE = 11
    BOOT_LOADER_ENTERED = 13
    RESET_BY_GUID = 23
    PAGE_READ = 24
    PAGE_WRITE = 25
    PAGE_RESPONSE = 26
    SERVER_RESPONSE = 28
    INCREMENT = 29
    DECREMENT = 30
    WHO_IS_THERE = 31
    IDENTITY = 32
    GET_MATRIX = 33
    MATRIX = 34
    GET_DESCRIPTION = 35
    DESCRIPTION = 36
    EXTENDED_READ = 37
    EXTENDED_WRITE = 38
    EXTENDED_RESPONSE = 39
    GET_INTEREST = 40
    INTEREST = 41


class Discovery(StrEnum):
    """The three things that a node can mean by the type NEW_NODE_ONLINE."""

    PROBE = "probe"
    ANNOUNCEMENT = "announcement"
    GAVE_UP = "gave up"


class _NicknameField(Field):
    """A nickname, which takes two bytes if the whole data has its layer's `wide_size`, and otherwise one."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        rest, data = take(s, 2 if len(pkt.octets) == pkt.wide_size else 1, self.name)
        return rest, data[0] if len(data) == 1 else spelled(int.from_bytes(data), data)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        if val is None:
            return s
        if not 0 <= val <= (most := 0xFFFF if pkt.wide_size else 0xFF):
            raise ValueError(f"{self.name} must be from 0 to {most}, not {val}")
        return s + int(val).to_bytes(2 if pkt.is_wide else 1)

    def randval(self) -> RandByte:
        return RandByte()


class _OptionalNicknameField(_NicknameField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return super().getfield(pkt, s) if s else (s, None)


class _RegisterField(ByteField):
    names = True
    i2s = registers.NAMES

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return registers.number_of(x) if isinstance(x, str) else x

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return registers.NAMES.get(x, f"0x{x:02X}") if isinstance(x, int) else repr(x)


class _OptionalGUIDField(ShowsGUID, OctetsField):
    def randval(self) -> None:
        return None


_NODE, _REGISTER, _PAGE = _NicknameField("node", 0), _RegisterField("register", 0), ShortField("page", 0)
_VALUE, _VALUES = ByteField("register_value", 0), IntegerArrayField("register_value", 1)
_PART = ByteField("part", 0)


class _Addressed(StructuredData):
    """Data that names a node."""

    wide_size: int | None = None
    """The size of the data in its form for 16-bit nicknames, if it has such a form."""

    @property
    def is_wide(self) -> bool:
        nicknames = (self.fields.get(name) for name in ("node", "new_nickname"))
        return any(one is not None and (one > 0xFF or wire_of(one)) for one in nicknames)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        # Only its size tells the wide form from the other, so it has no optional fields.
        return (pkt.ljust(self.wide_size, b"\0") if self.wide_size and self.is_wide else pkt) + pay


class VSCPControllerHeartbeat(StructuredData):
    name = "Segment controller heartbeat"
    fields_desc = [ALL_OCTETS, OptionalField("guid_crc"), OptionalField("unix_time", 4)]

    def describe(self) -> str:
        return f"time {iso(self.unix_time * SECOND)[:19]}Z" if self.unix_time else ""


def _has_guid(pkt: Packet) -> bool:
    return "node_guid" in pkt.fields or len(pkt.fields.get("octets", b"")) == GUID_SIZE


class VSCPNewNode(_Addressed):
    """A probe for a free nickname, or a node's announcement of itself. A Level II node gives its GUID instead."""

    name = "New node"
    wide_size = 2
    fields_desc = [
        ALL_OCTETS,
        ConditionalField(_NODE, lambda pkt: not _has_guid(pkt)),
        ConditionalField(_OptionalGUIDField("node_guid", None, GUID_SIZE), _has_guid),
    ]

    def discovery_by(self, sender: int | None) -> Discovery | None:
        """Return what the event means from a sender with this nickname, or None if that cannot be told."""
        if _has_guid(self):
            return Discovery.ANNOUNCEMENT
        if sender is None or self.damage:
            return None
        if sender == UNASSIGNED:
            return Discovery.GAVE_UP if self.node in _ALL_NODES else Discovery.PROBE
        return Discovery.ANNOUNCEMENT if self.node & 0xFF == sender else Discovery.PROBE

    @property
    def discovery(self) -> Discovery | None:
        return self.discovery_by(event.sender_nickname if (event := self.event) else None)

    def describe(self) -> str:
        subject = guid_text(self.node_guid) if _has_guid(self) else f"nickname {self.node}"
        match self.discovery:
            case Discovery.PROBE:
                return f"probe for {subject}"
            case Discovery.ANNOUNCEMENT:
                return f"announcement of {subject}"
            case Discovery.GAVE_UP:
                return "gave up"
        return subject

    def check(self) -> Iterator[Problem]:
        if self.discovery is Discovery.GAVE_UP:
            yield warning("vscp.no_nickname", "A node has given up its search for a free nickname", self.at("node"))


class VSCPSetNickname(_Addressed):
    name = "Set nickname"
    wide_size = 4
    fields_desc = [ALL_OCTETS, _NODE, _NicknameField("new_nickname", 0)]

    def describe(self) -> str:
        return f"node {self.node} becomes {self.new_nickname}"


class VSCPDropNickname(_Addressed):
    name = "Drop nickname"
    wide_size = 4
    fields_desc = [ALL_OCTETS, _NODE, OptionalField("drop_flags"), OptionalField("delay")]

    def describe(self) -> str:
        orders = [order for flag, order in _DROP_FLAGS.items() if (self.drop_flags or 0) & flag]
        if self.delay:
            orders.append(f"wait {self.delay} s")
        return f"node {self.node}: {listed('', orders)}" if orders else f"node {self.node}"


class VSCPNodeRequest(_Addressed):
    """A request for a node's identity, decision matrix, description file, or the events that it is interested in."""

    name = "Request"
    wide_size = 2
    fields_desc = [ALL_OCTETS, _OptionalNicknameField("node", None)]

    @property
    def is_for_all(self) -> bool:
        return self.node in _ALL_NODES

    def describe(self) -> str:
        return "all nodes" if self.is_for_all else f"node {self.node}"


class _RegisterData(_Addressed):
    """Data that names a register, or the first of several."""

    @property
    def values(self) -> bytes:
        """The values that it holds for the register and those after it."""
        held = self.fields.get("register_value", [])
        return bytes(held if isinstance(held, list) else [held])

    def describe(self) -> str:
        names = {field.name for field in self.fields_desc}
        parts = [f"{name} {getattr(self, name)}" for name in ("node", "page") if name in names]
        parts.append(f"register {register_text(int(self.register))}")
        if count := self.fields.get("count"):
            parts.append(f"count {count}")
        return ", ".join(parts) + values_text(self.values)


def values_text(values: bytes) -> str:
    """Return the values of registers as they follow a register's name in a summary line."""
    if len(values) == 1:
        return f" = {values[0]}" if values[0] < 10 else f" = {values[0]} (0x{values[0]:02X})"
    return f" = {in_hex(values)}" if values else ""


class VSCPRegisterRead(_RegisterData):
    """A request to read a register. Those to increment and to decrement one have the same data."""

    name = "Register request"
    wide_size = 3
    fields_desc = [ALL_OCTETS, _NODE, _REGISTER]


class VSCPRegisterWrite(_RegisterData):
    name = "Register write"
    wide_size = 4
    fields_desc = [ALL_OCTETS, _NODE, _REGISTER, _VALUE]


class VSCPRegisterResponse(_RegisterData):
    name = "Register response"
    fields_desc = [ALL_OCTETS, _REGISTER, _VALUE]


class VSCPPageRead(_RegisterData):
    name = "Page read"
    wide_size = 4
    fields_desc = [ALL_OCTETS, _NODE, _REGISTER, ByteField("count", 1)]


class VSCPPageWrite(_RegisterData):
    name = "Page write"
    fields_desc = [ALL_OCTETS, _NODE, _REGISTER, _VALUES]


class VSCPPageResponse(_RegisterData):
    """Up to seven values. Only the request tells which registers they are from."""

    name = "Page response"
    fields_desc = [ALL_OCTETS, _PART, _VALUES]

    def describe(self) -> str:
        return f"part {self.part}{values_text(self.values)}"


class VSCPExtendedRead(_RegisterData):
    name = "Extended read"
    wide_size = 6
    fields_desc = [ALL_OCTETS, _NODE, _PAGE, _REGISTER, OptionalField("count")]


class VSCPExtendedWrite(_RegisterData):
    name = "Extended write"
    fields_desc = [ALL_OCTETS, _NODE, _PAGE, _REGISTER, _VALUES]


class VSCPExtendedResponse(_RegisterData):
    name = "Extended response"
    fields_desc = [ALL_OCTETS, _PART, _PAGE, _REGISTER, _VALUES]


class VSCPIdentityPart(StructuredData):
    """A seventh of the reply to "who is there". Joined, they hold the node's GUID and the URL of its description."""

    name = "Who-is-there response"
    fields_desc = [ALL_OCTETS, _PART, OctetsField("chunk", bytes(7), 7)]


class VSCPIdentity(StructuredData):
    """A Level II node's whole reply to "who is there", in class 1024."""

    name = "Who-is-there response"
    fields_desc = [ALL_OCTETS, GUIDField("node_guid"), TextField("url", "")]

    def describe(self) -> str:
        return guid_text(self.node_guid)


class VSCPResetPart(StructuredData):
    """A quarter of the GUID of a node that is to drop its nickname."""

    name = "Reset by GUID"
    fields_desc = [ALL_OCTETS, _PART, OctetsField("chunk", bytes(4), 4)]


class VSCPDescriptionPart(StructuredData):
    """A piece of the description file that a node holds in itself. A node without one may send no data."""

    name = "Embedded description"
    fields_desc = [ALL_OCTETS, OptionalField("part", 2), OctetsField("chunk", b"")]


class VSCPMatrixInfo(StructuredData):
    name = "Decision matrix"
    fields_desc = [
        ALL_OCTETS,
        ByteField("rows", 0),
        OptionalField("offset"),
        OptionalField("page", 2),
        OctetsField("unused", b""),
    ]

    def describe(self) -> str:
        return f"{plural(self.rows, 'row')} at page {self.page or 0}, register {register_text(self.offset or 0)}"


class VSCPEventInterest(StructuredData):
    """A kind of event that a node listens to. A node that listens to all sends no data."""

    name = "Event interest"
    fields_desc = [ALL_OCTETS, OptionalField("part"), OptionalField("wanted_class", 2), OptionalField("wanted_type", 2)]


class VSCPServerResponse(StructuredData):
    name = "Server response"
    fields_desc = [ALL_OCTETS, XShortField("capabilities", 0), IPField("address", "0.0.0.0"), ShortField("port", 0)]


LAYERS: dict[int, type[StructuredData]] = {
    Type.CONTROLLER_HEARTBEAT: VSCPControllerHeartbeat,
    Type.NEW_NODE: VSCPNewNode,
    Type.SET_NICKNAME: VSCPSetNickname,
    Type.DROP_NICKNAME: VSCPDropNickname,
    **dict.fromkeys((Type.READ, Type.INCREMENT, Type.DECREMENT), VSCPRegisterRead),
    Type.RESPONSE: VSCPRegisterResponse,
    Type.WRITE: VSCPRegisterWrite,
    Type.RESET_BY_GUID: VSCPResetPart,
    Type.PAGE_READ: VSCPPageRead,
    Type.PAGE_WRITE: VSCPPageWrite,
    Type.PAGE_RESPONSE: VSCPPageResponse,
    Type.SERVER_RESPONSE: VSCPServerResponse,
    **dict.fromkeys((Type.WHO_IS_THERE, Type.GET_MATRIX, Type.GET_DESCRIPTION, Type.GET_INTEREST), VSCPNodeRequest),
    Type.IDENTITY: VSCPIdentityPart,
    Type.MATRIX: VSCPMatrixInfo,
    Type.DESCRIPTION: VSCPDescriptionPart,
    Type.EXTENDED_READ: VSCPExtendedRead,
    Type.EXTENDED_WRITE: VSCPExtendedWrite,
    Type.EXTENDED_RESPONSE: VSCPExtendedResponse,
    Type.INTEREST: VSCPEventInterest,
}
"""The layer for each type's data. The other types have no data, or belong to boot loading and are only named."""
