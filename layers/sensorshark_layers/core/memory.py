"""What formats remember about single frames. One thread may add and forget while others look up later frames."""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

Store = Callable[[bytes], Callable[[], bytes]]
"""Puts bytes out of memory, and returns how to fetch them."""

_FEWEST_STORED = 256


def drop_before(frame: int, *tables: dict[Any, Any]) -> None:
    """From dictionaries whose keys are, or begin with, a frame's number."""
    for table in tables:
        for key in [key for key in table if (key[0] if isinstance(key, tuple) else key) < frame]:
            del table[key]


class Remembered(NamedTuple):
    """Something from the past that can change later readings. Two passes that remember alike will read alike."""

    key: Hashable
    value: object
    """Both are compared by `repr`, and hold no frame numbers. None is the same as nothing."""
    address: str | None = None
    """If it bears only on one host's traffic."""
    frames: Iterable[int] = ()
    """Those that a pass must see to learn it, unless the latest ones do."""


UNSURE = Remembered(None, None)
"""The readings since the last call may rest on more than is remembered."""


class _Packed(NamedTuple):
    moments: "array[int]"
    records: bytearray


class _Stored(NamedTuple):
    first: int
    last: int
    """Its moments."""
    moments: Callable[[], bytes]
    records: Callable[[], bytes]


class Timeline:
    """Records of one size by their moments, packed: a long capture holds millions."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._recent = _Packed(array("q"), bytearray())
        self._stored: list[_Stored] = []
        self._fetched: tuple[_Stored, _Packed] | None = None

    @property
    def last_moment(self) -> int:
        return self._recent.moments[-1]

    def add(self, moment: int, record: bytes) -> None:
        moments, records = self._recent
        if moments and moment < moments[-1]:
            at = bisect_right(moments, moment)
            records[at * self._size : at * self._size] = record
            moments.insert(at, moment)
        else:
            records += record
            moments.append(moment)

    def latest(self, moment: int) -> tuple[int, bytes] | None:
        found = self._latest_in(self._recent, moment)
        for stored in reversed(self._stored):  # they overlap if records were added late
            if stored.first <= moment and (found is None or stored.last > found[0]):
                older = self._latest_in(self._fetch(stored), moment)
                found = older if older and (found is None or older[0] > found[0]) else found
        return found

    def _latest_in(self, packed: _Packed, moment: int) -> tuple[int, bytes] | None:
        at = bisect_right(packed.moments, moment) - 1
        return None if at < 0 else (packed.moments[at], bytes(packed.records[at * self._size : (at + 1) * self._size]))

    def _fetch(self, stored: _Stored) -> _Packed:
        fetched = self._fetched
        if fetched is None or fetched[0] is not stored:
            fetched = self._fetched = (stored, _Packed(array("q", stored.moments()), bytearray(stored.records())))
        return fetched[1]

    def move_to(self, store: Store) -> None:
        """All but the last record, if there are many."""
        moments, records = self._recent
        if (count := len(moments) - 1) >= _FEWEST_STORED:
            parts = store(moments[:count].tobytes()), store(bytes(records[: count * self._size]))
            self._stored.append(_Stored(moments[0], moments[count - 1], *parts))
            self._drop(count)

    def forget_before(self, moment: int) -> None:
        """But for the record that is the latest then."""
        if (count := bisect_right(self._recent.moments, moment) - 1) >= 0:
            self._drop(count)
            self._stored = [stored for stored in self._stored if stored.last > self._recent.moments[0]]

    def _drop(self, count: int) -> None:
        self._recent = _Packed(self._recent.moments[count:], self._recent.records[count * self._size :])


class FrameTable:
    """So many integers for a frame and a key, in a tenth of the room that a dictionary takes."""

    def __init__(self, integers: int) -> None:
        self._layout = struct.Struct(f"{integers}q")
        self._timelines: dict[Hashable, Timeline] = {}

    def move_to(self, store: Store) -> None:
        for timeline in self._timelines.values():
            timeline.move_to(store)

    def set(self, frame: int, key: Hashable, *values: int) -> None:
        if key not in self._timelines:
            self._timelines[key] = Timeline(self._layout.size)
        self._timelines[key].add(frame, self._layout.pack(*values))

    def get(self, frame: int, key: Hashable) -> tuple[int, ...] | None:
        timeline = self._timelines.get(key)
        found = timeline.latest(frame) if timeline else None
        return self._layout.unpack(found[1]) if found and found[0] == frame else None

    def forget_before(self, frame: int) -> None:
        self._timelines = {key: kept for key, kept in self._timelines.items() if kept.last_moment >= frame}
        for timeline in self._timelines.values():
            timeline.forget_before(frame)


class Memory:
    """The analyser owns it: it forgets the frames that it has passed, and moves old records to disk."""

    def __init__(self) -> None:
        self.revision = 0
        self._timelines: list[tuple[Timeline | FrameTable, int]] = []
        self._dictionaries: list[dict[Any, Any]] = []

    def revise(self) -> None:
        """Say that messages which were already followed now read differently."""
        self.revision += 1

    def timeline(self, size: int, moments_in_a_frame: int) -> Timeline:
        self._timelines.append((timeline := Timeline(size), moments_in_a_frame))
        return timeline

    def table(self, integers: int) -> FrameTable:
        self._timelines.append((table := FrameTable(integers), 1))
        return table

    def by_frame(self) -> dict[Any, Any]:
        """For what is rare. Its keys are, or begin with, a frame's number."""
        self._dictionaries.append({})
        return self._dictionaries[-1]

    def forget_before(self, frame: int) -> None:
        drop_before(frame, *self._dictionaries)
        for kept, moments_in_a_frame in self._timelines:
            kept.forget_before(frame * moments_in_a_frame - 1)

    def move_to(self, store: Store) -> None:
        for kept, _ in self._timelines:
            kept.move_to(store)
