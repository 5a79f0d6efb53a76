"""Every field that can be filtered on or printed, and the values of the formats' own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any

from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.errors import SensorsharkError, suggestion
from sensorshark.formats import registry
from sensorshark.network.carrier_fields import CARRIER_FIELDS, carrier_texts_of_one
from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.problem import Problem
from sensorshark_layers.core.reading import Reading, non_finite_text
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import printable

if TYPE_CHECKING:
    from scapy.packet import Packet

READING_FIELDS = {
    "reading": "Any reading",
    "reading.time": "When it was measured",
    "reading.protocol": "Its format",
    "reading.source": "The device",
    "reading.name": "The series within the device",
    "reading.value": "The number",
    "reading.text": "A label, a string, bits or octets",
    "reading.unit": "The unit",
    "reading.quality": "Flags joined by |",
}
EXPERT_FIELDS = {
    "expert": "Any problem",
    "expert.severity": "note, warning or error",
    "expert.code": "A stable name for the kind of problem",
    "expert.message": "The cause",
}
HIDDEN = "(hidden)"

Plain = int | float | str | bytes


@dataclass(slots=True)
class Value:
    plain: Plain
    label: str | None = None

    def __str__(self) -> str:
        """As `-T fields` prints it."""
        return plain_text(self.plain)


def plain_text(plain: Plain) -> str:
    if isinstance(plain, float):
        return repr(plain).removesuffix(".0") if math.isfinite(plain) else non_finite_text(plain)
    return plain.hex() if isinstance(plain, bytes) else printable(str(plain))


@cache
def format_fields() -> Mapping[str, str]:
    """Names, with what they are."""
    found = {}
    for each in registry.formats().values():
        found[each.name] = each.title
        for layer in each.layers:
            prefix = getattr(layer, "prefix", each.name)
            found.setdefault(prefix, each.title)
            title = layer._name or layer.__name__
            for field in layer.fields_desc:
                name = short_name(layer, field.name)
                if not field.holds_packets:
                    found.setdefault(f"{prefix}.{name}", f"{field_label(name)} ({title})")
        found |= each.computed
    return found


def all_fields() -> dict[str, str]:
    carriers = {name: field.help for name, field in CARRIER_FIELDS.items()}
    return {**carriers, **READING_FIELDS, **EXPERT_FIELDS, **format_fields()}


def is_field(name: str) -> bool:
    return name in CARRIER_FIELDS or name in READING_FIELDS or name in EXPERT_FIELDS or name in format_fields()


def unknown_field(name: str) -> str:
    return f"unknown field '{printable(name)}'{suggestion(name, all_fields())}"


def require_field(name: str) -> str:
    if not is_field(name):
        raise SensorsharkError(unknown_field(name))
    return name


def field_label(name: str) -> str:
    words = [word.upper() if word in _ACRONYMS else word for word in name.split("_")]
    label = " ".join(words)
    return label[:1].upper() + label[1:]


_ACRONYMS = {"ack", "adr", "apdu", "api", "crc", "guid", "id", "ind", "iv", "mic", "pdu", "rssi", "tlv", "ttl", "mac"}


def prefix_of(layer: type[Packet], format_name: str) -> str:
    """Scapy's own layers go by the name of the format that uses them."""
    return getattr(layer, "prefix", format_name)


def short_name(layer: type[Packet], field: str) -> str:
    """A field that Python would not allow as `class` is called `vscp_class`, and is `vscp.class` in filters."""
    return field.removeprefix(f"{getattr(layer, 'prefix', '')}_")


class FieldReader:
    """What filters see of one field of a layer."""

    def __init__(self, field: Any) -> None:
        self.field, self.key = field, field.name
        self.is_secret = (lambda _: True) if field.name == "password" else getattr(field, "is_secret", None)
        self._convert = getattr(field, "filter_value", None)
        self._instant = getattr(field, "instant", None)
        """Of a number that is a time, its ISO text."""

    def values(self, layer: Packet, held: Any, text: str | None = None) -> list[Value]:
        """Several for a list, none for a secret. A number's label comes from its `text`."""
        if self.is_secret and self.is_secret(layer):
            return []
        if self._instant and text is not None:
            return [Value(held, self._instant(held))]
        if self._convert:
            held = self._convert(layer, held)
        elif isinstance(held, int):
            return [Value(int(held), None if text is None or text[:1].isdigit() or text[:1] == "-" else text)]
        return [Value(_plain(item)) for item in held] if isinstance(held, list) else [Value(_plain(held))]


def _plain(value: object) -> Plain:
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float | Decimal):
        return float(value)
    return value if isinstance(value, bytes) else str(value)


def computed_value(computed: Computed) -> Value:
    return Value(_plain(computed.value), computed.text)


class FormatField:
    """A format's field or protocol, found in messages."""

    def __init__(self, name: str, with_labels: bool = False) -> None:
        self._name, self._with_labels = name, with_labels
        self._readers: dict[type, FieldReader | None] = {}

    def values(self, decoded: DecodedMessage) -> list[Value]:
        name, format_name = self._name, decoded.route.format.name
        if "." not in name:
            is_there = name == format_name or any(prefix_of(type(one), format_name) == name for one in decoded.layers())
            return [Value(name)] * is_there
        found: list[Value] = []
        if name in decoded.route.format.computed:
            self._add_computed(decoded.computed(name), found)
            return found
        for layer in decoded.layers():
            if (kind := type(layer)) not in self._readers:
                self._readers[kind] = self._reader_for(kind, format_name)
            if (reader := self._readers[kind]) and (held := layer.fields.get(reader.key)) is not None:
                text = reader.field.i2repr(layer, held) if self._with_labels and isinstance(held, int) else None
                found += reader.values(layer, held, text)
        return found

    def _reader_for(self, layer: type[Packet], format_name: str) -> FieldReader | None:
        prefix = prefix_of(layer, format_name)
        named = (field for field in layer.fields_desc if f"{prefix}.{short_name(layer, field.name)}" == self._name)
        return next((FieldReader(field) for field in named if not field.holds_packets), None)

    def _add_computed(self, rows: Iterable[Computed], found: list[Value]) -> None:
        for row in rows:
            if row.name == self._name and row.value is not None:
                found.append(computed_value(row))
            if row.children:
                self._add_computed(row.children, found)


format_field = cache(FormatField)


def expert_value(problem: Problem, name: str) -> Value:
    if name == "expert.severity":
        return Value(str(problem.severity))
    return Value(problem.message if name == "expert.message" else problem.code)


def reading_value(reading: Reading, name: str) -> Value | None:
    key = name.partition(".")[2] or "name"
    plain = (
        iso(reading.time) if key == "time" else getattr(reading if key in ("value", "text") else reading.series, key)
    )
    return None if plain is None else Value(plain)


def frame_texts(frame: Frame, name: str) -> list[str]:
    if name in CARRIER_FIELDS:
        return carrier_texts_of_one(name, frame.frames, frame.row)
    if name in READING_FIELDS:  # a blank keeps the columns of several reading fields in step
        return [str(reading_value(reading, name) or "") for reading in frame.readings]
    if name in EXPERT_FIELDS:
        return [str(expert_value(problem, name)) for problem in frame.problems]
    return [str(value) for decoded in frame.decoded for value in format_field(name).values(decoded)]
