"""The times for which a series is beyond a limit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sensorshark.readings.durations import duration
from sensorshark.series.entries import Entries
from sensorshark.series.facts import Alarm, Code, Event, EventKind, Facts, Origin, SensorKey, Spell, Trouble, elapsed
from sensorshark.series.keeper import Intake, Keeper
from sensorshark.series.rhythm import patience_for
from sensorshark_layers.core.columns import Floats, Ints
from sensorshark_layers.core.problem import warning
from sensorshark_layers.core.reading import Reading, Series
from sensorshark_layers.core.wording import number


@dataclass(slots=True)
class _Excursion:
    """A run of readings beyond one limit."""

    series: Series
    side: int
    """1 above the high limit, and -1 below the low one."""
    crossing: Origin
    """The first reading beyond the limit."""
    opening: str
    """The text that describes the crossing, with which the event begins."""
    peak: float
    latest: Origin
    frames: int = 0
    """How many frames with its readings have arrived after the crossing's frame."""
    longest_gap: int = 0
    """The longest time between the arrivals of two of its readings."""

    def tell(self, key: SensorKey, returned: Origin | None, facts: Facts) -> None:
        """Add the excursion to the facts. `returned` is the reading that ended it, or None if none has."""
        lasted = elapsed(self.crossing, returned or self.latest)
        trouble = Trouble.ABOVE if self.side > 0 else Trouble.BELOW
        facts.events.append(self._event(key, returned, lasted))
        facts.spells.append(Spell(self.crossing, key, trouble, lasted, bool(returned), self.peak, self.series))

    def _event(self, key: SensorKey, returned: Origin | None, lasted: int) -> Event:
        peak = f"{'peak' if self.side > 0 else 'lowest'} {self.series.with_unit(self.peak)}"
        if returned:
            ending = f"for {duration(lasted)}" if lasted else "for one moment"
        else:
            ending = f"for at least {duration(lasted)}, with no return" if lasted else "with no return"
        end = (returned or self.latest).arrival
        gap = max(self.longest_gap, end - self.latest.arrival)
        usual_gap = (end - self.crossing.arrival - gap) / max(self.frames, 1)
        if gap > patience_for(usual_gap) and usual_gap > 0:
            ending += f"; {duration(gap)} of that had no readings"
        return Event(self.crossing, EventKind.LIMIT, key, f"{self.opening}; {peak}, {ending}")


class Limits(Keeper):
    """Finds the runs of readings that lie beyond a series' limits.

    The problem is raised as soon as a limit is crossed. The event waits until the series returns, so that it can give
    the peak and the duration.
    """

    codes = (Code.LIMIT,)
    _open: dict[SensorKey, _Excursion] = {}

    def start_afresh(self, facts: Facts) -> None:
        self.pending(facts)
        self._open = {}

    def pending(self, facts: Facts) -> None:
        for key, excursion in self._open.items():
            excursion.tell(key, None, facts)

    def add(self, intake: Intake, facts: Facts) -> None:
        for entries in (intake.readings, intake.bits):
            limited = entries.where(_has_limits).with_values()
            for key, rows in limited.by_series():
                sides = _sides(limited.series_at(rows[0]), limited.table.value[rows])
                turns = np.flatnonzero(np.diff(sides)) + 1
                for start, stop in pairwise([0, *turns.tolist(), len(rows)]):
                    self._add_run(key, sides.item(start), limited, rows[start:stop], facts)

    def _add_run(self, key: SensorKey, side: int, entries: Entries, rows: Ints, facts: Facts) -> None:
        """Take readings that all lie on one side of the limits, or between them."""
        if key in self._open and self._open[key].side != side:
            self._open.pop(key).tell(key, entries.origin_at(rows[0]), facts)
        if not side:
            return
        values = entries.table.value[rows]
        if key not in self._open:
            series, crossing = entries.series_at(rows[0]), entries.origin_at(rows[0])
            opening = _crossing_text(series, values.item(0), side)
            self._open[key] = _Excursion(series, side, crossing, opening, values.item(0), crossing)
            facts.alarms.append(Alarm(crossing, key, warning(Code.LIMIT, opening)))
        excursion = self._open[key]
        if side > 0:
            excursion.peak = max(excursion.peak, float(values.max()))
        else:
            excursion.peak = min(excursion.peak, float(values.min()))
        gaps = np.diff(entries.arrival[rows], prepend=excursion.latest.arrival)
        excursion.longest_gap = max(excursion.longest_gap, int(gaps.max()))
        excursion.frames += int(np.count_nonzero(gaps))
        excursion.latest = entries.origin_at(rows[-1])


def side_of_limits(reading: Reading) -> int:
    """Return 1 if a reading is above its series' high limit, -1 if it is below the low one, and otherwise 0."""
    if reading.value is None or not _has_limits(reading.series):
        return 0
    return int(_sides(reading.series, np.array([reading.value])).item())


def _has_limits(series: Series) -> bool:
    traits = series.traits
    if not traits or (traits.low is None and traits.high is None):
        return False
    return series.is_measurement


def _sides(series: Series, values: Floats) -> Ints:
    """Return 1 for each value above the high limit, -1 for each below the low one, and 0 for the others."""
    assert series.traits
    low, high = series.traits.low, series.traits.high
    limits = np.array([-np.inf if low is None else low, np.inf if high is None else high])
    if series.is_single:  # the float32 that is shown as 0.1 is a little more, but is not above a limit of 0.1
        with np.errstate(over="ignore"):
            limits = limits.astype(np.float32).astype(np.float64)
    return (values > limits[1]).astype(np.int64) - (values < limits[0])


def _crossing_text(series: Series, value: float, side: int) -> str:
    assert series.traits
    relation, limit = ("above", series.traits.high) if side > 0 else ("below", series.traits.low)
    return f"{series.name} is {series.spell(value)}{series.suffix}, {relation} the limit of {number(limit or 0)}"
