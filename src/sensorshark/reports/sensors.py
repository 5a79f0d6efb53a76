"""A running summary of every series, in columns, without keeping the samples."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.readings.counters import increases, tidied
from sensorshark_layers.core.columns import Floats, Ints, Mask, ReadingTable
from sensorshark_layers.core.reading import Kind, Reading, Series, Traits
from sensorshark_layers.core.times import SECOND

SensorKey = tuple[str, str, str]
"""Protocol, source and name."""

COMMAND = " (command)"
_BUCKETS = 32
_SUMMARY = np.dtype(
    [
        ("count", np.int64),
        ("lowest", np.float64),
        ("highest", np.float64),
        ("earliest", np.int64),
        ("latest", np.int64),
        ("last_heard", np.int64),
        ("valid", np.int64),
        ("mean", np.float64),
        ("squares", np.float64),
    ]
)
_NEVER = np.iinfo(np.int64)
_BLANK = np.array((0, np.nan, np.nan, _NEVER.max, _NEVER.min, 0, 0, 0, 0), _SUMMARY)


def sensor_key(series: Series) -> SensorKey:
    """A command is kept apart from the state that it asks for."""
    return series.protocol, series.source, series.name + COMMAND if series.kind is Kind.COMMAND else series.name


class Sensor(NamedTuple):
    last: Reading
    readings: int
    lowest: float
    highest: float
    earliest: int
    latest: int
    """The range of its readings' times."""
    last_heard: int
    valid: int
    mean: float
    squares: float
    """Of the differences from the mean. These figures leave invalid values out."""
    total: float | None
    """How far a counter has gone."""
    trend: Floats
    """Its most extreme value in each stretch of the capture; NaN where it sent none."""

    @property
    def deviation(self) -> float | None:
        return (self.squares / (self.valid - 1)) ** 0.5 if self.valid > 1 else None

    @property
    def rate(self) -> float | None:
        """Readings a second."""
        return (self.readings - 1) * SECOND / (self.latest - self.earliest) if self.latest > self.earliest else None


@dataclass(slots=True)
class _Count:
    traits: Traits
    value: float | None = None
    time: int = _NEVER.min
    total: float = 0

    def add(self, time: Ints, value: Floats) -> None:
        order = np.argsort(time, kind="stable")
        if len(order := order[time[order] >= self.time]):
            self.total += increases(value[order], self.traits, self.value).sum()
            self.value, self.time = value[order[-1]], time[order[-1]]


