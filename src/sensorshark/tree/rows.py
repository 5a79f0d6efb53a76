"""How each field of a layer is titled and named in the tree. It is worked out once for each class of layer."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from scapy.fields import Field, _BitField
from scapy.packet import Packet, Raw

from sensorshark.fields.formats import format_fields
from sensorshark.fields.layer_fields import FieldReader, field_label, filter_name, prefix_of, short_name
from sensorshark.fields.registry import find_field
from sensorshark.fields.scapy_names import ScapyLayerNames, is_header, naming_of
from sensorshark.fields.scapy_readers import ScapyFieldReader
from sensorshark.network.services import layer_summary
from sensorshark.tree.node import Node
from sensorshark_layers.core.fields import VirtualField
from sensorshark_layers.core.view import is_shown_as_held, method_of, unwrapped
from sensorshark_layers.core.wording import printable


class FieldRow:
    """What the tree needs to know to show one field of a layer. `name` is None if filters cannot test it."""

    def __init__(self, reader: FieldReader, label: str, name: str | None, in_any_order: bool = False) -> None:
        field, bare = reader.field, unwrapped(reader.field)
        self.reader, self.key, self.label, self.name = reader, reader.key, label, name
        self.is_plain = method_of(field, "i2repr") is Field.i2repr and is_shown_as_held(field) and not reader.convert
        """It is true if a number in the field is shown as its digits and nothing else."""
        self.is_array = hasattr(bare, "item_size")
        self.is_virtual = isinstance(bare, VirtualField)
        self.has_names = hasattr(bare, "i2s") or hasattr(bare, "names")
        self.is_transcoded = getattr(bare, "transcoded", False)
        self.is_bits = isinstance(bare, _BitField)
        self.is_reversed = getattr(bare, "rev", False)
        self.holds_packets = field.holds_packets
        self.locate = self._find_in_text if in_any_order else getattr(bare, "locate", None)
        """A function that finds the field's bytes, if they do not simply follow those of the field before."""
        self.last: tuple[object, Sequence[Node]] | None = None
        """The value that was last printed, and its rows, if they depend on the value alone."""

    def _find_in_text(self, layer: Packet, data: bytes) -> tuple[int, int, None]:
        """Return where the field's text stands among headers that may come in any order, or else all of them."""
        held = layer.fields[self.key]
        at = data.find(held) if isinstance(held, bytes) else -1
        return (at, at + len(held), None) if at >= 0 else (0, len(data) - len(layer.payload), None)


def _row_of_scapys(field: Any, naming: ScapyLayerNames) -> FieldRow:
    name, described = naming.name_of(field.name), naming.described(field.name)
    label = described.label if described else field_label(field.name)
    return FieldRow(ScapyFieldReader(field, name, naming.protocol), label, name, naming.protocol == "http")


def _row(layer: type[Packet], field: Any, format_name: str | None) -> FieldRow:
    name = filter_name(layer, field.name, format_name) if format_name else None
    if name not in format_fields():
        name = None
    reader = ScapyFieldReader(field, name, None) if layer.__module__.startswith("scapy.") else FieldReader(field)
    return FieldRow(reader, field_label(short_name(layer, field.name)), name)


class LayerRows:
    """The rows of one class of layer. `format_name` is that of the message that it lies in, or None below ours."""

    def __init__(self, layer: Any, format_name: str | None) -> None:
        naming = None if format_name else naming_of(layer)
        self.key, self.is_raw = layer.__name__, issubclass(layer, Raw)
        self.is_carrier = format_name is None and is_header(layer)
        self.is_text = bool(naming and naming.protocol == "http")
        self.name = naming.protocol if naming else None
        if format_name and find_field(prefix := prefix_of(layer, format_name)):
            self.name = prefix
        self.fields = [
            _row_of_scapys(field, naming) if naming else _row(layer, field, format_name) for field in layer.fields_desc
        ]
        self.irregular = frozenset(row.key for row in self.fields if row.locate or row.is_virtual)
        """The fields that find their own bytes, or that may have none."""

    def title(self, layer: Packet) -> tuple[str, str]:
        """Return the label and the text of the row for a whole layer."""
        if self.is_carrier:
            held = layer.fields
            if "vlan" in held:
                return layer.name, f"VLAN {layer.vlan}"
            for source, destination in (("src", "dst"), ("sport", "dport")):
                if source in held and destination in held:
                    return layer.name, f"{held[source]} → {held[destination]}"
        summary = printable(layer_summary(layer))
        if summary and layer.parent is None and not summary.startswith(layer.name.split()[0]):
            return layer.name, summary
        return summary or layer.name, ""


layer_rows = cache(LayerRows)
