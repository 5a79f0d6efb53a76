"""The base of every layer: Scapy's `Packet`, made to keep what it can of damaged input."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from functools import cache
from types import ModuleType
from typing import Any, ClassVar, Self

from scapy.fields import FieldLenField, RawVal, _BitField
from scapy.packet import Packet, Padding, Raw

from sensorshark_layers.core.fields import DecodeError, Derived, VirtualField, whole
from sensorshark_layers.core.generator import Reader, generate_reader
from sensorshark_layers.core.problem import Place, Problem, error, warning
from sensorshark_layers.core.reference import keep
from sensorshark_layers.core.tools import ScapyTools
from sensorshark_layers.core.view import NO_PAYLOAD, View, blank_state, unwrapped
from sensorshark_layers.core.wording import plural


class Malformed(Raw):
    """The bytes that the layer below could not read, with the field that it stopped at and the cause."""

    name = "Malformed"
    fields_desc = [VirtualField("stopped_at", None), VirtualField("code", ""), VirtualField("cause", ""), Raw]

    def mysummary(self) -> str:
        return f"Malformed: {self.cause}"


class Layer(ScapyTools):
    """A layer that never raises on bad bytes and always builds from its fields.

    Scapy's cache of the original bytes misses edits two lists deep, so it is left empty; every field
    must therefore write back exactly what it read.
    """

    __slots__ = ["field_ends"]
    field_ends: list[int]
    """Where each field that was dissected ends, in bits."""

    match_subclass = True

    prefix: ClassVar[str]
    """The first part of its fields' filter names and of its problems' codes. Every layer must set it."""
    sized_by: ClassVar[str | None] = None
    """The name of a length field that covers all later fields and the payload. Left None, that field is filled in."""
    own_bytes: ClassVar[Any] = None
    """An optional static method that is given the data, and returns the front part that the layer may read.

    A line of text uses it so that its fields stop at the line's end.
    """
    is_encrypted = False
    """Whether the layer hides others. If so, they are looked for in the `packet` of its decoder's computed rows."""
    _reference: ClassVar[Any] = None
    """The handle by which a view's inner views find it, as `core.reference` explains. A real layer has none."""

    @classmethod
    def variant_for(cls, data: bytes) -> type[Self]:
        """Return the class that should read these bytes. Override it to choose a subclass.

        It is called before `read`, `parse` and `view` dissect anything, and the data may be short or empty.
        """
        return cls

    @classmethod
    def read(cls, data: bytes, parent: Packet | None = None, underlayer: Packet | None = None) -> tuple[bytes, Self]:
        """Dissect one layer from the front of `data`. Return the bytes that follow it, and the layer."""
        layer = cls.variant_for(data)._blank(data, parent)
        layer.underlayer = underlayer
        payload, rest = layer.extract_padding(layer.do_dissect(data))
        if payload:
            layer.do_dissect_payload(payload)
        return rest or b"", layer

    @staticmethod
    def reader_of(inner: type[Layer]) -> Reader:
        """Return the function with which this layer reads an inner one. A view replaces it, to hold views."""
        return inner.read

    @classmethod
    def parse(cls, data: bytes, parent: Packet | None = None) -> Self:
        """Dissect bytes that are known to be this layer, even none. `cls(data)` may decline and give `Raw`."""
        rest, layer = (_reader(cls) if isinstance(parent, View) else cls.read)(data, parent)  # type: ignore[arg-type]
        return _padded(layer, rest) if rest else layer

    @classmethod
    def view(cls, data: bytes, parent: Packet | None = None) -> Self:
        """Dissect as `parse` does, but several times as fast, into a layer that must not be edited: see `core.view`."""
        rest, layer = _reader(cls)(data, parent)  # type: ignore[arg-type]  # a class is hashable, though a Packet is not
        return _padded(layer, rest) if rest else layer

    @classmethod
    def _view_reader(cls) -> Reader | None:
        """Generate the reader of this class's views, or return None if the class dissects in a way of its own."""
        if not dissects_plainly(cls, Layer):
            return None
        has_payload = cls.extract_padding is not Layer.extract_padding
        ending = []
        if has_payload:
            ending = [
                "payload, s = self.extract_padding(s)",
                "if payload: self.do_dissect_payload(payload)",
                's = s or b""',
            ]
        holds_layers = bool(has_payload or cls.sized_by or any(field.holds_packets for field in cls.fields_desc))
        return generate_reader(cls, cls.read, cls.own_bytes, cls.sized_by, ending, holds_layers, **VIEW_MEMBERS)

    @classmethod
    def _blank(cls, data: bytes, parent: Packet | None) -> Self:
        """Return an empty layer, copied from a template. Scapy's constructor costs more than a small dissection."""
        layer: Self = object.__new__(cls)
        own: dict[str, object] = {
            "fields": {},
            "overloaded_fields": {},
            "post_transforms": [],
            "parent": parent,
            "original": data,
        }
        for slot, value in (blank_state(cls) | own).items():  # type: ignore[arg-type]  # a class is hashable
            object.__setattr__(layer, slot, value)
        return layer

    # Dissecting

    def do_dissect(self, s: bytes) -> bytes:
        """Read the fields, and return the payload followed by whatever lies beyond the layer."""
        confine = self.__class__.own_bytes
        own = confine(s) if confine else s
        return self._read_fields(own) + s[len(own) :]

    def _read_fields(self, s: Any) -> bytes:
        """Read each field in turn and return the bytes that are left. Damage becomes a `Malformed` payload."""
        values = self.fields
        values.clear()
        self.explicit = 1
        self.field_ends = []
        size = 8 * len(s)
        sized_by = self.sized_by
        beyond = b""  # what lies past the end that the length field gives
        shortfall = None  # the error, if that end lies past the data
        for field in self.fields_desc:
            if type(s) is bytes:  # inside a run of bit fields it is a tuple
                whole_bytes, first_unread = s, field
            try:
                s, value = field.getfield(self, s)
            except (struct.error, DecodeError) as failure:
                self._give_up(first_unread.name, whole_bytes, shortfall or failure)
                self.field_ends.append(size - 8 * (len(self.payload.load) + len(beyond)))
                return beyond
            self.field_ends.append(size - bits_in(s) - 8 * len(beyond))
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

    def do_dissect_payload(self, s: bytes) -> None:
        """Dissect the payload. A view's payload is a view too, if its layer allows that."""
        inner = payload_class(self, s) if s and isinstance(self, View) else None
        read = _payload_reader(inner) if inner else None
        if read:
            rest, payload = read(s, None, self)
            self.payload = _padded(payload, rest) if rest else payload
        elif s:
            super().do_dissect_payload(s)

    def _give_up(self, field: str | None, unread: bytes, failure: Exception) -> None:
        """Drop the fields from `field` on, and keep the unread bytes as a `Malformed` payload."""
        if not isinstance(failure, DecodeError):
            failure = DecodeError("truncated", f"{self.name} ends in or before its field {field}")
        if field:
            names = [one.name for one in self.fields_desc]
            for name in names[names.index(field) :]:
                self.fields.pop(name, None)
            if failure.partial:
                unread, self.fields[field] = failure.partial
        self.add_payload(Malformed(load=unread, stopped_at=field, code=failure.code, cause=str(failure)))

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes | None]:
        """Split the bytes after the fields into the payload and the bytes that are not this layer's.

        By default there is no payload, since most layers carry no other. One that does must override this, or be
        `sized_by` a field.
        """
        return b"", s

    @property
    def damage(self) -> Malformed | None:
        """The bytes that this layer could not read, with the cause, or None if it read all its fields."""
        payload = self.payload
        return payload if type(payload) is Malformed else None

    # Building

    def setfieldval(self, attr: str, val: Any) -> None:
        """Set a field. If an optional field comes or goes, drop the dissected flags, sizes and checksums.

        They would no longer fit, here or in the layers around this one, so they are worked out again on building.
        """
        field = self.fieldtype.get(attr)
        if field and field.isconditional and self.original and (val is None) == (attr in self.fields):
            layer = self
            while isinstance(layer, Layer):
                layer._forget_what_is_derived()
                layer = layer.parent or layer.underlayer
        super().setfieldval(attr, val)

    def _forget_what_is_derived(self) -> None:
        for field in map(unwrapped, self.fields_desc):
            if field.default is None and (
                isinstance(field, Derived | FieldLenField) or field.name in (self.sized_by, "crc")
            ):
                self.fields.pop(field.name, None)

    def self_build(self) -> bytes:
        return self.build_from_fields()

    def build_from_fields(self) -> bytes:
        """Return the layer's own bytes, built from its fields, with the `sized_by` field filled in if it is None."""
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
            if isinstance(field, _BitField) and not isinstance(value, RawVal):  # Scapy would drop the upper bits
                _require_fit(field, field.i2m(self, value))
            built = built + bytes(value) if isinstance(value, RawVal) else field.addfield(self, built, value)
        return built

    def readable_fields(self) -> list[Any]:
        """Return the fields up to the point where damage stopped the dissection."""
        if self.damage is None or (stopped_at := self.damage.stopped_at) is None:
            return self.fields_desc
        at = [field.name for field in self.fields_desc].index(stopped_at)
        return self.fields_desc[: at + (stopped_at in self.fields)]

    def copy(self) -> Self:
        """Return a copy whose inner layers have the copy as their parent."""
        clone: Self = super().copy()
        for held in (clone.fields.get(field.name) for field in clone.packetfields):
            for child in held if isinstance(held, list) else [held]:
                if isinstance(child, Packet):
                    child.parent = clone
        return clone

    # Checking

    def check(self) -> Iterable[Problem]:
        """Yield what is wrong with this layer's own fields. `problems` calls it, if all of them could be read."""
        return ()

    def problems(self) -> list[Problem]:
        """Return what is wrong with this layer and all inside it, as far as their bytes alone show."""
        found: list[Problem] = []
        for field in self.packetfields:
            held = self.fields.get(field.name)
            for child in held if type(held) is list else (held,):
                if isinstance(child, OURS):
                    found += child.problems()
        if (payload := self.payload) is NO_PAYLOAD:
            found += self.check()
        elif type(payload) is Malformed:
            found.append(self.damage_problem(payload))
        else:
            found += self.check()
            found += payload.problems() if isinstance(payload, OURS) else self.check_surplus(payload)
        return found

    def damage_problem(self, damage: Malformed) -> Problem:
        """Return the problem to report for bytes that could not be read. `problems` calls it in place of `check`."""
        return error(f"{self.prefix}.{damage.code}", damage.cause, Place(damage if damage.load else self))

    def check_surplus(self, surplus: Packet) -> Iterable[Problem]:
        """Yield the problems of a payload that is not one of our layers. `problems` calls it after `check`.

        By default such bytes get a warning. Override it where padding or foreign data is normal.
        """
        message = f"{plural(len(surplus), 'unexpected byte')} after {self.name}"
        yield warning(f"{self.prefix}.surplus", message, Place(surplus))

    def at(self, field: str | None = None) -> Place:
        """Return the place of a field, or of the whole layer, for a problem or a computed row to point at."""
        return Place(self, field)


