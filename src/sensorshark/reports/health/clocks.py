"""Findings about the devices' clocks: how far they are from the capture's, and how fast they drift."""

from collections.abc import Iterator, Mapping
from itertools import takewhile
from operator import itemgetter
from statistics import median, quantiles
from typing import NamedTuple

import numpy as np

from sensorshark.decoding.message import EARLIEST_DATE
from sensorshark.readings.durations import duration
from sensorshark.reports.health.findings import Finding, Subject
from sensorshark.series.account import Selected
from sensorshark.series.facts import SourceKey
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.times import DAY, SECOND

_BUCKETS, _FEWEST_FOR_DRIFT, _FEWEST_FOR_OFFSET, _FEWEST_PEERS = 32, 8, 3, 3
_LARGEST_OFFSET = 30 * SECOND
_LEAST_DRIFT, _LARGEST_DRIFT = 2 * SECOND / DAY, 5 * SECOND / DAY
"""A drift gets a note from the first, and a warning from the second."""
_LEAST_CHANGE = SECOND // 20
_TIMES_THE_SCATTER = 5


class _Clock(NamedTuple):
    """How one device's clock stands to the capture's."""

    lead: float
    """How far it is ahead at the end."""
    drift: float
    """How much it gains in each microsecond, or 0 if its times scatter too much to tell."""
    time: int


