"""Summaries as tables of text, the same on the command line and in the TUI."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sensorshark.capture.file_list import natural_order
from sensorshark.decoding.analysis import Analysis
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.durations import duration
from sensorshark.reports.statistics import SourceActivity, Statistics, Traffic
from sensorshark.reports.survey import Summaries
from sensorshark.reports.tallies import joined, labelled
from sensorshark.series.excursions import side_of_limits
from sensorshark.series.facts import COMMAND, Event, SensorKey
from sensorshark_layers.core.inspector import Tally
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.reading import Kind
from sensorshark_layers.core.wording import number, plural, printable

_BARS = "▁▂▃▄▅"
"""Taller bars would merge with those of the row above."""
TREND_WIDTH = 16
SILENT = "silent"


class Column(NamedTuple):
    title: str
    numeric: bool = False


class Table(NamedTuple):
    """A table of text. Each row is made from its key only when it is shown, because there may be many thousands."""

    title: str
    columns: Sequence[Column]
    keys: Sequence[Any]
    make_row: Callable[[Any], Sequence[str]]

    def row(self, index: int) -> list[str]:
        return [printable(cell) for cell in self.make_row(self.keys[index])]

    def with_columns(self, titles: Sequence[str]) -> "Table":
        """Return the table with only the columns of these titles, in their order."""
        places = list(map([column.title for column in self.columns].index, titles))

        def row(key: Any) -> list[str]:
            cells = self.make_row(key)
            return [cells[at] for at in places]

        return self._replace(columns=[self.columns[at] for at in places], make_row=row)

    def sorted_by(self, column: int, descending: bool = False) -> "Table":
        """Return the table sorted by a column. Rows whose cell is empty come last in either direction."""
        cells = {key: self.make_row(key)[column] for key in self.keys}
        filled = sorted(filter(cells.get, cells), key=lambda key: _rank(cells[key]), reverse=descending)
        return self._replace(keys=[*filled, *(key for key, cell in cells.items() if not cell)])


def _columns(texts: Sequence[str], numbers: Sequence[str]) -> list[Column]:
    return [*map(Column, texts), *(Column(title, numeric=True) for title in numbers)]


class Figure(str):
    """The text of a cell that shows a number, together with the number as its `rank` for sorting."""

    __slots__ = ("rank",)
    rank: float

    @classmethod
    def of(cls, rank: float | None, spell: Callable[[Any], str] = "{:,}".format) -> str:
        """Return the cell for a number, spelled by `spell`. None and NaN give an empty cell."""
        if rank is None or rank != rank:  # only NaN differs from itself
            return ""
        figure = cls(spell(rank))
        figure.rank = rank
        return figure


def _rank(cell: str) -> tuple[float, str]:
    """Return what a cell is sorted by: figures come first, and then texts in their natural order."""
    if isinstance(cell, Figure):
        return cell.rank, ""
    return math.inf, natural_order(cell.casefold())


def _rounded(value: float) -> str:
    return number(float(f"{value:.6g}"))


def _traffic_cells(traffic: Traffic) -> list[str]:
    rates = (traffic.per_second(amount) for amount in (traffic.frames, 8 * traffic.size))
    return [Figure.of(traffic.frames), Figure.of(traffic.size), *(Figure.of(rate, "{:,.1f}".format) for rate in rates)]


_TRAFFIC = ("Frames", "Bytes", "Frames/s", "Bits/s")


def protocols_table(statistics: Statistics) -> Table:
    protocols = {**statistics.protocols, "All": statistics.total}
    keys = sorted(protocols, key=lambda title: (title == "All", -protocols[title].frames))
    return Table(
        "Protocols", _columns(["Protocol"], _TRAFFIC), keys, lambda key: [key, *_traffic_cells(protocols[key])]
    )


def conversations_table(statistics: Statistics) -> Table:
    conversations = dict(statistics.conversations)

    def row(flow: Flow) -> list[str]:
        return [flow.carrier.name, str(flow.source), str(flow.destination), *_traffic_cells(conversations[flow])]

    keys = sorted(conversations, key=lambda flow: -conversations[flow].frames)
    return Table("Conversations", _columns(["Over", "From", "To"], _TRAFFIC), keys, row)


def sources_table(found: Summaries) -> Table:
    sources = dict(found.statistics.sources)
    unreported = {key: found.unreported_tips(key) for key in sources}

    def row(key: tuple[str, str]) -> list[str]:
        activity: SourceActivity = sources[key]
        counts = f" ({plural(unreported[key], 'count')})" if unreported[key] else ""
        lost_messages = activity.lost
        if lost_messages is None and counts:  # the cell must not be empty, or the counts would not show
            lost_messages = 0
        lost = Figure.of(lost_messages, lambda lost: f"{lost:,}{counts}")
        quiet = max(found.end - activity.last_heard, 0) if activity.last_heard else None
        times = (Figure.of(time, duration) for time in (activity.every, activity.longest_silence, quiet))
        return [*key, Figure.of(activity.readings), lost, *times, SILENT if found.is_silent(key) else ""]

    columns = [*_columns(["Protocol", "Source"], ["Readings", "Lost", "Every", "Max gap", "Quiet for"]), Column("")]
    return Table("Sources", columns, sorted(sources), row)


def tally_tables(analysis: Analysis, is_filtered: bool) -> list[Table]:
    """Return the formats' own tables. They count all frames, and their titles say so if there is a filter."""
    tallies = (
        labelled(tally, route.format.name, analysis.names.devices)
        for route in list(analysis.router.routes)
        for tally in route.decoder.tallies()
    )
    suffix = ", of all frames" if is_filtered else ""
    return [table._replace(title=table.title + suffix) for table in map(tally_table, joined(tallies))]


