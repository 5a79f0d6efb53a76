"""Reading many datagrams at once in NumPy, for formats that come at high rates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable, gather, gather_ints
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.problem import Problem


class FixedFields:
    """A layer's run of fields of fixed size, read across many datagrams."""

    def __init__(self, fields: Sequence[Any], before: str, first: str | None = None) -> None:
        self._places: dict[str, tuple[int, int, str | None]] = {}
        at, names = 0, [field.name for field in fields]
        for field in fields[names.index(first) if first else 0 : names.index(before)]:
            is_bits, is_octets = hasattr(field, "rev"), not hasattr(field, "rev") and hasattr(field, "size")
            bits = field.size if is_bits else 8 * (field.size if is_octets else field.sz)
            self._places[field.name] = (at, bits, None if is_bits else f"V{bits // 8}" if is_octets else field.fmt)
            at += bits
        self.size = at // 8

    def is_number(self, name: str) -> bool:
        return name in self._places and "V" not in (self._places[name][2] or "")

    def read(self, name: str, buffer: bytes | bytearray, start: Ints) -> np.ndarray:
        at, bits, code = self._places[name]
        if code:
            values = gather(buffer, start + at // 8, code.replace("!", ">"))
            return values if bits >= 64 or "V" in code else values.astype(np.int64)
        size = next(size for size in (1, 2, 4) if at % 8 + bits <= 8 * size)
        return gather_ints(buffer, start + at // 8, f">u{size}") >> 8 * size - at % 8 - bits & 2**bits - 1


class BulkFindings(NamedTuple):
    done: Mask
    readings: ReadingTable
    notes: Sequence[tuple[Problem, Mask]] = ()


class FieldColumn(NamedTuple):
    """The numbers that a field holds, in wire order, each with the row of its datagram."""

    done: Mask
    row: Ints
    values: np.ndarray

    @classmethod
    def once_in_each(cls, done: Mask, values: np.ndarray) -> "FieldColumn":
        return cls(done, np.flatnonzero(done), values[done])


class BulkReader(ABC):
    """Gives what the decoder would. Datagrams that have a context or are not `done` go through the layers."""

    carrier: Carrier

    def follow(self, datagrams: Datagrams) -> Mapping[int, object]:
        """The contexts that are not None, by row."""
        return {}

    @abstractmethod
    def interpret(self, datagrams: Datagrams) -> BulkFindings: ...

    @abstractmethod
    def headlines(self, datagrams: Datagrams) -> Sequence[str]:
        """Of datagrams that gave readings. Their summaries' source is that of the readings."""

    @abstractmethod
    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None: ...
