"""The times for which no source was heard, and which of them were breaks in the recording."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sensorshark import limits
from sensorshark.capture.edges import WILD_JUMP
from sensorshark.decoding.batch import Batch
from sensorshark.series.facts import WHOLE_CAPTURE, Hearings, Origin, Spell, Trouble
from sensorshark.series.longest import SHORTEST_GAP, Longest
from sensorshark.series.rhythm import INTERVALS_MISSED
from sensorshark_layers.core.columns import Ints

GAP_CODES = ("capture.gap", "capture.resumed")
"""The problems by which the recorder says that it has lost a source, and that it has it again."""
_LULL = np.dtype([(name, np.int64) for name in ("start", "end", "last_frame", "next_frame")])
"""A time in which no source was heard, with the frames before and after it."""
_FEWEST_MISSED, _FEWEST_SOURCES = 5, 2
_LEAST_LOSS_RATE, _CHANCE_ALLOWED = 0.05, 0.01
_LEEWAY = 0.25
"""A report that was due within this share of its interval from the end of a lull may just have been late."""


class Due(NamedTuple):
    """When one source should have been heard."""

    every: float
    """The longest that it goes without a report while all is well."""
    gaps: np.ndarray
    """Its longest gaps, in order."""
    last_heard: int


class Breaks:
    """Finds the breaks in a recording.

    A *lull* is a time in which no source is heard. It is a break if several sources miss more reports in it than chance
    would explain, or if any does and a new file begins there. So is any gap that the recorder has marked.
    """

    def __init__(self) -> None:
        self.start = self.now = 0
        """The times of the first frame and of the latest."""
        self._lulls, self._hearings = Longest(_LULL, limits.GAPS_KEPT), 0
        self._last_heard = self._last_frame = self._frames = 0
        self._marked: deque[Spell] = deque(maxlen=limits.GAPS_KEPT)
        self._lost: Origin | None = None
        """The recorder's latest mark of a gap, until it marks the gap's end."""
        self._file_starts: Sequence[int] = ()

    def add(self, batch: Batch, clock: Ints, hearings: Sequence[Hearings]) -> None:
        """Take the next batch, the latest time up to each of its frames, and its hearings."""
        frames = batch.frames
        self._file_starts, self._frames = frames.capture.file_starts, frames.last
        if clock[-1]:
            self.start, self.now = self.start or clock[clock > 0].item(0), frames.micros[frames.micros > 0].item(-1)
        self._add_marks(batch, clock)
        if not hearings:
            return
        times = np.sort(np.concatenate([one.time for one in hearings]))
        before = np.concatenate([[self._last_heard or times[0]], times[:-1]])
        rows = np.flatnonzero((times - before >= SHORTEST_GAP) & (times - before < WILD_JUMP // 1000))
        lulls = np.zeros(len(rows), _LULL)
        lulls["start"], lulls["end"] = before[rows], times[rows]
        last_frames = frames.number_of(np.searchsorted(clock, before[rows], "right") - 1)
        lulls["last_frame"] = np.where(rows > 0, last_frames, self._last_frame)
        lulls["next_frame"] = frames.number_of(np.searchsorted(clock, times[rows]))
        self._lulls.add(lulls)
        self._hearings += len(times)
        self._last_heard = times.item(-1)
        self._last_frame = frames.number_of(int(np.searchsorted(clock, times[-1], "right")) - 1)

    def _add_marks(self, batch: Batch, clock: Ints) -> None:
        marks = [(frame, one.code) for one, frames in batch.problems if one.code in GAP_CODES for frame in frames]
        for frame, code in sorted(marks):
            time = clock.item(batch.frames.row_of(frame))
            if code == GAP_CODES[0]:
                self._lost = Origin(frame, time, time, True)
            elif self._lost:
                self._marked.append(_not_recorded(self._lost, time, is_over=True))
                self._lost = None

    def spells(self, sources: Sequence[Due]) -> Iterator[Spell]:
        """Yield the breaks so far, given when each source was due."""
        marked = list(self._marked)
        if self._lost and self._last_heard <= self._lost.arrival < self.now:  # a mark may also be of one cut message
            marked.append(_not_recorded(self._lost, self.now, is_over=False))
        yield from marked
        latest = np.array([(self._last_heard, self.now, self._last_frame, self._frames + 1)], _LULL)
        lulls = np.concatenate([self._lulls.all(), latest[latest["end"] > latest["start"]]])
        missed, missing = np.zeros((2, len(lulls)))
        for source in sources:
            own = _missed_in(lulls, source, self.now)
            missed, missing = missed + own, missing + (own > 0)
        is_beyond_chance = _loss_rate(sources, self._hearings) ** missed * self._hearings < _CHANCE_ALLOWED
        is_shared = (missing >= _FEWEST_SOURCES) & (missed >= _FEWEST_MISSED) & is_beyond_chance
        for (start, end, last_frame, next_frame), is_sure in zip(
            lulls[missed > 0].tolist(), is_shared[missed > 0], strict=True
        ):
            parts_files = bisect_right(self._file_starts, last_frame) < bisect_right(self._file_starts, next_frame)
            is_marked = any(start <= one.origin.arrival <= end for one in marked)
            if (is_sure or parts_files) and not is_marked:
                is_over = next_frame <= self._frames
                has_other_traffic = next_frame - last_frame > _FEWEST_MISSED and not parts_files
                trouble = Trouble.NO_SOURCE_HEARD if has_other_traffic or not is_over else Trouble.NOT_RECORDED
                yield Spell(Origin(last_frame, start, start, True), WHOLE_CAPTURE, trouble, end - start, is_over)


def _not_recorded(start: Origin, end: int, is_over: bool) -> Spell:
    return Spell(start, WHOLE_CAPTURE, Trouble.NOT_RECORDED, end - start.arrival, is_over)


def _missed_in(lulls: np.ndarray, source: Due, now: int) -> np.ndarray:
    """Return how many of a source's reports were due in each lull.

    None were if the source was already silent, or stayed so afterwards, as those behind a dead repeater do.
    """
    heard = np.append(source.gaps["start"], source.last_heard)
    returns = np.append(source.gaps["end"], np.iinfo(np.int64).max)
    around = np.searchsorted(heard, lulls["start"], "right") - 1
    before, until = ((lulls[edge] - heard[around]) / source.every for edge in ("start", "end"))
    was_alive = (around >= 0) & (returns[around] >= lulls["end"]) & (before < INTERVALS_MISSED)
    is_back = np.minimum(returns[around], now) - lulls["end"] <= (1 + _LEEWAY) * source.every
    return np.where(was_alive & is_back, np.maximum(np.floor(until - _LEEWAY) - np.floor(before), 0), 0)


def _loss_rate(sources: Sequence[Due], hearings: int) -> float:
    """Return the share of all hearings that follow a missed report."""
    late = sum(int((one.gaps["end"] - one.gaps["start"] > 1.5 * one.every).sum()) for one in sources)
    return max(late / max(hearings, 1), _LEAST_LOSS_RATE)
