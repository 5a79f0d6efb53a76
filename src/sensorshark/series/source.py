"""One source and its series: which of them have been silent for too long."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from sensorshark.series.rhythm import INTERVALS_MISSED, SHORTEST_SILENCE, Heard, Pause, Rhythm

_WHOLE = None
"""The key that stands for the source itself among the names of its series."""


class Lapse(NamedTuple):
    """A series that has missed its deadline. If `name` is None, the whole source has."""

    name: str | None
    last_heard: int
    usual: int
    """The interval at which it was expected."""
    deadline: int
    passes: bool
    known_at: int
    """The lapse is reported on the first frame at or after this time."""


class SourceWatch:
    """Watches one source and its series for missed deadlines.

    The source is *silent* when all of its series that have a rhythm have missed their deadlines, and those series are
    then not reported one by one. If no series has a rhythm, as when each reports only changes, the source's own rhythm
    decides.

    A single series is *overdue* once the source is heard after that series' deadline.
    """

    def __init__(self) -> None:
        self.next_deadline = math.inf
        """The time before which nothing can lapse, unless the source is heard first."""
        self._rhythms: dict[str | None, Rhythm] = {_WHOLE: Rhythm(must_be_steady=False)}
        self._shortest: float = SHORTEST_SILENCE
        """The shortest pause that could be a lapse for any of the series."""
        self._silent_after: int | None = None
        """The last hearing before the source's latest silence."""

    @property
    def last_heard(self) -> int | None:
        return self.last_heard_of(_WHOLE)

    def last_heard_of(self, name: str | None) -> int | None:
        """Return when a series was last heard, or None if it has not been."""
        rhythm = self._rhythms.get(name)
        return rhythm.pause.start if rhythm and rhythm.pause else None

    def hear(self, whole: Heard, series: Mapping[str, Heard], now: int) -> list[Lapse]:
        """Take the hearings of the source and of each series in a batch that ends at `now`, and return the lapses."""
        earlier = self._open_pauses()
        times = whole.times if self.last_heard is None else [self.last_heard, *whole.times]
        stated = [INTERVALS_MISSED * heard.stated for heard in series.values() if heard.stated]
        self._shortest = min([self._shortest, *stated])
        pauses: dict[str | None, Sequence[Pause]] = dict(earlier)
        hearings: dict[str | None, Heard] = {_WHOLE: whole}
        for name, heard in series.items():
            hearings[name] = heard
            if name not in self._rhythms:
                self._rhythms[name] = Rhythm(must_be_steady=True)
        # Every pause of a slow source is long enough to be a lapse, so it pays to rule them all out at once.
        is_slow = len(whole.times) > 2 and whole.times[-1] - whole.times[0] > self._shortest * len(whole.times)
        is_calm = is_slow and not any(one.may_lapse(hearings.get(name), now) for name, one in self._rhythms.items())
        for key, heard in hearings.items():
            pauses[key] = self._rhythms[key].hear(heard, math.inf if is_calm else self._shortest)
        return self._review(pauses, times, now)

    def wait_until(self, now: int) -> list[Lapse]:
        """Return the lapses that have happened by `now`, given that the source has not been heard again."""
        return self._review(self._open_pauses(), [self.last_heard or 0], now)

    def pending(self, now: int) -> Iterator[Lapse]:
        """Yield the series that have missed a deadline while the source has been neither heard nor found silent."""
        if self._silent_after != self.last_heard:
            for name, (pause,) in self._open_pauses().items():
                if name is not _WHOLE and pause.deadline < now and not pause.is_told:
                    yield _lapse(name, pause, pause.passes, now)

    def _open_pauses(self) -> dict[str | None, Sequence[Pause]]:
        return {name: [rhythm.pause] for name, rhythm in self._rhythms.items() if rhythm.pause}

    def _review(self, pauses: Mapping[str | None, Sequence[Pause]], times: Sequence[int], now: int) -> list[Lapse]:
        """Go through the missed deadlines in order, and return the lapses. `times` are the source's hearings."""
        named = [(name, pause) for name, own in pauses.items() for pause in own if not pause.is_told]
        missed = [(pause.deadline, at) for at, (_, pause) in enumerate(named) if pause.deadline < min(pause.end, now)]
        heapq.heapify(missed)
        lapses = []
        while missed:
            deadline, at = heapq.heappop(missed)
            name, pause = named[at]
            following = bisect_right(times, deadline)
            before = times[max(following - 1, 0)]
            after = times[following] if following < len(times) else None
            if self._silent_after != before and (silence := _silence(pauses, before, after or now)):
                self._silent_after = before
                lapses.append(silence)
            if name is _WHOLE or after is None:
                continue
            if self._silent_after != before:
                pause.is_told = True
                lapses.append(_lapse(name, pause, pause.passes, after))
                continue
            pause.deadline = after + pause.patience  # after the source's silence, the series' wait begins again
            if pause.deadline < min(pause.end, now):
                heapq.heappush(missed, (pause.deadline, at))
        waiting = (pause.deadline for _, pause in named if pause.end == math.inf and not pause.is_told)
        self.next_deadline = math.inf if self._silent_after == self.last_heard else min(waiting, default=math.inf)
        return lapses


def _silence(pauses: Mapping[str | None, Sequence[Pause]], last_heard: int, until: int) -> Lapse | None:
    """Return the silence of a source that was not heard between these times, if that was too long."""
    running = {name: pause for name, own in pauses.items() if (pause := _running_at(own, last_heard))}
    own = running.pop(_WHOLE, None)
    deciders = [pause for pause in running.values() if last_heard <= pause.deadline < math.inf]
    if not deciders:
        if own is None:
            return None
        deciders = [own]
    slowest = max(deciders, key=attrgetter("deadline", "usual"))
    # A series without a rhythm may have been heard only just now.
    deadline = max(slowest.deadline, last_heard + min(pause.patience for pause in deciders))
    if deadline >= until:
        return None
    passes = any(pause.passes for pause in running.values())
    return Lapse(_WHOLE, last_heard, slowest.usual, int(deadline), passes, int(deadline) + 1)


def _running_at(pauses: Sequence[Pause], time: int) -> Pause | None:
    """Return the pause that includes this time, if there is one."""
    at = bisect_right(pauses, time, key=attrgetter("start")) - 1
    return pauses[at] if at >= 0 and pauses[at].end > time else None


def _lapse(name: str | None, pause: Pause, passes: bool, known_at: int) -> Lapse:
    return Lapse(name, pause.start, pause.usual, int(pause.deadline), passes, known_at)
