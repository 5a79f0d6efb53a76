"""The data of a measurement, with one layer for each family of classes."""

import re
from collections.abc import Iterator
from dataclasses import replace

from scapy.fields import BitEnumField, BitField, ByteField, ConditionalField
from scapy.packet import Packet

from sensorshark_layers.core.fields import FloatField, TextField
from sensorshark_layers.core.layer import Malformed
from sensorshark_layers.core.problem import Place, Problem, error, note, warning
from sensorshark_layers.core.reading import Measured
from sensorshark_layers.core.text_layer import excerpt
from sensorshark_layers.core.times import from_calendar, iso
from sensorshark_layers.vscp.classes import (
    DATE_UNIT,
    FAMILIES,
    PLAUSIBLE,
    TIME_OF_DAY_UNIT,
    Family,
    Quantity,
    SensorIdentity,
    level_one,
    quantity_of,
)
from sensorshark_layers.vscp.data import EventData
from sensorshark_layers.vscp.doubts import Doubt, doubt_about_value, size_fault
from sensorshark_layers.vscp.fields import FLOAT_SIZES, CodedValueField, Coding, ExponentField

_UNKNOWN = Quantity("", ("",) * 256, PLAUSIBLE, False)
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


class Measurement(EventData):
    """The base of the data of every measurement class."""

    float_size: int | None = None
    is_string = False
    header_size = 0
    """How many bytes come before the value and its normalizer."""

    @property
    def origin(self) -> SensorIdentity:
        """The unit, sensor and zone that tell this measurement's series from the node's others."""
        held = self.fields.get
        return SensorIdentity(held("unit", 0), held("sensor", 0), held("zone"), held("subzone"), held("index"))

    @property
    def quantity(self) -> Quantity:
        event = self.event
        vscp_class, vscp_type = (event.event_class, event.event_type) if event is not None else (None, None)
        is_known = isinstance(vscp_type, int) and isinstance(vscp_class, int) and level_one(vscp_class) in FAMILIES
        return quantity_of(vscp_class, vscp_type) if is_known else _UNKNOWN

    @property
    def family(self) -> Family | None:
        event = self.event
        return FAMILIES.get(level_one(event.event_class)) if event is not None else None

    @property
    def is_doubtful(self) -> bool:
        """Whether the value can be read, but is surely not what the sender meant."""
        doubt = size_fault(self, self.quantity) if self.payload else doubt_about_value(self, self.quantity)
        return doubt is not None and doubt.spoils_value

    @property
    def is_calendar(self) -> bool:
        """Whether the value is a date or a time of day, and not an amount."""
        return self.fields.get("unit") in (DATE_UNIT, TIME_OF_DAY_UNIT) and self.quantity.name == "time"

    @property
    def measured(self) -> Measured:
        """The value for a reading: a numeric string as its number, and a date as text.

        It is None if either is invalid.
        """
        if self.is_calendar:
            return self._calendar_text()
        if not self.is_string:
            return self.value
        text = str(self.value).partition("\0")[0]
        return float(text) if _NUMBER.fullmatch(text) else None

    def _calendar_text(self) -> str | None:
        if self.unit == TIME_OF_DAY_UNIT:
            found = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d)", str(self.value).rstrip("\0").zfill(6), re.ASCII)
            return ":".join(found.groups()) if found else None
        data = self.get_field("value").addfield(self, b"", self.value)
        micros = from_calendar(int.from_bytes(data[:2]), *data[2:]) if len(data) == 7 else None
        return None if micros is None else iso(micros)[:19]

    def check(self) -> Iterator[Problem]:
        quantity, unit = self.quantity, self.fields.get("unit", 0)
        if unit >= len(quantity.units):
            if not self.is_calendar:
                yield note("vscp.unit", f"Unit code {unit} is not defined for {quantity.name}", self.at("unit"))
            elif self.measured is None:
                yield warning("vscp.calendar", "The value is neither a date nor a time of day", self.at("value"))
                return
        if self.is_string and self.measured is None:
            yield error("vscp.string", f"{excerpt(self.value)} is not a number", self.at("value"))
        elif self.payload:
            return  # `check_surplus` tells why the value may be wrong
        elif doubt := doubt_about_value(self, quantity):
            yield self._problem(doubt)
        elif quantity.is_data and self.fields.get("coding") == Coding.INTEGER and -128 <= self.value < 0:
            text = f"Integers are signed, so this is {self.value}; as a byte from 0 to 255 it is {self.value + 256}"
            yield note("vscp.signed", text, self.at("value"))

    def _problem(self, doubt: Doubt) -> Problem:
        return Problem(doubt.severity, doubt.code, doubt.text, self.at("value"), is_advice=doubt.spoils_value)

    def damage_problem(self, damage: Malformed) -> Problem:
        if damage.code == "coding":  # senders may use a private format
            return warning("vscp.coding", damage.cause, Place(self, "coding"))
        return self._with_cause(super().damage_problem(damage))

    def check_surplus(self, surplus: Packet) -> Iterator[Problem]:
        return map(self._with_cause, super().check_surplus(surplus))

    def _with_cause(self, problem: Problem) -> Problem:
        """Return a problem about the number of bytes, with the likely cause added to its message."""
        return replace(problem, message=f"{problem.message}; {size_fault(self, self.quantity).cause}")

    def mysummary(self) -> str:
        value = self.fields.get("value")
        return self.name if value is None else f"{self.name}: {self.get_field('value').i2repr(self, value)}"


class VSCPMeasurement(Measurement):
    name = "Measurement"
    header_size = 1
    fields_desc = [
        BitEnumField(
            "coding", Coding.NORMALIZED.value, 3, {**{c.value: c.name.lower() for c in Coding}, 7: "reserved"}
        ),
        BitField("unit", 0, 2),
        BitField("sensor", 0, 3),
        ConditionalField(ExponentField("exponent", None), lambda pkt: pkt.coding == Coding.NORMALIZED),
        CodedValueField("value", 0),
    ]

    @property
    def float_size(self) -> int | None:  # type: ignore[override]
        return FLOAT_SIZES.get(self.coding)

    @property
    def is_string(self) -> bool:  # type: ignore[override]
        return self.coding == Coding.STRING


_ZONE = [ByteField("zone", 0), ByteField("subzone", 0)]
_LEVEL_TWO = [ByteField("sensor", 0), *_ZONE, ByteField("unit", 0)]


class VSCPZoneMeasurement(VSCPMeasurement):
    header_size = 4
    fields_desc = [ByteField("index", 0), *_ZONE, VSCPMeasurement]


class VSCPMeasurement32(Measurement):
    name = "Measurement"
    float_size = 4
    fields_desc = [FloatField("value", 0.0, 4)]


class VSCPMeasurement64(Measurement):
    name = "Measurement"
    float_size = 8
    fields_desc = [FloatField("value", 0.0, 8)]


class VSCPStringMeasurement(Measurement):
    name = "Measurement"
    is_string = True
    header_size = len(_LEVEL_TWO)
    fields_desc = [*_LEVEL_TWO, TextField("value", "0")]


class VSCPFloatMeasurement(VSCPMeasurement64):
    header_size = len(_LEVEL_TWO)
    fields_desc = [*_LEVEL_TWO, *VSCPMeasurement64.fields_desc]
