"""Field classes that several formats need."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from scapy.fields import BitField, Field, PacketListField
from scapy.packet import Packet
from scapy.volatile import RandBin, RandNum

from sensorshark_layers.core.reading import shortest_single
from sensorshark_layers.core.wording import decode_text, encode_text, plural, printable

if TYPE_CHECKING:
    from sensorshark_layers.core.layer import Layer

MAX_RECORDS = 32_768
"""Scapy's own limit of 100 items a list is far below what real packets hold."""

SizeOf = Callable[[Any], int]


class DecodeError(Exception):
    """A field cannot be read. `partial` is what is left and what was read, if part of it could be."""

    def __init__(self, code: str, cause: str, partial: tuple[bytes, Any] | None = None) -> None:
        super().__init__(cause)
        self.code = code
        self.partial = partial

    @classmethod
    def overrun(cls, what: str, needed: int, present: int, partial: tuple[bytes, Any] | None = None) -> Self:
        return cls("truncated", f"{what} calls for {plural(needed, 'byte')}, but there are {present:,}", partial)


class Location(NamedTuple):
    """What `locate` returns, on a field whose bytes are not simply those that `getfield` consumes.

    Offsets count from where the field is read. `mask` marks its bits, big-endian over the range.
    """

    start: int
    end: int
    mask: int | None = None


def take(data: bytes, size: int, what: str) -> tuple[bytes, bytes]:
    """Split off `size` bytes, in Scapy's order: the rest comes first."""
    if len(data) < size:
        raise DecodeError.overrun(what, size, len(data))
    return data[size:], data[:size]


class WireInt(int):
    """An integer that was not sent in its shortest form, and remembers how it was."""

    wire: bytes


class WireFloat(float):
    """A float that remembers its bytes, where packing it again might give others (a signalling NaN)."""

    wire: bytes


def spelled(value: float, wire: bytes) -> Any:
    kept = WireInt(value) if isinstance(value, int) else WireFloat(value)
    kept.wire = wire
    return kept


def wire_of(value: object) -> bytes | None:
    return value.wire if isinstance(value, WireInt | WireFloat) else None


def unpack_float(data: bytes) -> float:
    """A big-endian IEEE float of 4 or 8 bytes."""
    (value,) = struct.unpack(">f" if len(data) == 4 else ">d", data)
    if math.isnan(value):
        return spelled(value, data)
    return shortest_single(value) if len(data) == 4 else value


def pack_float(value: float, size: int) -> bytes:
    wire = wire_of(value)
    return wire if wire and len(wire) == size else struct.pack(">f" if size == 4 else ">d", value)


class VirtualField(Field):
    """A property of the packet that takes no bytes on the wire."""

    def getfield(self, pkt: Packet, s: Any) -> tuple[Any, Any]:
        return s, self.default

    def addfield(self, pkt: Packet, s: Any, val: Any) -> Any:
        return s

    def i2len(self, pkt: Packet, x: Any) -> int:
        return 0

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return printable(str(x))

    def randval(self) -> None:
        return None


class DerivedBits(BitField):
    """Bits that, left None, follow from the other fields: a presence flag from the field that it announces."""

    __slots__ = ["derive"]

    def __init__(self, name: str, size: int, derive: Callable[[Any], int]) -> None:
        self.derive = derive
        super().__init__(name, None, size)

    def i2h(self, pkt: Packet | None, x: int | None) -> int | None:
        return int(self.derive(pkt)) if x is None and pkt is not None else x

    i2m = i2h


def presence_bit(name: str, of: str) -> DerivedBits:
    return DerivedBits(name, 1, lambda pkt: pkt.getfieldval(of) is not None)


class IntegerField(Field):
    """A big-endian integer of any number of bytes."""

    __slots__ = ["signed", "size_of"]

    def __init__(self, name: str, default: int | None, size: int | SizeOf, signed: bool = False) -> None:
        self.size_of: SizeOf = size if callable(size) else lambda _: size
        self.signed = signed
        super().__init__(name, default)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        rest, data = take(s, self.size_of(pkt), self.name)
        return rest, int.from_bytes(data, signed=self.signed)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s + int(val or 0).to_bytes(self.size_of(pkt), signed=self.signed)

    def randval(self) -> RandNum:
        return RandNum(0, 127)  # fits whichever size the other fuzzed fields give it, but for none


class OctetsField(Field):
    """Bytes shown as hex: a fixed number, as many as `size` says, or all that are left."""

    __slots__ = ["size"]

    def __init__(self, name: str, default: Any, size: int | SizeOf | None = None) -> None:
        self.size = size
        super().__init__(name, default)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        size = len(s) if self.size is None else self.size(pkt) if callable(self.size) else self.size
        rest, data = take(s, size, self.name)
        return rest, self.m2i(pkt, data)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + self.i2m(pkt, val)

    def i2m(self, pkt: Packet, x: Any) -> bytes:
        return b"" if x is None else encode_text(x)

    def i2len(self, pkt: Packet, x: Any) -> int:
        return len(self.i2m(pkt, x))

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) else repr(x)

    def randval(self) -> RandBin | None:
        return RandBin(self.size if isinstance(self.size, int) else RandNum(0, 8))


