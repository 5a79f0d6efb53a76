"""A table with a column for each series."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import TIME, Clean, Sheet, strings
from sensorshark.readings.intervals import Intervals
from sensorshark.series.counting.counters import TOTAL_DECIMALS
from sensorshark.series.facts import Increases, SensorKey
from sensorshark_layers.core.columns import Floats, Ints, ReadingTable
from sensorshark_layers.core.reading import Kind, Traits, distinct
from sensorshark_layers.core.wording import number, plural

_CELLS_AT_ONCE, _SAMPLED = 2**21, 64
_MANY_ROWS, _SPARSE = 10_000, 100
"""A wrong time is suspected if a table has more than this many rows, and this many for each cell that is filled."""

ColumnKey = tuple[str, str, str, str | None]
"""A series' protocol, source, name and unit."""


class _Column(NamedTuple):
    place: Ints
    """The time of each cell or, in a table of intervals, its row."""
    cells: np.ndarray
    """The cells, either as floats with NaN for an empty one, or as texts with None."""

    def in_order(self) -> "_Column":
        """Return the column sorted by place. Cells that share a place stay in the order in which they arrived."""
        if not (np.diff(self.place) < 0).any():
            return self
        order = np.argsort(self.place, kind="stable")
        return _Column(self.place[order], self.cells[order])


@dataclass
class _Gathered:
    """The readings of one series, or the increases of a counter, in the parts in which they came."""

    traits: Traits = field(default_factory=Traits)
    times: list[Ints] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    texts: dict[int, np.ndarray] = field(default_factory=dict)
    """The texts of each part that has any, by the part's index."""

    def add(self, table: ReadingTable, rows: Ints) -> None:
        if table.text is not None and np.not_equal(texts := table.text[rows], None).any():  # type: ignore[call-overload]
            self.texts[len(self.times)] = texts
        self.times.append(table.time[rows])
        self.values.append(table.value[rows])

    def joined(self) -> _Column:
        """Join the parts into one column, and free them."""
        time, cells = np.concatenate([np.empty(0, np.int64), *self.times]), np.concatenate([[], *self.values])
        if self.texts and (self.traits.kind is Kind.STATE or np.isnan(cells).all()):
            parts = (self.texts.get(at, [None] * len(part)) for at, part in enumerate(self.values))
            pairs = zip(chain.from_iterable(parts), cells.tolist(), strict=True)
            # A reading without a text shows its number, unless that is NaN, which alone differs from itself.
            cells = np.array([number(one) if text is None and one == one else text for text, one in pairs], object)
        self.times, self.values, self.texts = [], [], {}
        return _Column(time, cells)


