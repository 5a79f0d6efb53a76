"""Every field that can be filtered on or printed, and the values of the formats' own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any

from sensorshark.decoding.message import DecodedMessage
from sensorshark.errors import SensorsharkError, suggestion
from sensorshark.formats import registry
from sensorshark.network.carrier_fields import CARRIER_FIELDS
from sensorshark.tree.scapy_names import scapy_fields
from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.problem import Problem, Severity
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
MALFORMED = "_ws.malformed"
_COLUMNS = {
    "number": ("No.", "number"),
    "time": ("Time", "cls_time"),
    "source": ("Source", "def_src"),
    "destination": ("Destination", "def_dst"),
    "protocol": ("Protocol", "protocol"),
    "length": ("Length", "packet_length"),
    "info": ("Info", "info"),
}
COLUMN_FIELDS = {f"_ws.col.{spelling}": column for column, spellings in _COLUMNS.items() for spelling in spellings}
"""Those of a summary line, as Wireshark spells them before and since version 4.2."""
FRAME_FIELDS = {
    MALFORMED: "A frame with an error",
    **{name: f"The {one} column" for name, one in COLUMN_FIELDS.items()},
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
    return {**scapy_fields(), **carriers, **FRAME_FIELDS, **READING_FIELDS, **EXPERT_FIELDS, **format_fields()}


def is_field(name: str) -> bool:
    is_ours = any(name in fields for fields in (CARRIER_FIELDS, READING_FIELDS, EXPERT_FIELDS, FRAME_FIELDS))
    return is_ours or name in format_fields() or name in scapy_fields()


def labels_of(name: str) -> list[str]:
    """The names that a field's numbers have."""
    if name in CARRIER_FIELDS:
        return list(CARRIER_FIELDS[name].labels.values())
    found = (
        label
        for each in registry.formats().values()
        for layer in each.layers
        for field in layer.fields_desc
        if f"{prefix_of(layer, each.name)}.{short_name(layer, field.name)}" == name
        for label in (getattr(field, "i2s", None) or {}).values()
    )
    return list(map(str, Severity if name == "expert.severity" else dict.fromkeys(found)))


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
