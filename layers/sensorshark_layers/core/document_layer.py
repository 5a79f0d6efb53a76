"""Layers that are a JSON object or an XML element, whose fields are its members."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark_layers.core.fields import DecodeError, Location
from sensorshark_layers.core.generator import Reader, generate_reader
from sensorshark_layers.core.layer import VIEW_MEMBERS, dissects_plainly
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
        self.convert, self.export = convert, export
        self.keys = keys or (name,)
        super().__init__(name, None)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        members = pkt.members
        for key in self.keys:
            if (member := members.get(key)) is None:
                continue
            try:
                return s, self.read(pkt, member)
            except (ValueError, TypeError, OverflowError, RecursionError):
                shown = excerpt(str(member)) if isinstance(member, str | int | float) else "its value"
                raise DecodeError("member", f"{key} cannot be {shown}") from None
        return s, None

    def read(self, pkt: Packet, member: Any) -> Any:
        """Return the field's value for a member that is present. Override it if converting needs the layer."""
        return self.convert(member)

    def locate(self, pkt: Packet, s: bytes) -> Location:
        """Return where the member stands in the document's text, or an empty range if it is not found."""
        keys = b"|".join(key.encode() for key in self.keys)
        found = re.search(rb'(?:"(?:%s)"\s*:|(?<![\w"])(?:%s)\s*=)\s*%s' % (keys, keys, _VALUE), s)
        return Location(*found.span()) if found else Location(0, 0)

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) else printable(str(x))

    def randval(self) -> None:
        return None


def of_type(*kinds: type) -> Callable[[Any], Any]:
    """Return a `convert` function that accepts only values of these types. A bool does not pass for an int."""

    def convert(member: Any) -> Any:
        if not isinstance(member, kinds) or (isinstance(member, bool) and bool not in kinds):
            raise TypeError
        return member

    return convert


class DocumentLayer(TextLayer):
    """A layer that reads all of its bytes as one document, which is JSON unless `load` and `dump` are overridden."""

    __slots__ = ["members"]

    def load(self, data: bytes) -> Mapping[str, Any]:
        """Parse the document and return its members, or raise `DecodeError`. It is called before any field is read."""
        return load_json_object(data)

    def dump(self, members: Mapping[str, Any]) -> bytes:
        """Return the document that holds these members. It is called to build the layer."""
        return json.dumps(members, separators=(",", ":")).encode()

    @classmethod
    def _view_reader(cls) -> Reader | None:
        if not dissects_plainly(cls, DocumentLayer):
            return None
        opening, ending = ["self.members = self.load(s)"], ['s = b""']
        return generate_reader(cls, cls.read, opening=opening, ending=ending, __slots__=["members"], **VIEW_MEMBERS)

    def do_dissect(self, s: bytes) -> bytes:
        """Read every member. A wrong one does not spoil the others, but it marks the whole layer as damaged."""
        self.fields.clear()
        self.explicit = 1
        self.field_ends = [0] * len(self.fields_desc)
        failure = None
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
    """Return the JSON object in the data, which may be padded with NULs, or raise `DecodeError`."""
    try:
        document = json.loads(decode_text(data).rstrip("\0"))
    except json.JSONDecodeError as error:
        raise DecodeError("json", f"Broken JSON at character {error.pos + 1}: {error.msg}") from None
    except (ValueError, RecursionError):
        raise DecodeError("json", "The JSON is nested too deep, or holds a number that is too long") from None
    if not isinstance(document, dict):
        raise DecodeError("json", "The JSON is not an object")
    return document
