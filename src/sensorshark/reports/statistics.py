"""Totals for a capture: its protocols, its conversations, and the losses and silences of each source."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sensorshark import limits
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.journal_entries import Routed
from sensorshark.network import ip_headers
from sensorshark.network.link import ARP
from sensorshark.series.account import Selected
from sensorshark.series.facts import Hearings, SourceKey, source_of_loss
from sensorshark.series.intervals import Intervals
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.times import SECOND


@dataclass(slots=True)
class Traffic:
    """The number of frames and of bytes in some traffic, and its first and last time in microseconds."""

    frames: int = 0
    size: int = 0
    first: int = np.iinfo(np.int64).max
    last: int = 0

    @property
    def seconds(self) -> float:
        return max(self.last - self.first, 0) / SECOND

    def per_second(self, amount: int) -> float | None:
        """Return an amount divided by the traffic's duration, or None if it has no duration."""
        return amount / self.seconds if self.seconds else None

    def add(self, frames: int, size: int, first: int, last: int) -> None:
        self.frames, self.size = self.frames + frames, self.size + size
        self.first, self.last = min(self.first, first), max(self.last, last)


@dataclass(slots=True)
class SourceActivity:
    """How much one source has sent and lost, and how regularly it was heard."""

    readings: int = 0
    lost: int | None = None
    """How many of its messages were lost, or None if its format would not show a loss."""
    last_heard: int = 0
    longest_silence: int = 0
    hearings: int = 0
    intervals: Intervals = field(default_factory=Intervals)
    series_intervals: defaultdict[str, Intervals] = field(default_factory=lambda: defaultdict(Intervals))
    """It is empty unless each series comes in messages of its own."""

    @property
    def every(self) -> int | None:
        """The median interval. If the series come separately, it is that of the most frequent one."""
        medians = (one.median for one in list(self.series_intervals.values()) or [self.intervals])
        return min(filter(None, medians), default=None)

    def hear(self, hearings: Hearings) -> None:
        self.hearings += len(hearings.time)
        self.intervals.add(hearings.gap)

    def see_alive(self, signs: Hearings) -> None:
        self.last_heard = signs.time.item(-1)
        self.longest_silence = max(self.longest_silence, int(signs.gap.max()))


class Statistics:
    """The running totals of the selected frames, by protocol, by conversation and by source."""

    def __init__(self) -> None:
        self.total = Traffic()
        self.protocols: defaultdict[str, Traffic] = defaultdict(Traffic)
        self.conversations: dict[Flow, Traffic] = {}
        """Each conversation's traffic, by its first frame's flow. Those beyond the limit on flows are not listed."""
        self.sources: defaultdict[SourceKey, SourceActivity] = defaultdict(SourceActivity)

    def add(self, selected: Selected) -> None:
        batch, shown = selected.batch, selected.frames
        titles, protocol = _protocols(batch)
        for index, *traffic in _totals(batch, protocol, shown):
            self.total.add(*traffic)
            self.protocols[titles[index]].add(*traffic)
        payloads = batch.frames.payloads
        for index, *traffic in _totals(batch, payloads.flow, shown):
            if flow := payloads.flows[index]:
                known = self.conversations.get(flow) or self.conversations.get(flow.reversed())
                if known is None and len(self.conversations) < limits.FLOWS:
                    known = self.conversations[flow] = Traffic()
                if known:
                    known.add(*traffic)
        self._add_sources(selected)
        for problem, frames in batch.problems:
            if problem.loss and (count := int(shown[batch.frames.row_of(np.asarray(frames))].sum())):
                activity = self.sources[source_of_loss(problem, batch.names.devices)]
                activity.lost = (activity.lost or 0) + problem.loss.packets * count

    def _add_sources(self, selected: Selected) -> None:
        table, routes = selected.readings.without_copies(), selected.batch.router.routes
        for series, count in zip(table.series, np.bincount(table.key).tolist(), strict=False):
            if count:
                activity = self.sources[series[:2]]
                activity.readings += count
                device = series.protocol, series.address
                if activity.lost is None and any(route.decoder.counts_losses(*device) for route in routes):
                    activity.lost = 0
        for hearings in selected.facts.hearings:
            self.sources[hearings.source].hear(hearings)
        for hearings in selected.facts.series_hearings:
            self.sources[hearings.source].series_intervals[hearings.name].add(hearings.gap)
        for signs in selected.facts.signs_of_life:
            self.sources[signs.source].see_alive(signs)


def _totals(batch: Batch, group: Ints, shown: Mask) -> Iterator[tuple[int, int, int, int, int]]:
    """Yield for each group of the shown frames its number, its frames, its bytes, and its first and last time."""
    if not len(rows := np.flatnonzero(shown)):
        return iter(())
    order = rows[np.argsort(group[rows], kind="stable")]
    firsts = np.flatnonzero(np.diff(group[order], prepend=-1))
    times, sizes = batch.frames.micros[order], batch.frames.records["length"][order].astype(np.int64)
    columns = (
        group[order][firsts],
        np.diff(firsts, append=len(order)),
        np.add.reduceat(sizes, firsts),
        np.minimum.reduceat(np.where(times > 0, times, np.iinfo(np.int64).max), firsts),
        np.maximum.reduceat(times, firsts),
    )
    return zip(*(column.tolist() for column in columns), strict=True)


def _protocols(batch: Batch) -> tuple[list[str], Ints]:
    """Return the protocols' titles, and for each frame the index of the title that it counts under."""
    frames = batch.frames
    ip, transport = frames.ip, frames.transport
    ordinary = {
        "TCP": transport.tcp,
        "UDP": transport.udp,
        "IP fragments": ip.is_fragment,
        "ICMP": (ip.protocol == ip_headers.ICMP) | (ip.protocol == ip_headers.ICMPV6),
        "ARP": frames.link.ethertype == ARP,
        "CAN": frames.link.can,
        "Other": np.ones(len(frames), bool),
    }
    route = batch.bulk_routes.astype(np.int64)
    for number, events in batch.journal.items():
        if routed := [event.route for event in events if isinstance(event, Routed)]:
            route[frames.row_of(number)] = routed[-1]
    first_that_fits = np.select(list(ordinary.values()), range(len(ordinary)))
    index = np.where(route > 0, len(ordinary) - 1 + route, first_that_fits)  # routes are numbered from 1
    return [*ordinary, *(found.format.title for found in batch.router.routes)], index
