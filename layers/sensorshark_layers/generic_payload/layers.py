"""The payload of SystemCORP's Generic Payload specification, version 1.02."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from scapy.fields import BitEnumField, BitField, ConditionalField
from scapy.layers.inet import TCP, UDP
from scapy.packet import Packet

from sensorshark_layers.core.binding import bind_port, unless_foreign
from sensorshark_layers.core.fields import DecodeError, IntegerField, VirtualField, presence_bit
from sensorshark_layers.core.layer import Layer, Malformed, specialised
from sensorshark_layers.core.nesting import RecordsField
from sensorshark_layers.core.problem import Place, Problem, note, warning
from sensorshark_layers.core.wording import valid_text
from sensorshark_layers.generic_payload import fields
from sensorshark_layers.generic_payload.fields import (
    DATA_TYPES,
    DataValueField,
    QualityField,
    TimestampField,
    ValueLengthField,
    VAUField,
)

DEFAULT_PORT = 47020
"""The port that Sensorshark assumes for UDP and TCP, since the vendor names none."""

DF11, DF12, DF13 = DATA_FORMATS = ("df1.1", "df1.2", "df1.3")
INFO, SELECT, OPERATE, CANCEL = range(4)
OPERATIONS = {INFO: "Info", SELECT: "Select", OPERATE: "Operate", CANCEL: "Cancel"}
RESERVED_MESSAGE_BITS = 0x3C


class WireSettings(NamedTuple):
    """What both ends must be configured with, because it is not on the wire."""

    data_format: str = DF12
    address_size: int = 2

    def __str__(self) -> str:
        return f"{self.data_format.upper()} with {self.address_size}-byte addresses"


@cache
def _settings_named(data_format: str, address_size: int) -> WireSettings:
    return WireSettings(data_format.lower(), address_size)


def _settings(layer: Packet) -> WireSettings:
    """Return the settings of the payload that a section or an object lies in, or the defaults if there is none."""
    return WireSettings() if (parent := layer.parent) is None else parent.settings


def _data_format(section: Packet) -> str:
    """Return the data format of a section. Every section asks, so this spares making the whole settings."""
    return WireSettings().data_format if (payload := section.parent) is None else payload.data_format.lower()


def _address_size(item: Packet) -> int:
    """Return the size of an object's address. Every object asks, so this spares making the whole settings."""
    if (section := item.parent) is None or (payload := section.parent) is None:
        return WireSettings().address_size
    return payload.address_size


