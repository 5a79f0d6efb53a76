"""The readings of a batch, as they enter the ledger."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensorshark.network.frame_range import FrameRange
from sensorshark.series.facts import Origin, SensorKey, sensor_key
from sensorshark_layers.core.columns import Ints, Mask, ReadingTable
from sensorshark_layers.core.reading import DUPLICATE, Kind, Series


@dataclass(frozen=True)
class Entries:
    """Readings in the order of their arrival, each with the filter's verdict. No wrong clock can upset that order."""

    table: ReadingTable
    passes: Mask
    """Which of the readings passed the user's filter."""
    frames: FrameRange

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def arrival(self) -> Ints:
        """When the frame of each reading was captured."""
        return self.frames.micros[self.frames.row_of(self.table.frame)]

    def series_at(self, row: int) -> Series:
        return self.table.series[self.table.key[row]]

    def origin_at(self, row: int) -> Origin:
        table = self.table
        return Origin(table.frame.item(row), table.time.item(row), self.arrival.item(row), self.passes.item(row))

    def take(self, rows: Ints | Mask) -> Entries:
        return Entries(self.table.take(rows), self.passes[rows], self.frames)

    def together_with(self, other: Entries) -> Entries:
        """Return the entries of both, in the order of their frames."""
        table = ReadingTable.join([self.table, other.table])
        joined = Entries(table, np.concatenate([self.passes, other.passes]), self.frames)
        return joined.take(np.argsort(table.frame, kind="stable"))

    def where(self, holds: Callable[[Series], object]) -> Entries:
        """Return the readings of the series for which `holds` is true."""
        wanted = np.array([bool(holds(series)) for series in self.table.series], bool)
        if wanted.all():
            return self
        if not wanted.any():
            return self.take(np.empty(0, np.int64))
        return self.take(wanted[self.table.key])

    def with_values(self) -> Entries:
        """Return the readings that have a number."""
        return self.take(~np.isnan(self.table.value))

    def by_series(self) -> Iterator[tuple[SensorKey, Ints]]:
        """Yield the key of each series with its rows."""
        return self.table.grouped(sensor_key) if len(self) else iter(())

    @cached_property
    def reports(self) -> Entries:
        """One row for each *report*, which is a run of one series' samples in one frame.

        The row has the run's last value and its latest time, and passes the filter if any of the samples does. Copies
        and commands are left out, since they do not show that a sensor is alive.
        """
        sent = self.where(lambda series: series.kind is not Kind.COMMAND and not series.has(DUPLICATE))
        if not len(sent):
            # `sent` may be `self`. Caching that would make a cycle, which keeps the batch alive until a collection.
            return replace(sent)
        table = sent.table
        frame_and_series = (table.frame << 32) | table.key
        firsts = np.flatnonzero(np.diff(frame_and_series, prepend=0))
        lasts = table.take(np.append(firsts[1:], len(table)) - 1)
        lasts = replace(lasts, time=np.maximum.reduceat(table.time, firsts))
        return Entries(lasts, np.logical_or.reduceat(sent.passes, firsts), self.frames)
