"""Everything that is summed up about a capture, in one pass."""

from collections.abc import Collection
from enum import Enum, auto
from functools import cached_property

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.reports.events import Events
from sensorshark.reports.health.examination import Examination
from sensorshark.reports.health.findings import Report, Total
from sensorshark.reports.omissions import Omissions
from sensorshark.reports.problem_groups import ProblemGroup, ProblemGroups
from sensorshark.reports.replay import Replay
from sensorshark.reports.sensors import Sensors
from sensorshark.reports.statistics import Statistics
from sensorshark.reports.totals import Totals
from sensorshark.series.account import Account, ReadingFilter
from sensorshark.series.clocks import Clocks
from sensorshark.series.controls import Controls
from sensorshark.series.counting.counters import TOTAL_DECIMALS, Counters
from sensorshark.series.facts import WHOLE_CAPTURE, Code, Event, Facts, SensorKey, SourceKey
from sensorshark.series.failures import Failures
from sensorshark.series.keeper import Keeper
from sensorshark.series.ledger import KEEPERS
from sensorshark.series.notices import Notices
from sensorshark.series.roll import Roll
from sensorshark.series.silences import Silences
from sensorshark.series.stuck import Stuck


class Topic(Enum):
    """A kind of summary that a caller can ask for. Each costs time, so only those asked for are made."""

    SENSORS = auto()
    """The figures of each series, without a counter's total."""
    TOTALS = auto()
    STATISTICS = auto()
    PROBLEMS = auto()
    EVENTS = auto()
    HEALTH = auto()
    """The findings of `Summaries.report`. It brings the sensors and the statistics with it."""
    PLOTS = auto()
    """The readings themselves, to be given again by `Summaries.replay`."""


_ALL_KEEPERS: tuple[type[Keeper], ...] = (*KEEPERS, Roll, Stuck, Failures)
_NEEDED: dict[Topic, Collection[type[Keeper]]] = {
    Topic.SENSORS: (),
    Topic.TOTALS: (Counters, Clocks),
    Topic.STATISTICS: (Silences, Counters),
    Topic.PROBLEMS: set(KEEPERS) - {Controls, Notices},
    Topic.EVENTS: KEEPERS,
    Topic.HEALTH: _ALL_KEEPERS,
    Topic.PLOTS: (),
}
_DOUBTS = (Code.COUNTER, Code.CLOCK, Code.ORDER)
"""The problems that may make a total or an event wrong."""


