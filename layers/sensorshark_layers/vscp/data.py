"""The bases of the layers that hold an event's data."""

from collections.abc import Iterable
from typing import Any

from scapy.packet import Packet

from sensorshark_layers.core.fields import IntegerField, Location, OctetsField
from sensorshark_layers.core.layer import Layer, Malformed
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.wording import plural

_LONGEST_HEX = 96


def in_hex(data: bytes) -> str:
    """Return the beginning of some bytes as a summary line shows it."""
    return data.hex(" ")[:_LONGEST_HEX]


class EventData(Layer):
    prefix = "vscp"

    @property
    def event(self) -> Any:
        """The event that holds this data, or None if the data stands alone."""
        return None if (parent := self.parent) is None else parent.event

    @property
    def details(self) -> str:
        """What a summary line says of the data, after the names of the event's class and type."""
        return in_hex(bytes(self))


class VSCPData(EventData):
    name = "Event data"
    fields_desc = [OctetsField("octets", b"")]

    def mysummary(self) -> str:
        return f"Data {self.octets.hex(' ')}" if self.octets else "No data"


class _AllOctetsField(OctetsField):
    """The bytes of the whole layer. It reads ahead without consuming them, and builds nothing."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        return s, s

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s

    def i2h(self, pkt: Packet | None, x: bytes | None) -> bytes | None:
        return bytes(pkt) if x is None and pkt is not None else x

    def locate(self, pkt: Packet, s: bytes) -> Location:
        return Location(0, len(s))

    def randval(self) -> None:
        return None


ALL_OCTETS = _AllOctetsField("octets", None)


class StructuredData(VSCPData):
    """The base of the data that is no measurement, but has fields. Each layer's first field is `ALL_OCTETS`.

    `octets` and the other fields are two views of the same bytes, so setting either changes the other.
    """

    def setfieldval(self, attr: str, val: Any) -> None:
        if attr == "octets":
            self.remove_payload()
            if surplus := self.do_dissect(val):
                self.add_payload(surplus)
        else:
            self.fields.pop("octets", None)
            super().setfieldval(attr, val)

    def describe(self) -> str:
        """Return the fields in words. It is called only if all of them could be read."""
        held = ((field, self.getfieldval(field.name)) for field in self.fields_desc[1:])
        texts = ((field.name, field.i2repr(self, value)) for field, value in held if value not in (None, b""))
        return ", ".join(f"{name.replace('_', ' ')} {text}" for name, text in texts)

    @property
    def details(self) -> str:
        return in_hex(self.octets) if self.damage else self.describe()

    def mysummary(self) -> str:
        return f"{self.name}: {self.details}"

    def damage_problem(self, damage: Malformed) -> Problem:
        lacking = damage.stopped_at.replace("_", " ")
        text = f"The event has only {plural(len(self.octets), 'byte')} of data, and so lacks its {lacking}"
        return warning("vscp.short", text, self.at())

    def check_surplus(self, surplus: Packet) -> Iterable[Problem]:
        yield note("vscp.surplus", f"{plural(len(surplus), 'byte')} more than this type of event has", self.at())


class OptionalField(IntegerField):
    """An integer that may be left off the end of the data. If a later field is set, it is built as 0."""

    def __init__(self, name: str, size: int = 1) -> None:
        super().__init__(name, None, size)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int | None]:
        return super().getfield(pkt, s) if s else (s, None)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        names = [field.name for field in pkt.fields_desc]
        is_needed = any(pkt.getfieldval(name) not in (None, b"") for name in names[names.index(self.name) :])
        return super().addfield(pkt, s, val) if is_needed else s
