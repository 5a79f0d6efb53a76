"""Every field that can be filtered on or printed, and the values of the formats' own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.errors import SensorsharkError, suggestion
from sensorshark.formats import registry
from sensorshark.network.carrier_fields import CARRIER_FIELDS, carrier_texts
from sensorshark_layers.core.format import Computed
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


class Value(NamedTuple):
    plain: Plain
    label: str | None = None

    def __str__(self) -> str:
        """As `-T fields` prints it."""
        plain = self.plain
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


def prefix_of(layer: Packet, decoded: DecodedMessage) -> str:
    """Scapy's own layers go by the name of the format that uses them."""
    return getattr(type(layer), "prefix", decoded.route.format.name)


def short_name(layer: Packet | type[Packet], field: str) -> str:
    """A field that Python would not allow as `class` is called `vscp_class`, and is `vscp.class` in filters."""
    return field.removeprefix(f"{getattr(layer if isinstance(layer, type) else type(layer), 'prefix', '')}_")


def is_secret(layer: Packet, field: Any) -> bool:
    return field.name == "password" or (hasattr(field, "is_secret") and field.is_secret(layer))


def field_values(layer: Packet, field: Any) -> list[Value]:
    """Those of one field that the layer holds: several for a list, none for a secret."""
    held = layer.fields[field.name]
    if held is None or field.holds_packets or is_secret(layer, field):
        return []
    if hasattr(field, "filter_value"):
        held = field.filter_value(layer, held)
    elif isinstance(held, int):
        shown = field.i2repr(layer, held)
        return [Value(int(held), None if shown[:1].isdigit() or shown[:1] == "-" else shown)]
    return [Value(_plain(item)) for item in (held if isinstance(held, list) else [held])]


def _plain(value: object) -> Plain:
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float | Decimal):
        return float(value)
    return value if isinstance(value, bytes) else str(value)


def computed_value(computed: Computed) -> Value:
    return Value(_plain(computed.value), computed.text)


def _with_descendants(rows: Any) -> Iterator[Computed]:
    for row in rows:
        yield row
        yield from _with_descendants(row.children)


def format_values(decoded: DecodedMessage, name: str) -> Iterator[Value]:
    prefix, _, field_name = name.partition(".")
    if not field_name:
        if decoded.route.format.name == name or any(prefix_of(layer, decoded) == name for layer in decoded.layers()):
            yield Value(name)
        return
    for layer in decoded.layers():
        for held in (field_name, f"{prefix}_{field_name}"):
            if held in layer.fields and prefix_of(layer, decoded) == prefix:
                yield from field_values(layer, layer.get_field(held))
    for computed in _with_descendants(decoded.description.computed):
        if computed.name == name and computed.value is not None:
            yield computed_value(computed)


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
        return carrier_texts(name, frame.frames, np.array([frame.row]))[0]
    if name in READING_FIELDS:  # a blank keeps the columns of several reading fields in step
        return [str(reading_value(reading, name) or "") for reading in frame.readings]
    if name in EXPERT_FIELDS:
        return [str(expert_value(problem, name)) for problem in frame.problems]
    return [str(value) for decoded in frame.decoded for value in format_values(decoded, name)]
