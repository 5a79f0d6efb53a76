"""What is remembered about single frames. One thread may add and forget while others look up later frames."""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Hashable
from typing import Any


def drop_before(frame: int, *tables: dict[Any, Any]) -> None:
    """From dictionaries whose keys are, or begin with, a frame's number."""
    for table in tables:
        for key in [key for key in table if (key[0] if isinstance(key, tuple) else key) < frame]:
            del table[key]


class Timeline:
    """Records of one size by their moments, packed: a long capture holds millions."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._packed = (array("q"), bytearray())
        """Moments and records, which must be replaced together."""

    @property
    def last_moment(self) -> int:
        return self._packed[0][-1]

    def add(self, moment: int, record: bytes) -> None:
        moments, records = self._packed
        at = bisect_right(moments, moment) if moments and moment < moments[-1] else len(moments)
        records[at * self._size : at * self._size] = record
        moments.insert(at, moment)

    def latest(self, moment: int) -> tuple[int, bytes] | None:
        moments, records = self._packed
        at = bisect_right(moments, moment) - 1
        return None if at < 0 else (moments[at], bytes(records[at * self._size : (at + 1) * self._size]))

    def forget_before(self, moment: int) -> None:
        """But for the record that is the latest then."""
        moments, records = self._packed
        if (at := bisect_right(moments, moment) - 1) > 0:
            self._packed = (moments[at:], records[at * self._size :])


class FrameTable:
    """So many integers for a frame and a key, in a tenth of the room that a dictionary takes."""

    def __init__(self, integers: int) -> None:
        self._layout = struct.Struct(f"{integers}q")
        self._timelines: dict[Hashable, Timeline] = {}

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
