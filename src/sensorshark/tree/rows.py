"""How each field of a layer is titled and named in the tree. It is worked out once for each class of layer."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark.network.carrier_fields import CARRIER_FIELDS
from sensorshark.network.lower_layers import layer_summary
from sensorshark.tree.fields import FieldReader, field_label, is_field, prefix_of, short_name
from sensorshark.tree.node import Node
from sensorshark_layers.core.fields import VirtualField
from sensorshark_layers.core.view import is_shown_as_held, method_of, unwrapped
from sensorshark_layers.core.wording import printable

_PORTS = {"sport": "srcport", "dport": "dstport", "chksum": "checksum"}
_WIRESHARK_NAMES = {
    "Ether": ("eth", {}),
    "Dot1Q": ("vlan", {"vlan": "id", "prio": "priority"}),
    "Dot1AD": ("ieee8021ad", {"vlan": "id"}),
    "CookedLinux": ("sll", {}),
    "CookedLinuxV2": ("sll", {}),
    "ARP": ("arp", {}),
    "CAN": ("can", {"identifier": "id", "length": "len"}),
    "CANFD": ("can", {"identifier": "id", "length": "len"}),
    "IP": ("ip", {"tos": "dsfield", "frag": "frag_offset", "chksum": "checksum"}),
    "IPv6": ("ipv6", {"nh": "nxt"}),
    "ICMP": ("icmp", {}),
    "UDP": ("udp", {**_PORTS, "len": "length"}),
    "TCP": ("tcp", {**_PORTS, "seq": "seq_raw", "ack": "ack_raw", "window": "window_size_value"}),
    "DNS": ("dns", {}),
}
"""For Scapy's layers: the protocol, and the fields that Wireshark names otherwise."""


class FieldRow(FieldReader):
    def __init__(self, field: Any, label: str, name: str | None) -> None:
        super().__init__(field)
        self.label, self.name = label, name
        bare = unwrapped(field)
        self.is_plain = method_of(field, "i2repr") is Field.i2repr and is_shown_as_held(field) and not self._convert
        """A number in it shows as its digits."""
        self.is_array, self.is_virtual = hasattr(bare, "item_size"), isinstance(bare, VirtualField)
        self.has_names = hasattr(bare, "i2s") or hasattr(bare, "names")
        self.is_transcoded, self.is_reversed = getattr(bare, "transcoded", False), getattr(bare, "rev", False)
        self.holds_packets, self.i2repr = field.holds_packets, field.i2repr
        self.last: tuple[object, Sequence[Node]] | None = None
        """Of a carrier's field: where it last stood with what bytes, and the rows that they gave."""
        self.locate = getattr(bare, "locate", None)


class LayerRows:
    """`format_name` is that of the message that the layer lies in, and None for a carrier."""

    def __init__(self, layer: type[Packet], format_name: str | None) -> None:
        self.is_carrier = format_name is None and layer.__name__ in _WIRESHARK_NAMES
        renamed: dict[str, str] = {}
        if format_name:
            protocol = prefix_of(layer, format_name)
        else:
            protocol, renamed = _WIRESHARK_NAMES.get(layer.__name__, ("", {}))
        self.name = protocol if is_field(protocol) else None
        self.fields = []
        for field in layer.fields_desc:
            short = short_name(layer, field.name)
            name = f"{protocol}.{renamed.get(short, short)}"
            # Scapy's names are made for typing: `sport`, `chksum`.
            label = CARRIER_FIELDS[name].help if self.is_carrier and name in CARRIER_FIELDS else field_label(short)
            self.fields.append(FieldRow(field, label, name if is_field(name) else None))

    def title(self, layer: Packet) -> tuple[str, str]:
        """The label and the text."""
        held = layer.fields
        if self.is_carrier:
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
