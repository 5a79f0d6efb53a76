"""Problems that only the readings over time can show: limits that are crossed, and sources that fall silent."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.readings.durations import duration
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.problem import Problem, warning
from sensorshark_layers.core.reading import Kind, Series
from sensorshark_layers.core.times import SECOND, iso
from sensorshark_layers.core.wording import number

LIMIT, SILENT = "reading.limit", "source.silent"
INTERVALS_MISSED = 3.5
_SHORTEST_SILENCE = 2 * SECOND
_INTERVALS_KEPT = 16

SourceKey = tuple[str, str]
"""Protocol and source."""


@dataclass(frozen=True)
class Alarm:
    frame: int
    time: int
    source: str
    name: str
    problem: Problem


class Watcher(Protocol):
    def add(self, batch: Batch) -> Iterator[Alarm]:
        """It must be given each frame once, and in order."""


class Limits:
    def __init__(self) -> None:
        self._sides: dict[tuple[str, str, str], int] = {}
        """-1 below, 1 above."""

    def add(self, batch: Batch) -> Iterator[Alarm]:
        if batch.frames.start in batch.frames.capture.fresh_starts:
            self._sides.clear()
        table = batch.readings.where(_has_limits)
        table = table.take(~np.isnan(table.value))
        for key, rows in table.grouped(lambda series: series[:3]):
            series, values = table.series[table.key[rows[0]]], table.value[rows]
            assert series.traits
            low, high = series.traits.low, series.traits.high
            sides = (values > (np.inf if high is None else high)) * 1 - (values < (-np.inf if low is None else low))
            crossings = (sides != 0) & (np.diff(sides, prepend=self._sides.get(key, 0)) != 0)
            self._sides[key] = int(sides[-1])
            for row, side in zip(rows[crossings].tolist(), sides[crossings].tolist(), strict=True):
                limit = (
                    f"above the limit of {number(high or 0)}" if side > 0 else f"below the limit of {number(low or 0)}"
                )
                text = f"{series.name} is {series.spell(table.value.item(row))}{series.suffix}, {limit}"
                yield Alarm(
                    table.frame.item(row), table.time.item(row), series.source, series.name, warning(LIMIT, text)
                )


def _has_limits(series: Series) -> bool:
    limited = series.traits and (series.traits.low is not None or series.traits.high is not None)
    return bool(limited) and series.is_measurement


@dataclass(slots=True)
class _Rhythm:
    first: int
    last: int
    stated: int | None = None
    intervals: deque[int] = field(default_factory=lambda: deque(maxlen=_INTERVALS_KEPT))
    is_silent: bool = False

    @property
    def usual(self) -> int | None:
        """The second longest of late, so that neither bursts nor one earlier silence mislead it."""
        return self.stated or (sorted(self.intervals)[-2] if len(self.intervals) > 3 else None)

    @property
    def deadline(self) -> float:
        """A source must have been heard for as long as it is then missed, or its rhythm is not known."""
        patience = max(INTERVALS_MISSED * (self.usual or np.inf), 0 if self.stated else _SHORTEST_SILENCE)
        return self.last + patience if self.stated or self.last - self.first >= patience else np.inf


class Silences:
    """Each belongs to the first frame after its deadline."""

    def __init__(self) -> None:
        self._rhythms: dict[SourceKey, _Rhythm] = {}

    def is_silent(self, source: SourceKey) -> bool:
        return source in self._rhythms and self._rhythms[source].is_silent

    def add(self, batch: Batch) -> Iterator[Alarm]:
        frames, table = batch.frames, batch.readings.where(lambda series: series.kind is not Kind.COMMAND)
        if frames.start in frames.capture.fresh_starts:
            self._rhythms.clear()
        clock = np.maximum.accumulate(frames.micros)
        stated: dict[SourceKey, int] = {}
        for series in table.series:
            if series.traits and (every := series.traits.every):
                stated[series[:2]] = min(every, stated.get(series[:2], every))
        table = table.take(np.diff(table.frame << 32 | table.key, prepend=0) != 0)  # one of each run of samples will do
        for source, rows in table.grouped(lambda series: series[:2]):
            times = np.unique(clock[table.frame[rows] - frames.start - 1])
            if len(times := times[times > 0]):
                rhythm = self._rhythms.setdefault(source, _Rhythm(int(times[0]), int(times[0])))
                rhythm.stated = stated.get(source, rhythm.stated)
                for deadline in self._hear(rhythm, times):
                    yield _alarm(source, rhythm, frames.start + 1 + int(np.searchsorted(clock, deadline, "right")))
        for source, rhythm in self._overdue(int(clock[-1])):
            yield _alarm(source, rhythm, frames.start + 1 + int(np.searchsorted(clock, rhythm.deadline, "right")))

    def at(self, now: int, last_frame: int) -> list[Alarm]:
        """For a live capture, in which time passes without frames."""
        return [_alarm(source, rhythm, last_frame) for source, rhythm in self._overdue(now)]

    @staticmethod
    def _hear(rhythm: _Rhythm, times: Ints) -> Iterator[float]:
        """Yields the deadlines that were missed, while the rhythm is as it was then."""
        times = np.concatenate([[rhythm.last], times[times > rhythm.last]])
        gaps, taken = np.diff(times), 0
        for at in [*np.flatnonzero(gaps > (rhythm.stated or _SHORTEST_SILENCE)).tolist(), len(gaps)]:
            rhythm.intervals.extend(gaps[max(taken, at - _INTERVALS_KEPT) : at].tolist())
            rhythm.last, rhythm.is_silent, taken = int(times[at]), rhythm.is_silent and not at, at
            if at < len(gaps) and not rhythm.is_silent and times[at + 1] > (deadline := rhythm.deadline):
                yield deadline

    def _overdue(self, now: int) -> Iterator[tuple[SourceKey, _Rhythm]]:
        for source, rhythm in self._rhythms.items():
            if (
                not rhythm.is_silent
                and now - rhythm.last > (rhythm.stated or _SHORTEST_SILENCE)
                and now > rhythm.deadline
            ):
                rhythm.is_silent = True
                yield source, rhythm


def _alarm(source: SourceKey, rhythm: _Rhythm, frame: int) -> Alarm:
    text = f"{source[1]} is silent: last heard at {iso(rhythm.last)[:19]}Z, and due every {duration(rhythm.usual or 0)}"
    return Alarm(frame, int(rhythm.deadline), source[1], "", warning(SILENT, text))
