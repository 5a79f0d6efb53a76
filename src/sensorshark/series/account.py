"""The ledger's facts and the readings, cut down to what the user's filter and period select."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Protocol, TypeVar

import numpy as np

from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.decoding.batch import Batch
from sensorshark.readings.period import Period
from sensorshark.series.catalogue import Catalogue
from sensorshark.series.entries import Entries
from sensorshark.series.facts import Alarm, Attendance, Code, Event, EventKind, Facts, Hearings, Increases, Spell
from sensorshark.series.keeper import Intake, Keeper
from sensorshark.series.ledger import Ledger
from sensorshark_layers.core.columns import Mask, ReadingTable
from sensorshark_layers.core.notice import Notice

_Fact = TypeVar("_Fact", Event, Alarm)
_SILENCES = (Code.SILENT, Code.OVERDUE)


class ReadingFilter(Protocol):
    """A display filter with its period."""

    text: str
    period: Period
    series_codes: Collection[Code]
    """The codes of the problems of series that the filter names."""

    def __bool__(self) -> bool:
        """Return whether the filter or the period can leave anything out."""

    def passing_frames(self, batch: Batch) -> Mask:
        """Return which frames pass the filter, in the period or not."""

    def passing_readings(self, batch: Batch) -> Mask:
        """Return which readings pass the filter, in the period or not."""

    def cursor(self, analysis: Analysis, prompt: bool = False, first: int = 1) -> Cursor:
        """Return a cursor whose batches already carry any problems of series that the filter tests."""


class Selected:
    """What the user has chosen of one batch. Each part is worked out when it is first asked for."""

    def __init__(self, intake: Intake, period: Period) -> None:
        self.batch, self._intake, self._period = intake.batch, intake, period
        self.facts = Facts()

    @cached_property
    def frames(self) -> Mask:
        """Which of the batch's frames pass the filter and lie in the period."""
        frames = self.batch.frames
        return self._intake.passing_frames() & self._period.holds(frames.micros, frames.micros, frames.capture)

    @cached_property
    def readings(self) -> ReadingTable:
        """The chosen readings. Sensors that share a label are given different names."""
        return self._chosen(self._intake.readings)

    @cached_property
    def as_labelled(self) -> ReadingTable:
        """The chosen readings under the labels that the names file gives, even if sensors share one."""
        return replace(self.readings, series=self.batch.readings.series)

    @cached_property
    def bits(self) -> ReadingTable:
        """A reading for each bit of the chosen bit strings."""
        return self._chosen(self._intake.bits)

    @cached_property
    def with_bits(self) -> ReadingTable:
        """The chosen readings together with those of their bits."""
        return ReadingTable.merge([self.readings, self.bits])

    @property
    def all_notices(self) -> list[tuple[int, Notice]]:
        """The batch's notices, chosen or not, each after the number of its frame."""
        return self._intake.notices

    def _chosen(self, entries: Entries) -> ReadingTable:
        chosen = entries.passes
        if self._period:
            chosen = chosen & self._period.holds(entries.table.time, entries.arrival, entries.frames.capture)
        return entries.table if chosen.all() else entries.table.take(chosen)


