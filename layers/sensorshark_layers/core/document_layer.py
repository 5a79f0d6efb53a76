"""Layers that are a JSON object or an XML element, whose fields are its members."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark_layers.core.fields import DecodeError, Location
from sensorshark_layers.core.text_layer import TextLayer, excerpt
from sensorshark_layers.core.wording import decode_text, printable

_VALUE = rb"""(?:"(?:[^"\\]|\\.)*+"|'[^']*+'|\[[^\]]*+\]|[^,}\s]++)"""


class MemberField(Field):
    """One member, found under the field's name or under one of `keys`.

    `convert` turns the document's value into the field's, raising ValueError or TypeError if it cannot, and
    `export` turns it back.
    """

    __slots__ = ["convert", "export", "keys"]

    def __init__(
        self,
        name: str,
        convert: Callable[[Any], Any],
        export: Callable[[Any], Any] = lambda value: value,
        keys: Sequence[str] = (),
    ) -> None:
        self.convert, self.export, self.keys = convert, export, keys or (name,)
        super().__init__(name, None)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        key = next((key for key in self.keys if pkt.members.get(key) is not None), None)
        try:
            return s, None if key is None else self.read(pkt, pkt.members[key])
        except (ValueError, TypeError, OverflowError, RecursionError):
            shown = excerpt(str(pkt.members[key])) if isinstance(pkt.members[key], str | int | float) else "its value"
            raise DecodeError("member", f"{key} cannot be {shown}") from None

    def read(self, pkt: Packet, member: Any) -> Any:
        return self.convert(member)

    def locate(self, pkt: Packet, s: bytes) -> Location:
        keys = b"|".join(key.encode() for key in self.keys)
        found = re.search(rb'(?:"(?:%s)"\s*:|(?<![\w"])(?:%s)\s*=)\s*%s' % (keys, keys, _VALUE), s)
        return Location(*found.span()) if found else Location(0, 0)

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) else printable(str(x))

    def randval(self) -> None:
        return None


def of_type(*kinds: type) -> Callable[[Any], Any]:
    def convert(member: Any) -> Any:
        if not isinstance(member, kinds) or (isinstance(member, bool) and bool not in kinds):
            raise TypeError
        return member

    return convert


class DocumentLayer(TextLayer):
    """JSON unless `load` and `dump` are overridden. It takes all the bytes that it is given."""

    __slots__ = ["members"]

    def load(self, data: bytes) -> Mapping[str, Any]:
        return load_json_object(data)

    def dump(self, members: Mapping[str, Any]) -> bytes:
        return json.dumps(members, separators=(",", ":")).encode()

    def do_dissect(self, s: bytes) -> bytes:
        """A member that is wrong does not spoil the others, but the layer is then damaged as a whole."""
        self.fields.clear()
        self.explicit, self.field_ends, failure = 1, [0] * len(self.fields_desc), None
        try:
            self.members = self.load(s)
        except DecodeError as error:
            self.members, failure = {}, error
        for field in self.fields_desc:
            try:
                if (value := field.getfield(self, s)[1]) is not None:
                    self.fields[field.name] = value
            except DecodeError as error:
                failure = failure or error
        if failure:
            self._give_up(None, b"", failure)
        return b""

    def build_from_fields(self) -> bytes:
        values = ((field, self.getfieldval(field.name)) for field in self.fields_desc)
        return self.dump({field.keys[0]: field.export(value) for field, value in values if value not in (None, [])})


def load_json_object(data: bytes) -> dict[str, Any]:
    try:
        document = json.loads(decode_text(data).rstrip("\0"))
    except json.JSONDecodeError as error:
        raise DecodeError("json", f"Broken JSON at character {error.pos + 1}: {error.msg}") from None
    except (ValueError, RecursionError):
        raise DecodeError("json", "The JSON is nested too deep, or holds a number that is too long") from None
    if not isinstance(document, dict):
        raise DecodeError("json", "The JSON is not an object")
    return document
