"""What a plot needs of a series: its first, last, lowest and highest reading in each slice of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensorshark.reports.sensors import Sensor
from sensorshark.series.facts import SensorKey, sensor_key
from sensorshark.series.rhythm import INTERVALS_MISSED
from sensorshark_layers.core.columns import Floats, Ints, ReadingTable
from sensorshark_layers.core.reading import DUPLICATE, Kind, Series, Traits
from sensorshark_layers.core.wording import number, printable

SLICES = 1000
"""How many slices the time that is shown is divided into."""
_MOST_LABELS = 64
_LARGEST_DRAWN = 1e100
"""A line's values are clipped to this size, so that a plot's arithmetic on them cannot overflow."""


class Points(NamedTuple):
    """The readings that a plot draws, as columns in order of time."""

    time: Ints
    value: Floats
    frame: Ints


_NO_POINTS = Points(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))


def window_of(sensors: Sequence[Sensor]) -> tuple[int, int]:
    """Return the first and the last time of a plot that shows all readings of these sensors.

    Unless all of them are analog, the plot goes on a little after the last reading, so that the last step shows.
    """
    start, end = min(sensor.earliest for sensor in sensors), max(sensor.latest for sensor in sensors)
    if any(sensor.last.series.kind is not Kind.ANALOG for sensor in sensors):
        end += (end - start) // 25
    return start, end


class Outline:
    """The readings of one series between two times, thinned to what a plot can show.

    Each slice of time keeps its extremes, so a spike of one sample survives. `points` and `invalid` are replaced rather
    than changed, so another thread may draw while readings are added.
    """

    def __init__(self, key: SensorKey, start: int, end: int) -> None:
        self.key, self._start, self._end = key, start, end
        self.points = self.invalid = _NO_POINTS
        self.series = Series(*key)
        self.labels: dict[float, str] = {}
        """The text of each value that has one, such as a state's name."""
        self.held: float | None = None
        """A state's value when the time shown begins."""
        self._held_at, self._is_thinned = 0, False

    def add(self, table: ReadingTable) -> None:
        table = table.where(lambda series: sensor_key(series) == self.key and not series.has(DUPLICATE))
        if not len(table):
            return
        newest = table.series[table.key[-1]]
        self.series = newest._replace(quality=None, traits=newest.traits or self.series.traits)
        is_valid = np.array([series.is_valid for series in table.series])[table.key] & ~np.isnan(table.value)
        if table.text is not None and len(self.labels) < _MOST_LABELS:
            pairs = zip(table.value[is_valid].tolist(), table.text[is_valid].tolist(), strict=True)
            self.labels = self.labels | {value: printable(text) for value, text in pairs if text}
        if len(before := np.flatnonzero(is_valid & (table.time < self._start) & (table.time >= self._held_at))):
            self.held, self._held_at = table.value.item(before[-1]), table.time.item(before[-1])
        is_shown = (table.time >= self._start) & (table.time <= self._end)
        self.points = self._with(self.points, table.take(is_shown & is_valid))
        self.invalid = self._with(self.invalid, table.take(is_shown & ~is_valid))

    def _with(self, points: Points, table: ReadingTable) -> Points:
        """Return the points together with a table's readings, thinned if there are too many."""
        if not len(table):
            return points
        time, value = np.append(points.time, table.time), np.append(points.value, table.value)
        frame = np.append(points.frame, table.frame)
        order = np.argsort(time, kind="stable")
        if len(order) > 4 * SLICES:
            order = order[self._telling(time[order], np.nan_to_num(value[order]))]
            self._is_thinned = True
        return Points(time[order], value[order], frame[order])

    @property
    def _slice(self) -> int:
        return (self._end - self._start) // SLICES + 1

    def _telling(self, time: Ints, value: Floats) -> Ints:
        """Return the indexes of the first, last, lowest and highest point in each slice."""
        firsts = np.flatnonzero(np.diff((time - self._start) // self._slice, prepend=-1))
        sizes = np.diff(firsts, append=len(time))
        kept = [firsts, firsts + sizes - 1]
        for extreme in (np.minimum, np.maximum):
            rows = np.flatnonzero(value == np.repeat(extreme.reduceat(value, firsts), sizes))
            kept.append(rows[np.searchsorted(rows, firsts)])
        return np.unique(np.concatenate(kept))

    # For drawing

    @property
    def title(self) -> str:
        _, source, name = self.key
        unit = f" [{self.series.unit}]" if self.series.unit else ""
        return printable(f"{name}{unit} ({source})")

    @property
    def is_stepped(self) -> bool:
        """Whether the series is drawn in steps, as states, counters and commands are."""
        is_command = self.key[2] != self.series.name  # only a command's key has more than its name
        return self.series.kind is not Kind.ANALOG or is_command

    @property
    def is_state(self) -> bool:
        return (self.series.traits or Traits()).kind is Kind.STATE

    @property
    def limits(self) -> list[float]:
        traits = self.series.traits or Traits()
        return [limit for limit in (traits.low, traits.high) if limit is not None and abs(limit) <= _LARGEST_DRAWN]

    def spell(self, value: float) -> str:
        """Return a value as text: its label if it has one, and otherwise its number."""
        if label := self.labels.get(value):
            return label
        return number(value) if self.is_state else self.series.spell(value)

    def value_at(self, time: int) -> float | None:
        """Return the latest value at a time, or None if it is too old. Nothing is known between two readings."""
        points = self.points
        if (at := int(np.searchsorted(points.time, time, "right")) - 1) < 0:
            return self.held
        if not self.is_state and time - points.time.item(at) > self._longest_step(points.time):
            return None
        return points.value.item(at)

    def line(self) -> tuple[Floats, Floats]:
        """Return the line to draw, as microseconds from the start and values. A NaN marks each break in it."""
        points = self.points  # once, since another thread may replace them
        time, value = (points.time - self._start).astype(np.float64), points.value
        if self.is_state and self.held is not None:
            time, value = np.append(0, time), np.append(self.held, value)
        if not len(time):
            return time, value
        value = np.clip(value, -_LARGEST_DRAWN, _LARGEST_DRAWN)
        invalid = np.append(self.invalid.time - self._start, self._end - self._start)
        if self.is_state:  # each value holds until the next one, or until an invalid reading
            until = np.minimum(np.append(time[1:], np.inf), invalid[np.searchsorted(invalid[:-1], time, "right")])
            breaks = np.where(until < np.append(time[1:], np.inf), np.nan, value)
            return np.column_stack([time, until, until]).ravel(), np.column_stack([value, value, breaks]).ravel()
        # The line breaks at each long gap, and wherever an invalid reading lies between two points.
        after = (
            np.flatnonzero(
                (np.diff(time) > self._longest_step(time)) | (np.diff(np.searchsorted(invalid[:-1], time)) > 0)
            )
            + 1
        )
        time, value = np.insert(time, after, time[after - 1]), np.insert(value, after, np.nan)
        return (np.repeat(time, 2)[1:], np.repeat(value, 2)[:-1]) if self.is_stepped else (time, value)

    def _longest_step(self, time: Floats | Ints) -> float:
        """Return the longest interval that a line is drawn across, given the times of the points."""
        steps, traits = np.diff(time), self.series.traits or Traits()
        if self.is_stepped and not traits.every:  # counters and commands come when something happens
            return np.inf
        usual: float = traits.every or 0
        if not usual and (steps > 0).any():
            usual = np.quantile(steps[steps > 0], 0.75, method="lower")
        if self._is_thinned:  # thinning itself leaves gaps of up to a slice
            usual = max(usual, self._slice)
        return INTERVALS_MISSED * usual