def tally_table(tally: Tally) -> Table:
    title, columns, texts, rows = tally
    cells = [tuple(cell if isinstance(cell, str) else Figure.of(cell) for cell in row) for row in rows]
    return Table(title, _columns(columns[:texts], columns[texts:]), cells, tuple)


def sensor_status(found: Summaries, key: SensorKey) -> str:
    """Return a word for what is wrong with a series now: silent, or else high or low. It is empty if nothing is."""
    if found.is_overdue(key):
        return SILENT
    return {1: "high", 0: "", -1: "low"}[side_of_limits(found.sensors[key].last)]


def filled_sensor_titles(found: Summaries, table: Table) -> list[str]:
    """Return the titles of a `sensors_table`, without those of the columns that no series has anything for."""
    series = [found.sensors[key].last.series for key in table.keys]
    is_filled = {
        "Unit": any(one.unit for one in series),
        "Total": any(map(found.account.ledger.is_counter, table.keys)),
        "Status": any(sensor_status(found, key) for key in table.keys),
        "Quality": any(one.quality for one in series),
    }
    return [column.title for column in table.columns if is_filled.get(column.title, True)]


def sensors_table(found: Summaries, now: int, trend_width: int = TREND_WIDTH) -> Table:
    """Return a table with a row for each series. Ages are counted up to `now`."""
    sensors = found.sensors
    # Rows are made later, perhaps while more of the capture is being read, so ask the ledger for the totals here.
    totals = {key: found.total_of(key) for key in sensors.keys()}  # noqa: SIM118 - it is no dictionary

    def row(key: SensorKey) -> list[str]:
        sensor, total = sensors[key], totals[key]
        rate = None if found.has_clock_jumped(key[:2]) else sensor.rate
        series, _, value, text, _ = sensor.last
        has_mean = sensor.valid and series.kind is Kind.ANALOG and total is None
        rate_format = "{:,.3g}" if (rate or 0) < 1000 else "{:,.0f}"
        return [
            key[2],
            text if text is not None else Figure.of(value, series.spell),
            series.unit or "",
            Figure.of(total, number),
            series.source,
            Figure.of(now - sensor.last_heard, duration),
            sensor_status(found, key),
            sparkline(sensors.trend(key, trend_width)),
            series.quality or "",
            Figure.of(sensor.readings),
            *(Figure.of(extreme, series.spell) for extreme in (sensor.lowest, sensor.highest)),
            *(Figure.of(figure if has_mean else None, _rounded) for figure in (sensor.mean, sensor.deviation)),
            Figure.of(rate, rate_format.format),
            series.protocol,
        ]

    columns = [
        *_columns(["Name"], ["Last"]),
        *_columns(["Unit"], ["Total"]),
        *_columns(["Source"], ["Age"]),
        *_columns(["Status", "Trend", "Quality"], ["Count", "Min", "Max", "Mean", "Deviation", "Rate/s"]),
        Column("Protocol"),
    ]
    return Table("Sensors", columns, sorted(totals, key=sensor_order), row)


def sensor_order(key: SensorKey) -> tuple[object, ...]:
    """Return what the sensors are sorted by: commands come last, and bit 2 before bit 10."""
    protocol, source, name = key
    stem, _, bit = name.partition(".bit")
    return name.endswith(COMMAND), protocol, source, stem, len(bit), bit


def events_table(events: Sequence[Event], calendar: Calendar, brief: bool = False) -> Table:
    """Return the events as a table. A `brief` one is for a narrow screen."""

    def row(event: Event) -> list[str]:
        origin, topic, (_, source, name), text = event
        spelled = calendar.local(origin.time).replace(tzinfo=None).isoformat(" ", "milliseconds")
        if brief:
            return [Figure.of(origin.time, lambda _: spelled[11:19]), source, name, text]
        return [Figure.of(origin.time, lambda _: spelled), Figure.of(origin.frame, str), topic, source, name, text]

    if brief:
        return Table("Events", _columns(["Time", "Source", "Name", "What"], []), events, row)
    columns = [
        *_columns([f"Time ({calendar.zone_name})"], ["Frame"]),
        *_columns(["Kind", "Source", "Name", "What"], []),
    ]
    return Table("Events", columns, events, row)


def sparkline(values: Sequence[float]) -> str:
    """Return the values as a row of bars, with a blank for each NaN."""
    halves = [value / 2 for value in values if not math.isnan(value)]  # so that their difference cannot overflow
    if not halves:
        return ""
    low, span = min(halves), max(halves) - min(halves)

    def bar(value: float) -> str:
        level = (value / 2 - low) / span if 0 < span < math.inf else 0.25
        return _BARS[round((len(_BARS) - 1) * level)]

    return "".join(" " if math.isnan(value) else bar(value) for value in values)
