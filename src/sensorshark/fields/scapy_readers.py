"""The values of the fields of Scapy's own layers, which would otherwise be shown as Python writes them."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from scapy.fields import FlagValue
from scapy.packet import Packet

from sensorshark.fields.layer_fields import FieldReader
from sensorshark.fields.scapy_names import naming_of
from sensorshark.fields.value import Value
from sensorshark.network.summaries import domain, spoken
from sensorshark_layers.core.wording import decode_text

_AS_PYTHON = re.compile(r"""b?['"]|[\[{(]""")
_SECRETS = {"http.authorization", "http.proxy_authorization"}
_NUMBERS_IN_TEXT = {"http.response.code", "http.content_length"}


class ScapyFieldReader(FieldReader):
    """Reads a field of one of Scapy's layers. The name and the protocol are None if filters do not know the layer."""

    def __init__(self, field: Any, name: str | None, protocol: str | None) -> None:
        super().__init__(field)
        self.text, self._name, self._protocol = self._text, name, protocol
        if name in _SECRETS:
            self.is_secret = lambda _: True

    def values(self, layer: Packet, held: Any, text: str | None = None) -> list[Value]:
        return super().values(layer, int(held) if isinstance(held, FlagValue) else self._decoded(held), text)

    def _text(self, layer: Packet, held: Any) -> str:
        text = str(self.field.i2repr(layer, held))
        return spoken(self._decoded(held)) if _AS_PYTHON.match(text) else text

    def _decoded(self, held: Any) -> Any:
        """Return the text or the number that a value stands for, where Scapy holds it as bytes or as a structure."""
        if isinstance(held, list):
            return list(map(self._decoded, held))
        if isinstance(held, bytes) and self._protocol == "dns":
            return domain(held)
        if isinstance(held, bytes) and self._protocol == "http":
            return int(held[:20]) if self._name in _NUMBERS_IN_TEXT and held.isdigit() else decode_text(held)
        return spoken(held) if isinstance(held, dict | tuple) else held


@cache
def readers_of(layer: Any) -> Mapping[str, Sequence[ScapyFieldReader]]:
    """Return the readers of a layer's fields, by the names that filters use."""
    readers: dict[str, list[ScapyFieldReader]] = {}
    if naming := naming_of(layer):
        for field in layer.fields_desc:
            name = naming.name_of(field.name)
            readers.setdefault(name, []).append(ScapyFieldReader(field, name, naming.protocol))
    return readers
