"""What each publisher's packets say about one another: losses, and the habits that no single one shows."""

import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sensorshark_layers.core.columns import Datagrams, Ints, Mask
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import Memory, Remembered
from sensorshark_layers.core.message import Endpoint, Flow, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.senders import Senders
from sensorshark_layers.core.votes import Vote
from sensorshark_layers.ulyssix.clock import APPENDIX, TABLE, new_year, only_order, read_stamp
from sensorshark_layers.ulyssix.columns import Headers
from sensorshark_layers.ulyssix.fields import integer_sizes
from sensorshark_layers.ulyssix.layers import Ulyssix
from sensorshark_layers.ulyssix.sequence import MARKS, WINDOW, Irregularity, IrregularityKind, Sequence

_ORDERS = {APPENDIX: (APPENDIX, TABLE), TABLE: (TABLE, APPENDIX)}


class Remarks(NamedTuple):
    """How a packet departs from the one before it. This is the packet's context."""

    irregularity: Irregularity | None = None
    total_before: int | None = None
    """Total Samples Acquired in the packet before, if this one's does not follow from it."""
    parameters_before: int | None = None
    """How many unnamed parameters the packet before had, if this one has another number."""


class Publisher:
    """One sender's packet counter, and the votes on its word order and its size of integer."""

    __slots__ = ("integer_size", "order", "parameters", "samples", "sequence", "stamp", "total")

    def __init__(self, sequence: Sequence, first_frame: int) -> None:
        self.sequence, self.order = sequence, Vote(APPENDIX, first_frame)
        self.integer_size: Vote[int] | None = None
        self.stamp = self.total = self.samples = self.parameters = 0
        """The timestamp, running total, sample count and number of unnamed parameters of its latest packet."""


