"""The data of an event: one layer for each family of measurement classes, and one for all other events."""

import re
import struct
from collections.abc import Iterator
from typing import Any

from scapy.fields import BitEnumField, BitField, ByteField, ConditionalField, Field
from scapy.packet import Packet

from sensorshark_layers.core.fields import FloatField, OctetsField, TextField, pack_float
from sensorshark_layers.core.layer import Layer, Malformed
from sensorshark_layers.core.problem import Place, Problem, error, note, warning
from sensorshark_layers.core.reading import Measured
from sensorshark_layers.core.text_layer import excerpt
from sensorshark_layers.core.wording import number
from sensorshark_layers.vscp.classes import FAMILIES, MIRROR, Family, Sensor, level_one
from sensorshark_layers.vscp.fields import FLOAT_SIZES, CodedValueField, Coding, ExponentField, GUIDField

PLAUSIBLE = (1e-12, 1e12)
"""The magnitudes of floats that are not looked at twice."""
_LIKELY = (1e-6, 1e9)
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


class EventData(Layer):
    prefix = "vscp"


class VSCPData(EventData):
    name = "Event data"
    fields_desc = [OctetsField("octets", b"")]

    def mysummary(self) -> str:
        return f"Data {self.octets.hex(' ')}" if self.octets else "No data"


class Measurement(EventData):
    float_size: int | None = None
    is_string = False

    @property
    def origin(self) -> Sensor:
        held = self.fields.get
        return Sensor(held("unit", 0), held("sensor", 0), held("zone"), held("subzone"), held("index"))

    @property
    def measured(self) -> Measured:
        """The value, with a numeric string read as its number. None if a string holds none."""
        if not self.is_string:
            return self.value
        text = str(self.value).partition("\0")[0]
        return float(text) if _NUMBER.fullmatch(text) else None

    def check(self) -> Iterator[Problem]:
        if self.is_string and self.measured is None:
            yield error("vscp.string", f"{excerpt(self.value)} is not a number", self.at("value"))
        elif self.float_size and (value := self.value) != 0 and not PLAUSIBLE[0] < abs(value) < PLAUSIBLE[1]:
            (swapped,) = struct.unpack("<f" if self.float_size == 4 else "<d", pack_float(value, self.float_size))
            if _LIKELY[0] < abs(swapped) < _LIKELY[1]:
                text = f"{number(value)} would be {number(swapped)} little-endian, which the official C++ library sends"
                yield note("vscp.little_endian", text, self.at("value"))

    def mysummary(self) -> str:
        value = self.fields.get("value")
        return self.name if value is None else f"{self.name}: {self.get_field('value').i2repr(self, value)}"


class VSCPMeasurement(Measurement):
    name = "Measurement"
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

    def damage_problem(self, damage: Malformed) -> Problem:
        if damage.code == "coding":  # senders may use a private format
            return warning("vscp.coding", damage.cause, Place(self, "coding"))
        return super().damage_problem(damage)


_ZONE = [ByteField("zone", 0), ByteField("subzone", 0)]
_LEVEL_TWO = [ByteField("sensor", 0), *_ZONE, ByteField("unit", 0)]


class VSCPZoneMeasurement(VSCPMeasurement):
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
    fields_desc = [*_LEVEL_TWO, TextField("value", "0")]


class VSCPFloatMeasurement(VSCPMeasurement64):
    fields_desc = [*_LEVEL_TWO, *VSCPMeasurement64.fields_desc]


_LAYERS: dict[Family | None, type[EventData]] = {
    None: VSCPData,
    Family.MEASUREMENT: VSCPMeasurement,
    Family.DATA: VSCPMeasurement,
    Family.MEASUREMENT64: VSCPMeasurement64,
    Family.MEASUREZONE: VSCPZoneMeasurement,
    Family.MEASUREMENT32: VSCPMeasurement32,
    Family.SETVALUEZONE: VSCPZoneMeasurement,
    Family.MEASUREMENT_STR: VSCPStringMeasurement,
    Family.MEASUREMENT_FLOAT: VSCPFloatMeasurement,
}


def parse_data(data: bytes, vscp_class: int | None, owner: Packet) -> EventData:
    if vscp_class is not None and MIRROR <= vscp_class < 2 * MIRROR and (data or level_one(vscp_class) in FAMILIES):
        return VSCPMirror.parse(data, owner)
    return _LAYERS[FAMILIES.get(vscp_class)].parse(data, owner)  # type: ignore[arg-type]


class HoldsData:
    """For the field `data` of each kind of event. It takes bytes as well as a layer."""

    holds_packets = 1

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return VSCPData(octets=x) if isinstance(x, bytes) else x

    def randval(self) -> None:
        return None


class _MirroredField(HoldsData, Field):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, EventData]:
        vscp_class = Family.MEASUREMENT if pkt.parent is None else level_one(pkt.parent.event_class)
        return b"", parse_data(s, vscp_class, pkt)

    def addfield(self, pkt: Packet, s: bytes, val: Packet | None) -> bytes:
        return s + bytes(val or b"")


class VSCPMirror(EventData):
    name = "Level I event over Level II"
    fields_desc = [GUIDField("interface_guid"), _MirroredField("data", None)]
