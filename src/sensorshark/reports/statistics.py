"""Totals for a capture: its protocols, its conversations, and the losses and silences of each source."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sensorshark import limits
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.events import Routed
from sensorshark.network import ip_headers
from sensorshark.network.link import ARP
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.times import SECOND

_SILENCES_KEPT = 32


@dataclass(slots=True)
class Traffic:
    frames: int = 0
    size: int = 0
    first: int = np.iinfo(np.int64).max
    last: int = 0

    @property
    def seconds(self) -> float:
        return max(self.last - self.first, 0) / SECOND

    def per_second(self, amount: int) -> float | None:
        return amount / self.seconds if self.seconds else None

    def add(self, frames: int, size: int, first: int, last: int) -> None:
        self.frames, self.size = self.frames + frames, self.size + size
        self.first, self.last = min(self.first, first), max(self.last, last)


@dataclass(slots=True)
class SourceActivity:
    frames: int = 0
    readings: int = 0
    lost: int | None = None
    """None where a loss would not show."""
    lost_counts: int = 0
    first_heard: int | None = None
    last_heard: int = 0
    silences: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """The start and end of the longest ones. Frames that are out of order may yet break them."""

    def hear(self, times: Ints) -> None:
        known = () if self.first_heard is None else (self.first_heard, self.last_heard)
        edges = np.unique(np.concatenate([times, self.silences.ravel(), np.array(known, np.int64)]))
        starts, ends = edges[:-1], edges[1:]
        is_silent = (ends <= known[0]) | (starts >= known[1]) if known else np.full(len(starts), True)
        if len(self.silences):
            within = np.searchsorted(self.silences[:, 0], starts, "right") - 1
            is_silent |= (within >= 0) & (ends <= self.silences[within, 1])
        starts, ends = starts[is_silent], ends[is_silent]
        longest = np.sort(np.argsort(ends - starts)[-_SILENCES_KEPT:])
        self.silences = np.stack([starts[longest], ends[longest]], axis=1)
        self.frames, self.first_heard, self.last_heard = self.frames + len(times), int(edges[0]), int(edges[-1])

    @property
    def longest_silence(self) -> int:
        return int(np.diff(self.silences).max(initial=0))

    @property
    def usual_interval(self) -> int | None:
        return (self.last_heard - (self.first_heard or 0)) // (self.frames - 1) if self.frames > 1 else None


class Statistics:
    def __init__(self) -> None:
        self.total = Traffic()
        self.protocols: defaultdict[str, Traffic] = defaultdict(Traffic)
        self.conversations: dict[Flow, Traffic] = {}
        """By the flow of its first frame. Those beyond the limit on flows count only in the totals."""
        self.sources: defaultdict[tuple[str, str], SourceActivity] = defaultdict(SourceActivity)
        """By protocol and source."""

    def add(self, batch: Batch) -> None:
        titles, protocol = _protocols(batch)
        for index, *traffic in _totals(batch, protocol):
            self.total.add(*traffic)
            self.protocols[titles[index]].add(*traffic)
        payloads = batch.frames.payloads
        for index, *traffic in _totals(batch, payloads.flow):
            if flow := payloads.flows[index]:
                known = self.conversations.get(flow) or self.conversations.get(flow.reversed())
                if known is None and len(self.conversations) < limits.FLOWS:
                    known = self.conversations[flow] = Traffic()
                if known:
                    known.add(*traffic)
        self._add_sources(batch)
        for problem, frames in batch.problems:
            if problem.loss:
                activity = self.sources[problem.code.partition(".")[0], problem.loss.source]
                if problem.loss.packets:
                    activity.lost = (activity.lost or 0) + problem.loss.packets * len(frames)
                activity.lost_counts += problem.loss.counts * len(frames)

    def _add_sources(self, batch: Batch) -> None:
        table, frames = batch.readings.without_copies(), batch.frames
        if not len(table):
            return
        numbers: dict[tuple[str, str], int] = {}
        source = np.array([numbers.setdefault(series[:2], len(numbers)) for series in table.series])[table.key]
        readings = np.bincount(source, minlength=len(numbers)).tolist()
        heard = source * len(batch) + (table.frame - frames.start - 1)
        source, row = np.divmod(np.unique(heard[np.diff(heard, prepend=-1) != 0]), len(batch))
        keys = list(numbers)
        firsts = np.flatnonzero(np.diff(source, prepend=-1))
        for number, rows in zip(source[firsts].tolist(), np.split(row, firsts[1:]), strict=True):
            activity = self.sources[keys[number]]
            activity.hear(frames.micros[rows])
            activity.readings += readings[number]
            if activity.lost is None and any(
                route.decoder.counts_losses(*keys[number]) for route in batch.router.routes
            ):
                activity.lost = 0


def _totals(batch: Batch, group: Ints) -> Iterator[tuple[int, int, int, int, int]]:
    """For each group of frames: its number, its frames, its bytes, and its first and last time."""
    order = np.argsort(group, kind="stable")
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
    """Titles, and which of them each frame counts under."""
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
    for number, events in batch.events.items():
        if routed := [event.route for event in events if isinstance(event, Routed)]:
            route[number - frames.start - 1] = routed[-1]
    index = np.where(route > 0, len(ordinary) - 1 + route, np.select(list(ordinary.values()), range(len(ordinary))))
    return [*ordinary, *(found.format.title for found in batch.router.routes)], index
