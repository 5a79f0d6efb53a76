"""Which series differ between the runs of a plot, and how."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sensorshark.reports.runs import Runs
from sensorshark.reports.sensors import Sensor
from sensorshark.series.facts import SensorKey, sensor_key
from sensorshark_layers.core.columns import Floats, ReadingTable
from sensorshark_layers.core.reading import DUPLICATE, Kind
from sensorshark_layers.core.wording import number

_SLICES = 32
_LEAST_SIZE = 0.02
"""A difference is left out if it is a smaller share than this of a series' range, or of its number of readings."""
_EDGE_READINGS = 2
"""By this many readings two runs may differ merely by where their common time begins and ends."""
_ABOVE_NOISE = 3
"""How many times the power of its noise the difference between two runs must have."""


class Difference(NamedTuple):
    """The way in which a series differs most from the first run."""

    size: float
    """From 0 to 1, as a share of the series' range or of its number of readings."""
    text: str


class Profile:
    """The number and the sum of each series' valid readings, in each slice of the time from `start` to `end`."""

    def __init__(self, start: int, end: int) -> None:
        self.start, self.end = start, end
        self._figures: dict[SensorKey, Floats] = {}

    def add(self, table: ReadingTable) -> None:
        table = table.where(lambda series: series.is_valid and not series.has(DUPLICATE))
        table = table.take((table.time >= self.start) & (table.time <= self.end) & np.isfinite(table.value))
        cell = table.key * _SLICES + (table.time - self.start) // ((self.end - self.start) // _SLICES + 1)
        counts, sums = (
            np.bincount(cell, weights, len(table.series) * _SLICES).reshape(-1, _SLICES)
            for weights in (None, table.value)
        )
        with np.errstate(all="ignore"):
            for at in np.flatnonzero(counts.any(axis=1)).tolist():
                key = sensor_key(table.series[at])
                self._figures[key] = self.figures(key) + np.array([counts[at], sums[at]])

    def figures(self, key: SensorKey) -> Floats:
        """Return two rows for a series: the counts and the sums."""
        return self._figures.get(key, np.zeros((2, _SLICES)))


class Comparison:
    """Compares each run with the first, over the time that all of them cover.

    Give each of `profiles` all the readings of its run, and then ask for the `differences`.
    """

    def __init__(self, runs: Runs, keys: Sequence[SensorKey]) -> None:
        self._runs, self.keys = runs, keys
        spans = runs.spans(runs.drawable()) or [(0, 0)]
        start, end = max(start for start, _ in spans), min(end for _, end in spans)
        self.profiles = [Profile(start + run.zero, max(start, end) + run.zero) for run in runs.all]

    def differences(self) -> dict[SensorKey, str]:
        """Return the series that differ, each with words that say how, and the greatest difference first."""
        found = {}
        with np.errstate(all="ignore"):
            for key in self.keys:
                ways = (way for index in range(1, len(self.profiles)) for way in self._ways(key, index))
                if greatest := max((way for way in ways if way.size >= _LEAST_SIZE), default=None):
                    found[key] = greatest
        return {key: found[key].text for key in sorted(found, key=lambda key: -found[key].size)}

    def _ways(self, key: SensorKey, index: int) -> Iterator[Difference]:
        """Yield each way in which a series in the run at this index differs from that in the first run."""
        runs = self._runs
        first, other = runs.sensor(0, key), runs.sensor(index, key)
        first_name, name = runs.all[0].name, runs.all[index].name
        if not (first and first.valid and other and other.valid):
            if first and first.valid:
                yield Difference(1, f"{name} has no values")
            elif other and other.valid:
                yield Difference(1, f"{first_name} has no values")
            return
        first_counts, first_sums = self.profiles[0].figures(runs.own_key(0, key))
        counts, sums = self.profiles[index].figures(runs.own_key(index, key))
        if abs(more := int(counts.sum() - first_counts.sum())) > _EDGE_READINGS:
            size = abs(more) / max(counts.sum(), first_counts.sum())
            yield Difference(size, f"{name} has {abs(more):,} {'more' if more > 0 else 'fewer'} readings")
        if (first.last.series.unit or "") != (other.last.series.unit or ""):
            yield Difference(1, f"{name} has another unit")
        elif extent := max(first.highest, other.highest) - min(first.lowest, other.lowest):
            in_both = (counts > 0) & (first_counts > 0)
            yield from _in_level(name, other, (sums / counts - first_sums / first_counts)[in_both], extent)
            yield from _in_extremes(name, other, first, extent)
            yield from _in_extremes(first_name, first, other, extent)


def _in_level(name: str, sensor: Sensor, leads: Floats, extent: float) -> Iterator[Difference]:
    """Yield how a run's level differs, given its lead over the first run in each slice, if that is more than noise.

    Noise changes from one slice to the next and a real difference does not, so the steps of the lead measure the noise.
    """
    if not len(leads):
        return
    power = np.mean(leads**2)
    noise = np.mean(np.diff(leads) ** 2) / 2 if len(leads) > 1 else 0
    if not _ABOVE_NOISE * noise < power < np.inf:
        return
    size, mean = float(np.sqrt(power)), float(leads.mean())
    if abs(mean) < size / 2 or sensor.last.series.kind is Kind.STATE:
        yield Difference(size / extent, f"{name} takes another course")
    else:
        amount = number(float(f"{abs(mean):.2g}"))
        yield Difference(size / extent, f"{name} averages {amount} {'higher' if mean > 0 else 'lower'}")


def _in_extremes(name: str, sensor: Sensor, other: Sensor, extent: float) -> Iterator[Difference]:
    """Yield each spike of a run that goes beyond the other run's values by more than their whole range."""
    if sensor.lowest > other.highest or sensor.highest < other.lowest:
        return  # all of it lies elsewhere, which is a difference in level
    for beyond, value in (
        (sensor.highest - other.highest, sensor.highest),
        (other.lowest - sensor.lowest, sensor.lowest),
    ):
        if beyond > other.highest - other.lowest:
            yield Difference(beyond / extent, f"{name} reaches {sensor.last.series.spell(value)}")
