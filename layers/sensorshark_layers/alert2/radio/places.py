"""Finding the places in a TDMA frame at which one transmitter is heard, and when it strayed from them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from statistics import median_low
from typing import NamedTuple

from sensorshark_layers.core.times import SECOND

_NARROWEST, _WIDEST, _TIMES_THE_JITTER = SECOND // 5, SECOND, 8
"""A place is this many times as wide as the usual step between two offsets, within these bounds."""
_CHANCE_ALLOWED = 0.001
_FEWEST_SENT, _MOST_PLACES = 3, 8
_LEAST_SHARE = 0.2
"""A place holds at least this share of what is sent while it is in use. Anything rarer is a delay on the way."""
_FEWEST_RETURNS = 3
"""A place that a transmitter goes to so many times, coming home in between, is a second slot of its own."""
_FEWEST_AWAY, _FEWEST_AWAY_AND_BACK = 4, 8


class Sent(NamedTuple):
    """One transmission. They sort by the receiver's time."""

    received: int
    air_time: int
    captured: int
    frame: int


class Place(NamedTuple):
    """A part of the frame at which a transmitter is heard again and again."""

    offset: int
    """The median time of reception after the start of the frame."""
    spread: int
    length: int
    """How long after the offset its longest transmission ends."""
    sent: Sequence[Sent]

    @property
    def doubt(self) -> float:
        """How far the offset may be wrong, because the times scatter."""
        return self.spread / math.sqrt(len(self.sent))

    def is_in_use_with(self, other: "Place") -> bool:
        return self.sent[0] < other.sent[-1] and other.sent[0] < self.sent[-1]


class Absence(NamedTuple):
    """Transmissions in a row that were not in the transmitter's own places."""

    sent: Sequence[Sent]
    is_over: bool
    place: Place | None
    """The place of the last of them, if it had one."""


def apart(offset: int, origin: int, frame: int) -> int:
    """Return how far an offset lies after another, going round the frame the shorter way. Before it is negative."""
    return (offset - origin + frame // 2) % frame - frame // 2


class Placing:
    """Where in a frame of the given length one transmitter's transmissions lie. `places` has the earliest first."""

    def __init__(self, sent: Sequence[Sent], frame: int) -> None:
        self.sent, self._frame = sorted(sent), frame
        steps = [abs(apart(later.received, one.received, frame)) for one, later in pairwise(self.sent)]
        self._width = min(max(_TIMES_THE_JITTER * median_low(steps or [0]), _NARROWEST), _WIDEST)
        self.places = sorted(self._find_places(), key=lambda place: place.sent[0])
        self.own = self._own_places()
        """The first place, and the further slots that are used by turns with it."""
        self._runs_away = self._runs_away_from(self.own) if self.places else []
        self._strays = [one for run in self._runs_away for one in run]

    def _find_places(self) -> Iterator[Place]:
        left = self.sent
        for _ in range(_MOST_PLACES):
            if len(left) < _FEWEST_SENT:
                return
            offset = self._busiest_offset(left)
            near = [one for one in left if abs(apart(one.received, offset, self._frame)) <= self._width / 2]
            if not _is_beyond_chance(len(near), len(left), self._width / self._frame):
                return
            place = self._place_of(near, offset)
            left = [one for one in left if not self._is_at(one, place)]
            if len(near) >= _LEAST_SHARE * sum(near[0] <= one <= near[-1] for one in self.sent):
                yield place

    def _busiest_offset(self, sent: Sequence[Sent]) -> int:
        """Return the median offset in the stretch of the frame that holds the most transmissions."""
        offsets = sorted(one.received % self._frame for one in sent)
        twice_round = [*offsets, *(offset + self._frame for offset in offsets)]
        counts = [bisect_right(twice_round, offset + self._width) - at for at, offset in enumerate(offsets)]
        first = counts.index(max(counts))
        return twice_round[first + counts[first] // 2] % self._frame

    def _place_of(self, sent: Sequence[Sent], offset: int) -> Place:
        shifts = [apart(one.received, offset, self._frame) for one in sent]
        longest = max(sent, key=lambda one: one.air_time)
        length = longest.air_time + min(apart(longest.received, offset, self._frame), 0)
        return Place(offset, max(shifts) - min(shifts), length, sent)

    def _is_at(self, sent: Sent, place: Place) -> bool:
        """Return whether a transmission begins at a place, or runs over it as a long one centred in its slot does."""
        early = apart(place.offset, sent.received, self._frame)
        return abs(early) <= self._width / 2 or 0 <= early <= sent.air_time / 2

    def _runs_away_from(self, places: Sequence[Place]) -> list[list[Sent]]:
        """Return each run of transmissions that are at none of these places, once the first place has been used."""
        since = (one for one in self.sent if one >= self.places[0].sent[0])
        runs = groupby(since, lambda one: any(self._is_at(one, place) for place in places))
        return [list(run) for is_there, run in runs if not is_there]

    def _own_places(self) -> list[Place]:
        if len(self.places) < 2:
            return self.places
        home, *others = self.places
        runs = self._runs_away_from([home])
        visits = (sum(any(self._is_at(one, place) for one in run) for run in runs) for place in others)
        return [home, *(place for place, count in zip(others, visits, strict=True) if count >= _FEWEST_RETURNS)]

    def absence(self) -> Absence | None:
        """Return the absence from its own places that still lasts, or else the longest, or None if there was none."""
        if not (runs := self._runs_away):
            return None
        is_over = runs[-1][-1] != self.sent[-1] or len(runs[-1]) < _FEWEST_AWAY
        run = max(runs, key=len) if is_over else runs[-1]
        if is_over and len(run) < _FEWEST_AWAY_AND_BACK:
            return None
        return Absence(run, is_over, next((place for place in self.places if self._is_at(run[-1], place)), None))

    def has_stayed(self, first: Sent, last: Sent) -> bool | None:
        """Return whether it was mostly in its own places between two transmissions, or None if that cannot be told."""
        start, stop = bisect_left(self.sent, first), bisect_right(self.sent, last)
        if not (start < stop and self.places and self.places[0].sent[0] < first):
            return None
        away = bisect_right(self._strays, last) - bisect_left(self._strays, first)
        return 2 * away < stop - start


def _is_beyond_chance(together: int, among: int, share: float) -> bool:
    """Return whether so many of some random times would hardly fall within any one share of the frame."""
    log_ways = math.lgamma(among + 1) - math.lgamma(together + 1) - math.lgamma(among - together + 1)
    log_chance = math.log(together) + log_ways + (together - 1) * math.log(share)
    return together >= _FEWEST_SENT and log_chance < math.log(_CHANCE_ALLOWED)
