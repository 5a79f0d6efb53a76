"""How often something is heard, and so when it is overdue."""

import math
from dataclasses import dataclass
from itertools import pairwise
from operator import sub
from typing import NamedTuple

from sensorshark_layers.core.times import MINUTE, SECOND

INTERVALS_MISSED = 3.5
"""A series is overdue after a pause of this many times its usual interval."""
SHORTEST_SILENCE = 2 * SECOND
"""Unless the user states an interval, no shorter pause is reported."""
_INTERVALS_KEPT, _FEWEST_INTERVALS = 16, 4
_USUAL_HEARTBEAT = MINUTE
"""The interval that is assumed for a heartbeat until it has shown a rhythm of its own."""
_STEADY = 2.5
"""A rhythm is steady if its long intervals are at most this many times its median, which allows for the odd loss."""


def patience_for(usual: float) -> float:
    """Return how long a pause may last before something with this usual interval is overdue."""
    return max(INTERVALS_MISSED * usual, SHORTEST_SILENCE)


class Heard(NamedTuple):
    """When a series or a source was heard in a batch. The times rise, and each is given once.

    These are lists, because a large site has thousands of series with a few readings each, on which NumPy is slow.
    """

    times: list[int]
    passes: list[bool]
    is_timed: list[bool]
    """Which hearings had a *timed* report, meaning one that is neither a rain gauge's tip nor a change of state."""
    stated: int | None = None
    """The interval that the names file gives."""
    is_heartbeat: bool = False


@dataclass(slots=True)
class Pause:
    """The time from one hearing to the next, by the capture's clock."""

    start: int
    usual: int
    """The interval that was expected when it began."""
    patience: float
    """How long it may last. It is infinite if no rhythm is known."""
    deadline: float
    passes: bool
    """Whether the reading before it passed the user's filter."""
    end: float = math.inf
    """When the next hearing came. It is infinite until then."""
    is_told: bool = False
    """Whether the series has already been reported as overdue for this pause."""


class Rhythm:
    """The recent intervals of a series or of a whole source, from which the deadline of each pause is worked out.

    With `must_be_steady`, irregular intervals give no deadline. Otherwise a series that reports only changes would be
    overdue whenever all is calm.
    """

    __slots__ = ("_first", "_intervals", "_last_timed", "_must_be_steady", "_timed", "pause")

    def __init__(self, must_be_steady: bool) -> None:
        self.pause: Pause | None = None
        """The pause that has lasted since the latest hearing."""
        self._must_be_steady, self._first = must_be_steady, 0
        self._intervals: list[int] = []
        self._timed: list[int] | None = None
        """The intervals between timed reports, which go on when all is calm. It is None until a tip or a change."""
        self._last_timed: int | None = None

    def hear(self, heard: Heard, longer_than: float) -> list[Pause]:
        """Take the next hearings, and return the pauses that they end or begin.

        Pauses between these hearings that last no more than `longer_than` may be left out, since they cannot be lapses.
        """
        times, passes, is_timed, *_ = heard
        pauses = []
        before = self.pause.start if self.pause else times[0]
        if self.pause is None:
            self._first = before
        elif times[0] > before:
            self.pause.end = times[0]
            pauses.append(self.pause)
        has_events = self._timed is not None or not all(is_timed)
        last, taken = len(times) - 1, 0
        needs_every_pause = last == 0 or (has_events and self._timed is None)
        pause_starts = range(len(times)) if needs_every_pause else [*_before_long_gaps(times, longer_than), last]
        for at in pause_starts:
            if has_events:
                for each in range(taken, at + 1):
                    self._note_event_or_timed(times[each], is_timed[each])
            for time in times[max(taken, at - _INTERVALS_KEPT) : at + 1]:
                if time > before:
                    self._intervals.append(time - before)
                before = time
            del self._intervals[:-_INTERVALS_KEPT]
            self.pause, taken = self._pause_from(times[at], passes[at], heard), at + 1
            if at < last:
                self.pause.end = times[at + 1]
            pauses.append(self.pause)
        return pauses

    def may_lapse(self, heard: Heard | None, now: int) -> bool:
        """Return whether a deadline could be missed by `now`, given these further hearings. It errs towards yes."""
        pause = self.pause
        if pause and pause.deadline < (heard.times[0] if heard else now) and not pause.is_told:
            return True
        if heard is None:
            return False
        times = [pause.start, *heard.times] if pause else heard.times
        gaps = list(map(sub, times[1:], times))
        # Whatever interval comes to be expected, it is one of these.
        shortest = heard.stated or min([*gaps, *self._intervals, *(self._timed or ())], default=0)
        return max([*gaps, now - times[-1]]) > INTERVALS_MISSED * shortest

    def _note_event_or_timed(self, time: int, is_timed: bool) -> None:
        if self._timed is None and not is_timed:
            self._timed = self._intervals.copy()
            if self.pause:
                self._last_timed = self.pause.start
                if not self._timed:  # timed reports are at least this far apart
                    self._timed.append(time - self.pause.start)
        elif self._timed is not None and is_timed:
            if self._last_timed is not None and time > self._last_timed:
                self._timed.append(time - self._last_timed)
                del self._timed[:-_INTERVALS_KEPT]
            self._last_timed = time

    def _pause_from(self, start: int, passes: bool, heard: Heard) -> Pause:
        if stated := heard.stated:
            patience = INTERVALS_MISSED * stated
            return Pause(start, stated, patience, start + patience, passes)
        if usual := self._usual():
            patience = patience_for(usual)
            if start - self._first >= patience:  # a shorter history may be just one burst
                return Pause(start, usual, patience, start + patience, passes)
        if heard.is_heartbeat:  # a guess keeps the source from being silent, but never makes the heartbeat overdue
            usual = max([_USUAL_HEARTBEAT, *self._intervals])
            return Pause(start, usual, patience_for(usual), start + patience_for(usual), passes, is_told=True)
        return Pause(start, 0, math.inf, math.inf, passes)

    def _usual(self) -> int | None:
        """Return the interval to expect, or None if there are too few or they are too irregular.

        It is the second longest of the recent ones, so that neither bursts nor one earlier silence mislead.
        """
        ordered = sorted(self._timed if self._must_be_steady and self._timed is not None else self._intervals)
        if len(ordered) < _FEWEST_INTERVALS:
            return None
        if self._must_be_steady:
            return ordered[-2] if ordered[-2] <= _STEADY * ordered[(len(ordered) - 1) // 2] else None
        timed = sorted(self._timed or [0])
        return max(ordered[-2], timed[-1 if len(timed) < _FEWEST_INTERVALS else -2])


def _before_long_gaps(times: list[int], longer_than: float) -> list[int]:
    """Return the index of each time that is followed by a gap of more than `longer_than`."""
    if max(map(sub, times[1:], times)) <= longer_than:  # as for nearly every fast series
        return []
    return [at for at, (time, following) in enumerate(pairwise(times)) if following - time > longer_than]
