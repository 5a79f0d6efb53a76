"""The values of any field in one frame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from sensorshark.decoding.frame import Frame
from sensorshark.decoding.time_styles import time_text
from sensorshark.network.carrier_fields import CARRIER_FIELDS, carrier_texts_of_one, carrier_values
from sensorshark.tree import fields
from sensorshark.tree.fields import Value
from sensorshark.tree.scapy_names import DATA, FLAGS, SELECTIONS
from sensorshark_layers.core.problem import Severity

if TYPE_CHECKING:
    from scapy.packet import Packet


def frame_values(frame: Frame, name: str) -> list[Value]:
    if name in CARRIER_FIELDS:
        return list(map(Value, carrier_values(name, frame.frames, frame.row)))
    if name in fields.READING_FIELDS:
        return list(filter(None, (fields.reading_value(reading, name) for reading in frame.readings)))
    if name in fields.EXPERT_FIELDS:
        return [fields.expert_value(problem, name) for problem in frame.problems]
    if name in fields.COLUMN_FIELDS:
        return [Value(_column(frame, fields.COLUMN_FIELDS[name]))]
    if name == fields.MALFORMED:
        return [Value(name)] * (frame.severity is Severity.ERROR or frame.lower_layers.is_malformed)
    if name in fields.format_fields():
        return [value for decoded in frame.decoded for value in fields.format_field(name).values(decoded)]
    return list(_of_lower_layers(frame, name))


def frame_texts(frame: Frame, name: str) -> list[str]:
    if name in CARRIER_FIELDS:
        return carrier_texts_of_one(name, frame.frames, frame.row)
    if name in fields.READING_FIELDS:  # a blank keeps the columns of several reading fields in step
        return [str(fields.reading_value(reading, name) or "") for reading in frame.readings]
    return list(map(str, frame_values(frame, name)))


def _column(frame: Frame, column: str) -> str | int:
    if column == "time":
        return time_text("relative", frame.frames.capture, frame.number, frame.time)
    if column in ("source", "destination"):
        return frame.addresses[column == "destination"]
    return getattr(frame, column)


def _of_lower_layers(frame: Frame, name: str) -> Iterator[Value]:
    from sensorshark.tree.rows import layer_rows  # imports much of Scapy

    field, is_chosen = SELECTIONS.get(name, (name, lambda _: True))
    for layer in _within(stack.packet for stack in frame.lower_layers.stacks):
        rows, class_name = layer_rows(layer.__class__, None), layer.__class__.__name__
        if name == rows.name:
            yield Value(layer.original)
        elif class_name == FLAGS.get(name):
            yield Value(1)
        elif name == DATA and class_name in ("Raw", "Padding") and not frame.decoded:
            yield Value(layer.load)
        for row in rows.fields:
            if row.name == field and is_chosen(layer) and (held := layer.fields.get(row.key)) is not None:
                with suppress(Exception):  # Scapy's fields assume well-formed values
                    yield from row.values(layer, held, str(row.i2repr(layer, held)))


def _within(packets: Iterable[object]) -> Iterator[Packet]:
    for layer in (layer for packet in packets if hasattr(packet, "iterpayloads") for layer in packet.iterpayloads()):
        yield layer
        for field in layer.packetfields:
            held = layer.fields.get(field.name)
            yield from _within(held if isinstance(held, list) else [held])
