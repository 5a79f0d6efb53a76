"""Tree rows that are only to be printed, and so need not say where their bytes lie."""

from collections.abc import Sequence

from scapy.packet import Packet

from sensorshark.fields.value import Value
from sensorshark.tree.node import DataSource, Node, Span
from sensorshark.tree.rows import layer_rows
from sensorshark.tree.walker import Walker, bit_mask, bit_pattern, own_bytes
from sensorshark_layers.core.problem import Place
from sensorshark_layers.core.view import NO_PAYLOAD, View

_NOWHERE = Span(0, 0, 0)
_UNTITLED = ""


class PrintingWalker(Walker):
    """Makes rows that print as a `Walker`'s do, but more quickly. Their spans mean nothing, and frames share rows.

    It takes views whose fields simply follow one another. Any other layer is left to `Walker`, as a source of its own.
    """

    is_placing = False

    @property
    def sources(self) -> list[DataSource]:
        return [source for source in self._sources if source.title != _UNTITLED]

    def span_of(self, place: Place | None) -> None:
        return None

    def _chain(self, layer: Packet, span: Span, format_name: str | None) -> list[Node]:
        nodes = []
        while node := self._unplaced(layer, format_name):
            self._nodes[id(layer), None] = node
            nodes.append(node)
            if (layer := layer.payload) is NO_PAYLOAD:
                return nodes
            span = _NOWHERE
        if span is _NOWHERE:
            span = self.new_source(_UNTITLED, own_bytes(layer))
        return nodes + super()._chain(layer, span, format_name)

    def _unplaced(self, layer: Packet, format_name: str | None) -> Node | None:
        """Return a layer's row, or None if it cannot be made without knowing where the layer's fields lie."""
        rows = layer_rows(layer.__class__, format_name)
        if rows.is_raw:
            return self._raw(layer, _NOWHERE, format_name)
        if not (isinstance(layer, View) and rows.irregular.isdisjoint(values := layer.fields)):
            return None
        children: list[Node] = []
        for row in rows.fields:
            if (held := values.get(row.key)) is None:
                continue
            is_number = row.is_plain and type(held) is int
            is_shared = is_number or (rows.is_carrier and not row.holds_packets)
            if is_shared and row.last and row.last[0] == held:
                children += row.last[1]
                continue
            node = Node(row.key, row.label, "", _NOWHERE, row.name)
            if row.is_bits:
                node.bits = _bits_of(layer, rows.fields.index(row))
            if is_number:
                node.text, node.value = str(held), Value(held)
                made: Sequence[Node] = (node,)
            else:
                made = self._filled(node, layer, row, format_name)
            children += made
            if is_shared:
                row.last = (held, made)
        label, text = rows.title(layer)
        return Node(rows.key, label, text, _NOWHERE, rows.name, made=children)

    def _held_layers(self, layers: list[Packet], span: Span, format_name: str | None) -> list[Node]:
        if span is not _NOWHERE:
            return super()._held_layers(layers, span, format_name)
        nodes = []
        for layer in layers:
            first, *rest = self._chain(layer, span, format_name)
            if rest:
                first.made = [*first.made, *rest]
            nodes.append(first)
        return nodes


def _bits_of(view: View, index: int) -> str | None:
    """Return the pattern of a view's bit field, or None if the field fills whole bytes."""
    start_bit, end_bit = [0, *view.field_ends][index : index + 2]
    if not (start_bit | end_bit) & 7:
        return None
    return bit_pattern(view.original[start_bit // 8 : (end_bit + 7) // 8], bit_mask(start_bit, end_bit))