class _AddressField(IntegerField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        if len(s) < (size := _address_size(pkt)):
            raise DecodeError.overrun(self.name, size, len(s))
        return s[size:], int.from_bytes(s[:size])

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return super().addfield(pkt, s, val) if _address_size(pkt) else s


class DataObject(Layer):
    name = "Data object"
    prefix = "gpayload"
    fields_desc = [
        _AddressField("address", 0, _address_size),
        presence_bit("has_value", of="value"),
        presence_bit("has_quality", of="quality"),
        presence_bit("has_timestamp", of="timestamp"),
        BitEnumField("data_type", fields.BOOLEAN, 5, DATA_TYPES),
        ConditionalField(
            ValueLengthField("value_length", None),
            lambda pkt: fields.OCTETS <= pkt.data_type <= fields.BITS and pkt.has_value,
        ),
        ConditionalField(DataValueField("value", None), lambda pkt: pkt.has_value),
        ConditionalField(QualityField("quality"), lambda pkt: pkt.has_quality),
        ConditionalField(TimestampField("timestamp"), lambda pkt: pkt.has_timestamp),
    ]

    def check(self) -> Iterator[Problem]:
        held = self.fields
        if held.get("quality", 0) & fields.RESERVED_QUALITY:
            yield warning("gpayload.reserved", "Reserved quality bits are set", self.at("quality"))
        if stamp := held.get("timestamp"):
            if stamp & fields.RESERVED_STAMP:
                yield warning("gpayload.reserved", "Reserved bits of the timestamp are set", self.at("timestamp"))
            if fields.timestamp_micros(stamp) is None:
                text = "The microseconds exceed 999,999; the time of receipt is used"
                yield warning("gpayload.timestamp", text, self.at("timestamp"))
        value = held.get("value")
        if isinstance(value, str):
            if isinstance(value, fields.PaddedBits):
                yield note("gpayload.padding", "The padding of the bit string is not zero", self.at("value"))
            elif valid_text(value) != value:
                yield note("gpayload.text", "The string is not valid UTF-8", self.at("value"))
        elif self.data_type == fields.DBPOS and isinstance(value, int) and value > 3:
            yield warning("gpayload.reserved", "Reserved bits of the double position are set", self.at("value"))

    def damage_problem(self, damage: Malformed) -> Problem:
        if damage.code != "data_type":
            return super().damage_problem(damage)
        if (data_format := _settings(self).data_format) == DF11:
            problem = super().damage_problem(damage)
            return replace(problem, message=f"{damage.cause}, so the rest of a DF1.1 payload cannot be read")
        skipped = "the object" if data_format == DF13 else "the rest of the section"
        return warning("gpayload.data_type", f"{damage.cause}; {skipped} is skipped", Place(self))

    def mysummary(self) -> str:
        value = self.fields.get("value")
        return f"Object {self.address}: {'no value' if value is None else self.get_field('value').i2repr(self, value)}"


class PayloadSection(Layer):
    """A message type and its objects. A DF1.1 payload is one section without a size."""

    name = "Section"
    prefix = "gpayload"
    sized_by = "size"
    fields_desc = [
        BitField("response", 0, 1),
        BitField("ack", 0, 1),
        BitField("reserved", 0, 4),
        BitEnumField("operation", INFO, 2, OPERATIONS),
        ConditionalField(VAUField("size", None), lambda pkt: _data_format(pkt) != DF11),
        RecordsField("objects", DataObject),
    ]

    settings = property(_settings)

    @property
    def is_refusal(self) -> bool:
        return bool(self.response and not self.ack)

    @property
    def title(self) -> str:
        operation = OPERATIONS[self.operation]
        if not self.response:
            return operation
        if self.operation == INFO:
            return f"{operation} response"
        return f"{operation} accepted" if self.ack else f"{operation} refused"

    def check(self) -> Iterator[Problem]:
        if self.reserved:
            yield warning("gpayload.reserved", "Reserved bits of the message type are set", self.at("reserved"))
        if self.ack and not self.response:
            yield note("gpayload.ack", "ACK is set in a message that is no response", self.at("ack"))
        if self.operation == INFO and self.is_refusal:
            yield note("gpayload.refused", "A negative response: its values are no good readings", self.at("ack"))
        if len(objects := self.objects) != 1 and _data_format(self) == DF13:
            yield warning("gpayload.objects", f"A DF1.3 section holds one object, not {len(objects)}", self.at())

    def mysummary(self) -> str:
        return self.title


class GenericPayload(Layer):
    """A payload of sections. Give `data_format` and `address_size` for other settings than DF1.2 and 2 bytes."""

    name = "Generic Payload"
    prefix = "gpayload"
    fields_desc = [
        VirtualField("data_format", WireSettings().data_format),
        VirtualField("address_size", WireSettings().address_size),
        RecordsField("sections", PayloadSection),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **arguments: Any) -> type[Packet]:
        settings = WireSettings(
            arguments.get("data_format", cls.data_format.default),
            arguments.get("address_size", cls.address_size.default),
        )
        return unless_foreign(layer_for(settings), _pkt, arguments, lambda data: fits(data, settings))

    @property
    def settings(self) -> WireSettings:
        return _settings_named(self.data_format, self.address_size)

    def controls(self, response: bool) -> list[tuple[int, int | None]]:
        """Return the operation and the address of each control that is a request or, if `response`, a response."""
        found: list[tuple[int, int | None]] = []
        for section in self.sections:
            if section.operation != INFO and section.response == response:
                found += [(section.operation, item.address) for item in section.objects]
                if not section.objects:
                    found.append((section.operation, None))
        return found

    def answers(self, other: Packet) -> bool:
        return isinstance(other, GenericPayload) and not set(self.controls(True)).isdisjoint(other.controls(False))

    def mysummary(self) -> str:
        sections = (
            f"{section.title} {', '.join(item.mysummary() for item in section.objects)}" for section in self.sections
        )
        return f"Generic Payload {'; '.join(sections)}".strip()


@cache
def layer_for(settings: WireSettings) -> type[GenericPayload]:
    """Return a layer class with these settings as its defaults, so that they survive binding, copying and `show2`."""
    if settings == WireSettings():
        return GenericPayload
    return specialised(GenericPayload, **settings._asdict())


def fits(data: bytes, settings: WireSettings) -> bool:
    """Return whether the data could be a payload with these settings.

    It must begin with a message type, followed by a size that the data can hold or, in DF1.1, a known type of object.
    """
    if data[0] & RESERVED_MESSAGE_BITS:
        return False
    if settings.data_format == DF11:
        header = data[1 + settings.address_size : 2 + settings.address_size]
        return len(data) == 1 or (bool(header) and header[0] > 0x1F and header[0] & 0x1F in DATA_TYPES)
    try:
        found = fields.read_vau(data, 1)
    except DecodeError:
        return False
    if found is None:
        return False
    size, objects_at = found
    return objects_at + size <= len(data)


def bind_generic_payload(port: int, data_format: str = DF12, address_size: int = 2) -> None:
    """Dissect traffic from or to a port with these settings: UDP, and TCP too unless the format is DF1.1."""
    if data_format.lower() not in DATA_FORMATS:
        raise ValueError(f"data_format must be one of {', '.join(DATA_FORMATS)}")
    layer = layer_for(WireSettings(data_format.lower(), address_size))
    for transport in (UDP,) if data_format.lower() == DF11 else (UDP, TCP):
        bind_port(transport, layer, port, default=layer is not GenericPayload or port == DEFAULT_PORT)


bind_generic_payload(DEFAULT_PORT)