class WideTable:
    """Gathers readings into a column for each series, with a row for each time or for each interval of `every`.

    It holds 16 bytes for each reading until its sheet has been written.
    """

    def __init__(self, every: int | None, calendar: Calendar) -> None:
        self.doubts: list[str] = []
        """What the user should know about the sums, once the sheet is made."""
        self._every, self._calendar = every, calendar
        self._readings: dict[ColumnKey, _Gathered] = {}
        self._increases: dict[SensorKey, _Gathered] = {}
        self._unreported: list[tuple[int, int, SensorKey]] = []
        """For each increase that has tips of lost reports: its time, that of the report before, and its series."""

    @property
    def keys(self) -> list[ColumnKey]:
        """The series of each column after that of the times."""
        return list(self._readings)

    def add(self, table: ReadingTable, increases: Iterable[Increases]) -> None:
        """Gather the measurements among a batch's readings, and the increases of its counters."""
        table = table.where(lambda series: series.is_measurement)
        for key, rows in table.grouped(lambda series: series[:4]):
            series = table.series[table.key[rows[0]]]
            gathered = self._readings.setdefault(key, _Gathered(series.traits or Traits()))
            if not (self._every and series.kind is Kind.COUNTER):
                gathered.add(table, rows)
        for series, steps in increases:
            gathered = self._increases.setdefault(series[:3], _Gathered())
            gathered.times.append(steps["time"].copy())
            gathered.values.append(steps["amount"].copy())
            unreported = steps[steps["unreported"] > 0][["time", "since"]].tolist()
            self._unreported += [(time, since, series[:3]) for time, since in unreported]

    def sheet(self, is_counter: Callable[[SensorKey], bool]) -> Sheet:
        """Return the table, and add to `doubts`. It frees what was gathered, so it can be called only once."""
        if not self._every:
            columns = [gathered.joined().in_order() for gathered in self._readings.values()]
            return self._sheet(columns, _stretches(columns), _at_times)
        summed: list[tuple[_Gathered, Kind]] = []
        for key, readings in self._readings.items():
            if is_counter(key[:3]):
                summed.append((self._increases.pop(key[:3], _Gathered()), Kind.COUNTER))
            else:
                summed.append((readings, readings.traits.kind))
        ends: list[int] = []
        for gathered, _ in summed:
            for times in gathered.times:
                ends += [int(times.min()), int(times.max())]
        if not ends:
            return self._sheet([gathered.joined() for gathered, _ in summed], (), _at_times)
        intervals = Intervals(self._every, self._calendar, min(ends), max(ends))
        traits = {key: gathered.traits for key, gathered in self._readings.items()}
        self.doubts += [*self._on_lost_reports(intervals, is_counter), *on_likely_counters(traits, is_counter)]
        columns = [_by_interval(gathered.joined(), kind, intervals) for gathered, kind in summed]
        if intervals.count > _SPARSE * sum(len(column.place) for column in columns) and intervals.count > _MANY_ROWS:
            span = f"from {self._calendar.spell(min(ends))} to {self._calendar.spell(max(ends))}"
            self.doubts.append(f"nearly all rows are empty, since the times run {span}; --from and --until cut them")
        rows_at_once = max(_CELLS_AT_ONCE // len(columns), 1)
        stretches = pairwise([*range(0, intervals.count, rows_at_once), intervals.count])
        return self._sheet(columns, stretches, partial(_at_intervals, intervals))

    def _sheet(self, columns: Sequence[_Column], stretches: Iterable[tuple[int, int]], lay_out: "_LayOut") -> Sheet:
        kinds = (pl.String() if column.cells.dtype == object else pl.Float64() for column in columns)
        schema = pl.Schema(zip(distinct(["time", *titles_of(list(self._readings))]), [TIME, *kinds], strict=True))
        return Sheet(schema, stretches, partial(_frame, schema, columns, lay_out))

    def _on_lost_reports(self, intervals: Intervals, is_counter: Callable[[SensorKey], bool]) -> Iterator[str]:
        """Yield a warning if tips may have fallen in an earlier interval than the one that counts them."""
        found = sorted(one for one in self._unreported if is_counter(one[2]))
        starts = intervals.starts_of(intervals.numbers_of(np.array([time for time, *_ in found], np.int64)))
        if straddling := [one for one, start in zip(found, starts.tolist(), strict=True) if one[1] < start]:
            yield on_lost_reports(straddling[0], len(straddling), self._calendar)


def on_lost_reports(first: tuple[int, int, SensorKey], count: int, calendar: Calendar) -> str:
    """Return the warning about gaps that span the start of an interval. `first` is one's end, start and series."""
    time, since, (_, source, name) = first
    example = f"{name} of {source} between {calendar.spell(since)} and {calendar.spell(time)}"
    others = f", and {plural(count - 1, 'more gap')}" if count > 1 else ""
    doubt = "tips of lost reports count in the next report's interval, but may be earlier"
    return f"warning: {doubt}: {example}{others}"


def on_likely_counters(traits: dict[ColumnKey, Traits], is_counter: Callable[[SensorKey], bool]) -> Iterator[str]:
    """Yield a remark if series were averaged that their format recommends for counters."""
    if likely := [key for key, own in traits.items() if own.is_usually_counter and not is_counter(key[:3])]:
        _, source, name, _ = likely[0]
        others = f" and {len(likely) - 1:,} more" if len(likely) > 1 else ""
        remedy = "for totals, give the kind counter in a names file"
        yield f"{name} of {source}{others}: averaged, but usually a counter; {remedy}"


def _by_interval(column: _Column, kind: Kind, intervals: Intervals) -> _Column:
    """Return a cell for each interval that has readings: the sum of increases, the last state, or the mean."""
    time, cells = column
    if cells.dtype != object and (is_empty := np.isnan(cells)).any():
        time, cells = time[~is_empty], cells[~is_empty]
    if not len(time):
        return _Column(time, cells)
    row, cells = _Column(intervals.numbers_of(time), cells).in_order()
    firsts = np.flatnonzero(np.diff(row, prepend=-1))
    ends = np.append(firsts[1:], len(row))
    if cells.dtype == object or kind is Kind.STATE:
        return _Column(row[firsts], cells[ends - 1])
    sums = np.add.reduceat(cells, firsts)
    if kind is Kind.COUNTER:
        return _Column(row[firsts], np.round(sums, TOTAL_DECIMALS) + 0)  # adding 0 turns -0.0 into 0.0
    return _Column(row[firsts], sums / (ends - firsts))


def titles_of(keys: Sequence[ColumnKey]) -> Iterator[str]:
    """Yield each column's title. It includes the source only if several sources have a series of that name."""
    sources_with = Counter(name for _, _, name in {key[:3] for key in keys})
    for _, source, name, unit in keys:
        title = f"{name} ({source})" if sources_with[name] > 1 else name
        yield f"{title} [{unit}]" if unit else title


def _stretches(columns: Sequence[_Column]) -> Iterable[tuple[int, int]]:
    """Return stretches of time, each with few enough rows to be made at once."""
    if not columns:
        return ()
    # Each column is sampled from another cell on, or thousands of short ones would all count as `_SAMPLED` cells.
    samples = [column.place[number % _SAMPLED :: _SAMPLED] for number, column in enumerate(columns)]
    some = np.sort(np.concatenate([*samples, [min(int(column.place[0]) for column in columns)]]))
    starts = np.unique(some[:: max(_CELLS_AT_ONCE // len(columns) // _SAMPLED, 16)])
    return pairwise([*starts.tolist(), max(int(column.place[-1]) for column in columns) + 1])


_LayOut = Callable[[tuple[int, int], Sequence[Ints]], tuple[Ints, list[Ints]]]
"""A function that lays out the rows of one stretch.

It is given the stretch and the places of each column's cells in it. It returns the time of each row, and for each
column the rows of its cells.
"""


def _frame(
    schema: pl.Schema, columns: Sequence[_Column], lay_out: _LayOut, stretch: tuple[int, int], clean: Clean
) -> pl.DataFrame:
    within = [slice(*np.searchsorted(column.place, stretch)) for column in columns]
    time, places = lay_out(stretch, [column.place[own] for column, own in zip(columns, within, strict=True)])
    cells = [pl.Series(time).cast(TIME)]
    for column, own, rows in zip(columns, within, places, strict=True):
        filled = np.full(len(time), None if column.cells.dtype == object else np.nan, column.cells.dtype)
        filled[rows] = column.cells[own]
        cells.append(strings(filled.tolist(), clean) if filled.dtype == object else pl.Series(filled, nan_to_null=True))
    return pl.DataFrame(dict(zip(schema, cells, strict=True)))


def _at_intervals(intervals: Intervals, stretch: tuple[int, int], rows: Sequence[Ints]) -> tuple[Ints, list[Ints]]:
    return intervals.starts_of(np.arange(*stretch)), [own - stretch[0] for own in rows]


def _at_times(stretch: tuple[int, int], times: Sequence[Ints]) -> tuple[Ints, list[Ints]]:
    """Lay out a row for each distinct time. Readings of one series that share a time get a row each."""
    runs = []  # for each column, where each run of equal times begins and how long it is
    for time in times:
        firsts = np.flatnonzero(np.diff(time, prepend=time[:1] - 1))
        runs.append((firsts, np.diff(firsts, append=len(time))))
    distinct_times = _sorted_set(np.concatenate([time[firsts] for time, (firsts, _) in zip(times, runs, strict=True)]))
    where = [np.searchsorted(distinct_times, time[firsts]) for time, (firsts, _) in zip(times, runs, strict=True)]
    depth = np.ones(len(distinct_times), np.int64)  # how many rows each time needs
    for at, (_, sizes) in zip(where, runs, strict=True):
        depth[at] = np.maximum(depth[at], sizes)
    base = np.cumsum(depth) - depth
    places = [
        np.repeat(base[at] - firsts, sizes) + np.arange(sizes.sum())
        for at, (firsts, sizes) in zip(where, runs, strict=True)
    ]
    return np.repeat(distinct_times, depth), places


def _sorted_set(times: Ints) -> Ints:
    """Return the distinct times in order. A stable sort makes use of runs that are in order, unlike `np.unique`."""
    times = np.sort(times, kind="stable")
    return times[np.diff(times, prepend=times[:1] - 1) != 0]
