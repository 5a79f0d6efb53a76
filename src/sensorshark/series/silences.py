"""Sources that fall silent and series that stop, by the capture's clock."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter

import numpy as np

from sensorshark.capture.edges import WILD_JUMP
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.durations import duration
from sensorshark.series.entries import Entries
from sensorshark.series.facts import (
    Code,
    Event,
    EventKind,
    Facts,
    Hearings,
    Origin,
    SensorKey,
    SourceKey,
    Spell,
    Trouble,
)
from sensorshark.series.keeper import Intake, Keeper
from sensorshark.series.rhythm import Heard
from sensorshark.series.source import Lapse, SourceWatch
from sensorshark_layers.core.columns import Groups, Ints, K, Mask
from sensorshark_layers.core.problem import warning
from sensorshark_layers.core.reading import Kind, Traits
from sensorshark_layers.core.times import MINUTE

_NO_TRAITS = Traits()
_SOURCE, _SERIES = itemgetter(slice(2)), itemgetter(slice(3))
_SET_BACK = MINUTE
"""If the capture's clock goes back by more than this, or jumps wildly ahead, all rhythms are learnt anew."""


class Silences(Keeper):
    """Finds sources that have fallen silent and series that are overdue.

    A source's silence is reported on the first frame after its deadline. An overdue series is reported on its source's
    next frame.

    Heartbeats count as one more series. Any other notice is *chatter*: it shows that a source which is being watched
    is alive, but no more of it is ever due.
    """

    codes = (Code.SILENT, Code.OVERDUE)
    _last_frame = 0

    def __init__(self, calendar: Calendar) -> None:
        self._missing: dict[SensorKey, Spell] = {}
        """The silence of each source or series that has not been heard since. A fresh start does not end it."""
        self._sent_separately: set[str] = set()
        """The protocols in which each series comes in messages of its own."""
        super().__init__(calendar)

    def start_afresh(self, facts: Facts) -> None:
        self._sources: defaultdict[SourceKey, SourceWatch] = defaultdict(SourceWatch)
        self._last_reported: dict[SourceKey, int] = {}
        """When each source last sent more than chatter."""
        self._clock = 0
        """The latest time of any frame. Unlike the frames' own times it never runs backwards."""
        self._last_time = 0
        self._states: dict[SensorKey, float] = {}
        """The latest value of each state, to tell a report of a change from a timed one."""

    @property
    def undecided_from(self) -> int | None:
        """The latest frame, if an overdue series would be reported on it should the capture end. Otherwise None."""
        return self._last_frame if any(self._pending()) else None

    def _pending(self) -> Iterator[tuple[SourceKey, Lapse]]:
        for key, source in self._sources.items():
            if source.next_deadline < self._clock:
                yield from ((key, lapse) for lapse in source.pending(self._clock))

    def pending(self, facts: Facts) -> None:
        overdue = [self._tell(key, lapse, self._last_frame, facts) for key, lapse in self._pending()]
        for spell in (*self._missing.values(), *overdue):
            facts.spells.append(spell._replace(lasted=max(self._clock - spell.origin.arrival, spell.lasted)))

    def wait_until(self, now: int, facts: Facts) -> None:
        for key, lapse in self._missed_by(now):
            spell = self._tell(key, lapse, self._last_frame, facts)
            self._missing[spell.key] = spell

    def _missed_by(self, now: int) -> Iterator[tuple[SourceKey, Lapse]]:
        for key, source in self._sources.items():
            if source.next_deadline < now:
                yield from ((key, lapse) for lapse in source.wait_until(now))

    def add(self, intake: Intake, facts: Facts) -> None:
        frames, reports = intake.batch.frames, intake.signs_of_life
        routes = intake.batch.router.routes
        self._sent_separately = {route.format.name for route in routes if route.decoder.sends_series_separately}
        timed = np.flatnonzero(frames.micros)
        steps = np.diff(frames.micros[timed], prepend=self._last_time or frames.micros[timed[:1]])
        breaks = set(timed[(steps < -_SET_BACK) | (steps > WILD_JUMP // 1000)].tolist())
        leaving: defaultdict[int, list[SourceKey]] = defaultdict(list)  # by the row after the one that says so
        for frame, notice in intake.notices:
            if notice.successor:
                leaving[frames.row_of(frame) + 1].append(notice.series[:2])
        for start, stop in pairwise(sorted({0, *breaks, *leaving, len(frames)})):
            if start in breaks:
                self.start_afresh(facts)
            first, end = np.searchsorted(reports.table.frame, [frames.number_of(start), frames.number_of(stop)])
            own = reports if stop - start == len(frames) else reports.take(np.arange(first, end))
            self._add(own, frames.number_of(start), frames.micros[start:stop], facts)
            for key in leaving.get(stop, ()):
                self._stop_watching(key, facts)
        self._last_frame = frames.last
        if len(timed):
            self._last_time = frames.micros.item(timed[-1])

    def _stop_watching(self, source: SourceKey, facts: Facts) -> None:
        """Expect no more of a source that its device has left, and end the absences of its series."""
        self._sources.pop(source, None)
        self._last_reported.pop(source, None)
        for key in [key for key in self._missing if key[:2] == source]:
            self._end_or_keep(self._missing.pop(key), [self._clock], facts)

    def _add(self, reports: Entries, first_frame: int, frame_times: Ints, facts: Facts) -> None:
        """Take the reports of a run of frames within which the capture's clock does not jump."""
        clock = np.maximum.accumulate(np.maximum(frame_times, self._clock))
        self._clock = clock.item(-1)
        times = clock[reports.table.frame - first_frame]
        if not times.all():
            reports, times = reports.take(times > 0), times[times > 0]
        heard_at: dict[SensorKey, list[int]] = {}
        lapses = [*self._hear(reports, times, heard_at, facts), *self._missed_by(self._clock)]
        spells = [self._missing.pop(key) for key in heard_at if key in self._missing] if self._missing else []
        for key, lapse in lapses:
            spells.append(self._tell(key, lapse, first_frame + int(np.searchsorted(clock, lapse.known_at)), facts))
        for spell in spells:
            self._end_or_keep(spell, heard_at.get(spell.key, []), facts)

    def _end_or_keep(self, spell: Spell, heard_at: list[int], facts: Facts) -> None:
        """End a silence at the first of these hearings that follows its start, or keep it if none does."""
        start = spell.origin.arrival
        if (following := bisect_right(heard_at, start)) < len(heard_at):
            facts.spells.append(spell._replace(lasted=heard_at[following] - start, is_over=True))
        else:
            self._missing[spell.key] = spell

    def _hear(
        self, reports: Entries, times: Ints, all_heard_at: dict[SensorKey, list[int]], facts: Facts
    ) -> Iterator[tuple[SourceKey, Lapse]]:
        """Show each source its hearings, note their times in `all_heard_at`, and yield the lapses."""
        if (is_chatter := _is_chatter(reports)).any():
            is_watched = self._is_watched(reports, is_chatter)
            reports, times, is_chatter = reports.take(is_watched), times[is_watched], is_chatter[is_watched]
        if not len(reports):
            return
        table = reports.table
        traits = [series.traits or _NO_TRAITS for series in table.series]
        is_timed = self._which_are_timed(reports, traits) & ~is_chatter
        paired = zip(table.series, traits, strict=True)
        known = {series[:3]: own for series, own in paired if own.every or own.is_heartbeat}
        of_series: defaultdict[SourceKey, dict[str, Heard]] = defaultdict(dict)
        for key, heard in _heard(table.groups(_SERIES), times, reports.passes, is_timed):
            if not key[2]:
                continue
            own = known.get(key)
            of_series[key[:2]][key[2]] = (
                heard._replace(stated=own.every, is_heartbeat=own.is_heartbeat) if own else heard
            )
            all_heard_at[key] = heard.times
            if key[0] in self._sent_separately:
                before = self._sources[key[:2]].last_heard_of(key[2])
                facts.series_hearings.append(_hearings(key[:2], heard, before)._replace(name=key[2], traits=own))
        wholes = reported = dict(_heard(table.groups(_SOURCE), times, reports.passes, is_timed))
        if is_chatter.any():
            rows = ~is_chatter
            reported = dict(_heard(table.take(rows).groups(_SOURCE), times[rows], reports.passes[rows], is_timed[rows]))
        for key, whole in wholes.items():
            self._note_hearings(key, whole, reported.get(key), facts)
            all_heard_at[key[0], key[1], ""] = whole.times
            yield from ((key, lapse) for lapse in self._sources[key].hear(whole, of_series[key], self._clock))

    def _note_hearings(self, key: SourceKey, whole: Heard, reported: Heard | None, facts: Facts) -> None:
        """Add to the facts when a source was heard at all, and when it sent more than chatter."""
        last_heard, last_reported = self._sources[key].last_heard, self._last_reported.get(key)
        signs = _hearings(key, whole, last_heard)
        facts.signs_of_life.append(signs)
        if reported:
            has_no_chatter = reported is whole and last_heard == last_reported
            facts.hearings.append(signs if has_no_chatter else _hearings(key, reported, last_reported))
            self._last_reported[key] = reported.times[-1]

    def _is_watched(self, reports: Entries, is_chatter: Mask) -> Mask:
        """Return which rows are of a source that has sent more than chatter by then."""
        is_watched = np.ones(len(reports), bool)
        for key, rows in reports.table.grouped(_SOURCE):
            if key not in self._sources:
                is_watched[rows] = np.logical_or.accumulate(~is_chatter[rows])
        return is_watched

    def _which_are_timed(self, reports: Entries, traits: Sequence[Traits]) -> Mask:
        """Return which reports are neither a gauge's tip nor a change of state."""
        table = reports.table
        is_timed = np.array([not one.step for one in traits], bool)[table.key]
        of_states = np.flatnonzero(np.array([one.kind is Kind.STATE for one in traits], bool)[table.key])
        for key, own in reports.take(of_states).by_series():
            values = table.value[of_states[own]]
            is_timed[of_states[own]] = np.diff(values, prepend=self._states.get(key, values[0])) == 0
            self._states[key] = values.item(-1)
        return is_timed

    def _tell(self, key: SourceKey, lapse: Lapse, frame: int, facts: Facts) -> Spell:
        """Add a lapse to the facts, and return the silence that it is part of."""
        protocol, source = key
        if lapse.name is None:
            code, subject = Code.SILENT, f"{source} is silent"
        else:
            code, subject = Code.OVERDUE, f"{lapse.name} of {source} is overdue"
        text = (
            f"{subject}: last heard at {self.calendar.spell(lapse.last_heard)}, and due every {duration(lapse.usual)}"
        )
        origin = Origin(frame, lapse.deadline, lapse.deadline, lapse.passes)
        event = Event(origin, EventKind.SILENCE, (protocol, source, lapse.name or ""), text)
        facts.warn(event, warning(code, text))
        start = origin._replace(time=lapse.last_heard, arrival=lapse.last_heard)
        return Spell(start, event.key, Trouble.SILENT, lapse.deadline - lapse.last_heard, False, lapse.usual)


def _hearings(key: SourceKey, heard: Heard, before: int | None) -> Hearings:
    heard_at = np.array([before or heard.times[0], *heard.times])
    return Hearings(key, heard_at[1:], heard_at[1:] - heard_at[:-1], np.array(heard.passes))


def _is_chatter(reports: Entries) -> Mask:
    return np.array([series.name == "" for series in reports.table.series], bool)[reports.table.key]


def _heard(groups: Groups[K], times: Ints, passes: Mask, is_timed: Mask) -> Iterator[tuple[K, Heard]]:
    """Yield when each group was heard. Its reports that share a time make one hearing."""
    if not groups.keys:
        return
    times = times[groups.rows]
    is_new = np.diff(times, prepend=-1) != 0
    is_new[groups.starts] = True
    firsts = np.flatnonzero(is_new)
    heard_at = times[firsts].tolist()
    passing, timed = (np.logical_or.reduceat(column[groups.rows], firsts).tolist() for column in (passes, is_timed))
    for key, part in Groups(groups.keys, groups.rows[firsts], np.searchsorted(firsts, groups.starts)).parts():
        yield key, Heard(heard_at[part], passing[part], timed[part])
