"""When a source, or one of its series, was heard, and how many of its messages were due in between."""

from collections.abc import Iterable

import numpy as np

from sensorshark import limits
from sensorshark.series.facts import GAP, Attendance, Hearings, SourceKey
from sensorshark.series.intervals import Beat, Intervals
from sensorshark.series.longest import SHORTEST_GAP, Longest
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.reading import Traits
from sensorshark_layers.core.times import SECOND

_SHORTEST_TIMED = 0.95 * SECOND
"""Only reports that are about a second apart or more are counted as lost by their timing alone."""
_NEW_RHYTHM = 8
"""So many equal gaps in a row are a new interval, since chance does not lose messages so evenly."""


class Timetable:
    """Keeps the intervals and the longest gaps between the hearings of a source, or of one of its series."""

    def __init__(self) -> None:
        self.first_heard = 0
        self.intervals, self._gaps = Intervals(), Longest(GAP, limits.GAPS_KEPT)
        self._hearings, self._traits = 0, Traits()

    def hear(self, hearings: Hearings, losses: Iterable[tuple[int, int]] = ()) -> None:
        """Take the next hearings, and the times and sizes of the losses that came to light there."""
        time, gap, passes = hearings.time, hearings.gap, hearings.passes
        self.first_heard, self._traits = self.first_heard or time.item(0), hearings.traits or self._traits
        self._hearings += len(time)
        self.intervals.add(gap)
        gaps = np.zeros(len(time), GAP)
        gaps["start"], gaps["end"], gaps["passes"] = time - gap, time, passes
        for when, messages in losses:
            gaps["lost"][min(int(np.searchsorted(time, when)), len(time) - 1)] += messages
        self._gaps.add(gaps[(gap >= SHORTEST_GAP) | (gaps["lost"] > 0)])

    def beat(self) -> Beat | None:
        """Return the interval that the names file states, or else the one that the hearings show, if they show any."""
        if stated := self._traits.every:
            return Beat(stated, is_kept=True)
        return self.intervals.beat(has_extra_reports=not self._traits.is_heartbeat)

    def attendance(self, source: SourceKey, beat: Beat | None, name: str = "") -> Attendance:
        """Return the gaps, each with the number of messages that were due within it at this beat."""
        usual, gaps = beat.length if beat and beat.is_kept else None, self._gaps.all()
        if not usual or usual < _SHORTEST_TIMED:
            return Attendance(source, usual, gaps, False, name)
        missed = np.maximum(np.rint((gaps["end"] - gaps["start"]) / usual).astype(np.int64) - 1, 0)
        if not self._traits.every:
            missed[_keep_a_new_rhythm(gaps, missed)] = 0
            missed[missed > self._hearings] = 0  # a few bursts are too little to make the pauses between them losses
        gaps["missed"] = missed
        return Attendance(source, usual, gaps, True, name)


def _keep_a_new_rhythm(gaps: np.ndarray, missed: Ints) -> Mask:
    """Return which gaps belong to a long run of adjacent ones that all lack the same number of messages."""
    starts_run = np.ones(len(gaps), bool)
    starts_run[1:] = (missed[1:] != missed[:-1]) | (gaps["start"][1:] != gaps["end"][:-1])
    run = np.cumsum(starts_run)
    return np.bincount(run)[run] >= _NEW_RHYTHM
