"""Tree rows for any Scapy layer, each with its bytes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import repeat
from typing import Any

from scapy.packet import Packet, Raw

from sensorshark.fields.scapy_names import DATA
from sensorshark.fields.value import Plain, Value
from sensorshark.tree.node import DataSource, Items, Node, Span
from sensorshark.tree.rows import FieldRow, layer_rows
from sensorshark_layers.core.layer import OURS, bits_in
from sensorshark_layers.core.problem import Place
from sensorshark_layers.core.view import NO_PAYLOAD, View
from sensorshark_layers.core.wording import plural, printable

HIDDEN = "(hidden)"
"""The text of a row whose value is a secret."""
_LONGEST_TEXT = 400
_LAYERS: Any = (View, Packet)
"""`View` comes first because a view is matched far sooner by it."""


class Walker:
    """Makes the rows for the layers of one frame, and remembers which row shows each layer and field."""

    is_placing = True
    """Whether rows say where their bytes lie, and so belong to one frame alone."""

    def __init__(self, frame_data: bytes) -> None:
        self._sources = [DataSource("Frame", frame_data)]
        self._nodes: dict[tuple[int, str | None], Node] = {}
        self._walked: list[Packet] = []
        """The packets are kept, because rows are found by a layer's id and a freed object's id is used again."""
        self._transcoded: list[tuple[Packet, str | None]] = []

    @property
    def sources(self) -> list[DataSource]:
        return self._sources

    def new_source(self, title: str, data: bytes) -> Span:
        """Add bytes that do not lie in the frame as they are, such as decrypted ones, and return their span."""
        self._sources.append(DataSource(title, data))
        return Span(len(self._sources) - 1, 0, len(data))

    def node_at(self, place: Place | None, whole_layer: bool = False) -> Node | None:
        """Return the row of a place's field, or that of its layer if the field has none or `whole_layer` is set."""
        if place is None:
            return None
        layer = self._nodes.get((id(place.layer), None))
        return layer if whole_layer else self._nodes.get((id(place.layer), place.field), layer)

    def span_of(self, place: Place | None) -> Span | None:
        node = self.node_at(place)
        if not (place and node and node.span):
            return None
        return node.span.part(*place.span) if place.span else node.span

    def roots(self, packet: Packet, span: Span, format_name: str | None) -> list[Node]:
        """Return a row for each of a packet's layers. Those that are encoded in a text field come last."""
        self._walked.append(packet)
        nodes = self._chain(packet, span, format_name)
        while self._transcoded:
            layer, format_name = self._transcoded.pop(0)
            nodes += self._chain(layer, self.new_source(layer.name, layer.original), format_name)
        return nodes

    def _chain(self, layer: Packet, span: Span, format_name: str | None) -> list[Node]:
        nodes = []
        while True:
            make_node = self._raw if isinstance(layer, Raw) else self._layer
            node = make_node(layer, span, format_name)
            self._nodes[id(layer), None] = node
            nodes.append(node)
            if (layer := layer.payload) is NO_PAYLOAD:
                return nodes
            assert node.span
            span = Span(span.source, node.span.end, span.end)
            if not isinstance(layer, View):  # it may begin after bytes that no field shows, or end before a trailer
                found = self._data(span).find(layer.load if isinstance(layer, Raw) else layer.original)
                span = Span(span.source, span.start + max(found, 0), span.end)

    def _data(self, span: Span) -> bytes:
        return self._sources[span.source].data[span.start : span.end]

    @staticmethod
    def _raw(layer: Packet, span: Span, format_name: str | None) -> Node:
        title, load = "Data" if layer.__class__ is Raw else layer.name, layer.load
        text = f"{plural(len(load), 'byte')} {_shortened(load[:_LONGEST_TEXT].hex())}".strip()
        return Node(title, title, text, span.part(0, len(load)), None if format_name else DATA, Value(load))

    def _layer(self, layer: Packet, span: Span, format_name: str | None) -> Node:
        rows, source, base = layer_rows(layer.__class__, format_name), span.source, span.start
        data = self._data(span)[: len(layer.original) or None]
        if isinstance(layer, OURS):
            ends = layer.field_ends
        elif rows.is_text:
            ends = repeat(0)
        else:
            ends = _field_ends(layer, data)
        children: list[Node] = []
        values, key, size, position = layer.fields, id(layer), 0, 0
        for row, end_bit in zip(rows.fields, ends, strict=False):
            start_bit, position = position, end_bit
            if (held := values.get(row.key)) is None:
                continue
            start, end, mask = start_bit // 8, (end_bit + 7) // 8, None
            if row.locate:
                first, last, mask = row.locate(layer, data[start:])
                start, end = start + first, start + last
            elif (start_bit | end_bit) & 7 and not row.is_reversed:
                mask = bit_mask(start_bit, end_bit)
            if end > size:
                size = end = end if end < len(data) else len(data)
            node = Node(row.key, row.label, "", Span(source, base + start, base + end), row.name)
            if mask is not None:
                node.bits = bit_pattern(data[start:end], mask)
            if row.is_plain and type(held) is int:
                node.text, node.value = str(held), Value(held)
                children.append(node)
            else:
                children += self._filled(node, layer, row, format_name)
            self._nodes[key, row.key] = node
        label, text = rows.title(layer)
        return Node(rows.key, label, text, Span(source, base, base + size), rows.name, made=children)

    def _filled(self, node: Node, layer: Packet, row: FieldRow, format_name: str | None) -> Sequence[Node]:
        """Give a field's row its value, and return the rows that stand for the field. An empty field has none."""
        held = layer.fields[row.key]
        assert node.span
        if row.is_array:
            return [_with_items(node, layer, row)] if held else []
        if row.holds_packets and (layers := _packets_in(held)):
            if not row.is_transcoded:
                return self._held_layers(layers, node.span, format_name)
            self._transcoded += [(inner, format_name) for inner in layers]
            node.text = plural(len(held.original), "byte")
        elif held in ([], "", b""):
            return []
        else:
            _fill_value(node, layer, row)
            if row.is_virtual and node.span.start == node.span.end:
                node.computed, node.span = True, None
        return [node]

    def _held_layers(self, layers: list[Packet], span: Span, format_name: str | None) -> list[Node]:
        nodes, at, data = [], 0, self._data(span)
        for index, layer in enumerate(layers):
            own = layer.original if isinstance(layer, OURS) else _built(layer)
            at = max(data.find(own, at), at)  # in a document, other text lies between them
            whole = span.part(at, at + len(own))
            first, *rest = self._chain(layer, whole, format_name)
            first.key, first.span, first.made = f"{first.key}{index}", whole, [*first.made, *rest]
            nodes.append(first)
            at += len(own)
        return nodes


