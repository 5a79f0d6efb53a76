"""The intervals between all the hearings of a source."""

from bisect import bisect_left
from collections import Counter
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sensorshark_layers.core.columns import Ints

_DIGITS = 3
_TOLERANCE = 0.12
"""An interval fits a beat if it is within this share of the beat from a whole number of beats."""
_FEWEST_ALIKE = 4
_SHARE_ON_THE_BEAT = 0.7


class Beat(NamedTuple):
    """The interval at which something is sent when nothing happens and nothing is lost."""

    length: int
    is_kept: bool
    """Whether most intervals are a whole number of beats."""


class Intervals:
    """Counts how often each interval has occurred. They are rounded, so that there are not too many."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, gaps: Ints) -> None:
        """Count these intervals, except for those of 0."""
        if len(gaps := gaps[gaps > 0]):
            unit = 10 ** np.maximum(np.log10(gaps).astype(np.int64) + 1 - _DIGITS, 0)
            self._counts.update(((gaps + unit // 2) // unit * unit).tolist())

    @property
    def median(self) -> int | None:
        """The middle interval. Unlike the mean, it is not stretched by losses and silences."""
        if not (ordered := sorted(self._counts.items())):
            return None
        so_far = list(accumulate(count for _, count in ordered))
        return ordered[bisect_left(so_far, so_far[-1] / 2)][0]

    def beat(self, has_extra_reports: bool = True) -> Beat | None:
        """Return the recurring interval that fills the most time, or None if none recurs.

        Neither a storm of extra reports nor some lost ones change it. Where there can be no extra reports, it is the
        most frequent interval, which holds even if most are lost.
        """
        if self._counts.total() < _FEWEST_ALIKE:
            return None
        lengths, counts = np.array(sorted(self._counts.items())).T
        time = lengths * counts
        low, high = (np.searchsorted(lengths, lengths * (1 + side * _TOLERANCE)) for side in (-1, 1))
        time_before, count_before = (np.concatenate([[0], np.cumsum(column)]) for column in (time, counts))
        time_alike, count_alike = time_before[high] - time_before[low], count_before[high] - count_before[low]
        best = np.argmax(np.where(count_alike >= _FEWEST_ALIKE, time_alike if has_extra_reports else count_alike, 0))
        if count_alike[best] < _FEWEST_ALIKE:
            return None
        beat = int(time_alike[best] // count_alike[best])
        beats = lengths[lengths > beat / 2] / beat
        fits = np.abs(beats - np.rint(beats)) <= _TOLERANCE
        return Beat(beat, bool(np.average(fits, weights=counts[lengths > beat / 2]) >= _SHARE_ON_THE_BEAT))
