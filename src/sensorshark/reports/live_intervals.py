"""The rows of `--every` for a live source, each of which is given out when its interval closes."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sensorshark import limits
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import TIME, Clean, Sheet, strings
from sensorshark.readings.intervals import bounds_of
from sensorshark.reports.live_wide import Columns
from sensorshark.reports.wide import ColumnKey, on_likely_counters, on_lost_reports
from sensorshark.series.counting.counters import TOTAL_DECIMALS
from sensorshark.series.facts import Increases, SensorKey, SourceKey
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Kind, Traits
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.wording import number, plural

_Amounts = dict[tuple[int, int, SensorKey], float]
"""What counters have risen by, for each interval's start and end and each counter."""


@dataclass(slots=True)
class _Cell:
    """What one series has brought in one interval."""

    total: float = 0
    count: int = 0
    last: float | None = None
    text: str | None = None


@dataclass(slots=True)
class _Interval:
    """An interval that is still open. It takes the same room however many readings it has."""

    end: int
    touched: float = -math.inf
    """When its latest reading was added, by this machine's clock."""
    ends_at: dict[SourceKey, float] = field(default_factory=dict)
    """When the clock of each source that has readings in it will reach its end, by this machine's clock."""
    cells: dict[ColumnKey, _Cell] = field(default_factory=dict)
    increases: dict[SensorKey, float] = field(default_factory=dict)


