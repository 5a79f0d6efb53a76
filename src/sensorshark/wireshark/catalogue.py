"""The protocols and fields that the plug-in registers. Wireshark must know each field's type before it reads a file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from sensorshark.fields import problems, readings
from sensorshark.fields.field import DisplayField
from sensorshark.fields.formats import format_fields
from sensorshark.fields.layer_fields import field_label, filter_name
from sensorshark.fields.value import FieldType
from sensorshark.formats import registry
from sensorshark_layers.core.fields import IntegerField, OctetsField
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.text_layer import DecimalTokenField, TokenField
from sensorshark_layers.core.view import unwrapped


class Type(StrEnum):
    """A field's type, as `plugin.lua` names it."""

    SIGNED = "signed"
    UNSIGNED = "unsigned"
    REAL = "real"
    TIME = "time"
    TEXT = "text"
    BYTES = "bytes"


_OF_VALUES: Mapping[Any, Type] = {int: Type.SIGNED, float: Type.REAL, str: Type.TEXT, bytes: Type.BYTES}
_OF_BUILT_IN = {FieldType.NUMBER: Type.REAL, FieldType.READING_TIME: Type.TIME, FieldType.SEVERITY: Type.SIGNED}
_PRECEDENCE = (Type.REAL, Type.UNSIGNED, Type.SIGNED, Type.BYTES, Type.TEXT)
"""Where layers give one name several types, the first of these is taken."""


class Field(NamedTuple):
    name: str
    label: str
    type: Type
    meaning: str
    value_names: Mapping[int, str]


class Protocol(NamedTuple):
    name: str
    title: str
    fields: Sequence[Field]


def protocols() -> Iterator[Protocol]:
    """Yield the readings, the problems, and every prefix of the installed formats, each with its fields."""
    every_field = (*readings.FIELDS, *problems.FIELDS, *format_fields().values())
    known = {field.name: field for field in every_field if not field.name.startswith("_ws.")}
    declared: defaultdict[str, list[Any]] = defaultdict(list)
    stated: dict[str, type] = {}
    for each in registry.formats().values():
        stated |= each.field_types
        for layer in each.layers:
            for field in layer.fields_desc:
                if not field.holds_packets:
                    declared[filter_name(layer, field.name, each.name)].append(unwrapped(field))
    by_prefix: dict[str, list[Field]] = {}
    for name, field in known.items():
        prefix, _, rest = name.partition(".")
        own = by_prefix.setdefault(prefix, [])
        if rest:
            own.append(_described(field, field_label(rest), declared[name], stated.get(name)))
    for prefix, fields in by_prefix.items():
        yield Protocol(prefix, known[prefix].meaning if prefix in known else prefix, fields)


def _described(field: DisplayField, label: str, declared: Sequence[Any], stated: type | None) -> Field:
    """Describe a field, given the Scapy fields that have its name and the type that its format states, if any."""
    if stated:
        its_type = _OF_VALUES[stated]
    elif declared:
        its_type = min(map(_type_of, declared), key=_PRECEDENCE.index)
    else:
        its_type = _OF_BUILT_IN.get(field.type, Type.TEXT)
    names: Mapping[int, str] = {}
    if field.type is FieldType.SEVERITY:
        names = {int(severity): str(severity) for severity in Severity}
    elif its_type is Type.SIGNED:
        names = _value_names(declared)
    return Field(field.name, label, its_type, field.meaning, names)


def _type_of(field: Any) -> Type:
    """Return the type of a Scapy field's values, as far as its class or its default tells."""
    if isinstance(field, IntegerField | DecimalTokenField):
        return Type.SIGNED
    if field.fmt[-1] in "efd" or hasattr(field, "scaling") or isinstance(field.default, list):
        return Type.REAL
    if field.fmt[-1] == "Q":
        return Type.UNSIGNED
    if field.default is not None:
        return _OF_VALUES.get(type(field.default), Type.TEXT)
    if isinstance(field, OctetsField):
        return Type.BYTES
    return Type.TEXT if isinstance(field, TokenField) else Type.SIGNED


def _value_names(declared: Sequence[Any]) -> dict[int, str]:
    """Return the names of a field's numbers, without those on which its layers disagree."""
    names: defaultdict[int, set[str]] = defaultdict(set)
    for field in declared:
        for number, name in (getattr(field, "i2s", None) or {}).items():
            if isinstance(number, int):
                names[int(number)].add(str(name))
    return {number: spellings.pop() for number, spellings in names.items() if len(spellings) == 1}
