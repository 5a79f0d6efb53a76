"""The fields that only Scapy's own layers give: those of other protocols, and the carriers' rarer ones."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from sensorshark.decoding.frame import Frame
from sensorshark.fields.field import DisplayField, Predicate, Verdicts
from sensorshark.fields.scapy_names import DATA, SERVICES, named_layers, naming_of
from sensorshark.fields.scope import Scope
from sensorshark.fields.value import Value
from sensorshark.network.plain_traffic import PlainTraffic
from sensorshark_layers.core.columns import Mask

if TYPE_CHECKING:
    from scapy.packet import Packet

_DNS_ANSWERS = {"dns.a": 1, "dns.ns": 2, "dns.cname": 5, "dns.ptr.domain_name": 12, "dns.txt": 16, "dns.aaaa": 28}
"""Wireshark has a field for the data of each of these types of record."""


class _LowerLayerField(DisplayField):
    _is_known_without_scapy = False
    """Whether `PlainTraffic.holds` tells if a plain frame has the field."""

    def values(self, frame: Frame) -> list[Value]:
        layers = _layers_in(stack.packet for stack in frame.lower_layers.stacks)
        return [value for layer in layers for value in self._values_in(layer)]

    @abstractmethod
    def _values_in(self, layer: Packet) -> Iterator[Value]: ...

    def test(self, predicate: Predicate, scope: Scope, wanted: Mask) -> Iterator[Verdicts]:
        if (protocol := self.name.partition(".")[0]) in SERVICES:
            wanted = wanted & (scope.batch.bulk_routes == 0)  # a frame that is read in bulk holds a format
            plain = PlainTraffic(scope.frames, wanted)
            wanted = plain.may_hold(protocol)
            if self._is_known_without_scapy and not (predicate.compares or predicate.has_mask):
                # A frame that may hold a format's message is not read as a service if it does.
                is_other = ~scope.batch.may_have_messages
                yield np.flatnonzero(plain.holds(self.name) & is_other), True
                wanted &= ~(plain.holds(protocol) & is_other)
        yield from super().test(predicate, scope, wanted)


class _ScapyProtocol(_LowerLayerField):
    """A protocol, whose value is the bytes of each of its layers."""

    _is_known_without_scapy = True

    def _values_in(self, layer: Packet) -> Iterator[Value]:
        if (naming := naming_of(layer.__class__)) and naming.protocol == self.name:
            yield Value(layer.original)


class _ScapyField(_LowerLayerField):
    def _values_in(self, layer: Packet) -> Iterator[Value]:
        return _read(layer, self.name)


class _DNSAnswer(_LowerLayerField):
    def _values_in(self, layer: Packet) -> Iterator[Value]:
        if layer.fields.get("type") == _DNS_ANSWERS[self.name]:
            yield from _read(layer, "dns.resp.rdata")


class _LayerFlag(_LowerLayerField):
    """A field that is 1 wherever there is a layer of a certain class."""

    _is_known_without_scapy = True

    def __init__(self, name: str, class_name: str) -> None:
        super().__init__(name, class_name)
        self._class_name = class_name

    def _values_in(self, layer: Packet) -> Iterator[Value]:
        if layer.__class__.__name__ == self._class_name:
            yield Value(1)


class _UnreadBytes(_LowerLayerField):
    def values(self, frame: Frame) -> list[Value]:
        return [] if frame.decoded else super().values(frame)

    def _values_in(self, layer: Packet) -> Iterator[Value]:
        if layer.__class__.__name__ in ("Raw", "Padding"):
            yield Value(layer.load)


def _read(layer: Packet, name: str) -> Iterator[Value]:
    from sensorshark.fields.scapy_readers import readers_of  # imports much of Scapy

    for reader in readers_of(layer.__class__).get(name, ()):
        if (held := layer.fields.get(reader.key)) is not None:
            with suppress(Exception):  # Scapy's fields assume well-formed values
                yield from reader.values(layer, held, str(reader.text(layer, held)))


def _layers_in(packets: Iterable[object]) -> Iterator[Packet]:
    """Yield every layer of these packets, with those that their fields hold. Anything else is passed over."""
    for packet in packets:
        if not hasattr(packet, "iterpayloads"):
            continue
        for layer in packet.iterpayloads():
            yield layer
            for field in layer.packetfields:
                held = layer.fields.get(field.name)
                yield from _layers_in(held if isinstance(held, list) else [held])


@cache
def lower_layer_fields() -> Mapping[str, DisplayField]:
    """Return these fields by name. It imports all the layers that have them, which is slow."""
    fields: list[DisplayField] = [
        _UnreadBytes(DATA, "Bytes that no layer reads"),
        _LayerFlag("http.request", "HTTPRequest"),
        _LayerFlag("http.response", "HTTPResponse"),
    ]
    for layer, naming in named_layers():
        fields.append(_ScapyProtocol(naming.protocol, naming.protocol.upper()))
        fields += [_ScapyField(naming.name_of(one.name), f"{one.name} ({layer.__name__})") for one in layer.fields_desc]
    fields += [_DNSAnswer(name, "A record's data") for name in _DNS_ANSWERS]
    return {field.name: field for field in fields}
