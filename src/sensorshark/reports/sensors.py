"""A running summary of every series, in columns, without keeping the samples."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensorshark.capture.edges import WILD_JUMP
from sensorshark.decoding.batch import Batch
from sensorshark.series.facts import SensorKey, sensor_key
from sensorshark_layers.core.columns import Floats, Ints, ReadingTable
from sensorshark_layers.core.reading import Kind, Reading
from sensorshark_layers.core.times import MINUTE, SECOND

_BUCKETS = 64
"""How many equal stretches of time are kept for a trend. Neighbours are merged in pairs as the capture grows."""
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


class Sensor(NamedTuple):
    """The summary of one series."""

    last: Reading
    readings: int
    lowest: float
    highest: float
    earliest: int
    """The earliest time of its readings."""
    latest: int
    """The latest time of its readings."""
    last_heard: int
    """When the last frame with one of its readings was captured."""
    valid: int
    """How many readings have a valid number. Only those count in the extremes, the mean and the squares."""
    mean: float
    squares: float
    """The sum of the squared differences from the mean."""

    @property
    def deviation(self) -> float | None:
        """The sample standard deviation, or None if there are fewer than two valid values."""
        return (self.squares / (self.valid - 1)) ** 0.5 if self.valid > 1 else None

    @property
    def rate(self) -> float | None:
        """The number of readings a second, or None if they all have one time."""
        return (self.readings - 1) * SECOND / (self.latest - self.earliest) if self.latest > self.earliest else None


class Sensors:
    """The running summaries of all series. Indexing it with a series' key gives a `Sensor`."""

    def __init__(self) -> None:
        self._numbers: dict[SensorKey, int] = {}
        self._last: list[Reading] = []
        self._recency: dict[int, int] = {}
        self._last_time: int | None = None
        self._drift = 0
        self._summary = np.empty(0, _SUMMARY)
        self._lows = self._highs = np.empty((0, _BUCKETS))
        self._clock = 0
        """The latest time of any frame, less the wild jumps. Unlike the frames' own times it never runs backwards."""
        self._start: int | None = None
        """Where the first bucket begins: at the first chosen reading."""
        self._bucket_length, self._buckets_used = 1, 0

    def __len__(self) -> int:
        return len(self._last)

    def keys(self) -> list[SensorKey]:
        return list(self._numbers)

    def __contains__(self, key: SensorKey) -> bool:
        return key in self._numbers

    def __getitem__(self, key: SensorKey) -> Sensor:
        number = self._numbers[key]
        return Sensor(self._last[number], *self._summary[number].tolist())

    def trend(self, key: SensorKey, parts: int) -> list[float]:
        """Return a series' most extreme value in each of some equal parts of the time, or NaN where it sent none.

        The time runs from the first to the last reading of any series, by the capture's clock.
        """
        number, used = self._numbers[key], self._buckets_used
        starts = np.arange(parts := min(parts, used)) * used // parts
        lows = np.fmin.reduceat(self._lows[number, :used], starts).tolist()
        highs = np.fmax.reduceat(self._highs[number, :used], starts).tolist()
        middles = [low / 2 + high / 2 for low, high in zip(lows, highs, strict=True) if not math.isnan(low)]
        usual = sorted(middles)[(len(middles) - 1) // 2] if middles else 0
        return [high if high - usual >= usual - low else low for low, high in zip(lows, highs, strict=True)]

    def add(self, batch: Batch, chosen: ReadingTable) -> None:
        """Add the chosen readings of the next batch to the summaries. Copies are left out."""
        drift = self._drift_of(batch.frames.micros)
        clock = np.maximum.accumulate(np.maximum(batch.frames.micros - drift, self._clock))
        self._clock = clock.item(-1)
        if not len(table := chosen.without_copies()):
            return
        frame_row = batch.frames.row_of(table.frame)
        arrival = batch.frames.micros[frame_row]
        bucket = self._buckets_for(clock + batch.frames.numbers, frame_row)  # the numbers spread frames without times
        recency = _recency(table, arrival, drift[frame_row] if drift.any() else 0)
        # Find the most recent row of each series. Among equals, the last to arrive wins.
        latest, last_row = np.full(len(table.series), _NEVER.min), np.full(len(table.series), -1)
        np.maximum.at(latest, table.key, recency)
        rows = np.flatnonzero(recency == latest[table.key])
        np.maximum.at(last_row, table.key[rows], rows)
        last_rows = np.sort(last_row[last_row >= 0])
        numbers = np.zeros(len(table.series), np.int64)
        candidates = zip(table.take(last_rows), recency[last_rows].tolist(), strict=True)
        numbers[table.key[last_rows]] = [self._note_last(reading, rank) for (_, reading), rank in candidates]
        self._make_room()
        number, summary = numbers[table.key], self._summary
        summary["count"][: len(self)] += np.bincount(number, minlength=len(self))
        is_valid = np.array([series.is_valid for series in table.series])
        if not is_valid.all():
            table = replace(table, value=np.where(is_valid[table.key], table.value, np.nan))
        has_value = ~np.isnan(table.value)
        self._add_moments(number[has_value], table.value[has_value])
        for column, combine, values in (
            ("lowest", np.fmin, table.value),
            ("highest", np.fmax, table.value),
            ("earliest", np.minimum, table.time),
            ("latest", np.maximum, table.time),
        ):
            _combine_at(combine, summary[column], number, values)
        summary["last_heard"][number] = arrival  # where an index repeats, NumPy keeps the last value
        cell = number * _BUCKETS + bucket
        np.fmin.at(self._lows.reshape(-1), cell, table.value)
        np.fmax.at(self._highs.reshape(-1), cell, table.value)

    def _drift_of(self, times: Ints) -> Ints:
        """Return for each frame the sum of the wild jumps that the capture's clock has made so far."""
        steps = np.diff(times, prepend=times[0] if self._last_time is None else self._last_time)
        drift = self._drift + np.cumsum(np.where(np.abs(steps) > WILD_JUMP // 1000, steps, 0))
        self._last_time, self._drift = times.item(-1), drift.item(-1)
        return drift

    def _add_moments(self, number: Ints, value: Floats) -> None:
        """Update each series' mean and sum of squares by Chan's formula, which loses no digits to a large mean."""
        summary = self._summary[: len(self)]
        with np.errstate(all="ignore"):
            count = np.bincount(number, minlength=len(self))
            mean = np.bincount(number, value, len(self)) / np.maximum(count, 1)
            shift, share = mean - summary["mean"], count / np.maximum(count + summary["valid"], 1)
            summary["squares"] += np.bincount(number, (value - mean[number]) ** 2, len(self))
            summary["squares"] += np.where(count > 0, shift**2 * share * summary["valid"], 0)
            summary["mean"] += shift * share
        summary["valid"] += count

    def _note_last(self, reading: Reading, recency: int) -> int:
        """Keep a reading if it is its series' most recent, and return the number of the series."""
        number = self._numbers.setdefault(sensor_key(reading.series), len(self._last))
        if recency >= self._recency.get(number, recency):
            if number == len(self._last):
                self._last.append(reading)
            else:
                self._last[number] = reading
            self._recency[number] = recency
        return number

    def _make_room(self) -> None:
        if len(self) > len(self._summary):
            self._summary = np.concatenate([self._summary, np.full(len(self), _BLANK)])
            blank = np.full((len(self), _BUCKETS), np.nan)
            self._lows, self._highs = np.concatenate([self._lows, blank]), np.concatenate([self._highs, blank])

    def _buckets_for(self, times: Ints, rows: Ints) -> Ints:
        """Return the bucket of each of these rows of the rising times, after lengthening the buckets to hold them."""
        if self._start is None:
            self._start = times.item(rows.min())
        elapsed = times.item(rows.max()) - self._start
        while elapsed >= _BUCKETS * self._bucket_length:
            self._bucket_length *= 2
            blank = np.full((len(self._lows), _BUCKETS // 2), np.nan)
            self._lows = np.hstack([np.fmin(self._lows[:, ::2], self._lows[:, 1::2]), blank])
            self._highs = np.hstack([np.fmax(self._highs[:, ::2], self._highs[:, 1::2]), blank])
        self._buckets_used = elapsed // self._bucket_length + 1
        buckets: Ints = (times - self._start) // self._bucket_length
        return buckets[rows]


def _recency(table: ReadingTable, arrival: Ints, drift: Ints | int) -> Ints:
    """Return the rank by which a series' last value is chosen: each reading's time, unless that is far from arrival.

    So neither an overtaken packet nor one bad time becomes the last value. The readings of a state all rank the same,
    so that the last to arrive wins, as in the events.
    """
    recency: Ints = np.where(table.time > arrival + MINUTE, arrival, np.maximum(table.time, arrival - MINUTE))
    recency -= drift
    is_state = np.array([series.kind is Kind.STATE for series in table.series])
    recency[is_state[table.key]] = 0
    return recency


def _combine_at(combine: np.ufunc, column: np.ndarray, rows: Ints, values: np.ndarray) -> None:
    """Do `combine.at` on a field of records, by way of a contiguous copy, on which it is many times faster."""
    contiguous = column.copy()
    combine.at(contiguous, rows, values)
    column[:] = contiguous