class Sensors:
    def __init__(self) -> None:
        self._numbers: dict[SensorKey, int] = {}
        self._counts: dict[SensorKey, _Count] = {}
        self._last: list[Reading] = []
        self._summary = np.empty(0, _SUMMARY)
        self._lows = self._highs = np.empty((0, _BUCKETS))
        self._frames_in_bucket, self._frames = 1, 0

    def __len__(self) -> int:
        return len(self._last)

    def keys(self) -> list[SensorKey]:
        return list(self._numbers)

    def __contains__(self, key: SensorKey) -> bool:
        return key in self._numbers

    def __getitem__(self, key: SensorKey) -> Sensor:
        number = self._numbers[key]
        used = -(-self._frames // self._frames_in_bucket)
        lows, highs = self._lows[number, :used], self._highs[number, :used]
        filled = ~np.isnan(lows)
        with np.errstate(all="ignore"):
            usual = np.median((lows / 2 + highs / 2)[filled]) if filled.any() else 0
            trend = np.where(highs - usual >= usual - lows, highs, lows)
        total = float(tidied(np.array(self._counts[key].total))) if key in self._counts else None
        return Sensor(self._last[number], *self._summary[number].tolist(), total, trend)  # type: ignore[call-arg]

    def add(self, batch: Batch, chosen: ReadingTable | None = None) -> None:
        self._widen_buckets(batch.frames.stop)
        table = (batch.readings if chosen is None else chosen).without_copies()
        if not len(table):
            return
        last_row = np.full(len(table.series), -1)
        latest = np.full(len(table.series), _NEVER.min)
        np.maximum.at(latest, table.key, table.time)
        rows = np.flatnonzero(table.time == latest[table.key])
        np.maximum.at(last_row, table.key[rows], rows)
        last_rows = np.sort(last_row[last_row >= 0])
        numbers = np.zeros(len(table.series), np.int64)
        numbers[table.key[last_rows]] = [self._note_last(reading) for _, reading in table.take(last_rows)]
        self._make_room()
        number, summary = numbers[table.key], self._summary
        summary["count"][: len(self)] += np.bincount(number, minlength=len(self))
        is_valid = np.array([series.is_valid for series in table.series])
        table = table if is_valid.all() else replace(table, value=np.where(is_valid[table.key], table.value, np.nan))
        has_value = ~np.isnan(table.value)
        self._add_moments(number[has_value], table.value[has_value])
        self._add_counts(table, has_value)
        for column, combine, values in (
            ("lowest", np.fmin, table.value),
            ("highest", np.fmax, table.value),
            ("earliest", np.minimum, table.time),
            ("latest", np.maximum, table.time),
            ("last_heard", np.maximum, batch.frames.micros[table.frame - batch.frames.start - 1]),
        ):
            _combine_at(combine, summary[column], number, values)
        cell = number * _BUCKETS + (table.frame - 1) // self._frames_in_bucket
        np.fmin.at(self._lows.reshape(-1), cell, table.value)
        np.fmax.at(self._highs.reshape(-1), cell, table.value)

    def _add_moments(self, number: Ints, value: Floats) -> None:
        """By Chan's formula, which loses no digits to a large mean."""
        summary = self._summary[: len(self)]
        with np.errstate(all="ignore"):
            count = np.bincount(number, minlength=len(self))
            mean = np.bincount(number, value, len(self)) / np.maximum(count, 1)
            shift, share = mean - summary["mean"], count / np.maximum(count + summary["valid"], 1)
            summary["squares"] += np.bincount(number, (value - mean[number]) ** 2, len(self))
            summary["squares"] += np.where(count > 0, shift**2 * share * summary["valid"], 0)
            summary["mean"] += shift * share
        summary["valid"] += count

    def _add_counts(self, table: ReadingTable, has_value: Mask) -> None:
        if self._counts or any(series.kind is Kind.COUNTER for series in table.series):
            keys = {sensor_key(series) for series in table.series if series.kind is Kind.COUNTER} | self._counts.keys()
            table = table.take(has_value).where(lambda series: sensor_key(series) in keys)
            for key, rows in table.grouped(sensor_key):
                traits = next(filter(None, (table.series[one].traits for one in table.key[rows].tolist())), Traits())
                self._counts.setdefault(key, _Count(traits)).add(table.time[rows], table.value[rows])

    def _note_last(self, reading: Reading) -> int:
        number = self._numbers.setdefault(sensor_key(reading.series), len(self._last))
        if number == len(self._last) or reading.time >= self._last[number].time:
            self._last[number : number + 1] = [reading]
        return number

    def _make_room(self) -> None:
        if len(self) > len(self._summary):
            self._summary = np.concatenate([self._summary, np.full(len(self), _BLANK)])
            blank = np.full((len(self), _BUCKETS), np.nan)
            self._lows, self._highs = np.concatenate([self._lows, blank]), np.concatenate([self._highs, blank])

    def _widen_buckets(self, frames: int) -> None:
        self._frames = frames
        while frames > _BUCKETS * self._frames_in_bucket:
            self._frames_in_bucket *= 2
            blank = np.full((len(self._lows), _BUCKETS // 2), np.nan)
            self._lows = np.hstack([np.fmin(self._lows[:, ::2], self._lows[:, 1::2]), blank])
            self._highs = np.hstack([np.fmax(self._highs[:, ::2], self._highs[:, 1::2]), blank])


def _combine_at(combine: np.ufunc, column: np.ndarray, rows: Ints, values: np.ndarray) -> None:
    """`ufunc.at` is many times faster on a contiguous array than on a field of a record."""
    contiguous = column.copy()
    combine.at(contiguous, rows, values)
    column[:] = contiguous
