"""Files of readings that are written part by part, as a live source brings the rows."""

import io
import pickle
import queue
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import polars as pl

from sensorshark.capture.files.output import GrowingOutput, growing_output, whole_file
from sensorshark.errors import SensorsharkError
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import SCHEMA, TIME, Sheet, write_separated_rows, write_sheet
from sensorshark.readings.file_formats import BINARY_FORMATS
from sensorshark.readings.long_rows import SEPARATORS
from sensorshark.readings.workbook import MOST_COLUMNS, MOST_ROWS
from sensorshark.storage.source import Spool

Warn = Callable[[str], None]
_ENDLESS_INPUT = 2**62
"""A live input has no size. Calling it large gives Parquet large row groups, and so a footer that grows slowly."""
_ROWS_AT_ONCE = 8192


class LiveFile(ABC):
    """A table that grows. Each sheet that is added has the columns of the one before, and perhaps more after them."""

    @abstractmethod
    def add(self, sheet: Sheet) -> None:
        """Write a sheet's rows."""

    def close(self) -> None:  # noqa: B027 - optional hook
        """Write what a valid file still lacks."""


@contextmanager
def live_file(
    path: str, inputs: Iterable[str | Path], file_format: str, is_wide: bool, bom: bool, calendar: Calendar, warn: Warn
) -> Iterator[LiveFile]:
    """Give a file in one of the formats of `file_formats.FORMATS`, which keeps its rows however the block ends."""
    if file_format not in BINARY_FORMATS:
        with growing_output(path, inputs) as output:
            yield _Lines(output, file_format, bom, warn)
        return
    failure: BaseException | None = None
    with whole_file(path, inputs) as file:
        is_streamed = file_format == "parquet" and not is_wide
        table = _Streamed(file, calendar) if is_streamed else _Spooled(file, file_format, calendar, warn)
        with closing(table):
            try:
                yield table
            except BaseException as error:
                if not table.rows:
                    raise
                failure = error  # raising it here would remove the draft, and the rows exist nowhere else
    if failure:
        raise failure


class _Lines(LiveFile):
    """CSV, TSV or JSON Lines, which is valid after each write."""

    def __init__(self, output: GrowingOutput, file_format: str, bom: bool, warn: Warn) -> None:
        self._output, self._format, self._bom, self._warn = output, file_format, bom, warn
        self._columns = 0

    def add(self, sheet: Sheet) -> None:
        rows = io.BytesIO()
        if self._format in SEPARATORS:
            if len(sheet.schema) > self._columns:
                self._write_titles(sheet)
            write_separated_rows(sheet, rows, SEPARATORS[self._format])
        else:
            write_sheet(sheet, rows, self._format)
        self._output.write([rows.getvalue()])

    def _write_titles(self, sheet: Sheet) -> None:
        """Begin the table or widen it. A plain file is written anew, and any other gets a further row of titles."""
        can_rewrite, titles = self._output.can_rewrite, io.BytesIO()
        write_sheet(
            sheet._replace(parts=()), titles, self._format, bom=self._bom and (can_rewrite or not self._columns)
        )
        if self._columns and can_rewrite:
            ending = SEPARATORS[self._format].encode() * (len(sheet.schema) - self._columns) + b"\n"
            self._output.rewrite(lambda number, line: line[:-1] + ending if number else titles.getvalue())
        else:
            if self._columns:
                new = ", ".join(list(sheet.schema)[self._columns :])
                self._warn(f"the titles are written again, to add {new}; --format jsonl or a plain file avoids that")
            self._output.write([titles.getvalue()])
        self._columns = len(sheet.schema)


def _as_sheet(schema: pl.Schema, frames: Iterable[pl.DataFrame], calendar: Calendar) -> Sheet:
    return Sheet(schema, frames, lambda frame, _: frame, calendar)


class _Streamed(LiveFile):
    """A long table in Parquet. polars pulls its rows, so it runs on a thread that waits for them."""

    def __init__(self, file: BinaryIO, calendar: Calendar) -> None:
        self.rows = 0
        self._gathered: list[pl.DataFrame] = []
        self._frames: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=2)
        sheet = _as_sheet(SCHEMA, self._handed_over(), calendar)
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._writing = self._thread.submit(write_sheet, sheet, file, "parquet", _ENDLESS_INPUT)

    def _handed_over(self) -> Iterator[pl.DataFrame]:
        while (frame := self._frames.get()) is not None:
            yield frame

    def add(self, sheet: Sheet) -> None:
        for frame in sheet.frames():
            self.rows += len(frame)
            self._gathered.append(frame)
        if sum(map(len, self._gathered)) >= _ROWS_AT_ONCE:
            self._hand_over_gathered()

    def _hand_over_gathered(self) -> None:
        if frames := self._gathered:
            self._gathered = []
            self._hand_over(pl.concat(frames, rechunk=True))

    def _hand_over(self, frame: pl.DataFrame | None) -> None:
        """Wait until the writer has room for a frame, and raise its error if it has failed."""
        while not self._writing.done():
            with suppress(queue.Full):
                self._frames.put(frame, timeout=0.1)
                return
        self._writing.result()

    def close(self) -> None:
        with self._thread:
            try:
                self._hand_over_gathered()
                self._hand_over(None)
                self._writing.result()
            finally:
                with suppress(queue.Full):  # a writer that has failed may have left a thread waiting
                    self._frames.put_nowait(None)


class _Spooled(LiveFile):
    """A workbook, or a wide table in Parquet. Its columns come first in the file, so the rows wait on disk."""

    def __init__(self, file: BinaryIO, file_format: str, calendar: Calendar, warn: Warn) -> None:
        self.rows = 0
        self._file, self._format, self._calendar, self._warn = file, file_format, calendar, warn
        self._types: dict[str, pl.DataType] = {}
        self._spool = Spool()
        self._ends = array("q", [0])
        """The offsets between which each pickled frame lies."""

    def add(self, sheet: Sheet) -> None:
        is_workbook = self._format == "xlsx"
        if is_workbook and len(sheet.schema) > MOST_COLUMNS:
            raise SensorsharkError(f"Excel holds {MOST_COLUMNS:,} columns, so the export ends here; use --series")
        for title, kind in sheet.schema.items():
            if self._types.get(title) != pl.String:  # a column that has had a text stays one of texts
                self._types[title] = kind
        for frame in sheet.frames():
            fitting = frame.head(MOST_ROWS - self.rows) if is_workbook else frame
            self._keep(fitting)
            if len(fitting) < len(frame):
                raise SensorsharkError(f"Excel holds {MOST_ROWS:,} rows, so the export ends here; use .parquet")

    def _keep(self, frame: pl.DataFrame) -> None:
        self._spool.append(pickle.dumps(frame))
        self._ends.append(self._spool.size)
        self.rows += len(frame)

    def _kept(self, schema: pl.Schema) -> Iterator[pl.DataFrame]:
        for start, end in pairwise(self._ends):
            frame = pickle.loads(self._spool.read(start, end - start))
            yield pl.concat([schema.to_frame(), frame], how="diagonal_relaxed").cast(schema)

    def close(self) -> None:
        schema = pl.Schema(self._types or {"time": TIME})
        with closing(self._spool):
            sheet = _as_sheet(schema, self._kept(schema), self._calendar)
            write_sheet(sheet, self._file, self._format, warn=self._warn)
