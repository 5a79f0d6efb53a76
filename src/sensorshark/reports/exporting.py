"""The one way from batches to a table of readings, for the command, the API, the TUI and an archive's workers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, BinaryIO, Self

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.errors import SensorsharkError
from sensorshark.readings.durations import parse_duration
from sensorshark.readings.intervals import check_interval
from sensorshark.readings.long_rows import SEPARATORS, write_long_rows
from sensorshark.readings.patterns import matching
from sensorshark.reports.omissions import Omissions
from sensorshark.runtime.background import in_background
from sensorshark.series.account import Account, ReadingFilter, Selected
from sensorshark.series.clocks import ClocksOfCounters
from sensorshark.series.counting.counters import Counters
from sensorshark.series.facts import WHOLE_CAPTURE, Facts, Increases
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Series

if TYPE_CHECKING:
    from sensorshark.readings.export import Sheet


@dataclass(frozen=True)
class Shape:
    """Which readings a table has, and how they are laid out."""

    wide: bool = False
    """Whether there is a column for each series, rather than a row for each reading."""
    every: int | None = None
    """The microseconds that each row of a wide table covers, or None for a row at each time."""
    whole_frames: bool = False
    """Whether all readings of a frame are taken if the frame passes the filter."""
    series: tuple[str, ...] = ()
    """The patterns that choose the series. Without any, all series are taken."""

    @classmethod
    def of(cls, wide: bool, every: str | None, whole_frames: bool, series: str | Iterable[str]) -> Self:
        """Return the shape for options as the user gives them. An interval implies a wide table."""
        try:
            interval = parse_duration(str(every)) if every else None
        except ValueError as error:
            raise SensorsharkError(str(error)) from None
        patterns = (series,) if isinstance(series, str) else tuple(series)
        return cls(wide or bool(every), interval, whole_frames, patterns)


class Export:
    """One export of a capture. `omissions` tells what it has left out, once its sheet has been written."""

    def __init__(self, analysis: Analysis, selector: ReadingFilter, shape: Shape) -> None:
        if shape.every:
            check_interval(shape.every, selector.period.calendar)
        self.omissions = Omissions(shape.series, selector.period)
        self._analysis, self._shape = analysis, shape
        keepers = (Counters, ClocksOfCounters) if shape.every else ()
        self._account = Account(analysis, selector, keepers, shape.whole_frames)

    def sheet(self, batches: Iterable[Batch], uses_two_cores: bool = False) -> Sheet:
        """Return the table of these batches. A wide one reads them all at once, and a long one as it is written."""
        from sensorshark.readings.export import long_sheet  # polars is slow to import
        from sensorshark.reports.wide import WideTable

        parts, calendar = self._parts(batches, uses_two_cores), self._account.period.calendar
        if not self._shape.wide:
            return long_sheet((table for table, _ in parts), calendar)
        wide = WideTable(self._shape.every, calendar)
        for table, increases in parts:
            wide.add(table, increases)
        wide.add(ReadingTable.of([], []), self._increases(self._account.pending()))
        sheet = wide.sheet(self._account.ledger.is_counter)
        self.omissions.doubts += wide.doubts
        return sheet._replace(calendar=calendar)

    def write(
        self,
        batches: Iterable[Batch],
        file: BinaryIO,
        file_format: str,
        bom: bool,
        warn: Callable[[str], None],
        uses_two_cores: bool = False,
    ) -> None:
        """Write the table of these batches in one of the formats of `file_formats.FORMATS`."""
        if file_format in SEPARATORS and not self._shape.wide:
            tables = (table for table, _ in self._parts(batches, uses_two_cores))
            write_long_rows(tables, self._account.period.calendar, file, SEPARATORS[file_format], bom)
            return
        from sensorshark.readings.export import write_sheet  # polars is slow to import

        sheet = self.sheet(batches, uses_two_cores)
        write_sheet(sheet, file, file_format, self._analysis.capture.source.size, bom, warn)

    def tables(self, batches: Iterable[Batch]) -> Iterator[ReadingTable]:
        """Yield the long rows of each batch, for an outlet."""
        return (self._take(batch)[0] for batch in batches)

    def remarks(self) -> Iterator[str]:
        """Yield a line for each thing that was left out or is in doubt."""
        self.omissions.add_unclaimed(self._analysis)
        self.omissions.accounting.add_skipped(self._analysis.capture.skipped)
        yield from self.omissions.lines()
        if unused_rows := self._analysis.names.unused_rows():
            yield unused_rows

    def _parts(self, batches: Iterable[Batch], uses_two_cores: bool) -> Iterator[tuple[ReadingTable, list[Increases]]]:
        return in_background(self._take, batches, Batch.is_mostly_bulk) if uses_two_cores else map(self._take, batches)

    def _take(self, batch: Batch) -> tuple[ReadingTable, list[Increases]]:
        """Return a batch's chosen readings and its counters' increases, and note what is left out."""
        capture = batch.frames.capture
        if not capture.live:  # frames are numbered within their files, for the filter too
            batch.frames.shown_numbers = capture.numbers_in_files(batch.frames.numbers)
        selected = self._account.add(batch)
        table = self._chosen(selected)
        self.omissions.add(selected, self._account.catalogue)
        self.omissions.kept += len(table)
        if self._shape.wide:
            self.omissions.add_uncounted(table)
            self.omissions.add_overlap(batch)
        elif not capture.live:
            table = replace(table, frame=capture.numbers_in_files(table.frame))
        return table, self._increases(selected.facts)

    def _chosen(self, selected: Selected) -> ReadingTable:
        """Return the readings that `--series` asks for.

        A bit of a bit string is included only if a pattern matches the bit and none matches the whole string.
        """
        table = selected.readings if self._shape.wide else selected.as_labelled
        if not self._shape.series:
            return table
        name_of_string = self._account.catalogue.name_in_filters
        bits = selected.bits.where(
            lambda bit: (
                self._is_named(bit)
                and not matching(self._shape.series, bit.source, name_of_string(bit[:3]), bit.address)
            )
        )
        return ReadingTable.merge([table.where(self._is_named), bits])

    def _is_named(self, series: Series) -> bool:
        return not self._shape.series or bool(matching(self._shape.series, series.source, series.name, series.address))

    def _increases(self, facts: Facts) -> list[Increases]:
        """Return the increases of the chosen series, and note the doubts about them."""
        for alarm in facts.alarms:
            address = self._analysis.names.devices.address_of(*alarm.key[:2])
            if alarm.key == WHOLE_CAPTURE or self._is_named(Series(*alarm.key, wire_source=address)):
                self.omissions.add_alarm(alarm)
        return [one for one in facts.increases if self._is_named(one.series)]
