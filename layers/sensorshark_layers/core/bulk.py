"""Reading many datagrams at once in NumPy, for formats that come at high rates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable, gather, gather_ints
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.notice import Notice
from sensorshark_layers.core.problem import Problem


class FixedFields:
    """A run of a layer's fixed-size fields, which can be read from many datagrams at once.

    The run begins with the field named `first`, or else the layer's first, and ends before the one named `before`.
    """

    def __init__(self, fields: Sequence[Any], before: str, first: str | None = None) -> None:
        self._places: dict[str, tuple[int, int, str | None]] = {}
        """Each field's offset and size in bits, and its type code, which is None for a bit field."""
        names = [field.name for field in fields]
        at = 0
        for field in fields[names.index(first) if first else 0 : names.index(before)]:
            if hasattr(field, "rev"):  # a bit field
                bits, code = field.size, None
            elif hasattr(field, "size"):  # a run of bytes
                bits, code = 8 * field.size, f"V{field.size}"
            else:
                bits, code = 8 * field.sz, field.fmt
            self._places[field.name] = (at, bits, code)
            at += bits
        self.size = at // 8

    def is_number(self, name: str) -> bool:
        """Return whether the run has this field, and it holds a number rather than bytes."""
        return name in self._places and "V" not in (self._places[name][2] or "")

    def read(self, name: str, buffer: bytes | bytearray, start: Ints) -> np.ndarray:
        """Return a field's value in each datagram, given the offsets at which the run starts."""
        at, bits, code = self._places[name]
        if code:
            values = gather(buffer, start + at // 8, code.replace("!", ">"))
            return values if bits >= 64 or "V" in code else values.astype(np.int64)
        size = next(size for size in (1, 2, 4) if at % 8 + bits <= 8 * size)
        shift = 8 * size - at % 8 - bits
        return (gather_ints(buffer, start + at // 8, f">u{size}") >> shift) & (2**bits - 1)


class BulkFindings(NamedTuple):
    """The readings and problems that a bulk reader found in many datagrams."""

    done: Mask
    """Which datagrams were read. The others are left to the decoder, and must have no readings here."""
    readings: ReadingTable
    notes: Sequence[tuple[Problem, Mask]] = ()
    """Each problem that was found, with a mask of the datagrams that have it."""


class BulkNotices(NamedTuple):
    """The notices that a bulk reader found in many datagrams, each after the number of its frame."""

    done: Mask
    """Which datagrams were read. The others are left to the decoder."""
    notices: Sequence[tuple[int, Notice]] = ()


class FieldColumn(NamedTuple):
    """The numbers that a field holds, in wire order, each with the row of its datagram."""

    done: Mask
    """Which datagrams were read. The others are left to the layers."""
    row: Ints
    values: np.ndarray

    @classmethod
    def once_in_each(cls, done: Mask, values: np.ndarray) -> "FieldColumn":
        """Return the column of a field that occurs once in each datagram, given a value for every datagram."""
        return cls(done, np.flatnonzero(done), values[done])


class BulkReader(ABC):
    """An optional fast path that gives, for many datagrams at once, exactly what the decoder would give.

    It need handle only the ordinary ones. A datagram that has a context, or is not marked `done`, goes to the decoder.
    """

    carrier: Carrier
    """The carrier whose datagrams it reads. Messages on any other go to the decoder."""

    def follow(self, datagrams: Datagrams) -> Mapping[int, object]:
        """Update the format's state from a batch, and return the contexts that are not None, by row.

        It is called once for each batch, in order. `State.follow` is not called for these datagrams.
        """
        return {}

    @abstractmethod
    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        """Return the readings and problems that `Decoder.interpret` would, whenever readings are needed."""

    def notices(self, datagrams: Datagrams) -> BulkNotices:
        """Return what `Decoder.notices` would. By default every datagram is left to that, if the decoder has it."""
        return BulkNotices(np.zeros(len(datagrams), bool))

    def has_own_needs(self, datagrams: Datagrams) -> Mask:
        """Return which datagrams `Decoder.needs` must be asked about. Otherwise one in each flow speaks for all."""
        return np.zeros(len(datagrams), bool)

    @abstractmethod
    def headlines(self, datagrams: Datagrams) -> Sequence[str]:
        """Return each datagram's headline for the packet list, as `Decoder.summarise` would.

        It is given only datagrams that gave readings. The summary's source is taken from those readings.
        """

    @abstractmethod
    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        """Return the values of the field with this filter name, or None to leave the field to the layers."""
