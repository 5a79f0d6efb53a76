"""Summaries as tables of text, the same on the command line and in the TUI."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sensorshark.reports.sensors import SensorKey, Sensors
from sensorshark.reports.statistics import SourceActivity, Statistics, Traffic
from sensorshark_layers.core.columns import Floats
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND
from sensorshark_layers.core.wording import plural, printable

_BARS = "▁▂▃▄▅▆▇"
TREND_WIDTH = 16


class Column(NamedTuple):
    title: str
    numeric: bool = False


class Table(NamedTuple):
    """Rows are made on demand from their keys, because there may be many thousands."""

    title: str
    columns: Sequence[Column]
    keys: Sequence[Any]
    make_row: Callable[[Any], Sequence[str]]

    def row(self, index: int) -> list[str]:
        return [printable(cell) for cell in self.make_row(self.keys[index])]


def _columns(texts: Sequence[str], numbers: Sequence[str]) -> list[Column]:
    return [*map(Column, texts), *(Column(title, numeric=True) for title in numbers)]


def duration(micros: float) -> str:
    for unit, size, least in (("d", DAY, 2), ("h", HOUR, 2), ("min", MINUTE, 2), ("s", SECOND, 1)):
        if micros >= least * size:
            return f"{micros / size:.1f} {unit}"
    return f"{micros / 1000:.3g} ms" if micros > 0 else "0"


def _traffic_cells(traffic: Traffic) -> list[str]:
    rates = (traffic.per_second(amount) for amount in (traffic.frames, 8 * traffic.size))
    return [f"{traffic.frames:,}", f"{traffic.size:,}", *("" if rate is None else f"{rate:,.1f}" for rate in rates)]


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


def sources_table(statistics: Statistics) -> Table:
    sources = dict(statistics.sources)

    def row(key: tuple[str, str]) -> list[str]:
        activity: SourceActivity = sources[key]
        every = "" if activity.usual_interval is None else duration(activity.usual_interval)
        quiet = duration(statistics.total.last - activity.last_heard) if activity.frames else ""
        lost = "" if activity.lost is None else f"{activity.lost:,}"
        lost += f" ({plural(activity.lost_counts, 'count')})" if activity.lost_counts else ""
        return [*key, f"{activity.readings:,}", lost.strip(), every, duration(activity.longest_silence), quiet]

    columns = _columns(["Protocol", "Source"], ["Readings", "Lost", "Every", "Max gap", "Quiet for"])
    return Table("Sources", columns, sorted(sources), row)


def sensors_table(sensors: Sensors, now: int) -> Table:
    def row(key: SensorKey) -> list[str]:
        sensor = sensors[key]
        series, _, value, text, _ = sensor.last
        last = text if text is not None else "" if value is None else series.spell(value)
        extremes = ("" if np.isnan(extreme) else series.spell(extreme) for extreme in (sensor.lowest, sensor.highest))
        age, count = duration(now - sensor.last_heard), f"{sensor.readings:,}"
        trend, quality = sparkline(sensor.trend), series.quality or ""
        return [
            series.name,
            last,
            series.unit or "",
            trend,
            age,
            series.source,
            quality,
            count,
            *extremes,
            series.protocol,
        ]

    columns = [
        *_columns(["Name"], ["Last"]),
        *_columns(["Unit", "Trend"], ["Age"]),
        *_columns(["Source", "Quality"], ["Count", "Min", "Max"]),
        Column("Protocol"),
    ]
    return Table("Sensors", columns, sorted(sensors.keys()), row)


def sparkline(values: Floats) -> str:
    """Blank where there is no value. Neighbours that must share a cell show the one further from the middle."""
    if np.isnan(values).all():
        return ""
    low, high = np.nanmin(values) / 2, np.nanmax(values) / 2  # halved, so that their difference cannot overflow
    levels = (values / 2 - low) / (high - low) if high > low else values * 0 + 0.4
    middle = np.nanmedian(levels)
    cells = (part[~np.isnan(part)] for part in np.array_split(levels, min(len(levels), TREND_WIDTH)))
    return "".join(
        _BARS[round((len(_BARS) - 1) * cell[np.abs(cell - middle).argmax()])] if len(cell) else " " for cell in cells
    )
