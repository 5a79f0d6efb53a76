"""The intervals of time that are the rows of an export with `--every`."""

from datetime import timedelta

import numpy as np

from sensorshark.errors import SensorsharkError
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.durations import duration
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.times import DAY, HOUR

MOST_INTERVALS = 100_000_000


def check_interval(every: int, calendar: Calendar) -> None:
    """Raise if intervals of this length could not begin at the start of one of the calendar's days."""
    if calendar != Calendar() and every > DAY and every % DAY:
        raise SensorsharkError(f"intervals of {duration(every)} cannot begin with the day; give whole days, such as 2d")


class Intervals:
    """The intervals from the one that holds the instant `first` to the one that holds `last`, numbered from 0.

    They begin anew at each anchor, such as a local midnight, and follow each other at a fixed step until the next.
    """

    def __init__(self, every: int, calendar: Calendar, first: int, last: int) -> None:
        self._anchors, self._step = _anchors_and_step(every, calendar, first, last)
        counts = -(-np.diff(self._anchors) // self._step)  # rounded up
        self._before_anchor = np.concatenate([[0], np.cumsum(counts)])
        self._skipped = 0  # until the next line has counted the intervals from the first anchor to `first`
        self._skipped, final = self.numbers_of(np.array([first, last])).tolist()
        self.count = final + 1 - self._skipped
        if self.count > MOST_INTERVALS:
            span = f"from {calendar.spell(first)} to {calendar.spell(last)}"
            raise SensorsharkError(
                f"a row for every {duration(every)} {span} makes more than {MOST_INTERVALS:,}; give --from and --until"
            )

    def numbers_of(self, times: Ints) -> Ints:
        """Return the number of the interval that holds each instant."""
        anchor = np.searchsorted(self._anchors, times, "right") - 1 if len(self._anchors) > 1 else 0
        return (times - self._anchors[anchor]) // self._step + (self._before_anchor[anchor] - self._skipped)

    def starts_of(self, numbers: Ints) -> Ints:
        """Return the instant at which each of these intervals begins."""
        numbers = numbers + self._skipped
        anchor = np.searchsorted(self._before_anchor, numbers, "right") - 1
        return self._anchors[anchor] + (numbers - self._before_anchor[anchor]) * self._step


def bounds_of(times: Ints, every: int, calendar: Calendar) -> tuple[Ints, Ints]:
    """Return the start and the end of the interval that holds each instant, however far apart the instants are."""
    if calendar == Calendar():
        starts = times // every * every
        return starts, starts + every
    starts, ends, days = np.empty_like(times), np.empty_like(times), times // DAY
    for day in np.unique(days):
        own = days == day
        intervals = Intervals(every, calendar, int(times[own].min()), int(times[own].max()))
        numbers = intervals.numbers_of(times[own])
        starts[own], ends[own] = intervals.starts_of(numbers), intervals.starts_of(numbers + 1)
    return starts, ends


def _anchors_and_step(every: int, calendar: Calendar, first: int, last: int) -> tuple[Ints, int]:
    """Return the instants at which intervals begin anew, and the step from one interval to the next between them."""
    if calendar == Calendar():
        return np.array([first // every * every]), every
    stride = max(every // DAY, 1)
    first_day = calendar.day_of(first)
    first_day -= timedelta(days=(first_day - first_day.replace(1970, 1, 1)).days % stride)
    days = (first_day + timedelta(days=later) for later in range(0, (last - first) // DAY + stride + 2, stride))
    if every >= DAY:
        marks, step = [0], 2 * every  # a day may have 25 hours
    elif every > HOUR and every % HOUR == 0 and DAY % every == 0:
        marks, step = list(range(0, DAY, every)), DAY  # 06:00 stays 06:00 on the day when the clocks change
    else:
        marks, step = [0], every
    return np.unique([calendar.start_of(day, mark) for day in days for mark in marks]), step