class TextField(OctetsField):
    """UTF-8 text that survives invalid bytes."""

    def m2i(self, pkt: Packet, x: bytes) -> str:
        return decode_text(x)

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return printable(x) if isinstance(x, str) else repr(x)


class FloatField(OctetsField):
    """A big-endian IEEE float of 4 or 8 bytes."""

    def m2i(self, pkt: Packet, x: bytes) -> float:
        return unpack_float(x)

    def i2m(self, pkt: Packet, x: Any) -> bytes:
        return pack_float(x, 4 if self.size == 4 else 8)

    def randval(self) -> RandNum:
        return RandNum(-1000, 1000)


class ArrayField(Field):
    """A run of like values in one field. The tree lists them on demand."""

    islist = 1

    def __init__(self, name: str, default: Sequence[Any] = ()) -> None:
        super().__init__(name, list(default))

    def item_size(self, pkt: Packet) -> int:
        raise NotImplementedError

    def item_repr(self, pkt: Packet, item: Any) -> str:
        return str(item)

    def i2count(self, pkt: Packet, x: Sequence[Any]) -> int:
        return len(x)

    def i2len(self, pkt: Packet, x: Sequence[Any]) -> int:
        return len(self.addfield(pkt, b"", x))

    def randval(self) -> None:
        return None


class IntegerArrayField(ArrayField):
    """Unsigned big-endian integers: as many as `count` says, or as fill the data."""

    __slots__ = ["count", "size"]

    def __init__(self, name: str, size: int, count: SizeOf | None = None) -> None:
        self.size, self.count = size, count
        super().__init__(name)

    def item_size(self, pkt: Packet) -> int:
        return self.size

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[int]]:
        size = self.size
        rest, data = take(s, size * (self.count(pkt) if self.count else len(s) // size), self.name)
        return rest, [int.from_bytes(data[at : at + size]) for at in range(0, len(data), size)]

    def addfield(self, pkt: Packet, s: bytes, val: Iterable[int]) -> bytes:
        return s + b"".join(item.to_bytes(self.size) for item in val)


class RecordsField(PacketListField):
    """Layers back to back, up to the end of the data or as far as `size` says."""

    __slots__ = ["size"]

    def __init__(self, name: str, record: type[Layer] | None, size: Callable[[Any, bytes], int] | None = None) -> None:
        self.size = size
        super().__init__(name, [], record, max_count=MAX_RECORDS)

    def record_class(self, pkt: Packet, earlier: Sequence[Layer], data: bytes) -> type[Layer]:
        return self.cls

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Layer]]:
        size = self.size(pkt, s) if self.size else len(s)
        data, rest = s[:size], s[size:]
        records: list[Layer] = []
        while data:
            if len(records) == MAX_RECORDS:
                cause = f"more than {MAX_RECORDS:,} {self.name}, which is the limit"
                raise DecodeError("limit", cause, (data + rest, records))
            following, record = self.record_class(pkt, records, data).read(data, pkt)
            # Were each record to keep all that follows it, memory would grow with the square of their number.
            record.original, data = data[: len(data) - len(following)], following
            records.append(record)
        return rest, records

    def addfield(self, pkt: Packet, s: bytes, val: Sequence[Packet]) -> bytes:
        for record in val:
            record.parent = pkt  # building clones the owner, and a record's layout may depend on it
        return s + b"".join(bytes(record) for record in val)

    def i2len(self, pkt: Packet, val: Sequence[Packet]) -> int:
        return len(self.addfield(pkt, b"", val))


class MixedRecordsField(RecordsField):
    """Records whose own first bytes tell which layer each is."""

    __slots__ = ["class_for"]

    def __init__(self, name: str, class_for: Callable[[bytes], type[Layer]]) -> None:
        self.class_for = class_for
        super().__init__(name, None)

    def record_class(self, pkt: Packet, earlier: Sequence[Layer], data: bytes) -> type[Layer]:
        return self.class_for(data)


class LayerField(Field):
    """One layer that takes all the remaining bytes."""

    __slots__ = ["layer"]
    holds_packets = 1

    def __init__(self, name: str, layer: type[Layer]) -> None:
        self.layer = layer
        super().__init__(name, None)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Layer]:
        return b"", self.layer.parse(s, pkt)

    def addfield(self, pkt: Packet, s: bytes, val: Packet | None) -> bytes:
        return s + bytes(val or b"")

    def randval(self) -> None:
        return None
