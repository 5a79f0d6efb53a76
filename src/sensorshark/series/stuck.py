"""Sensors that stay at one value."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sensorshark.readings.calendar import Calendar
from sensorshark.series.counting.counters import may_be_counter
from sensorshark.series.entries import Entries
from sensorshark.series.facts import Facts, Origin, SensorKey, Spell, Trouble, elapsed, sensor_key
from sensorshark.series.keeper import Intake, Keeper
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.reading import Kind, Series

FEWEST_ALIKE = 24
"""A series must repeat a value this many times to count as stuck or constant."""
_RUNS_KEPT, _TIMES_LONGER = 4, 4
"""A stuck run is this many times as long as the last of the longest runs, so that a nightly zero is none."""
_SHORTEST_KEPT = FEWEST_ALIKE // _TIMES_LONGER
_FEWEST_CHANGES, _LEAST_SHARE_OF_CHANGES = 12, 0.3


class _Run(NamedTuple):
    """Readings in a row that have the same value."""

    readings: int
    value: float
    first: Origin
    last: Origin


@dataclass(slots=True)
class _Runs:
    """The longest runs of one series, and the one that it is in."""

    series: Series
    first_frame: int
    current: _Run | None = None
    readings: int = 0
    changes: int = 0
    longest: list[_Run] = field(default_factory=list)

    def add(self, run: _Run) -> None:
        """Take the next run, which goes on from the current one if it has the same value."""
        if self.current and self.current.value == run.value:
            self.current = self.current._replace(readings=self.current.readings + run.readings, last=run.last)
            return
        if self.current:
            self.changes += 1
            self.keep_if_long(self.current)
        self.current = run

    def keep_if_long(self, run: _Run) -> None:
        if run.readings >= _SHORTEST_KEPT:
            self.longest = _longest([*self.longest, run])

    def stuck_runs(self) -> list[_Run]:
        """Return the runs that are far longer than the series' others, provided that it mostly changes otherwise."""
        assert self.current
        runs = _longest([*self.longest, self.current])
        habit = runs[-1].readings if len(runs) == _RUNS_KEPT else 0
        stuck = [run for run in runs if run.readings >= max(FEWEST_ALIKE, _TIMES_LONGER * habit)]
        others = self.readings - sum(run.readings for run in stuck)
        stuck = [run for run in stuck if run.first.frame > self.first_frame]  # an engine may not have started yet
        return stuck if self.changes >= max(_FEWEST_CHANGES, _LEAST_SHARE_OF_CHANGES * others) else []


class Stuck(Keeper):
    """Finds the analog series that stop varying, or that never vary. Its facts are all pending."""

    def __init__(self, calendar: Calendar) -> None:
        self._series: dict[SensorKey, _Runs] = {}
        super().__init__(calendar)

    def start_afresh(self, facts: Facts) -> None:
        """Do nothing, since a sensor that is stuck shows the same value in any file."""

    def add(self, intake: Intake, facts: Facts) -> None:
        entries = intake.readings.where(should_vary).with_values()
        if not len(entries):
            return
        groups = entries.table.groups(sensor_key)
        is_first = np.diff(entries.table.value[groups.rows], prepend=np.nan) != 0
        is_first[groups.starts] = True
        starts = np.append(np.flatnonzero(is_first), len(is_first))
        lengths = np.diff(starts)
        firsts, lasts = np.searchsorted(starts, groups.starts), np.searchsorted(starts, groups.ends) - 1
        long = np.flatnonzero(lengths >= _SHORTEST_KEPT)
        columns = (
            firsts,
            lasts,
            groups.ends - groups.starts,
            np.searchsorted(long, firsts + 1),
            np.searchsorted(long, lasts),
        )
        for key, first, last, count, low, high in zip(groups.keys, *(one.tolist() for one in columns), strict=True):
            if (runs := self._series.get(key)) is None:
                row = groups.rows.item(starts[first])
                runs = self._series[key] = _Runs(entries.series_at(row), entries.table.frame.item(row))
            runs.readings += count
            runs.add(_run(entries, groups.rows, starts, first))
            if last > first:
                # The runs between the first and the last are only counted, unless they are among the longest.
                assert runs.current
                runs.keep_if_long(runs.current)
                if low < high:
                    for inner in long[low + np.argsort(-lengths[long[low:high]], kind="stable")[:_RUNS_KEPT]]:
                        runs.keep_if_long(_run(entries, groups.rows, starts, inner))
                runs.current, runs.changes = _run(entries, groups.rows, starts, last), runs.changes + last - first

    def pending(self, facts: Facts) -> None:
        for key, runs in self._series.items():
            assert runs.current
            is_constant = not runs.changes and runs.readings >= FEWEST_ALIKE
            for run in [runs.current] if is_constant else runs.stuck_runs():
                trouble, lasted = Trouble.CONSTANT if is_constant else Trouble.STUCK, elapsed(run.first, run.last)
                facts.spells.append(
                    Spell(run.first, key, trouble, lasted, run is not runs.current, run.value, runs.series)
                )


def should_vary(series: Series) -> bool:
    """Return whether a series is a measurement that would be suspect if it stood still."""
    return series.kind is Kind.ANALOG and series.is_measurement and not may_be_counter(series)


def _run(entries: Entries, rows: Ints, starts: Ints, number: int) -> _Run:
    """Return a run by its number. `starts` says where each begins among the `rows` of the entries."""
    start, end = starts.item(number), starts.item(number + 1)
    first, last = rows.item(start), rows.item(end - 1)
    origin = entries.origin_at(first)
    return _Run(
        end - start, entries.table.value.item(first), origin, origin if last == first else entries.origin_at(last)
    )


def _longest(runs: list[_Run]) -> list[_Run]:
    return sorted(runs, key=attrgetter("readings"), reverse=True)[:_RUNS_KEPT]
