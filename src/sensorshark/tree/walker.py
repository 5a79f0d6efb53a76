"""Tree rows for any Scapy layer. Scapy keeps no offsets, so each field is read again to see what it consumes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from scapy.packet import Packet, Raw

from sensorshark.network.lower_layers import layer_summary
from sensorshark.tree.fields import HIDDEN, Value, field_label, field_values, is_secret, short_name
from sensorshark.tree.node import DataSource, Node, Span, grouped
from sensorshark_layers.core.fields import DecodeError, VirtualField
from sensorshark_layers.core.problem import Place
from sensorshark_layers.core.wording import plural, printable

Namer = Callable[[Packet, str | None], str | None]
"""The filter name of a layer's field, or of the layer itself."""

_LONGEST_TEXT = 400


class Walker:
    def __init__(self, frame_data: bytes) -> None:
        self.sources = [DataSource("Frame", frame_data)]
        self._nodes: dict[tuple[int, str | None], Node] = {}
        self._transcoded: list[tuple[Packet, Namer]] = []

    def new_source(self, title: str, data: bytes) -> Span:
        self.sources.append(DataSource(title, data))
        return Span(len(self.sources) - 1, 0, len(data))

    def node_at(self, place: Place | None, whole_layer: bool = False) -> Node | None:
        if place is None:
            return None
        layer = self._nodes.get((id(place.layer), None))
        return layer if whole_layer else self._nodes.get((id(place.layer), place.field), layer)

    def span_of(self, place: Place | None) -> Span | None:
        node = self.node_at(place)
        if not (place and node and node.span):
            return None
        return node.span.part(*place.span) if place.span else node.span

    def roots(self, packet: Packet, span: Span, namer: Namer) -> list[Node]:
        """A row for each layer. Layers that a text field spells out follow, over bytes of their own."""
        nodes = self._chain(packet, span, namer)
        while self._transcoded:
            layer, namer = self._transcoded.pop(0)
            nodes += self._chain(layer, self.new_source(layer.name, layer.original), namer)
        return nodes

    def _chain(self, layer: Packet, span: Span, namer: Namer) -> list[Node]:
        nodes = []
        while layer:
            node = self._layer(layer, span, namer)
            nodes.append(node)
            assert node.span
            span = Span(span.source, node.span.end, span.end)
            layer = layer.payload
            if layer:  # it may begin after bytes that no field shows, or end before a trailer
                own = layer.load if isinstance(layer, Raw) else layer.original
                found = self._data(span).find(own)
                span = span._replace(start=span.start + max(found, 0))
        return nodes

    def _data(self, span: Span) -> bytes:
        return self.sources[span.source].data[span.start : span.end]

    def _layer(self, layer: Packet, span: Span, namer: Namer) -> Node:
        if isinstance(layer, Raw):
            title = "Data" if type(layer) is Raw else layer.name
            text = f"{plural(len(layer.load), 'byte')} {_shortened(layer.load.hex())}".strip()
            node = Node(title, title, text, span.part(0, len(layer.load)), value=Value(layer.load))
        else:
            summary = printable(layer_summary(layer))
            node = Node(type(layer).__name__, summary or layer.name, name=namer(layer, None))
            if summary and layer.parent is None and not summary.startswith(layer.name.split()[0]):
                node.label, node.text = layer.name, summary
            size = 0
            for field, start, end, mask in _extents(layer, self._data(span.part(0, len(layer.original) or span.end))):
                node.made += self._field(layer, field, span.part(start, end), mask, namer)
                size = max(size, end)
            node.span = span.part(0, size)
        self._nodes[id(layer), None] = node
        return node

    def _field(self, layer: Packet, field: Any, span: Span, mask: int | None, namer: Namer) -> list[Node]:
        held = layer.fields[field.name]
        node = Node(field.name, field_label(short_name(layer, field.name)), span=span, name=namer(layer, field.name))
        self._nodes[id(layer), field.name] = node
        layers = [item for item in (held if isinstance(held, list) else [held]) if isinstance(item, Packet)]
        if layers and getattr(field, "transcoded", False):
            self._transcoded += [(inner, namer) for inner in layers]
            node.text = plural(len(held.original), "byte")
        elif layers:
            return self._held_layers(layers, span, namer)
        elif held in ([], "", b""):
            return []
        elif hasattr(field, "item_size"):
            _fill_array(node, layer, field)
        else:
            _fill_value(node, layer, field)
            node.bits = _bit_pattern(self._data(span), mask)
            if isinstance(getattr(field, "fld", field), VirtualField) and span.start == span.end:
                node.computed, node.span = True, None
        return [node]

    def _held_layers(self, layers: list[Packet], span: Span, namer: Namer) -> list[Node]:
        nodes, at, data = [], 0, self._data(span)
        for index, layer in enumerate(layers):
            own = _built(layer)
            at = max(data.find(own, at), at)
            whole = span.part(at, at + len(own))
            first, *rest = self._chain(layer, whole, namer)
            first.key, first.span = f"{first.key}{index}", whole
            first.made += rest
            nodes.append(first)
            at += len(own)
        return nodes


