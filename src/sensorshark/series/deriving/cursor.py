"""Giving frames their derived readings, before any filter sees them."""

from collections import deque
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from sensorshark import limits
from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.decoding.batch import Batch
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.formulas import Device
from sensorshark.series.deriving.device import Derivation
from sensorshark.series.scouted import ScoutedCursor
from sensorshark_layers.core.columns import Ints, ReadingTable
from sensorshark_layers.core.reading import DUPLICATE, Kind, Series
from sensorshark_layers.core.times import SECOND


class _Waiting(NamedTuple):
    """A batch whose derived readings are yet to be made."""

    batch: Batch
    clock: Ints
    """For each frame, the latest time of any so far. Unlike the frames' own times it never runs backwards."""
    devices: set[Device]
    """The devices for whose formulas it has readings."""


class Deriving(ScoutedCursor):
    """A cursor whose batches carry the readings that the names file's formulas make.

    The readings of one time may come in several frames and in any order. So a second cursor, the scout, runs ahead,
    and a frame is held back until the scout has passed its *horizon*, which lies a fixed way after it.
    """

    def __init__(self, analysis: Analysis, prompt: bool = False, first: int = 1) -> None:
        super().__init__(analysis, Cursor(analysis, prompt, first), prompt, first)
        self.before_deriving: Callable[[FrameRange, Collection[Device]], None] = lambda *_: None
        """A function that is called with each batch's frames, and the devices whose formulas have readings there."""
        self._derivations: dict[Device, Derivation] = {}
        self._waiting: deque[_Waiting] = deque()
        self._ready: deque[Batch] = deque()
        self._clock = self._decided_clock = 0
        """The latest time of any frame that has been scouted, and of any that has been decided."""

    def read(self, first: int, last: int) -> Batch:
        while self._decided < last:  # a live capture does not wait for the horizon
            self._derive_next()
        while self._ready and self._ready[0].frames.first < first:
            self._ready.popleft()
        if self._ready and self._ready[0].frames.first == first and self._ready[0].frames.last <= last:
            return self._ready.popleft()
        if self._ready and self._ready[0].frames.first > first:  # so that the next read can take that batch whole
            last = min(last, self._ready[0].frames.first - 1)
        return super().read(first, last)

    def remembered(self) -> tuple[int, dict[Device, list[object]]]:
        """Return all that the decided frames contribute to later readings: a clock, and something for each device."""
        return self._decided_clock, {device: one.remembered(self._decided) for device, one in self._derivations.items()}

    def _scout_ahead(self, most_frames: int) -> bool:
        """Take one more batch, derive the readings of those that need wait no longer, and return if there was one."""
        if batch := self._scout.next_batch(most_frames):
            if batch.frames.first in batch.frames.capture.fresh_starts:
                self._start_afresh()
            self._take(batch)
        while self._waiting and (self._scout.finished or self._has_passed_horizon(self._waiting[0])):
            self._derive_next()
        return batch is not None

    def _start_afresh(self) -> None:
        while self._waiting:
            self._derive_next()
        self._derivations, self._clock, self._decided_clock = {}, 0, 0

    def _take(self, batch: Batch) -> None:
        """Put a batch's readings on their tracks, and make it wait."""
        clock = np.maximum.accumulate(np.maximum(batch.frames.micros, self._clock))
        self._clock = clock.item(-1)
        table, devices = batch.measured, set()
        if len(used := table.where(self._is_used)):
            for (device, _), rows in used.grouped(lambda series: (Device.of(series), series.wire_name or series.name)):
                self._derivations[device].add(used, rows)
                devices.add(device)
        self._waiting.append(_Waiting(batch, clock, devices))

    def _is_used(self, series: Series) -> bool:
        device = Device.of(series)
        if device not in self._derivations:
            self._derivations[device] = Derivation(device, self._analysis.names.formulas)
        has_tracks = bool(self._derivations[device].tracks_of(series))
        return has_tracks and series.kind is not Kind.COMMAND and not series.has(DUPLICATE)

    def _has_passed_horizon(self, waiting: _Waiting) -> bool:
        return (
            not waiting.devices
            or self._clock > waiting.clock[-1] + limits.FORMULA_WAIT_SECONDS * SECOND
            or self._scout.position >= waiting.batch.frames.last + limits.FORMULA_WAIT_FRAMES
        )

    def _derive_next(self) -> None:
        """Give the first waiting batch its derived readings, from what has been scouted so far."""
        all_clocks = [one.clock for one in self._waiting]
        batch, clock, devices = self._waiting.popleft()
        frames, analysis = batch.frames, self._analysis
        self.before_deriving(frames, devices)
        tables: list[ReadingTable] = []
        if devices:
            in_time = np.searchsorted(np.concatenate(all_clocks), clock + limits.FORMULA_WAIT_SECONDS * SECOND, "right")
            horizons = np.minimum(frames.first + in_time - 1, frames.numbers + limits.FORMULA_WAIT_FRAMES)
            for device in sorted(devices):
                tables += self._derivations[device].readings(frames.first, horizons)
        table = ReadingTable.join(tables)
        table = analysis.names.apply_to_table(table.take(np.argsort(table.frame, kind="stable")))
        analysis.derived.add(frames.last, table)
        batch.derived = analysis.derived.between(frames.first, frames.last)
        self._ready.append(batch)
        self._decided, self._decided_clock = frames.last, clock.item(-1)


def cursor_with_derived(analysis: Analysis, prompt: bool = False, first: int = 1) -> Cursor:
    """Return a cursor whose batches have any derived readings, which an earlier pass may have made already."""
    are_known = analysis.finished and analysis.derived.until >= analysis.followed
    kind = Deriving if analysis.names.formulas and not are_known else Cursor
    return kind(analysis, prompt, first)
