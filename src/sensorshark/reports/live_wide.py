"""Wide tables of a live source, which give their rows out as they become complete."""

import time
from collections.abc import Callable, Iterable, Iterator

import polars as pl

from sensorshark import limits
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import TIME, Clean, Sheet
from sensorshark.reports.wide import ColumnKey, WideTable, titles_of
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import distinct


class Columns:
    """The columns of a live table. A new series is added at the right, and no column moves or changes its title."""

    def __init__(self, calendar: Calendar) -> None:
        self.titles: dict[ColumnKey, str] = {}
        self._calendar = calendar

    def add(self, keys: Iterable[ColumnKey]) -> None:
        if new := [key for key in keys if key not in self.titles]:
            known = len(self.titles)
            wanted = list(titles_of([*self.titles, *new]))[known:]
            titles = list(distinct(["time", *self.titles.values(), *wanted]))
            self.titles.update(zip(new, titles[1 + known :], strict=True))

    def widened(self, sheet: Sheet, keys: list[ColumnKey]) -> Sheet:
        """Return a sheet that has the times and the series of `keys`, with empty cells for all other columns."""
        self.add(keys)
        own_title = dict(zip(keys, list(sheet.schema)[1:], strict=True))
        types: dict[str, pl.DataType] = {"time": TIME}
        for key, title in self.titles.items():
            types[title] = sheet.schema[own_title[key]] if key in own_title else pl.Float64()
        in_order = list(self.titles)

        def to_frame(part: object, clean: Clean) -> pl.DataFrame:
            frame = sheet.to_frame(part, clean)
            empty = pl.Series([None] * len(frame), dtype=pl.Float64)
            cells = [frame[own_title[key]] if key in own_title else empty for key in in_order]
            return pl.DataFrame(dict(zip(types, [frame["time"], *cells], strict=True)))

        return Sheet(pl.Schema(types), sheet.parts, to_frame, self._calendar)


class RowsAtTimes:
    """A row for each time. Readings are gathered for a moment, so that those of one time mostly share a row."""

    def __init__(self, calendar: Calendar, clock: Callable[[], float] = time.monotonic) -> None:
        self._calendar, self._clock, self._columns = calendar, clock, Columns(calendar)
        self._table = WideTable(None, calendar)
        self._due: float | None = None

    def add(self, table: ReadingTable) -> None:
        self._table.add(table, ())
        if self._due is None and self._table.keys:
            self._due = self._clock() + limits.LIVE_WAIT_SECONDS

    def sheets(self, is_over: bool = False) -> Iterator[Sheet]:
        """Yield the rows that have waited long enough, or all of them once the source `is_over`."""
        if is_over or (self._due is not None and self._clock() >= self._due):
            table, self._table, self._due = self._table, WideTable(None, self._calendar), None
            yield self._columns.widened(table.sheet(lambda _: False), table.keys)