OURS: Any = (View, Layer)
"""The classes of our layers, for `isinstance`. `View` comes first because a view is matched far sooner by it."""


def _require_fit(field: Any, value: Any) -> None:
    if isinstance(value, int | float) and not 0 <= whole(value, field.name) < 1 << field.size:
        raise ValueError(f"{field.name} must be from 0 to {2**field.size - 1}, not {value}")


def bits_in(rest: bytes | tuple[bytes, int]) -> int:
    """Return the number of bits in what `getfield` leaves, which is a tuple inside a run of bit fields."""
    return 8 * len(rest[0]) - rest[1] if isinstance(rest, tuple) else 8 * len(rest)


def _padded(layer: Any, rest: bytes) -> Any:
    """Attach the bytes that follow a layer as `Padding`, and return the layer."""
    layer.add_payload(Padding(rest))
    if layer._reference is not None:
        # Reading the view again would lose its padding. The two already form a cycle, so keeping it costs nothing.
        keep(layer._reference, layer)
    return layer


def payload_class(layer: Packet, payload: bytes) -> Any:
    """Return the class that Scapy would choose for a layer's payload, but more quickly."""
    chosen = None
    if type(layer).guess_payload_class is Packet.guess_payload_class:  # which is slow, but rarely needs to be
        held = layer.fields.items()
        for wanted, bound in layer.payload_guess:
            if wanted.items() <= held:
                chosen = bound
                break
    chosen = chosen or layer.guess_payload_class(payload)
    return chosen.dispatch_hook(payload, _underlayer=layer) if "dispatch_hook" in vars(chosen) else chosen