class Summaries:
    """The summaries of what the filter and the period select, made in one pass. Only the `parts` are kept up.

    They can be read at any time, and then say what would hold if the capture ended there.
    """

    def __init__(
        self, analysis: Analysis, parts: Collection[Topic], selector: ReadingFilter, most_events: int | None = None
    ) -> None:
        if Topic.HEALTH in parts:
            parts = {*parts, Topic.SENSORS, Topic.STATISTICS}
        keepers = [keeper for keeper in _ALL_KEEPERS if any(keeper in _NEEDED[part] for part in parts)]
        self.account = Account(analysis, selector, keepers)
        self.omissions = Omissions(period=selector.period)
        self.sensors, self.statistics = Sensors(), Statistics()
        self.replay = Replay(analysis, self.account)
        self.frames = self.last_frame_time = 0
        """How many frames were selected, and the time of the last frame that has one."""
        self._capture, self._parts = analysis.capture, parts
        self._events, self._problems = Events(most_events), ProblemGroups()
        self._totals = Totals()
        self._examination = Examination(analysis.capture, selector.period, analysis.names, bool(selector.text))
        self._jumped: set[SourceKey] = set()
        self._missed: dict[SensorKey, int] = {}
        """The latest deadline that each series has missed. The key of a whole source has an empty name."""

    def add(self, batch: Batch) -> Facts:
        """Take the next batch, and return the chosen facts that came of it."""
        if Topic.HEALTH in self._parts:
            self._examination.prepare(batch)
        selected = self.account.add(batch)
        if len(times := batch.frames.micros[batch.frames.micros > 0]):
            self.last_frame_time = times.item(-1)
        self.omissions.add_overlap(batch)
        self.omissions.add(selected, self.account.catalogue)
        self.omissions.kept += len(selected.readings)
        if Topic.SENSORS in self._parts:
            self.sensors.add(batch, selected.with_bits)
            self.omissions.add_uncounted(selected.readings)
        if Topic.PLOTS in self._parts:
            self.replay.add(selected)
        if Topic.STATISTICS in self._parts:
            self.statistics.add(selected)
        if Topic.PROBLEMS in self._parts:
            self._problems.add(batch, selected.frames)
            self.frames += int(selected.frames.sum())
        if Topic.HEALTH in self._parts:
            self._examination.add(selected)
        return self._note(selected.facts)

    def wait_until(self, now: int) -> Facts:
        """Let a live capture's time pass without frames, and return the facts about what has fallen silent."""
        self._examination.wait_until(now)
        return self._note(self.account.wait_until(now))

    def _note(self, facts: Facts) -> Facts:
        for outdated in ("pending", "_pending_totals"):
            vars(self).pop(outdated, None)  # clears the cached property
        self._totals.add(facts.increases)
        if Topic.EVENTS in self._parts:
            self._events.add(facts.events)
        if Topic.HEALTH in self._parts:
            self._examination.add_facts(facts)
        for alarm in facts.alarms:
            self._problems.add_one(alarm.problem, [alarm.origin.frame])
            if alarm.problem.code in (Code.SILENT, Code.OVERDUE):
                self._missed[alarm.key] = alarm.origin.time
            elif alarm.problem.code in _DOUBTS:
                self.omissions.add_alarm(alarm)
            if alarm.problem.code == Code.CLOCK:
                self._jumped.add(alarm.key[:2])
        return facts

    @cached_property
    def pending(self) -> Facts:
        """The facts that later frames could still change."""
        return self.account.pending()

    @cached_property
    def _pending_totals(self) -> Totals:
        totals = Totals()
        totals.add(self.pending.increases)
        return totals

    def finish(self) -> None:
        """Add the doubts that are still open to the omissions, now that no frame will follow."""
        self.omissions.accounting.add_skipped(self._capture.skipped)
        for alarm in self.pending.alarms:
            if alarm.problem.code in _DOUBTS:
                self.omissions.add_alarm(alarm)

    @property
    def end(self) -> int:
        """The time that ages are counted to: that of the last frame, or the end of the period."""
        until = self.account.period.end(self._capture)
        return self.last_frame_time if until is None else min(self.last_frame_time, until)

    @property
    def events(self) -> list[Event]:
        return self._events.together_with(self.pending.events)

    @property
    def events_dropped(self) -> int:
        return self._events.dropped

    @property
    def problems(self) -> list[ProblemGroup]:
        """The problems by their code, the worst first."""
        groups = self._problems.copy()
        for alarm in self.pending.alarms:
            groups.add_one(alarm.problem, [alarm.origin.frame])
        return groups.worst_first()

    def report(self) -> Report:
        """Return what is wrong with the site, as it would be if the capture ended here."""
        amounts = ((key, self.total_of(key)) for key in sorted(self.sensors.keys()))
        totals = [
            Total(key, amount, self.sensors[key].last.series.unit) for key, amount in amounts if amount is not None
        ]
        return self._examination.report(self.pending, self.statistics, self.sensors, totals)

    def total_of(self, key: SensorKey) -> float | None:
        """Return a counter's total increase, or None if the series is not a counter."""
        if not self.account.ledger.is_counter(key):
            return None
        return round(self._totals.amounts[key] + self._pending_totals.amounts[key], TOTAL_DECIMALS)

    def unreported_tips(self, source: SourceKey) -> int:
        """Return how many tips a source's counters have counted whose own reports never arrived."""
        return self._totals.unreported[source] + self._pending_totals.unreported[source]

    def has_clock_jumped(self, source: SourceKey) -> bool:
        """Return whether the source's clock or the capture's has jumped."""
        return not self._jumped.isdisjoint([source, WHOLE_CAPTURE[:2]])

    def is_silent(self, source: SourceKey) -> bool:
        """Return whether a source has been reported silent and has not been heard since."""
        activity = self.statistics.sources.get(source)
        last_heard = activity.last_heard if activity else 0
        return self._missed.get((*source, ""), 0) > last_heard

    def is_overdue(self, key: SensorKey) -> bool:
        """Return whether a series, or its whole source, has missed a deadline and has not been heard since."""
        return self.is_silent(key[:2]) or (key in self._missed and self._missed[key] > self.sensors[key].last_heard)