def _packets_in(held: object) -> list[Packet]:
    return [one for one in (held if type(held) is list else [held]) if isinstance(one, _LAYERS)]


def own_bytes(layer: Packet) -> bytes:
    """Return the bytes that a layer was read from, or else those that it builds."""
    return layer.original or _built(layer)


def _built(layer: Packet) -> bytes:
    try:
        return bytes(layer)
    except Exception:  # some of Scapy's layers cannot build what they dissected
        return b""


def _field_ends(layer: Packet, data: bytes) -> Iterator[int]:
    """Yield the bit at which each field of one of Scapy's layers ends. It records none, so each is read again."""
    rest: Any = data
    for field in layer.fields_desc:
        try:
            rest, _ = field.getfield(layer, rest)
        except Exception:  # Scapy's fields raise anything
            rest = b""
        yield max(8 * len(data) - bits_in(rest), 0)


def bit_mask(start_bit: int, end_bit: int) -> int:
    """Return a mask of these bits within the bytes that they touch."""
    return ((1 << (end_bit - start_bit)) - 1) << (-end_bit % 8)


@lru_cache(maxsize=1024)
def bit_pattern(data: bytes, mask: int) -> str | None:
    """Return a bit field's bits among those of its bytes, such as `..1. ....`."""
    if not 0 < len(data) <= 4:
        return None
    word = int.from_bytes(data)
    bits = "".join(str(word >> bit & 1) if mask >> bit & 1 else "." for bit in reversed(range(8 * len(data))))
    return " ".join(bits[at : at + 4] for at in range(0, len(bits), 4))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"


def _fill_value(node: Node, layer: Packet, row: FieldRow) -> None:
    reader = row.reader
    if reader.is_secret and reader.is_secret(layer):
        node.text = HIDDEN
        return
    held = layer.fields[row.key]
    try:
        text = str(reader.text(layer, held))
        values = [] if row.holds_packets else reader.values(layer, held, text)
    except Exception:  # Scapy's fields assume well-formed values
        values, text = [], repr(held)
    node.value = values[0] if values else None
    if node.value and node.value.label and row.has_names:
        text = f"{text} ({node.value})"
    node.text = printable(_shortened(text))


def _with_items(node: Node, layer: Packet, row: FieldRow) -> Node:
    assert node.span
    held = layer.fields[row.key]
    items = _ArrayItems(layer, row, held, node.span)
    if len(held) == 1:
        (node.text,), node.value = items.texts(), Value(items.values()[0])
    else:
        node.text, node.items = plural(len(held), "value"), items
    return node


class _ArrayItems(Items):
    """The items of a field that holds a run of like values."""

    __slots__ = ("_field", "_held", "_layer", "_name", "_span")

    def __init__(self, layer: Packet, row: FieldRow, held: Sequence[Any], span: Span) -> None:
        self._layer, self._field, self._name, self._held, self._span = layer, row.reader.field, row.name, held, span
        self.count = len(held)

    def names(self) -> Sequence[str | None]:
        return [self._name] * self.count

    def values(self) -> Sequence[Plain]:
        return self._field.filter_value(self._layer, self._held)

    def labels(self) -> Sequence[str]:
        return _ordinals(self.count)

    def texts(self) -> Sequence[str]:
        return self._field.item_texts(self._layer, self._held)

    def span(self, indexes: range) -> Span:
        size = self._field.item_size(self._layer)
        return self._span.part(indexes.start * size, indexes.stop * size)


@lru_cache(maxsize=128)
def _ordinals(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]