def dissects_plainly(layer: Any, base: Any) -> bool:
    """Return whether a layer overrides none of the methods by which `base` dissects."""
    hooks = ("__init__", "dissect", "pre_dissect", "do_dissect", "post_dissect")
    return all(getattr(layer, hook) is getattr(base, hook) for hook in hooks)


@cache
def _own_reader(layer: Any) -> Reader:
    """Return the fastest reader of exactly this class: a generated one if possible, or else `Layer.read`."""
    return layer._view_reader() or layer.read


@cache
def _reader(layer: Any) -> Reader:
    """Return the reader of a class, which first chooses a variant if the class has any."""
    variant_for = layer.variant_for
    if variant_for.__func__ is vars(Layer)["variant_for"].__func__:
        return _own_reader(layer)
    return lambda data, parent=None, underlayer=None: _own_reader(variant_for(data))(data, parent, underlayer)


VIEW_MEMBERS: dict[str, Any] = {"reader_of": staticmethod(_reader)}
"""What the class of a view has in place of its layer's members, so that it holds views."""


@cache
def _payload_reader(layer: Any) -> Reader | None:
    """Return the reader for a view's payload of this class, or None if Scapy must dissect it."""
    return _reader(layer) if issubclass(layer, Layer) and dissects_plainly(layer, Layer) else None


def as_scapy(packet: Any) -> Packet:
    """Return a real Scapy layer that a user may edit. A view is dissected again from its bytes."""
    layer = packet.__class__
    if layer is type(packet):
        return packet
    return layer.parse(packet.original, packet.parent) if issubclass(layer, Layer) else layer(packet.original)


def specialised(layer: Any, **members: object) -> Any:
    """Return a subclass with other class attributes, which has the layer's name and passes for it."""
    own = {"__module__": layer.__module__, "name": layer._name, "dispatch_hook": vars(layer)["dispatch_hook"]}
    subclass = type(layer)(f"_{layer.__name__}", (layer,), own | members)
    subclass.__name__ = layer.__name__  # a name with an underscore kept it out of Scapy's list of layers
    return subclass


def layers_in(*modules: ModuleType) -> list[type[Layer]]:
    """Return the layers that these modules define, leaving out those that they import."""
    return [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Layer) and member.__module__ == module.__name__
    ]
