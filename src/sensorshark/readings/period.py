"""The stretch of time that `--from` and `--until` select."""

import time
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from sensorshark.capture.capture import Capture
from sensorshark.capture.edges import EDGE_FRAMES, closing_times, opening_times
from sensorshark.errors import SensorsharkError
from sensorshark.readings.calendar import Calendar, parse_date
from sensorshark.readings.durations import parse_duration
from sensorshark_layers.core.columns import Ints, Mask

When = str | datetime | date
_DAYS_AGO = {"today": 0, "yesterday": 1}
_FORMS = "2026-06-01, '2026-06-01 14:30', +35s from the start, -24h from the end, yesterday or today"


class Basis(Enum):
    """What a bound's microseconds count from, and which clock they are compared with."""

    OWN_TIME = auto()
    """The bound counts from 1970, and is compared with the time of the reading or the event itself."""
    CAPTURE_TIME = auto()
    """The bound counts from 1970, and is compared with the frame's time. A device's clock may be years from that."""
    CAPTURE_START = auto()
    CAPTURE_END = auto()


class Bound(NamedTuple):
    """One end of a period."""

    micros: int
    basis: Basis


def _bound(when: When | None, calendar: Calendar) -> Bound | None:
    if when is None or when == "":
        return None
    if isinstance(when, str) and (text := when.strip()).startswith(("+", "-")):
        length = 0 if text[1:] in ("0", "0s") else _length(text)
        return Bound(length, Basis.CAPTURE_START) if text[0] == "+" else Bound(-length, Basis.CAPTURE_END)
    moment = _date(when, calendar) if isinstance(when, str) else when
    if not isinstance(moment, date):
        raise SensorsharkError(f"'{when}' is not a time such as {_FORMS}")
    instant = calendar.instant(moment) if isinstance(moment, datetime) else calendar.start_of(moment)
    return Bound(instant, Basis.OWN_TIME)


def _length(text: str) -> int:
    try:
        return parse_duration(text[1:])
    except ValueError:
        raise SensorsharkError(f"'{text}' is not a time such as {_FORMS}") from None


def _date(text: str, calendar: Calendar) -> date | None:
    if (days := _DAYS_AGO.get(text.strip().lower())) is None:
        return parse_date(text)
    return calendar.day_of(time.time_ns() // 1000) - timedelta(days=days)


@dataclass(frozen=True)
class Period:
    """The time from `since` up to, but not including, `until`. A missing bound is open."""

    since: Bound | None = None
    until: Bound | None = None
    calendar: Calendar = field(default_factory=Calendar)

    @classmethod
    def parse(cls, since: When | None, until: When | None, calendar: Calendar) -> Self:
        first, last = _bound(since, calendar), _bound(until, calendar)
        if first and last and first.basis is last.basis and first.micros >= last.micros:
            raise SensorsharkError(f"there is no time from {since} until {until}; the end itself is left out")
        return cls(first, last, calendar)

    def __bool__(self) -> bool:
        return bool(self.since or self.until)

    def __str__(self) -> str:
        return " ".join(
            f"{word} {self._spell(bound)}" for word, bound in (("from", self.since), ("until", self.until)) if bound
        )

    @property
    def brief(self) -> str:
        """The period in few characters for a status line: within one day, the date is given once."""
        if not (self.since and self.until) or self.is_relative:
            return str(self)
        since, until = self.calendar.local(self.since.micros), self.calendar.local(self.until.micros)
        down_to = "milliseconds" if until - since < timedelta(minutes=1) else "seconds"
        start, end = since.time().isoformat(down_to), until.time().isoformat(down_to)
        if since.date() != until.date():
            end = f"{until.date()} {end}"
        return f"{since.date()} {start} to {end}"

    def _spell(self, bound: Bound) -> str:
        is_relative = bound.basis in (Basis.CAPTURE_START, Basis.CAPTURE_END)
        return f"{bound.micros / 1e6:+g}s" if is_relative else self.calendar.spell(bound.micros)

    def pinned_to(self, capture: Capture) -> Self:
        """Return the period with instants in place of the bounds that count from the capture's start or end.

        A live capture's start is instead looked up each time, since it may not have one yet.
        """
        if capture.live:
            self.refuse_counting_back()
        return replace(self, since=_pinned(self.since, capture), until=_pinned(self.until, capture))

    @property
    def is_relative(self) -> bool:
        """Whether a bound counts from the start or the end, which among many files needs their order in time."""
        return any(
            bound and bound.basis in (Basis.CAPTURE_START, Basis.CAPTURE_END) for bound in (self.since, self.until)
        )

    def refuse_counting_back(self) -> None:
        """Raise if a bound counts from the end. It is called for a live capture or a pipe, which has no end yet."""
        if any(bound and bound.basis is Basis.CAPTURE_END for bound in (self.since, self.until)):
            raise SensorsharkError("a live capture or a pipe has no end to count back from; give a date and time")

    def holds(self, time: Ints, arrival: Ints, capture: Capture) -> Mask:
        """Return which readings or events lie in the period, given their own times and those of their frames."""
        inside = np.ones(len(time), bool)
        for bound, compare in ((self.since, np.greater_equal), (self.until, np.less)):
            if bound:
                inside &= compare(time if bound.basis is Basis.OWN_TIME else arrival, _instant(bound, capture))
        return inside

    def meets(self, time: int, arrival: int, lasted: int | None, capture: Capture) -> bool:
        """Return whether any of a stretch of time lies in the period. If `lasted` is None, the stretch has no end."""

        def lead_over(bound: Bound) -> int:
            return (time if bound.basis is Basis.OWN_TIME else arrival) - _instant(bound, capture)

        if self.until and lead_over(self.until) >= 0:
            return False
        return self.since is None or lasted is None or lead_over(self.since) + lasted >= 0

    def start(self, capture: Capture) -> int | None:
        """Return the instant at which the period begins, or None if it is open."""
        return _instant(self.since, capture) if self.since else None

    def end(self, capture: Capture) -> int | None:
        """Return the instant at which the period ends, or None if it is open."""
        return _instant(self.until, capture) if self.until else None


def _instant(bound: Bound, capture: Capture) -> int:
    assert bound.basis is not Basis.CAPTURE_END, "the period was not pinned to its capture"
    if bound.basis is Basis.CAPTURE_START:
        return (capture.start_time or 0) // 1000 + bound.micros
    return bound.micros


def _pinned(bound: Bound | None, capture: Capture) -> Bound | None:
    if bound is None or bound.basis in (Basis.OWN_TIME, Basis.CAPTURE_TIME):
        return bound
    if capture.live:
        return bound
    if bound.basis is Basis.CAPTURE_START:
        times = opening_times(capture.index(EDGE_FRAMES))[:1]
    else:
        times = closing_times(capture.index())[-1:]
    if not times and len(capture):
        raise SensorsharkError(f"the frames of {capture.name} have no times to count from")
    edge = times[0] if times else 0
    return Bound(edge // 1000 + bound.micros, Basis.CAPTURE_TIME)