class RowsAtIntervals:
    """Sums readings up by interval, and gives each interval out once its sources' clocks have passed its end.

    A device's clock may be far from this machine's, so it is taken to run on from the device's latest reading. What
    comes for an interval that has been given out makes a further row with the same time.
    """

    def __init__(
        self,
        every: int,
        calendar: Calendar,
        is_counter: Callable[[SensorKey], bool],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._every, self._calendar, self._is_counter, self._clock = every, calendar, is_counter, clock
        self._columns = Columns(calendar)
        self._traits: dict[ColumnKey, Traits] = {}
        self._open: dict[int, _Interval] = {}
        self._latest: dict[SourceKey, tuple[int, float]] = {}
        """The time of each source's latest reading, and when that was added."""
        self._settled: _Amounts = {}
        self._provisional: _Amounts = {}
        """The increases that are in the intervals already, although later reports may still change them."""
        self._written_until: int | None = None
        self._counts: Counter[str] = Counter()
        self._first_straddling: tuple[int, int, SensorKey] | None = None

    def add(self, table: ReadingTable, increases: Iterable[Increases]) -> None:
        """Take the measurements among a batch's readings, and the increases that have become certain."""
        now, table = self._clock(), table.where(lambda series: series.is_measurement)
        self._sum_increases(increases, self._settled, are_final=True)
        if not len(table):
            return
        starts, ends = bounds_of(table.time, self._every, self._calendar)
        latest: defaultdict[SourceKey, int] = defaultdict(int)
        for key, rows in table.grouped(lambda series: series[:4]):
            self._traits.setdefault(key, table.series[table.key[rows[0]]].traits or Traits())
            latest[key[:2]] = max(latest[key[:2]], table.time.item(rows[-1]))
            rows = rows[np.argsort(starts[rows], kind="stable")]
            for own in np.split(rows, np.flatnonzero(np.diff(starts[rows])) + 1):
                interval = self._interval(starts.item(own[0]), ends.item(own[0]))
                interval.touched = now
                interval.ends_at[key[:2]] = now + (interval.end - table.time.item(own[-1])) / SECOND
                _add_to_cell(interval.cells.setdefault(key, _Cell()), table.take(own))
        self._latest.update((source, (reached, now)) for source, reached in latest.items())

    def _interval(self, start: int, end: int) -> _Interval:
        if start not in self._open:
            self._open[start] = _Interval(end)
        return self._open[start]

    def _sum_increases(self, increases: Iterable[Increases], amounts: _Amounts, are_final: bool) -> None:
        for series, steps in increases:
            starts, ends = bounds_of(steps["time"], self._every, self._calendar)
            _, firsts, index = np.unique(starts, return_index=True, return_inverse=True)
            for first, amount in zip(firsts, np.bincount(index, steps["amount"]).tolist(), strict=True):
                place = starts.item(first), ends.item(first), series[:3]
                amounts[place] = amounts.get(place, 0) + amount
            straddling = steps[(steps["unreported"] > 0) & (steps["since"] < starts)]
            if are_final and len(straddling) and self._is_counter(series[:3]):
                self._counts["straddling"] += len(straddling)
                first_found = straddling["time"].item(0), straddling["since"].item(0), series[:3]
                self._first_straddling = self._first_straddling or first_found

    def count_in(self, pending: Iterable[Increases], is_over: bool = False) -> None:
        """Put the counters' increases into their intervals, with those that are `pending` as they stand now.

        A step is certain only some reports later. If it then turns out otherwise, the difference is added.
        """
        provisional: _Amounts = {}
        self._sum_increases(pending, provisional, are_final=is_over)
        for place in {*self._settled, *provisional, *self._provisional}:
            start, end, key = place
            change = self._settled.get(place, 0) + provisional.get(place, 0) - self._provisional.get(place, 0)
            if start in self._open or (round(change, TOTAL_DECIMALS) and self._is_counter(key)):
                increases = self._interval(start, end).increases
                increases[key] = increases.get(key, 0) + change
        self._settled, self._provisional = {}, provisional

    @property
    def is_crowded(self) -> bool:
        """Whether so many cells are open that the earlier intervals must be given out, closed or not."""
        return len(self._open) > 1 and len(self._open) * len(self._traits) > limits.LIVE_OPEN_CELLS

    def sheets(self, is_over: bool = False) -> Iterator[Sheet]:
        """Yield the rows of the intervals that have closed, or of all once the source `is_over`."""
        now, starts = self._clock(), sorted(self._open)
        forced = len(starts) if is_over else len(starts) // 2 * self.is_crowded
        closed = starts[:forced] + [start for start in starts[forced:] if self._has_closed(self._open[start], now)]
        if not (closed or is_over):
            return
        rows: list[tuple[int, _Interval | None]] = []
        for start in closed:
            rows += [(empty, None) for empty in self._empty_before(start)]
            rows.append((start, interval := self._open.pop(start)))
            if self._written_until is not None and start < self._written_until:
                self._counts["late"] += 1
            self._written_until = max(self._written_until or interval.end, interval.end)
        yield self._sheet(rows)

    def _has_closed(self, interval: _Interval, now: float) -> bool:
        settled_by = now - limits.LIVE_WAIT_SECONDS
        if interval.touched > settled_by:
            return False
        for source, (reached, heard) in self._latest.items():
            if reached >= interval.end:
                continue
            if source in interval.ends_at:
                if interval.ends_at[source] > settled_by:
                    return False
            elif now - heard < limits.LIVE_LAG_SECONDS:  # a source whose clock is a little behind may yet add to it
                behind = (interval.end - reached) / SECOND - (settled_by - heard)
                if 0 < behind < limits.LIVE_LAG_SECONDS:
                    return False
        return True

    def _empty_before(self, start: int) -> list[int]:
        """Return the starts of the intervals without readings between the latest row and this one, unless too many."""
        following = self._written_until
        if following is None or start - following > limits.LIVE_EMPTY_ROWS * self._every:
            return []
        starts = []
        while following < start:
            if following not in self._open:
                starts.append(following)
            following = bounds_of(np.array([following]), self._every, self._calendar)[1].item()
        return starts

    def _sheet(self, rows: list[tuple[int, _Interval | None]]) -> Sheet:
        keys = list(self._traits)
        columns = [[self._value(interval, key) if interval else None for _, interval in rows] for key in keys]
        are_texts = [any(isinstance(cell, str) for cell in column) for column in columns]
        types = [TIME, *(pl.String() if is_text else pl.Float64() for is_text in are_texts)]
        schema = pl.Schema(zip(["time", *map(str, range(len(keys)))], types, strict=True))

        def to_frame(_: object, clean: Clean) -> pl.DataFrame:
            cells = [pl.Series([start for start, _ in rows], dtype=pl.Int64).cast(TIME)]
            for column, is_text in zip(columns, are_texts, strict=True):
                if is_text:
                    cells.append(strings([number(one) if isinstance(one, float) else one for one in column], clean))
                else:
                    cells.append(pl.Series(column, dtype=pl.Float64))
            return pl.DataFrame(dict(zip(schema, cells, strict=True)))

        return self._columns.widened(Sheet(schema, [rows] if rows else [], to_frame), keys)

    def _value(self, interval: _Interval, key: ColumnKey) -> float | str | None:
        """Return a cell of a row: the sum of a counter's increases, the last state, or the mean."""
        if self._is_counter(key[:3]):
            increase = interval.increases.pop(key[:3], None)  # it counts once, even if the unit has changed
            return None if increase is None else round(increase, TOTAL_DECIMALS) + 0.0
        if (cell := interval.cells.get(key)) is None:
            return None
        if self._traits[key].kind is Kind.STATE or not cell.count:
            return cell.last if cell.text is None else cell.text
        return cell.total / cell.count

    def doubts(self) -> Iterator[str]:
        """Yield what the user should know about the rows."""
        if late := self._counts["late"]:
            causes = "late readings, a clock that is behind, or a corrected count"
            yield f"warning: {plural(late, 'row')} came after one of the same or a later time, for {causes}"
        if self._first_straddling:
            yield on_lost_reports(self._first_straddling, self._counts["straddling"], self._calendar)
        yield from on_likely_counters(self._traits, self._is_counter)


def _add_to_cell(cell: _Cell, readings: ReadingTable) -> None:
    values = readings.value[~np.isnan(readings.value)]
    cell.total += float(values.sum())
    cell.count += len(values)
    if readings.text is not None and readings.text[-1] is not None:
        cell.text = readings.text[-1]
    elif len(values):
        cell.last, cell.text = values.item(-1), None
