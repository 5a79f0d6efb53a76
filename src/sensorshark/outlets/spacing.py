"""Giving times of their own to the samples of a packet that has only one time."""

from collections import deque
from dataclasses import dataclass, field, replace
from statistics import median_low

import numpy as np

from sensorshark import limits
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Series

_STEPS_REMEMBERED = 9
_LONGEST_STRETCH = 1.5
"""A step that is this many times the usual one means that a packet was lost, or that the sender paused."""


@dataclass
class _Pace:
    """The latest steps between the samples of one series, and its packet that waits for the next one."""

    steps: deque[float] = field(default_factory=lambda: deque(maxlen=_STEPS_REMEMBERED))
    waiting: ReadingTable | None = None

    def step(self, samples: int, until_next: int) -> float:
        """Return the microseconds between a packet's samples, or 0 if nothing tells them."""
        measured = until_next / samples
        if measured > 0:
            self.steps.append(measured)
        usual = median_low(self.steps) if self.steps else 0
        return measured if 0 < measured < _LONGEST_STRETCH * usual else usual


class EvenSpacing:
    """Spreads the samples that share a series, a frame and a time evenly over the time until the series' next frame.

    The latest such samples of each series therefore wait for that frame, or for `rest`.
    """

    def __init__(self) -> None:
        self._paces: dict[Series, _Pace] = {}

    def add(self, table: ReadingTable) -> ReadingTable:
        """Return the readings whose times are now known, series by series."""
        ready = [self.rest()] if len(self._paces) > limits.OUTLET_SERIES else []
        for series, rows in table.grouped(lambda series: series):
            own = replace(table.take(rows), series=[series], key=np.zeros(len(rows), np.int64))
            ready.append(_spread(own, self._paces.setdefault(series, _Pace()), may_wait=True))
        return ReadingTable.join(ready)

    def rest(self) -> ReadingTable:
        """Return the readings that still wait, at the usual step of their series, and forget all series."""
        paces, self._paces = self._paces.values(), {}
        nothing = ReadingTable.of([], [])
        return ReadingTable.join([_spread(nothing, pace, may_wait=False) for pace in paces if pace.waiting])


def _spread(table: ReadingTable, pace: _Pace, may_wait: bool) -> ReadingTable:
    """Return the waiting and the new readings of one series with their new times. The last packet may be kept back."""
    if pace.waiting:
        joined = ReadingTable.join([pace.waiting, table])
        table = replace(joined, series=joined.series[:1], key=np.zeros_like(joined.key))
        pace.waiting = None
    begins_packet = (np.diff(table.time) != 0) | (np.diff(table.frame) != 0)
    starts = np.flatnonzero(np.append(True, begins_packet))
    sizes = np.diff(starts, append=len(table))
    gaps = np.diff(table.time[starts], append=table.time[-1])
    if may_wait and sizes[-1] > 1:
        rows = np.arange(len(table))
        pace.waiting, table = table.take(rows[starts[-1] :]), table.take(rows[: starts[-1]])
        starts, sizes, gaps = starts[:-1], sizes[:-1], gaps[:-1]
    steps = [pace.step(size, gap) if size > 1 else 0 for size, gap in zip(sizes.tolist(), gaps.tolist(), strict=True)]
    place_in_packet = np.arange(len(table)) - np.repeat(starts, sizes)
    return replace(table, time=table.time + np.rint(place_in_packet * np.repeat(steps, sizes)).astype(np.int64))
