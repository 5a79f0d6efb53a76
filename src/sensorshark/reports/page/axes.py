"""Where the times and the values of a small drawing lie, and which of them get a label."""

import math
from datetime import datetime, time, timedelta
from typing import NamedTuple

from sensorshark.readings.calendar import Calendar
from sensorshark.reports.health.findings import Span
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND

_MOST_TIMES, _MOST_VALUES = 5, 4
"""So many labels fit along a drawing on a phone."""
_TIME_STEPS = (
    *(count * unit for unit in (1000, 10_000, 100_000) for count in (1, 2, 5)),
    *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 4)),
    *(2**doublings * 7 * DAY for doublings in range(20)),
)
_EDGE = 5
"""A time's label that is centred within so many percent of an end would stick out."""


class Tick(NamedTuple):
    """A labelled place on an axis, in percent from the left or from the top."""

    at: float
    label: str

    @property
    def anchor(self) -> str:
        """Which part of a time's label lies at the tick, as SVG's `text-anchor`."""
        if self.at < _EDGE:
            return "start"
        return "end" if self.at > 100 - _EDGE else "middle"


def percent_along(span: Span, instant: int) -> float:
    """Return how far an instant lies along a span, in percent. One outside it is moved to the nearer end."""
    start, end = span
    return round(min(max(100 * (instant - start) / (end - start), 0), 100), 2)


def time_ticks(span: Span, calendar: Calendar) -> list[Tick]:
    """Return a few ticks at round times of the user's clock."""
    start, end = span
    start -= (end - start) // 1000  # a recording that begins just after midnight still gets its first date

    def offset(instant: int) -> int:
        return (calendar.local(instant).utcoffset() or timedelta()) // timedelta(microseconds=1)

    step = next(step for step in _TIME_STEPS if end - start < _MOST_TIMES * step)
    first_offset = offset(start)
    instants = list(range(start + (-start - first_offset) % step, end + 1, step))
    if step > HOUR:  # the times stay round when summer time begins or ends
        instants = [instant + first_offset - offset(instant) for instant in instants]
    return [
        Tick(percent_along(span, instant), _time_label(calendar.local(instant), step))
        for instant in instants
        if start <= instant <= end
    ]


def _time_label(moment: datetime, step: int) -> str:
    if step > 30 * DAY:
        return f"{moment:%Y-%m-%d}"
    if step >= DAY or moment.time() == time():
        return f"{moment:%b} {moment.day}"
    if step >= MINUTE:
        return f"{moment:%H:%M}"
    if step >= SECOND or not moment.microsecond:
        return f"{moment:%H:%M:%S}"
    return f":{moment:%S.%f}".rstrip("0")


class ValueAxis:
    """An upright axis that holds the values from `low` to `high`, with a little room around them."""

    def __init__(self, low: float, high: float) -> None:
        size = max(abs(low), abs(high))
        is_flat = high - low <= max(size * 1e-12, 1e-100)
        room = max(size / 10, 1) if is_flat else (high - low) / 8
        self._bottom, self._top = low - room, high + room

    def holds(self, value: float) -> bool:
        return self._bottom <= value <= self._top

    def percent_down(self, value: float) -> float:
        return round(100 * (self._top - value) / (self._top - self._bottom), 1)

    def ticks(self) -> list[Tick]:
        """Return a few ticks at round values."""
        least_step = (self._top - self._bottom) / _MOST_VALUES
        power = 10.0 ** math.floor(math.log10(least_step))
        step = next(count * power for count in (1, 2, 2.5, 5, 10, 20) if count * power > least_step)
        values = (count * step for count in range(math.ceil(self._bottom / step), math.floor(self._top / step) + 1))
        return [Tick(self.percent_down(value), f"{value:.15g}") for value in values]