def _built(layer: Packet) -> bytes:
    try:
        return bytes(layer)
    except Exception:  # some of Scapy's layers cannot build what they dissected
        return b""


def _extents(layer: Packet, data: bytes) -> Iterator[tuple[Any, int, int, int | None]]:
    """Each field that the layer holds, its byte range, and its bits if it shares those bytes."""
    rest: Any = data
    position = 0  # in bits
    for field in layer.fields_desc:
        before = rest
        try:
            rest, _ = field.getfield(layer, rest)
        except DecodeError as error:
            rest = error.partial[0] if error.partial else b""
        except Exception:  # Scapy's fields raise anything
            rest = b""
        start, position = position, position + max(_bits_left(before) - _bits_left(rest), 0)
        first, end = start // 8, (position + 7) // 8
        if layer.fields.get(field.name) is None:
            continue
        if hasattr(field, "locate"):
            location = field.locate(layer, before)
            yield field, first + location.start, first + location.end, location.mask
        elif (start % 8 or position % 8) and not getattr(field, "rev", False):
            yield field, first, end, ((1 << position - start) - 1) << 8 * end - position
        else:
            yield field, first, end, None
        if field.name == getattr(type(layer), "sized_by", None):
            rest = rest[: layer.fields[field.name]]


def _bits_left(rest: bytes | tuple[bytes, int]) -> int:
    return 8 * len(rest[0]) - rest[1] if isinstance(rest, tuple) else 8 * len(rest)


def _bit_pattern(data: bytes, mask: int | None) -> str | None:
    if mask is None or not 0 < len(data) <= 4:
        return None
    word = int.from_bytes(data)
    bits = "".join(str(word >> bit & 1) if mask >> bit & 1 else "." for bit in reversed(range(8 * len(data))))
    return " ".join(bits[at : at + 4] for at in range(0, len(bits), 4))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"


def _fill_value(node: Node, layer: Packet, field: Any) -> None:
    if is_secret(layer, field):
        node.text = HIDDEN
        return
    held = layer.fields[field.name]
    try:
        values, text = field_values(layer, field), str(field.i2repr(layer, held))
    except Exception:  # Scapy's fields assume well-formed values
        values, text = [], repr(held)
    node.value = values[0] if values else None
    if node.value and node.value.label and (hasattr(field, "i2s") or hasattr(field, "names")):
        text = f"{text} ({node.value})"
    node.text = printable(_shortened(text))


def _fill_array(node: Node, layer: Packet, field: Any) -> None:
    items, size, span = layer.fields[field.name], field.item_size(layer), node.span
    assert span

    def item(index: int) -> Node:
        held = items[index]
        value = Value(held[0] if isinstance(held, tuple) else held)
        text = printable(field.item_repr(layer, held))
        return Node(
            str(index), str(index + 1), text, part(range(index, index + 1)), node.name, value, series=node.series
        )

    def part(indexes: range) -> Span:
        return span.part(indexes.start * size, indexes.stop * size)

    node.text = item(0).text if len(items) == 1 else plural(len(items), "value")
    if len(items) > 1:
        node.make = lambda: grouped(range(len(items)), item, part)
    elif items:
        node.value = item(0).value
