"""What a plot needs of a series: its lowest and its highest reading in each slice of time."""

from typing import NamedTuple

import numpy as np

from sensorshark.reports.sensors import SensorKey, sensor_key
from sensorshark_layers.core.columns import Floats, Ints, ReadingTable
from sensorshark_layers.core.reading import DUPLICATE

SLICES = 600


class Points(NamedTuple):
    time: Ints
    value: Floats
    frame: Ints


class Envelope:
    """A spike of one sample is its slice's extreme, so it survives however many samples there are."""

    def __init__(self, key: SensorKey, start: int, end: int) -> None:
        self.key, self._start, self._end = key, start, end
        self.points = Points(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))
        """In time order. It is replaced whole, so another thread may read it."""

    def add(self, table: ReadingTable) -> None:
        is_ours = np.array(
            [sensor_key(series) == self.key and not series.has(DUPLICATE) for series in table.series], bool
        )
        rows = np.flatnonzero(is_ours[table.key])
        time, value = table.time[rows], table.value[rows]
        rows = rows[(time >= self._start) & (time <= self._end) & ~np.isnan(value)]
        if not len(rows):
            return
        new = (table.time[rows], table.value[rows], table.frame[rows])
        time, value, frame = (np.concatenate(pair) for pair in zip(self.points, new, strict=True))
        order = np.argsort(time, kind="stable")
        if len(order) > 2 * SLICES:
            order = order[self._extremes(time[order], value[order])]
        self.points = Points(time[order], value[order], frame[order])

    def _extremes(self, time: Ints, value: Floats) -> Ints:
        slices = (time - self._start) // ((self._end - self._start) // SLICES + 1)
        firsts = np.flatnonzero(np.diff(slices, prepend=-1))
        sizes = np.diff(firsts, append=len(slices))
        kept = []
        for extreme in (np.minimum, np.maximum):
            rows = np.flatnonzero(value == np.repeat(extreme.reduceat(value, firsts), sizes))
            kept.append(rows[np.searchsorted(rows, firsts)])
        return np.unique(np.concatenate(kept))