class Publishers(State):
    """The state of all Ulyssix senders. It follows whole batches, and a single message as a batch of one."""

    def __init__(self, options: Options, memory: Memory, senders: Senders) -> None:
        self.arrived_late: dict[int, int] = memory.by_frame()
        """By the frame after a gap, how many of the missing packets came later."""
        self._memory, self._senders = memory, senders
        self._year, self._order = options["ulyssix.year"], options["ulyssix.time_words"]
        self._publishers: dict[Endpoint, Publisher] = {}
        self._irregular: set[Sequence] = set()
        self._votes: list[Vote[str] | Vote[int]] = []
        self._first_packet: tuple[Flow, int, int] | None = None
        """The flow, the timestamp and the time of receipt of the first packet that has a date."""
        self._first_frames: list[int] = []
        self._frame = 0

    def habits(self, flow: Flow) -> tuple[tuple[str, ...], int]:
        """Return the orders in which to try the words of a sender's times, and the size of its integers."""
        publisher = self._publishers.get(self._senders.main_port(flow.source))
        integer_size = publisher.integer_size.value if publisher and publisher.integer_size else 8
        if self._order != "auto":
            return (self._order,), integer_size
        return _ORDERS[publisher.order.value if publisher else APPENDIX], integer_size

    def evidence(self, flow: Flow) -> list[int]:
        """Return the frames which showed that a sender has an unusual word order or size of integer."""
        if not (publisher := self._publishers.get(self._senders.main_port(flow.source))):
            return []
        votes = (vote for vote in (publisher.order, publisher.integer_size) if vote and vote.value not in (APPENDIX, 8))
        return [frame for vote in votes for frame in vote.frames]

    @property
    def lead(self) -> int | None:
        """How far the year that the user gave puts the first packet after its time of receipt, or None without one."""
        if self._year is None or self._first_packet is None:
            return None
        flow, stamp, received = self._first_packet
        time, _ = read_stamp(stamp, self.habits(flow)[0])
        return new_year(self._year) + (time.since_new_year if time else 0) - received

    def follow(self, message: Message) -> Remarks | None:
        return self.follow_all(Datagrams.of(message)).get(0)

    def follow_all(self, datagrams: Datagrams) -> Mapping[int, Remarks]:
        """Follow a batch of packets, and return the remarks on those that have any, by row."""
        headers, found = Headers(datagrams), {}
        rows = np.flatnonzero(headers.present)
        ports = [self._senders.main_port(flow.source) for flow in datagrams.flows]
        numbers: dict[Endpoint, int] = {}
        sender = np.array([numbers.setdefault(port, len(numbers)) for port in ports])[datagrams.flow]
        if self._year is not None and self._first_packet is None:
            self._find_first_packet(datagrams, headers, rows)
        rows = rows[np.argsort(sender[rows], kind="stable")]
        counter, stamp, total, samples = (
            headers[name][rows] for name in ("counter", "timestamp", "total_samples", "sample_count")
        )
        total, parameters = total.astype(np.int64), self._unnamed_parameters(headers)[rows]
        # Cut the rows into runs of packets that plainly follow on. Only a run's first packets need a closer look.
        breaks = (np.diff(counter, prepend=-2) != 1) | (np.diff(sender[rows], prepend=-1) != 0)
        breaks |= _jumps(total, samples, np.roll(total, 1), np.roll(samples, 1))
        breaks |= parameters != np.roll(parameters, 1)
        columns = (
            datagrams.frame[rows],
            counter,
            stamp,
            _marks(stamp, datagrams, rows),
            total,
            samples,
            parameters,
            headers["integer"][rows],
        )
        frames, counters, stamps, marks, totals, counts, unnamed, integer = (column.tolist() for column in columns)
        flows = datagrams.flow[rows].tolist()
        for start, stop in pairwise([*np.flatnonzero(breaks).tolist(), len(rows)]):
            publisher = self._publishers.get(port := ports[flows[start]]) or self._new_publisher(port, frames[start])
            for at in range(start, stop):
                is_voting = publisher.order.is_open or (
                    integer[at] and (not publisher.integer_size or publisher.integer_size.is_open)
                )
                if is_voting:
                    self._vote(publisher, datagrams, int(rows[at]), stamps[at], integer[at])
                if remarks := self._observe(
                    publisher, frames[at], counters[at], marks[at], stamps[at], totals[at], counts[at], unnamed[at]
                ):
                    found[int(rows[at])] = remarks
                elif not is_voting:
                    if (last := stop - 1) > at:  # this packet follows on, so the rest of the run does too
                        publisher.sequence.advance(counters[last], marks[max(at + 1, last - WINDOW) : stop])
                        publisher.stamp, publisher.total, publisher.samples = stamps[last], totals[last], counts[last]
                    break
        self._frame = int(datagrams.frame[-1])
        return found

    def undecided_from(self) -> int | None:
        undecided = {sequence: frame for sequence in self._irregular if (frame := sequence.undecided_from)}
        self._irregular, self._votes = set(undecided), [vote for vote in self._votes if vote.waits_at(self._frame)]
        return min((*undecided.values(), *(vote.first_frame for vote in self._votes)), default=None)

    def remembered(self) -> Iterator[Remembered]:
        yield Remembered("lead", self.lead, frames=self._first_frames)
        for port, publisher in self._publishers.items():
            votes = [vote for vote in (publisher.order, publisher.integer_size) if vote]
            frames = [frame for vote in votes for frame in vote.frames]
            yield Remembered(port, (votes, publisher.sequence, publisher.stamp), port.address, frames)

    def _new_publisher(self, port: Endpoint, frame: int) -> Publisher:
        publisher = self._publishers[port] = Publisher(Sequence(self.arrived_late), frame)
        publisher.order.is_open = self._order == "auto"
        self._votes.append(publisher.order)
        return publisher

    def _find_first_packet(self, datagrams: Datagrams, headers: Headers, rows: Ints) -> None:
        for row, stamp in zip(rows.tolist(), headers["timestamp"][rows].tolist(), strict=True):
            flow = datagrams.flows[datagrams.flow[row]]
            orders, _ = self.habits(flow)
            time, _ = read_stamp(stamp, orders)
            if time and time.day:
                self._first_packet = (flow, stamp, int(datagrams.time[row]))
                self._first_frames = [int(datagrams.frame[row])]
                return

    def _unnamed_parameters(self, headers: Headers) -> Ints:
        """Return each packet's number of parameters, or 0 if they have names or cannot be counted."""
        counts, unnamed = np.zeros(len(headers.datagrams), np.int64), headers.present & ~headers.named
        if unnamed.any():
            for group in headers.groups(unnamed, np.array([self.habits(flow)[1] for flow in headers.datagrams.flows])):
                counts[group.rows] = group.parameters * group.sound
        return counts

    def _vote(self, publisher: Publisher, datagrams: Datagrams, row: int, stamp: int, is_integer: bool) -> None:
        frame = int(datagrams.frame[row])
        self._memory.revise()
        if publisher.order.is_open:
            publisher.order.cast(frame, only_order(stamp))
        if is_integer and publisher.integer_size is None:
            publisher.integer_size = Vote(8, frame)
            self._votes.append(publisher.integer_size)
        if is_integer and (vote := publisher.integer_size) and vote.is_open:
            packet = Ulyssix.view(bytes(datagrams.buffer[datagrams.start[row] : datagrams.end[row]]))
            header_end = packet.field_ends[Ulyssix.fields_desc.index(Ulyssix.timestamp)] // 8
            sizes = integer_sizes(packet, packet.original[header_end:])
            vote.cast(frame, sizes[0] if len(sizes) == 1 else None)

    def _observe(
        self,
        publisher: Publisher,
        frame: int,
        counter: int,
        mark: int,
        stamp: int,
        total: int,
        samples: int,
        unnamed: int,
    ) -> Remarks | None:
        is_first = publisher.sequence.last is None
        irregularity = publisher.sequence.observe(frame, counter, mark, partial(_is_older, stamp, publisher))
        if irregularity and irregularity.kind in (IrregularityKind.LATE, IrregularityKind.DUPLICATE):
            self._memory.revise()
            return Remarks(irregularity)
        if irregularity:
            self._irregular.add(publisher.sequence)
        jumps = not (is_first or irregularity) and _jumps(total, samples, publisher.total, publisher.samples)
        changes = unnamed and publisher.parameters not in (0, unnamed)
        remarks = None
        if irregularity or jumps or changes:
            remarks = Remarks(
                irregularity, publisher.total if jumps else None, publisher.parameters if changes else None
            )
        publisher.stamp, publisher.total, publisher.samples = stamp, total, samples
        publisher.parameters = unnamed or publisher.parameters
        return remarks


def _marks(stamps: np.ndarray, datagrams: Datagrams, rows: Ints) -> np.ndarray:
    """Return the mark of each of these packets. Where the time is all zeros, a checksum stands in for it."""
    marks = stamps.copy()
    for at in np.flatnonzero(stamps == 0).tolist():
        marks[at] = zlib.crc32(datagrams.buffer[datagrams.start[rows[at]] : datagrams.end[rows[at]]])
    return marks % MARKS + 1


def _jumps(total: Ints | int, samples: Ints | int, total_before: Ints | int, samples_before: Ints | int) -> Mask | bool:
    """Return whether the running total of samples fails to follow from the packet before.

    The specification leaves open whether the total counts the packet's own samples, and some senders leave it 0.
    """
    return (total != 0) & (total - total_before != samples) & (total - total_before != samples_before)


def _is_older(stamp: int, publisher: Publisher) -> bool:
    own, latest = (read_stamp(one, _ORDERS[publisher.order.value])[0] for one in (stamp, publisher.stamp))
    return bool(own and latest and own < latest)