class Account:
    """One pass through a capture, in which the ledger sees every reading and the caller gets only the selected ones.

    With `whole_frames`, every reading of a frame that passes the filter is selected.
    """

    def __init__(
        self, analysis: Analysis, selector: ReadingFilter, keepers: Iterable[type[Keeper]], whole_frames: bool = False
    ) -> None:
        self.catalogue, self.period = Catalogue(analysis.names), selector.period
        self.ledger = Ledger(keepers, self.period.calendar)
        self._capture, self._selector, self._whole_frames = analysis.capture, selector, whole_frames
        self._names_silences = not set(selector.series_codes).isdisjoint(_SILENCES)
        self._latest: Intake | None = None

    def add(self, batch: Batch) -> Selected:
        """Take the next batch, and return its chosen readings and the chosen facts that have become certain."""
        intake = self._intake(batch)
        self._latest = intake if self._names_silences else None
        selected = Selected(intake, self.period)
        selected.facts = self._chosen(self.ledger.add(intake))
        return selected

    def again(self, batch: Batch) -> Selected:
        """Return the chosen readings of frames that were added earlier, without any facts."""
        return Selected(self._intake(batch), self.period)

    def pending(self) -> Facts:
        """Return the further chosen facts that hold if the capture ends here."""
        return self._chosen(self.ledger.pending())

    def wait_until(self, now: int) -> Facts:
        """Return the chosen facts that have become certain because this time has come without another frame."""
        return self._chosen(self.ledger.wait_until(now))

    def _intake(self, batch: Batch) -> Intake:
        passing_frames = cache(partial(self._selector.passing_frames, batch))
        if self._whole_frames:
            passes = passing_frames()[batch.frames.row_of(batch.readings.frame)]
        else:
            passes = self._selector.passing_readings(batch)
        entries = Entries(self.catalogue.kept_apart(batch.readings), passes, batch.frames)
        return Intake(batch, entries, passing_frames, self.catalogue)

    def _chosen(self, facts: Facts) -> Facts:
        if not self._selector:
            return facts
        increases = (self._chosen_steps(one) for one in facts.increases)
        return Facts(
            self._chosen_of(facts.events),
            self._chosen_of(facts.alarms),
            [one for one in increases if len(one.steps)],
            self._chosen_hearings(facts.hearings),
            [spell for spell in facts.spells if spell.origin.passes and self._meets_period(spell)],
            list(map(self._chosen_gaps, facts.attendance)),
            self._chosen_of(facts.notices),
            self._chosen_hearings(facts.signs_of_life),
            self._chosen_hearings(facts.series_hearings),
        )

    def _meets_period(self, spell: Spell) -> bool:
        """Return whether any of a spell lies in the period. One that began earlier matters as much as a new one."""
        lasted = spell.lasted if spell.is_over else None
        return self.period.meets(spell.origin.time, spell.origin.arrival, lasted, self._capture)

    def _chosen_gaps(self, attendance: Attendance) -> Attendance:
        gaps = attendance.gaps
        return attendance._replace(
            gaps=gaps[gaps["passes"] & self.period.holds(gaps["end"], gaps["end"], self._capture)]
        )

    def _chosen_steps(self, increases: Increases) -> Increases:
        steps = increases.steps
        in_period = self.period.holds(steps["time"], steps["arrival"], self._capture)
        return increases._replace(steps=steps[steps["passes"] & in_period])

    def _chosen_hearings(self, hearings: list[Hearings]) -> list[Hearings]:
        kept = []
        for one in hearings:
            if (chosen := one.passes & self.period.holds(one.time, one.time, self._capture)).any():
                kept.append(one._replace(time=one.time[chosen], gap=one.gap[chosen], passes=one.passes[chosen]))
        return kept

    def _chosen_of(self, facts: list[_Fact]) -> list[_Fact]:
        time = np.array([fact.origin.time for fact in facts], np.int64)
        arrival = np.array([fact.origin.arrival for fact in facts], np.int64)
        in_period = self.period.holds(time, arrival, self._capture).tolist()
        return [fact for fact, is_in in zip(facts, in_period, strict=True) if is_in and self._passes(fact)]

    def _passes(self, fact: Event | Alarm) -> bool:
        """Return whether a fact passes the filter, which it does if the reading that it belongs to did.

        A silence belongs to the reading before it. If the filter names silences, it is judged by its own frame instead.
        """
        is_silence = fact.topic is EventKind.SILENCE if isinstance(fact, Event) else fact.problem.code in _SILENCES
        if is_silence and self._latest:
            return self._latest.passing_frames().item(self._latest.batch.frames.row_of(fact.origin.frame))
        return fact.origin.passes
