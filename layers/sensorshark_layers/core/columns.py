"""Messages and readings in NumPy columns, for work across many packets at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress
from operator import or_
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sensorshark_layers.core.message import Flow, Message
from sensorshark_layers.core.reading import DUPLICATE, Reading, Series

K = TypeVar("K", bound=Hashable)
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


EXACT_POWERS = np.array([float(10**power) for power in range(23)])
"""Multiplying or dividing an exact integer by one of these rounds just as reading the decimal would."""
_SINGLE_DIGITS = range(6, 10)
"""A float32 tells all decimals of six digits apart, and nine digits tell all float32s apart."""
ISO_TIME_SIZE = 27
# Four bytes are copied much faster than three, so the milliseconds bring a Z that the microseconds then overwrite.
_THREE_DIGITS = np.array([b"%03dZ" % number for number in range(1000)]).view(np.uint32)


def gather(buffer: bytes | bytearray, offsets: Ints, dtype: str | np.dtype[Any]) -> NDArray[Any]:
    """Return the value at each byte offset, aligned or not.

    An offset outside the buffer gives a meaningless value and no error: callers read first and mask afterwards.
    """
    size = np.dtype(dtype).itemsize
    if len(buffer) < size:
        return np.zeros(len(offsets), dtype)
    last = len(buffer) - size
    # Plain bytes are copied far faster than unaligned numbers or records.
    at_every_byte: NDArray[np.void] = np.ndarray((last + 1,), f"V{size}", buffer, strides=(1,))
    try:
        return at_every_byte[offsets].view(dtype)
    except IndexError:
        return at_every_byte[np.clip(offsets, 0, last)].view(dtype)


def gather_ints(buffer: bytes | bytearray, offsets: Ints, dtype: str) -> Ints:
    """Return the integer at each byte offset, widened to 64 bits so that arithmetic does not overflow."""
    return gather(buffer, offsets, dtype).astype(np.int64)


def is_any(values: Ints, choices: Sequence[int]) -> Mask:
    """Return which values are among the choices. `np.isin` is several times slower for a handful of choices."""
    return reduce(or_, (values == int(choice) for choice in choices))


def distinct_ints(values: Ints) -> Ints:
    """Return the distinct values in order. `np.unique` is slower, and its first call imports all of `numpy.ma`."""
    ordered = np.sort(values)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def factorize(values: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values, and the index of each value among them. `np.unique` is far slower at this."""
    distinct = distinct_ints(values)
    return distinct, np.searchsorted(distinct, values)


def shortest_singles(singles: np.ndarray) -> Floats:
    """Return each float32 as the decimal that it stands for, as `singles.shortest_single` does for one.

    Printing is slow, so values of usual sizes are rounded to more and more digits until they read back.
    """
    wide = singles.astype(np.float64)
    size = np.abs(wide)
    everyday = (size >= 1e-3) & (size < 1e6)  # here, scaling by a power of ten is exact
    rest = np.flatnonzero(~everyday & (size != 0))
    wide[rest] = singles[rest].astype(str).astype(np.float64)

    rows = np.flatnonzero(everyday)
    for digits in _SINGLE_DIGITS:
        scale = EXACT_POWERS[digits - 1 - np.floor(np.log10(size[rows])).astype(np.int64)]
        rounded = np.rint(wide[rows] * scale) / scale
        reads_back = rounded.astype(np.float32) == singles[rows]
        wide[rows[reads_back]] = rounded[reads_back]
        rows = rows[~reads_back]
    return wide


def iso_times(micros: Ints, ending: bytes = b"") -> NDArray[np.bytes_]:
    """Return each time in ISO 8601, as `times.iso` does for one, followed by `ending`.

    Each second is formatted once, and the digits of its fraction are looked up.
    """
    millis = micros // 1000
    seconds = millis // 1000
    first, last = (int(seconds.min()), int(seconds.max())) if len(micros) else (0, 0)
    if last - first < len(micros):  # formatting every second of the span is cheaper than sorting
        distinct, index = np.arange(first, last + 1), seconds - first
    else:
        distinct, index = factorize(seconds)
    texts = np.strings.add(distinct.astype("M8[s]").astype("S19"), b".000000Z" + ending)[index]
    places = {
        "names": ["millis", "micros"],
        "formats": [np.uint32] * 2,
        "offsets": [20, 23],
        "itemsize": texts.itemsize,
    }
    parts = texts.view(np.dtype(places))  # type: ignore[call-overload]
    parts["millis"] = _THREE_DIGITS[millis - seconds * 1000]
    parts["micros"] = _THREE_DIGITS[micros - millis * 1000]
    return texts


@dataclass(frozen=True)
class Datagrams:
    """Whole messages of one format, as ranges of one buffer."""

    buffer: bytes | bytearray
    start: Ints
    end: Ints
    frame: Ints
    time: Ints
    flow: Ints
    """Each datagram's index into `flows`."""
    flows: Sequence[Flow]

    def __len__(self) -> int:
        return len(self.start)

    @classmethod
    def of(cls, message: Message) -> Datagrams:
        """Return a batch that holds just this message."""
        start, end, frame, time, flow = np.array([[0], [len(message.data)], [message.frame], [message.time], [0]])
        return cls(message.data, start, end, frame, time, flow, [message.flow])

    def message(self, row: int) -> Message:
        """Return one of the datagrams by itself."""
        data = bytes(self.buffer[self.start.item(row) : self.end.item(row)])
        return Message(self.frame.item(row), self.time.item(row), self.flows[self.flow.item(row)], data)

    def take(self, rows: Ints | Mask) -> Datagrams:
        columns = (column[rows] for column in (self.start, self.end, self.frame, self.time, self.flow))
        start, end, frame, time, flow = columns
        return Datagrams(self.buffer, start, end, frame, time, flow, self.flows)


