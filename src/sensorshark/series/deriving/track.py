"""The recent readings of one series that a formula uses, and its value at any time."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sensorshark import limits
from sensorshark.series.rhythm import INTERVALS_MISSED
from sensorshark_layers.core.columns import Floats, Ints, Mask
from sensorshark_layers.core.times import HOUR

_INTERVALS_KEPT = 16
_FIRST_HOLD = HOUR
"""How long a value is held if its series has shown no interval yet."""
_READING = np.dtype([("frame", np.int64), ("time", np.int64), ("value", np.float64), ("hold", np.float64)])
"""A reading whose `value` is NaN if it has no valid number, and which stands for `hold` microseconds."""


class Moments(NamedTuple):
    """Times for which values are wanted."""

    time: Ints
    frame: Ints
    """The frame that brought each time."""
    horizon: Ints
    """The last frame whose readings count for each."""


class Track:
    """The readings of one series in the order of their arrival. Those that came in one frame are a *report*.

    For a moment, the readings that count are those of the last few reports up to its frame, and of the next few
    within its horizon. So the answer does not depend on how far the track has been filled or trimmed.
    """

    def __init__(self) -> None:
        self.readings = np.empty(0, _READING)
        self._ends = np.empty(0, np.int64)
        """The latest time in each of the last reports."""

    def add(self, frame: Ints, time: Ints, value: Floats, every: int | None) -> None:
        """Take the next readings. `every` is the series' interval, if the names file states it."""
        firsts = np.flatnonzero(np.diff(frame, prepend=0))
        new = np.empty(len(frame), _READING)
        new["frame"], new["time"], new["value"] = frame, time, value
        holds = INTERVALS_MISSED * every if every else self._holds(time, firsts)
        new["hold"] = np.repeat(np.broadcast_to(holds, len(firsts)), np.diff(firsts, append=len(frame)))
        self.readings = np.concatenate([self.readings, new])

    def _holds(self, time: Ints, firsts: Ints) -> Floats:
        """Return how long the values of each new report stand, judging by the intervals that led up to it.

        The usual interval is the second longest, so that neither a burst nor one silence misleads.
        """
        if not len(self._ends):  # the first report's own length stands in for the interval before it
            self._ends = np.full(_INTERVALS_KEPT, np.minimum.reduceat(time, firsts)[0])
        ends = np.concatenate([self._ends, np.maximum.reduceat(time, firsts)])
        self._ends = ends[-_INTERVALS_KEPT:]
        ordered = np.sort(sliding_window_view(np.diff(ends), _INTERVALS_KEPT))
        usual = np.where(ordered[:, -2] > 0, ordered[:, -2], ordered[:, -1])
        return np.where(usual > 0, INTERVALS_MISSED * usual, _FIRST_HOLD)

    def trim(self, frame: int) -> None:
        """Drop the readings that count for no moment of a frame after this one."""
        self.readings = self.readings[self._near(np.array([frame]))[0].item() :]

    def rows_in(self, first: int, last: int) -> Ints:
        """Return the rows of the readings that came in the frames from `first` to `last`."""
        return np.arange(*np.searchsorted(self.readings["frame"], [first, last + 1]))

    def content(self, rows: Ints) -> bytes:
        """Return some readings as bytes, which do not depend on the numbers of their frames."""
        readings = self.readings[rows]
        readings["frame"] = np.diff(readings["frame"], prepend=0) > 0
        return readings.tobytes()

    def is_heard(self, moments: Moments) -> Mask:
        """Return for which moments the series has had any reading that counts."""
        if not len(self.readings):
            return np.zeros(len(moments.time), bool)
        return moments.horizon >= self.readings["frame"][0]

    def rows_at(self, moments: Moments) -> Ints:
        """Return for each moment the row of the first reading at its time, or else of the last before it, or -1."""
        starts, stops = self._near(moments.frame)
        stops = np.minimum(stops, np.searchsorted(self.readings["frame"], moments.horizon, "right"))
        return _latest_within(self.readings["time"], moments.time, starts, stops)

    def values_at(self, rows: Ints, time: Ints) -> Floats:
        """Return the values of these rows as they stand at these times, with NaN for one that is too old or is -1."""
        if not len(self.readings):
            return np.full(len(rows), np.nan)
        found = self.readings[rows]
        return np.where((rows >= 0) & (time - found["time"] <= found["hold"]), found["value"], np.nan)

    def _near(self, frames: Ints) -> tuple[Ints, Ints]:
        """Return the rows at which the reports near each frame start and stop."""
        own = self.readings["frame"]
        firsts = np.flatnonzero(np.diff(own, prepend=0))
        so_far, edges = np.searchsorted(own[firsts], frames, "right"), np.append(firsts, len(own))
        before, after = so_far - limits.FORMULA_REPORTS, so_far + limits.FORMULA_REPORTS
        return edges[np.maximum(before, 0)], edges[np.minimum(after, len(firsts))]


def _latest_within(time: Ints, wanted: Ints, starts: Ints, stops: Ints) -> Ints:
    """Return what `_latest` does if each wanted time is sought only from its start to its stop. Both must rise.

    The best of all nearly always lies within these bounds. For those where it does not, as after a clock was set back,
    each half is searched by itself.
    """
    start = starts[0]
    rows = _latest(time[start : stops[-1]], wanted)
    rows[rows >= 0] += start
    astray = np.flatnonzero((rows >= 0) & ((rows < starts) | (rows >= stops)))
    for half in np.array_split(astray, 2) if len(astray) else ():
        if len(half):
            rows[half] = _latest_within(time, wanted[half], starts[half], stops[half])
    return rows


def _latest(time: Ints, wanted: Ints) -> Ints:
    """Return for each wanted time the index of the first equal time, or else of the last of the latest earlier ones."""
    if not len(time):
        return np.full(len(wanted), -1)
    order = np.argsort(time, kind="stable")
    ordered = time[order]
    place = np.searchsorted(ordered, wanted)
    place -= ordered[np.minimum(place, len(time) - 1)] != wanted
    return np.where(place >= 0, order[place], -1)
