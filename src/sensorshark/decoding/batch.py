"""What a range of frames means: its readings and problems in bulk, and each frame in detail."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorshark.decoding.follower import Event, Routed, datagram_message, datagrams
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.formats.routing import Route, Router
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.names import Names
from sensorshark_layers.core.columns import Ints, ReadingTable
from sensorshark_layers.core.format import FastTracker, Message
from sensorshark_layers.core.problem import Problem
from sensorshark_layers.core.reading import Reading


class Flagged(NamedTuple):
    """A problem, and the numbers of the frames that have it."""

    problem: Problem
    frames: Ints | Sequence[int]


class Batch:
    def __init__(
        self,
        frames: FrameRange,
        router: Router,
        fast: NDArray[np.uint16],
        events: Mapping[int, Sequence[Event]],
        names: Names,
    ) -> None:
        """`fast` is the route of each plain datagram, and `events` all else by frame number."""
        self.frames, self.router, self.fast, self.events = frames, router, fast, events
        self._names = names

    def __len__(self) -> int:
        return len(self.frames)

    def frame(self, row: int) -> Frame:
        number = self.frames.start + row + 1
        events = self.events.get(number, ())
        parts = [self.router[event.route] for event in events if isinstance(event, Routed) and not event.message]
        decoded = [DecodedMessage(route, message) for route, message in self.messages(row)]
        return Frame(
            self.frames, row, decoded, self._problems(events, decoded), parts[0] if parts else None, self._names
        )

    def messages(self, row: int) -> Iterator[tuple[Route, Message]]:
        events = self.events.get(self.frames.start + row + 1, ())
        if self.fast[row]:
            events = [Routed(int(self.fast[row]), datagram_message(self.frames, row)), *events]
        for event in events:
            if isinstance(event, Routed) and event.message:
                route = self.router[event.route]
                if not route.tracker.declines(event.message):
                    yield route, event.message

    @cached_property
    def rows_with_messages(self) -> Ints:
        """Those that may have one."""
        marked = self.fast != 0
        marked[np.fromiter(self.events, np.int64) - self.frames.start - 1] = True
        return np.flatnonzero(marked)

    @property
    def readings(self) -> ReadingTable:
        return self._interpreted[0]

    @property
    def problems(self) -> list[Flagged]:
        """In no particular order."""
        return self._interpreted[1]

    @cached_property
    def _interpreted(self) -> tuple[ReadingTable, list[Flagged]]:
        tables: list[ReadingTable] = []
        flagged: list[Flagged] = []
        slow = np.zeros(len(self), bool)
        slow[self.rows_with_messages] = True
        for tracker, rows in self._fast_rows():
            done, table, problems = tracker.harvest(datagrams(self.frames, rows))
            slow[rows[done]] = False
            tables.append(table)
            flagged += [Flagged(problem, self.frames.numbers[rows[has]]) for problem, has in problems if has.any()]
        tables.append(self._one_by_one(np.flatnonzero(slow).tolist(), flagged))
        return self._names.apply_to_table(ReadingTable.merge(tables)), flagged

    def _one_by_one(self, rows: list[int], flagged: list[Flagged]) -> ReadingTable:
        numbers: list[int] = []
        readings: list[Reading] = []
        for row in rows:
            number = self.frames.start + row + 1
            events, decoded = self.events.get(number, ()), []
            for route, message in self.messages(row):
                if message.cut or message.repeat or (found := route.tracker.skim(message)) is None:
                    decoded.append(DecodedMessage(route, message))
                    found = decoded[-1].readings
                readings += found
            numbers += [number] * (len(readings) - len(numbers))
            if decoded or len(events) != 1 or isinstance(events[0], Problem):
                flagged += [Flagged(problem, (number,)) for problem in self._problems(events, decoded)]
        return ReadingTable.of(numbers, readings)

    def column(self, name: str) -> Iterator[tuple[Ints, Ints]]:
        """Rows whose one message a fast tracker can give this field of, with the values."""
        for tracker, rows in self._fast_rows():
            if found := tracker.column(name, datagrams(self.frames, rows)):
                yield rows[found[0]], found[1][found[0]]

    def _fast_rows(self) -> Iterator[tuple[FastTracker, Ints]]:
        plain = ~self.frames.snapped
        plain[np.fromiter(self.events, np.int64) - self.frames.start - 1] = False
        for route in list(self.router.routes):
            if isinstance(route.tracker, FastTracker) and len(
                rows := np.flatnonzero(plain & (self.fast == route.number))
            ):
                yield route.tracker, rows

    @staticmethod
    def _problems(events: Sequence[Event], decoded: Sequence[DecodedMessage]) -> list[Problem]:
        own = [problem for one in decoded for problem in one.problems]
        return [event for event in events if isinstance(event, Problem) and event not in own] + own
