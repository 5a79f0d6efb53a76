"""Sensors that stay at one value."""

from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sensorshark.readings.calendar import Calendar
from sensorshark.series.counting.counters import may_be_counter
from sensorshark.series.entries import Entries
from sensorshark.series.facts import Facts, Origin, SensorKey, Spell, Trouble, elapsed, sensor_key
from sensorshark.series.keeper import Intake, Keeper
from sensorshark_layers.core.columns import Groups
from sensorshark_layers.core.reading import Kind, Series

FEWEST_ALIKE = 24
"""A series must repeat a value this many times to count as stuck or constant."""
_RUNS_KEPT, _TIMES_LONGER = 4, 4
"""A stuck run is this many times as long as the last of the longest runs, so that a nightly zero is none."""
_SHORTEST_KEPT = FEWEST_ALIKE // _TIMES_LONGER
_FEWEST_CHANGES, _FEWEST_TURNS, _LEAST_SHARE_OF_CHANGES = 12, 4, 0.3
_TIMES_THE_USUAL_STEP = 10


class _Run(NamedTuple):
    """Readings in a row that have the same value."""

    readings: int
    value: float
    step: float
    """The change that led to it, or 0 for a series' first run."""
    first: Origin
    last: Origin


@dataclass(slots=True)
class _History:
    """How one series has moved so far: its longest runs, the one that it is in, and its changes."""

    series: Series
    current: _Run | None = None
    longest: list[_Run] = field(default_factory=list)
    readings: int = 0
    changes: int = 0
    turns: int = 0
    """How often a rise has followed a fall, or a fall a rise."""
    travel: float = 0
    """The sum of the sizes of all changes."""

    def add(self, run: _Run) -> None:
        """Take a later run. One that no change led to goes on from the current one."""
        if self.current and not run.step:
            run = self.current._replace(readings=self.current.readings + run.readings, last=run.last)
        elif self.current and self.current.readings >= _SHORTEST_KEPT:
            self.longest = _longest([*self.longest, self.current])
        self.current = run

    def stuck_runs(self) -> list[_Run]:
        """Return the runs that are far longer than the series' others, and that it did not simply come to rest in.

        A throttle that is held, or a river back at its level, comes to rest. A sensor that is stuck was either moving
        up and down all the time, or has leapt to its value.
        """
        assert self.current
        runs = _longest([*self.longest, self.current])
        habit = runs[-1].readings if len(runs) == _RUNS_KEPT else 0
        long = [run for run in runs if run.readings >= max(FEWEST_ALIKE, _TIMES_LONGER * habit)]
        if self.changes < _FEWEST_CHANGES:
            return []
        others = self.readings - sum(run.readings for run in long)
        is_lively = self.turns >= _FEWEST_TURNS and self.changes >= _LEAST_SHARE_OF_CHANGES * others
        at_rest = [run.value for run in long if not run.step]  # where it stood before it began to move
        return [run for run in long if run.value not in at_rest and (is_lively or self._is_leap(abs(run.step)))]

    def _is_leap(self, size: float) -> bool:
        return size >= _TIMES_THE_USUAL_STEP * (self.travel - size) / (self.changes - 1)


class _Runs:
    """The runs of all series in a batch, in columns. Those of each series lie together and in order."""

    def __init__(self, entries: Entries, groups: Groups[SensorKey], histories: list[_History]) -> None:
        self._entries, self._rows = entries, groups.rows
        values = entries.table.value[groups.rows]
        is_first = np.diff(values, prepend=np.nan) != 0
        is_first[groups.starts] = True
        self._starts = np.flatnonzero(is_first)
        self._values, self.lengths = values[self._starts], np.diff(self._starts, append=len(values))
        self.firsts = np.searchsorted(self._starts, groups.starts)
        """The number of each series' first run."""
        earlier = [(one.current.value, one.current.step) if one.current else (np.nan, 0) for one in histories]
        value_before, step_before = np.array(earlier).T
        self.steps = np.diff(self._values, prepend=0)
        self.steps[self.firsts] = np.nan_to_num(self._values[self.firsts] - value_before)
        direction = np.sign(self.steps)
        direction[self.firsts] = np.where(direction[self.firsts], direction[self.firsts], np.sign(step_before))
        direction_before = np.roll(direction, 1)
        direction_before[self.firsts] = np.sign(step_before)
        self.turns = (direction * direction_before < 0).astype(np.int64)
        """1 for each run whose step goes against the one before."""

    def run(self, number: int) -> _Run:
        start, length = self._starts.item(number), self.lengths.item(number)
        first = self._entries.origin_at(self._rows.item(start))
        last = self._entries.origin_at(self._rows.item(start + length - 1)) if length > 1 else first
        return _Run(length, self._values.item(number), self.steps.item(number), first, last)

    def worth_keeping(self, first: int, last: int) -> list[int]:
        """Return a series' first and last run, and those between them that may be among its longest."""
        if last - first < 2:
            return list(range(first, last + 1))
        inner = self.lengths[first + 1 : last]
        if inner.max() < _SHORTEST_KEPT:
            return [first, last]
        return [first, *np.sort(first + 1 + np.argsort(-inner, kind="stable")[:_RUNS_KEPT]).tolist(), last]


class Stuck(Keeper):
    """Finds the analog series that stop varying, or that never vary. Its facts are all pending."""

    def __init__(self, calendar: Calendar) -> None:
        self._histories: dict[SensorKey, _History] = {}
        super().__init__(calendar)

    def start_afresh(self, facts: Facts) -> None:
        """Do nothing, since a sensor that is stuck shows the same value in any file."""

    def add(self, intake: Intake, facts: Facts) -> None:
        entries = intake.readings.where(should_vary).with_values()
        if not len(entries):
            return
        groups = entries.table.groups(sensor_key)
        for key, row in zip(groups.keys, groups.rows[groups.starts].tolist(), strict=True):
            if key not in self._histories:
                self._histories[key] = _History(entries.series_at(row))
        histories = [self._histories[key] for key in groups.keys]
        with np.errstate(over="ignore", invalid="ignore"):
            runs = _Runs(entries, groups, histories)
            summed = (runs.lengths, (runs.steps != 0).astype(np.int64), runs.turns, np.abs(runs.steps))
            sums = [np.add.reduceat(column, runs.firsts).tolist() for column in summed]
        spans = pairwise([*runs.firsts.tolist(), len(runs.lengths)])
        for history, (first, stop), readings, changes, turns, travel in zip(histories, spans, *sums, strict=True):
            history.readings += readings
            history.changes += changes
            history.turns += turns
            history.travel += travel
            for number in runs.worth_keeping(first, stop - 1):
                history.add(runs.run(number))

    def pending(self, facts: Facts) -> None:
        for key, history in self._histories.items():
            assert history.current
            is_constant = not history.changes and history.readings >= FEWEST_ALIKE
            trouble = Trouble.CONSTANT if is_constant else Trouble.STUCK
            for run in [history.current] if is_constant else history.stuck_runs():
                lasted, is_over = elapsed(run.first, run.last), run is not history.current
                facts.spells.append(Spell(run.first, key, trouble, lasted, is_over, run.value, history.series))


def should_vary(series: Series) -> bool:
    """Return whether a series is a measurement that would be suspect if it stood still."""
    return series.kind is Kind.ANALOG and series.is_measurement and not may_be_counter(series)


def _longest(runs: list[_Run]) -> list[_Run]:
    return sorted(runs, key=attrgetter("readings"), reverse=True)[:_RUNS_KEPT]