@dataclass(frozen=True)
class Groups(Generic[K]):
    """The numbers of a table's rows, arranged so that each group's lie together and in their order."""

    keys: Sequence[K]
    rows: Ints
    starts: Ints
    """Where each group begins among `rows`. No group is empty."""

    @property
    def ends(self) -> Ints:
        """Where each group ends among `rows`."""
        return np.append(self.starts, len(self.rows))[1:]

    def parts(self) -> Iterator[tuple[K, slice]]:
        """Yield each group's key and its part of `rows`, in the order in which the groups first appear."""
        starts, ends = self.starts.tolist(), self.ends.tolist()
        return ((self.keys[at], slice(starts[at], ends[at])) for at in np.argsort(self.rows[self.starts]).tolist())


@dataclass(frozen=True)
class ReadingTable:
    """Readings, a row each. `key` indexes `series`; a missing value is NaN; `text` is None where no row has any."""

    series: Sequence[Series]
    key: Ints
    frame: Ints
    time: Ints
    value: Floats
    text: NDArray[np.object_] | None = None

    @classmethod
    def of(cls, frames: Sequence[int], readings: Sequence[Reading]) -> Self:
        """Return a table of these readings. `frames` gives the frame of each."""
        keys: dict[Series, int] = {}
        series, time, value, texts, _ = zip(*readings, strict=True) if readings else [()] * len(Reading._fields)
        key = np.array([keys.setdefault(one, len(keys)) for one in series], np.int64)
        text = np.array(texts, object) if texts.count(None) < len(texts) else None
        return cls(list(keys), key, np.array(frames, np.int64), np.array(time, np.int64), np.array(value, float), text)

    @classmethod
    def merge(cls, tables: Sequence[ReadingTable]) -> ReadingTable:
        """Combine tables that are each in frame order into one that is too."""
        merged = cls.join(tables)
        if any(merged is table for table in tables):  # no other table had rows
            return merged
        return merged.take(np.argsort(merged.frame, kind="stable"))

    @classmethod
    def join(cls, tables: Sequence[ReadingTable]) -> ReadingTable:
        """Return the rows of all the tables, one table after another."""
        tables = [table for table in tables if len(table)]
        if len(tables) < 2:
            return tables[0] if tables else cls.of([], [])
        bases = np.cumsum([0, *(len(table.series) for table in tables[:-1])])
        return cls(
            [series for table in tables for series in table.series],
            np.concatenate([table.key + base for table, base in zip(tables, bases, strict=True)]),
            np.concatenate([table.frame for table in tables]),
            np.concatenate([table.time for table in tables]),
            np.concatenate([table.value for table in tables]),
            np.concatenate([table.texts() for table in tables]) if any(t.text is not None for t in tables) else None,
        )

    def __len__(self) -> int:
        return len(self.key)

    def __iter__(self) -> Iterator[tuple[int, Reading]]:
        """Yield each row's frame and reading."""
        columns = (self.frame, self.key, self.time, self.value, self.texts())
        for frame, key, time, value, text in zip(*(column.tolist() for column in columns), strict=True):
            yield frame, Reading(self.series[key], time, value if value == value else None, text)

    def where(self, holds: Callable[[Series], object]) -> ReadingTable:
        """Return the rows whose series passes a test."""
        passes = np.array([bool(holds(series)) for series in self.series], bool)
        return self if passes.all() else self.take(passes[self.key])

    def without_copies(self) -> ReadingTable:
        return self.where(lambda series: not series.has(DUPLICATE))

    def grouped(self, key_of: Callable[[Series], K]) -> Iterator[tuple[K, Ints]]:
        """Yield the rows of each group of series, in their order. The groups come as they first appear."""
        groups = self.groups(key_of)
        return ((key, groups.rows[part]) for key, part in groups.parts())

    def groups(self, key_of: Callable[[Series], K]) -> Groups[K]:
        """Sort the rows into groups of series, for work that is done on all groups at once."""
        numbers: dict[K, int] = {}
        of_series = [numbers.setdefault(key_of(series), len(numbers)) for series in self.series]
        group = np.array(of_series, np.min_scalar_type(len(numbers)))[self.key]
        sizes = np.bincount(group, minlength=len(numbers))
        keys = list(compress(numbers, sizes.tolist()))
        return Groups(keys, np.argsort(group, kind="stable"), (np.cumsum(sizes) - sizes)[sizes > 0])

    def texts(self) -> NDArray[np.object_]:
        """Return the column of texts, filled with None if the table has none."""
        return np.full(len(self), None, object) if self.text is None else self.text

    def take(self, rows: Ints | Mask) -> ReadingTable:
        text = None if self.text is None else self.text[rows]
        return ReadingTable(self.series, self.key[rows], self.frame[rows], self.time[rows], self.value[rows], text)
