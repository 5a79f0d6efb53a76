"""When each source was due and was not heard, and when that was the recording's fault."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import median

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.readings.calendar import Calendar
from sensorshark.series.breaks import Breaks, Due
from sensorshark.series.facts import Facts, Hearings, Origin, SourceKey, Spell, Trouble, source_of_loss
from sensorshark.series.intervals import Beat
from sensorshark.series.keeper import Intake, Keeper
from sensorshark.series.rhythm import INTERVALS_MISSED, SHORTEST_SILENCE, patience_for
from sensorshark.series.timetable import Timetable
from sensorshark_layers.core.columns import Ints

_FEWEST_PEERS = 3


class _Source:
    """The hearings of one source so far."""

    def __init__(self) -> None:
        self.first: Origin | None = None
        self.last = Origin(0, 0, 0, False)
        self.whole = Timetable()
        self.series: defaultdict[str, Timetable] = defaultdict(Timetable)
        """It is empty unless each series comes in messages of its own."""

    def hear(self, hearings: Hearings, frames: Ints, losses: list[tuple[int, int]]) -> None:
        """Take the next hearings with their frames, and the losses that came to light there."""
        time, passes = hearings.time, hearings.passes
        self.first = self.first or Origin(frames.item(0), time.item(0), time.item(0), passes.item(0))
        self.last = Origin(frames.item(-1), time.item(-1), time.item(-1), passes.item(-1))
        self.whole.hear(hearings, losses)

    def beat(self) -> Beat | None:
        """Return the source's beat. If its series have their own, it is the shortest, of those that are kept if any."""
        beats = (one.beat() for one in self.series.values() or [self.whole])
        return min(filter(None, beats), key=lambda beat: (not beat.is_kept, beat.length), default=None)

    def first_interval(self) -> int | None:
        """Return the shortest interval that the source has kept to since it was first heard, if there is one."""
        beats = ((one.beat(), one.first_heard - self.whole.first_heard) for one in self.series.values() or [self.whole])
        return min(
            (beat.length for beat, delay in beats if beat and beat.is_kept and delay <= patience_for(beat.length)),
            default=None,
        )


class Roll(Keeper):
    """Calls the roll of the sources: which of their reports are missing, and when the whole recording broke off.

    It works on the hearings that `Silences` has found, so it must come after that keeper. Its facts rest on the whole
    capture, and so are all pending.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._sources: defaultdict[SourceKey, _Source] = defaultdict(_Source)
        self._breaks = Breaks()
        super().__init__(calendar)

    def start_afresh(self, facts: Facts) -> None:
        """Do nothing, since the first hearings after a fresh start come without a gap."""

    def add(self, intake: Intake, facts: Facts) -> None:
        frames = intake.batch.frames
        clock = np.maximum.accumulate(frames.micros)
        losses = _losses(intake.batch, clock)
        for hearings in facts.hearings:
            numbers = frames.number_of(np.minimum(np.searchsorted(clock, hearings.time), len(clock) - 1))
            self._sources[hearings.source].hear(hearings, numbers, losses.get(hearings.source, []))
        for hearings in facts.series_hearings:
            self._sources[hearings.source].series[hearings.name].hear(hearings)
        self._breaks.add(intake.batch, clock, facts.hearings)

    def wait_until(self, now: int, facts: Facts) -> None:
        self._breaks.now = max(self._breaks.now, now)

    def pending(self, facts: Facts) -> None:
        dues, regular = [], {}
        for key, source in self._sources.items():
            beat = source.beat()
            whole = source.whole.attendance(key, beat)
            facts.attendance.append(whole)
            facts.attendance += (one.attendance(key, one.beat(), name) for name, one in source.series.items())
            if whole.usual:
                regular[key] = whole.usual
            if beat:
                dues.append(Due(whole.usual or INTERVALS_MISSED * beat.length, whole.gaps, source.last.arrival))
        facts.spells += self._breaks.spells(dues)
        facts.spells += self._late_starts(regular)
        facts.spells += self._early_ends(regular)

    def _late_starts(self, regular: Iterable[SourceKey]) -> Iterator[Spell]:
        start = self._breaks.start
        for key in regular:
            source = self._sources[key]
            first, last = source.first, source.last
            if not first or last.arrival - first.arrival < SHORTEST_SILENCE:  # one burst shows no rhythm
                continue
            waited = first.arrival - start
            if waited > SHORTEST_SILENCE and (beat := source.first_interval()) and waited > patience_for(beat):
                origin = first._replace(time=start, arrival=start)
                yield Spell(origin, (*key, ""), Trouble.NOT_YET_HEARD, waited, True, beat)

    def _early_ends(self, regular: Mapping[SourceKey, int]) -> Iterator[Spell]:
        """Yield the silences of sources that stopped too soon to show a rhythm, if most of their peers share one."""
        by_protocol: defaultdict[str, list[SourceKey]] = defaultdict(list)
        for key in self._sources:
            by_protocol[key[0]].append(key)
        for keys in by_protocol.values():
            beats = [regular[key] for key in keys if key in regular]
            if len(beats) < max(_FEWEST_PEERS, len(keys) / 2):
                continue
            usual = median(beats)
            if sum(math.isclose(beat, usual, rel_tol=0.5) for beat in beats) < len(keys) / 2:
                continue
            for key in keys:
                source = self._sources[key]
                if key not in regular and source.beat() is None:
                    quiet, own = self._breaks.now - source.last.arrival, source.whole.intervals.median or 0
                    if quiet > patience_for(max(usual, own)):
                        yield Spell(source.last, (*key, ""), Trouble.SILENT, quiet, False, usual, text="its peers")


def _losses(batch: Batch, clock: Ints) -> dict[SourceKey, list[tuple[int, int]]]:
    """Return for each source the time at which each loss came to light, and how many messages it was."""
    found: defaultdict[SourceKey, list[tuple[int, int]]] = defaultdict(list)
    for problem, frames in batch.problems:
        if problem.loss:
            times = clock[batch.frames.row_of(np.asarray(frames))].tolist()
            found[source_of_loss(problem, batch.names.devices)] += [(time, problem.loss.packets) for time in times]
    return found
