"""The base of every layer: Scapy's `Packet`, made to keep what it can of damaged input."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any, ClassVar, Self

from scapy.fields import RawVal
from scapy.packet import NoPayload, Packet, Padding, Raw

from sensorshark_layers.core.fields import DecodeError, VirtualField
from sensorshark_layers.core.problem import Place, Problem, error, warning
from sensorshark_layers.core.wording import plural


class Malformed(Raw):
    """The bytes that the layer below could not read, with the field that it stopped at and the cause."""

    name = "Malformed"
    fields_desc = [VirtualField("stopped_at", None), VirtualField("code", ""), VirtualField("cause", ""), Raw]

    def mysummary(self) -> str:
        return f"Malformed: {self.cause}"


class Layer(Packet):
    """A layer that never raises on bad bytes and always builds from its fields.

    Scapy's cache of the original bytes misses edits two lists deep, so it is left empty; every field
    must therefore write back exactly what it read.
    """

    match_subclass = True

    prefix: ClassVar[str]
    """What its fields' filter names and its problems' codes begin with."""
    sized_by: ClassVar[str | None] = None
    """A length field that covers all later fields and the payload. Left None, it is filled in on build."""

    @classmethod
    def variant_for(cls, data: bytes) -> type[Self]:
        """The subclass that reads these bytes."""
        return cls

    @classmethod
    def read(cls, data: bytes, parent: Packet | None = None) -> tuple[bytes, Self]:
        """Dissect one layer from the front of `data`, and return what follows it as well."""
        layer = cls.variant_for(data)._blank(data, parent)
        payload, rest = layer.extract_padding(layer.do_dissect(data))
        if payload:
            layer.do_dissect_payload(payload)
        return rest or b"", layer

    @classmethod
    def parse(cls, data: bytes, parent: Packet | None = None) -> Self:
        """Dissect bytes that are known to be this layer, even none. `cls(data)` may decline and give `Raw`."""
        rest, layer = cls.read(data, parent)
        if rest:
            layer.add_payload(Padding(rest))
        return layer

    @classmethod
    def _blank(cls, data: bytes, parent: Packet | None) -> Self:
        """Scapy's constructor costs more than dissecting a small record, so a blank layer's state is copied."""
        layer: Self = object.__new__(cls)
        for assign, value in _blank_state(cls):  # type: ignore[arg-type]  # a class is hashable, though a Packet is not
            assign(layer, value)
        for slot, value in (
            ("fields", {}),
            ("overloaded_fields", {}),
            ("post_transforms", []),
            ("parent", parent),
            ("original", data),
        ):
            object.__setattr__(layer, slot, value)
        return layer

    # Dissecting

    def do_dissect(self, s: Any) -> bytes:
        """Read the fields. Returns the payload followed by whatever lies beyond the layer."""
        values = self.fields
        values.clear()
        self.explicit = 1
        beyond, shortfall, sized_by = b"", None, self.sized_by
        for field in self.fields_desc:
            if type(s) is bytes:  # inside a run of bit fields it is a tuple
                whole_bytes, first_unread = s, field
            try:
                s, value = field.getfield(self, s)
            except (struct.error, DecodeError) as failure:
                self._give_up(first_unread.name, whole_bytes, shortfall or failure)
                return beyond
            if value is None:
                continue
            values[field.name] = value
            if field.name == sized_by:
                s, beyond = s[:value], s[value:]
                if len(s) < value:
                    shortfall = DecodeError.overrun(f"{self.name}: {sized_by}", value, len(s))
        if shortfall:
            self._give_up(None, s, shortfall)
            return b""
        if sized_by in values:
            self.do_dissect_payload(s)
            return beyond
        return s

    def _give_up(self, field: str | None, unread: bytes, failure: Exception) -> None:
        if not isinstance(failure, DecodeError):
            failure = DecodeError("truncated", f"{self.name} ends in or before its field {field}")
        names = [f.name for f in self.fields_desc]
        for name in names[names.index(field) :] if field else ():
            self.fields.pop(name, None)
        if field and failure.partial:
            unread, self.fields[field] = failure.partial
        self.add_payload(Malformed(load=unread, stopped_at=field, code=failure.code, cause=str(failure)))

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes | None]:
        """Most layers carry no other, so what follows their fields is not theirs."""
        return b"", s

    @property
    def damage(self) -> Malformed | None:
        payload = self.payload
        return payload if type(payload) is Malformed else None

    # Building

    def self_build(self) -> bytes:
        return self.build_from_fields()

    def build_from_fields(self) -> bytes:
        fields = self.readable_fields()
        names = [field.name for field in fields]
        if self.sized_by not in names or self.getfieldval(self.sized_by) is not None:
            return self._build_fields(fields)
        at = names.index(self.sized_by)
        body = self._build_fields(fields[at + 1 :])
        size = len(body) + len(self.payload.do_build())
        return fields[at].addfield(self, self._build_fields(fields[:at]), size) + body

    def _build_fields(self, fields: Iterable[Any]) -> bytes:
        built = b""
        for field in fields:
            value = self.getfieldval(field.name)
            built = built + bytes(value) if isinstance(value, RawVal) else field.addfield(self, built, value)
        return built

    def readable_fields(self) -> list[Any]:
        """The fields up to the point where damage stopped the dissection."""
        if self.damage is None or (stopped_at := self.damage.stopped_at) is None:
            return self.fields_desc
        at = [field.name for field in self.fields_desc].index(stopped_at)
        return self.fields_desc[: at + (stopped_at in self.fields)]

    def copy(self) -> Self:
        clone: Self = super().copy()
        for child in clone.children():
            child.parent = clone
        return clone

    # Checking

    def children(self) -> Iterator[Packet]:
        """The layers held in fields."""
        for field in self.packetfields:
            value = self.fields.get(field.name)
            if isinstance(value, list):
                yield from value
            elif isinstance(value, Packet):
                yield value

    def check(self) -> Iterable[Problem]:
        """What is wrong with this layer's own fields. Called only if all of them could be read."""
        return ()

    def problems(self) -> list[Problem]:
        """What is wrong with this layer and all inside it, as far as their bytes alone show."""
        found = []
        for child in self.children():
            if isinstance(child, Layer):
                found += child.problems()
        payload = self.payload
        if type(payload) is Malformed:
            return [*found, self.damage_problem(payload)]
        found += self.check()
        if isinstance(payload, Layer):
            found += payload.problems()
        elif type(payload) is not NoPayload:
            found += self.check_surplus(payload)
        return found

    def damage_problem(self, damage: Malformed) -> Problem:
        return error(f"{self.prefix}.{damage.code}", damage.cause, Place(damage if damage.load else self))

    def check_surplus(self, surplus: Packet) -> Iterable[Problem]:
        message = f"{plural(len(surplus), 'unexpected byte')} after {self.name}"
        yield warning(f"{self.prefix}.surplus", message, Place(surplus))

    def at(self, field: str | None = None) -> Place:
        return Place(self, field)


@cache
def _blank_state(layer: type[Layer]) -> list[tuple[Callable[[Layer, object], None], object]]:
    blank = object.__new__(layer)
    Packet.__init__(blank, _internal=1)
    slots = (vars(Packet)[name] for name in Packet.__slots__)
    state = []
    for slot in slots:
        with suppress(AttributeError):  # Scapy leaves some unset
            state.append((slot.__set__, slot.__get__(blank)))
    return state


def layers_in(*modules: ModuleType) -> list[type[Layer]]:
    """The layers that these modules define."""
    return [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Layer) and member.__module__ == module.__name__
    ]
