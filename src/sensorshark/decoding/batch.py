"""What a range of frames means: its readings and problems in bulk, and each frame in detail."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorshark.decoding.frame import Frame, problems_of
from sensorshark.decoding.journal_entries import JournalEntry, Routed, datagram_message, datagrams, rows_by_reader
from sensorshark.decoding.late import LateEntries
from sensorshark.decoding.message import EARLIEST_DATE, FAR, FAR_TIME, NO_TIME, DecodedMessage
from sensorshark.formats.routing import Route, Router
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.names import Names
from sensorshark_layers.core.bulk import BulkReader, FieldColumn
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable
from sensorshark_layers.core.problem import Problem
from sensorshark_layers.core.reading import Reading
from sensorshark_layers.core.times import DAY


class Flagged(NamedTuple):
    """A problem, and the numbers of the frames that have it."""

    problem: Problem
    frames: Ints | Sequence[int]


class Interpreted(NamedTuple):
    """The readings and the problems of a batch."""

    readings: ReadingTable
    problems: list[Flagged]
    """The problems are in no particular order."""


class Batch:
    """A range of frames together with what the ordered pass found in them. Nothing is decoded until it is asked for.

    A *row* is a frame's place in the batch, counted from 0. `bulk_routes` has, for each row, the number of the route
    that reads it in bulk, or 0. `journal` has all other messages and problems, by frame number.
    """

    def __init__(
        self,
        frames: FrameRange,
        router: Router,
        bulk_routes: NDArray[np.uint16],
        journal: Mapping[int, Sequence[JournalEntry]],
        names: Names,
    ) -> None:
        self.frames = frames
        self.router = router
        self.bulk_routes = bulk_routes
        self.journal = journal
        self.names = names
        self.derived: ReadingTable | None = None
        """The readings that formulas have made for these frames. It must be set before `readings` is asked for."""
        self._whole: Interpreted | None = None

    def __len__(self) -> int:
        return len(self.frames)

    # Frame by frame

    def frame(self, row: int) -> Frame:
        frame = Frame(
            self.frames,
            row,
            self.names,
            self.decoded(row),
            self.journal.get(self.frames.number_of(row), ()),
            self.router,
        )
        if self.derived:
            frame.derived = self.derived.take(
                np.arange(*np.searchsorted(self.derived.frame, [frame.number, frame.number + 1]))
            )
        return frame

    def decoded(self, row: int) -> list[DecodedMessage]:
        """Return the messages of a row, without those that their format declines."""
        return self._decoded(row, self.journal.get(self.frames.number_of(row), ()))

    def _decoded(self, row: int, entries: Sequence[JournalEntry]) -> list[DecodedMessage]:
        found, routes = [], self.router.routes
        if route_number := self.bulk_routes.item(row):
            entries = [Routed(route_number, datagram_message(self.frames, row)), *entries]
        for entry in entries:
            if type(entry) is Routed and (message := entry.message):
                route = routes[entry.route - 1]
                if not route.decoder.declines(message):
                    found.append(DecodedMessage(route, message))
        return found

    def add_late(self, late: LateEntries) -> None:
        """Attach the messages and problems that were found after these frames had been followed.

        A problem that a frame already has is not listed twice.
        """
        if not (found := late.within(self.frames)):
            return
        self.journal = journal = dict(self.journal)  # the analysis's own must stay as it is
        vars(self).pop("_is_in_journal", None)  # clears the cached property
        for frame, entries in found.items():
            for entry in entries:
                known = journal.get(frame, ())
                if isinstance(entry, Problem) and entry in known:
                    continue
                journal[frame] = [*known, entry]
                if self._whole and isinstance(entry, Problem):
                    self._whole.problems.append(Flagged(entry, (frame,)))

    # In bulk

    def is_mostly_bulk(self) -> bool:
        """Return whether fewer than half of the frames have journal entries, which must be read one by one."""
        return len(self.journal) < len(self) // 2

    @cached_property
    def _is_in_journal(self) -> Mask:
        marked = np.zeros(len(self), bool)
        marked[self.frames.row_of(np.fromiter(self.journal, np.int64))] = True
        return marked

    @cached_property
    def _bulk_routes_used(self) -> list[Route]:
        return [self.router[number] for number in np.flatnonzero(np.bincount(self.bulk_routes)).tolist() if number]

    @property
    def may_have_messages(self) -> Mask:
        """Which rows may hold a format's message. The others certainly hold none."""
        return self._is_in_journal | (self.bulk_routes != 0)

    def may_hold_messages_of(self, routes: Iterable[Route]) -> Mask:
        """Return which rows may hold a message of one of these routes."""
        return self._is_in_journal | np.isin(self.bulk_routes, [route.number for route in routes])

    def mask_of(self, rows: Ints) -> Mask:
        mask = np.zeros(len(self), bool)
        mask[rows] = True
        return mask

    def in_bulk(self, wanted: Mask) -> Iterator[tuple[Route, BulkReader, Ints, Datagrams]]:
        """Yield, for each bulk reader of each route, the wanted rows that it can take and their datagrams.

        Such a row holds one whole datagram, and has no journal entry.
        """
        plain = wanted & ~self.frames.snapped & ~self._is_in_journal
        for route in self._bulk_routes_used:
            for reader, rows in rows_by_reader(self.frames, route, plain & (self.bulk_routes == route.number)):
                yield route, reader, rows, datagrams(self.frames, rows)

    def columns(self, name: str, wanted: Mask) -> Iterator[tuple[Ints, FieldColumn]]:
        """Yield a field's values from each bulk reader that can read it, after the rows that the reader has done.

        All rows are counted within the batch, not within the reader's datagrams.
        """
        for _, reader, rows, payloads in self.in_bulk(wanted):
            if column := reader.column(name, payloads):
                yield rows[column.done], column._replace(row=rows[column.row])

    @property
    def measured(self) -> ReadingTable:
        """The readings that the frames themselves hold."""
        return self._interpreted.readings

    @property
    def readings(self) -> ReadingTable:
        """The measured and the derived readings."""
        return self._merged if self.derived else self.measured

    @cached_property
    def _merged(self) -> ReadingTable:
        return self._with_derived(self.measured, np.ones(len(self), bool))

    def _with_derived(self, table: ReadingTable, wanted: Mask) -> ReadingTable:
        if not self.derived:
            return table
        return ReadingTable.merge([table, self.derived.take(wanted[self.frames.row_of(self.derived.frame)])])

    @property
    def problems(self) -> list[Flagged]:
        return self._interpreted.problems

    def readings_in(self, wanted: Mask) -> ReadingTable:
        """Return the readings of the wanted rows, without interpreting the others."""
        if self._whole is None:
            return self._with_derived(self._interpret(wanted).readings, wanted)
        return self.readings.take(wanted[self.frames.row_of(self.readings.frame)])

    @property
    def _interpreted(self) -> Interpreted:
        if self._whole is None:
            self._whole = self._interpret(np.ones(len(self), bool))
        return self._whole

    def sound_readings(self, wanted: Mask) -> ReadingTable:
        """Return the readings of those wanted rows that a bulk reader takes, and finds no problem in."""
        tables, flagged, _ = self._interpret_in_bulk(wanted)
        table = ReadingTable.merge(tables)
        for _, frames in flagged:
            table = table.take(~np.isin(table.frame, frames))
        table = self.names.apply_to_table(table)
        return self._with_derived(table, self.mask_of(self.frames.row_of(table.frame))) if self.derived else table

    def _interpret(self, wanted: Mask) -> Interpreted:
        tables, flagged, left = self._interpret_in_bulk(wanted)
        tables.append(self._one_by_one(np.flatnonzero(left), flagged))
        return Interpreted(self.names.apply_to_table(ReadingTable.merge(tables)), flagged)

    def _interpret_in_bulk(self, wanted: Mask) -> tuple[list[ReadingTable], list[Flagged], Mask]:
        """Return the readings and the problems that bulk readers find, and the rows that they leave to the layers."""
        tables: list[ReadingTable] = []
        flagged: list[Flagged] = []
        left = wanted & self.may_have_messages
        for _, reader, rows, payloads in self.in_bulk(wanted):
            done, table, notes = reader.interpret(payloads)
            left[rows[done]] = False
            tables.append(table)
            if not payloads.time.all():
                undated = np.intersect1d(table.frame[np.abs(table.time) < DAY], payloads.frame[payloads.time == 0])
                notes = [*notes, (NO_TIME, np.isin(payloads.frame, undated))]
            notes = [*notes, (FAR_TIME, _is_dated_far(table, payloads))]
            flagged += [Flagged(note, self.frames.numbers[rows[has]]) for note, has in notes if has.any()]
        return tables, flagged, left

    def _one_by_one(self, rows: Ints, flagged: list[Flagged]) -> ReadingTable:
        """Return the readings of these rows by decoding each message, and append their problems to `flagged`."""
        numbers: list[int] = []
        readings: list[Reading] = []
        frames_with: dict[Problem, list[int]] = {}
        for row, number in zip(rows.tolist(), self.frames.numbers[rows].tolist(), strict=True):
            entries = self.journal.get(number, ())
            decoded = self._decoded(row, entries)
            for one in decoded:
                found = one.findings.readings
                readings += found
                numbers += [number] * len(found)
            for problem in problems_of(decoded, entries):
                frames_with.setdefault(problem, []).append(number)
        flagged += [Flagged(problem.without_place(), frames) for problem, frames in frames_with.items()]
        return ReadingTable.of(numbers, readings)


def _is_dated_far(table: ReadingTable, payloads: Datagrams) -> Mask:
    """Return which datagrams have a first reading whose time is far from their own."""
    if not len(table):
        return np.zeros(len(payloads.frame), bool)
    firsts = np.minimum(np.searchsorted(table.frame, payloads.frame), len(table) - 1)
    is_far = np.abs(table.time[firsts] - payloads.time) > FAR
    return is_far & (table.frame[firsts] == payloads.frame) & (payloads.time > EARLIEST_DATE)