class _Leads:
    """The greatest lead of a source's times over their arrival, in each of a few stretches of time.

    The greatest is the truest, because any delay on the way, and any old time in a message, only lessens a lead.
    """

    def __init__(self) -> None:
        self._width = 1024
        self._greatest: dict[int, tuple[int, int]] = {}
        """By the number of each stretch, the lead and when it was seen."""

    def add(self, leads: list[int], arrivals: list[int]) -> None:
        seen = sorted([*self._greatest.values(), *zip(leads, arrivals, strict=True)])
        while True:
            # Of the leads in one stretch, the greatest comes last, and so stays.
            self._greatest = {one[1] // self._width: one for one in seen}
            if len(self._greatest) <= _BUCKETS:
                return
            seen, self._width = sorted(self._greatest.values()), 2 * self._width

    def over(self, other: _Clock) -> tuple[tuple[int, float], ...]:
        """Return the time of each lead, with how far it is ahead of another clock."""
        seen = sorted(self._greatest.values(), key=itemgetter(1))
        return tuple((time, lead - other.lead - other.drift * (time - other.time)) for lead, time in seen)

    def clock(self) -> _Clock | None:
        """Return the state of the clock, or None if the source's times say nothing of one."""
        if len(self._greatest) < _FEWEST_FOR_OFFSET:  # one old time may be of an old measurement
            return None
        lead, time = np.array(sorted(self._greatest.values(), key=itemgetter(1)), np.float64).T
        drift = 0.0
        if len(lead) >= _FEWEST_FOR_DRIFT:
            half = len(lead) // 2
            slope = median(((lead[half : 2 * half] - lead[:half]) / (time[half : 2 * half] - time[:half])).tolist())
            if slope < -0.5:  # the times stand still, as those of the last change do
                return None
            # NumPy's own median and percentile import its masked arrays, which takes longer than all this.
            deciles = quantiles((lead - slope * (time - time[0])).tolist(), n=10, method="inclusive")
            scatter = deciles[-1] - deciles[0]
            is_clear = abs(slope) * np.ptp(time) >= max(_LEAST_CHANGE, _TIMES_THE_SCATTER * scatter)
            drift = float(slope) if is_clear else 0.0
        latest = (lead + drift * (time[-1] - time))[-_FEWEST_FOR_OFFSET:]
        if np.ptp(latest) > abs(latest.max()) / 2 and abs(latest.max()) >= _LARGEST_OFFSET and latest.max() < 0:
            return None  # old times of all ages are no clock's fault
        return _Clock(float(latest.max() if latest.max() < 0 else median(latest.tolist())), drift, int(time[-1]))


class DeviceClocks:
    """Compares the times that each source gives its readings with the times at which they were captured."""

    def __init__(self) -> None:
        self._leads: dict[SourceKey, _Leads] = {}

    def add(self, selected: Selected) -> None:
        table, frames = selected.readings.where(lambda series: series.is_measurement), selected.batch.frames
        arrival = frames.micros[frames.row_of(table.frame)]
        lead = table.time - arrival
        # A reading without a time of its own is given that of its frame, which says nothing of the device's clock.
        rows = np.flatnonzero((arrival > EARLIEST_DATE) & (lead != 0))
        if not len(rows):
            return
        firsts = np.flatnonzero(np.diff(table.frame[rows], prepend=0))
        leads, stamped = np.maximum.reduceat(lead[rows], firsts), table.take(rows[firsts])
        for key, own in stamped.grouped(itemgetter(slice(2))):
            if key not in self._leads:
                self._leads[key] = _Leads()
            self._leads[key].add(leads[own].tolist(), arrival[rows[firsts[own]]].tolist())

    def findings(self, sources: int, delays: Mapping[SourceKey, int]) -> Iterator[Finding]:
        """Yield the clocks that are off. What most of so many `sources` have in common is laid to the capture's clock.

        `delays` says how long a source's messages may wait on their way, which makes its clock seem behind.
        """
        clocks = {key: clock for key, leads in self._leads.items() if (clock := leads.clock())}
        common = _Clock(0, 0, 0)
        if len(clocks) >= _FEWEST_PEERS and len(clocks) > sources / 2:
            leads, drifts, times = zip(*clocks.values(), strict=True)
            shared = _Clock(median(leads), median(drifts), max(times))
            if text := _fault_of(shared, -median(delays.get(key, 0) for key in clocks)):
                typical = min(clocks, key=lambda key: abs(clocks[key].lead - shared.lead))
                typical_leads, common = self._leads[typical].over(common), shared
                yield Finding(
                    Severity.NOTE,
                    Subject.CLOCK,
                    f"most sources' clocks {text}; look at the recorder's",
                    time=shared.time,
                    leads=typical_leads,
                )
        for key, clock in clocks.items():
            own = _Clock(clock.lead - common.lead, clock.drift - common.drift if clock.drift else 0, clock.time)
            delay = delays.get(key, 0)
            # What the clocks have in common includes their delays, so a prompt source then seems ahead.
            excused = delay if own.lead > 0 and common.lead < 0 else -delay
            if text := _fault_of(own, excused):
                is_serious = _is_off(own, excused) or abs(own.drift) >= _LARGEST_DRIFT
                severity = Severity.WARNING if is_serious else Severity.NOTE
                seen = self._leads[key].over(common)
                off = takewhile(lambda one: abs(one[1]) >= _LARGEST_OFFSET, reversed(seen))
                since = min((time for time, _ in off), default=seen[0][0])
                yield Finding(
                    severity, Subject.CLOCK, f"clock {text}", (*key, ""), since, weight=abs(own.lead), leads=seen
                )


def _is_off(clock: _Clock, excused: float) -> bool:
    """Return whether a clock's lead is far from all between 0 and `excused`, which delays on the way would explain."""
    return not min(excused, 0) - _LARGEST_OFFSET < clock.lead < max(excused, 0) + _LARGEST_OFFSET


def _fault_of(clock: _Clock, excused: float) -> str | None:
    """Return the words for a clock's offset and drift, or None if neither is worth telling."""
    drifts = abs(clock.drift) >= _LEAST_DRIFT
    if not (drifts or _is_off(clock, excused)):
        return None
    text = f"{duration(abs(clock.lead))} {'ahead' if clock.lead > 0 else 'behind'}"
    if drifts:
        text += f", {'gaining' if clock.drift > 0 else 'losing'} {duration(abs(clock.drift) * DAY)} a day"
    return text
