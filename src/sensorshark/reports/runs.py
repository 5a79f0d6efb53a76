"""Files that are plotted over one another, each with its own zero of time."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sensorshark import limits
from sensorshark.capture.capture import Capture
from sensorshark.capture.joined import JoinedCapture
from sensorshark.capture.records import NO_TIME
from sensorshark.decoding.batch import Batch
from sensorshark.reports.outline import window_of
from sensorshark.reports.sensors import Sensor
from sensorshark.reports.survey import Summaries
from sensorshark.reports.tables import sensor_order
from sensorshark.series.account import ReadingFilter
from sensorshark.series.facts import COMMAND, SensorKey
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Series

_LEAST_COVER = 0.05
"""Files that fill less of a time axis than this are too thin on it to be read."""


class FileFrames(NamedTuple):
    """One file of a capture, with the numbers that its first and last frames have in that capture."""

    path: str
    first: int
    last: int


def files_of(capture: Capture) -> list[FileFrames]:
    """Return the files with frames that a capture was joined from, or none if they cannot be opened one by one."""
    if capture.live or not isinstance(capture, JoinedCapture):
        return []
    parts = capture.source.parts
    lasts = [*(part.first - 1 for part in parts[1:]), len(capture)]
    files = [FileFrames(part.name, part.first, last) for part, last in zip(parts, lasts, strict=False)]
    if not all(Path(file.path).is_file() for file in files):  # a pipe can be read only once
        return []
    return [file for file in files if file.first <= file.last]


def lie_far_apart(capture: Capture) -> bool:
    """Return whether an indexed capture is a few files that would be mere vertical lines on the time of day."""
    files = files_of(capture)
    if not 1 < len(files) <= limits.OVERLAID_FILES:
        return False
    starts = [capture.records[file.first - 1 : file.first]["time"].item() for file in files]
    ends = [capture.records[file.last - 1 : file.last]["time"].item() for file in files]
    lengths = [end - start for start, end in zip(starts, ends, strict=True)]
    if NO_TIME in (*starts, *ends) or min(lengths) <= 0:
        return False
    return bool(sum(lengths) < _LEAST_COVER * (max(ends) - min(starts)))


def short_names(paths: Sequence[str]) -> list[str]:
    """Return the files' names for a legend, with only as much of each path as tells them apart."""
    files = list(map(Path, paths))
    for names in (
        [file.name.partition(".")[0] for file in files],
        [file.name for file in files],
        [str(Path(file.parent.name, file.name)) for file in files],
    ):
        if all(names) and len(set(names)) == len(names):
            return names
    return list(paths)


class Zero:
    """Finds the moment at which a filter first matches, by the clock that the plotted readings go by.

    A device's clock may be far from the capture's. So if the match is no reading of a plotted source, the moment is
    counted back from the next plotted reading.
    """

    def __init__(self, event: ReadingFilter, is_plotted: Callable[[Series], object]) -> None:
        self.time: int | None = None
        """The moment, as far as it is known, or None while nothing has matched."""
        self.is_settled = False
        """Whether no later batch can change `time`."""
        self._event, self._is_plotted = event, is_plotted
        self._frame = self._arrival = 0
        self._source: str | None = None

    def add(self, batch: Batch) -> None:
        """Take the next batch."""
        if self.time is None:
            self._look_for_match(batch)
        if self.time is None or self.is_settled:
            return
        plotted = batch.readings.where(self._is_plotted)
        if len(later := plotted.frame[plotted.frame >= self._frame]):
            frame = later.item(0)
            series, time = _earliest(plotted.take(plotted.frame == frame))
            if series.source != self._source:
                self.time = time - (batch.frames.micros.item(batch.frames.row_of(frame)) - self._arrival)
            self.is_settled = True

    def _look_for_match(self, batch: Batch) -> None:
        frames = batch.frames
        in_period = self._event.period.holds(frames.micros, frames.micros, frames.capture)
        if not len(rows := np.flatnonzero(self._event.passing_frames(batch) & in_period)):
            return
        self._frame = frames.number_of(rows.item(0))
        self.time = self._arrival = frames.micros.item(rows.item(0))
        matches = batch.readings.take(self._event.passing_readings(batch) & (batch.readings.frame == self._frame))
        if len(matches):
            series, self.time = _earliest(matches)
            self._source = series.source


def _earliest(table: ReadingTable) -> tuple[Series, int]:
    """Return the series and the time of a table's earliest reading."""
    row = int(table.time.argmin())
    return table.series[table.key[row]], table.time.item(row)


class Run(NamedTuple):
    """The summaries of one capture in a plot."""

    found: Summaries
    name: str = ""
    """What the legend calls it. The only run of a plot has no name."""
    zero: int = 0
    """The time of its readings that lies at 0 on the plot's axis."""


class Runs:
    """The runs of a plot, with the series that they have between them.

    If each run has just one source of a protocol, those count as one device, since its address may have changed.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.all = runs
        self._lone_sources: dict[str, list[str]] = {}
        """For each protocol that has one source in every run, that source in each."""
        sources = [{key[:2] for key in run.found.sensors.keys()} for run in runs] if len(runs) > 1 else [set()]  # noqa: SIM118
        for protocol in {protocol for protocol, _ in sources[0]}:
            own = [[source for spoken, source in of_run if spoken == protocol] for of_run in sources]
            if all(len(of_run) == 1 for of_run in own):
                self._lone_sources[protocol] = [source for (source,) in own]

    def own_key(self, index: int, key: SensorKey) -> SensorKey:
        """Return the key that a series has in the run at this index."""
        protocol, source, name = key
        if sources := self._lone_sources.get(protocol):
            source = sources[index]
        return protocol, source, name

    def sensor(self, index: int, key: SensorKey) -> Sensor | None:
        """Return a series' summary in the run at this index, or None if that run does not have the series."""
        sensors, key = self.all[index].found.sensors, self.own_key(index, key)
        if key not in sensors:
            return None
        return sensors[key]

    def drawable(self, with_commands: bool = False) -> list[SensorKey]:
        """Return the series that have numbers in any run, in the order of the sensors table."""
        keys = set()
        for run in self.all:
            sensors = run.found.sensors
            keys |= {self.own_key(0, key) for key in sensors.keys() if sensors[key].valid}  # noqa: SIM118
        return sorted((key for key in keys if with_commands or not key[2].endswith(COMMAND)), key=sensor_order)

    def spans(self, keys: Sequence[SensorKey]) -> list[tuple[int, int]]:
        """Return the part of the axis that these series take in each run that has any of them."""
        spans = []
        for index, run in enumerate(self.all):
            if sensors := [sensor for key in keys if (sensor := self.sensor(index, key))]:
                start, end = window_of(sensors)
                spans.append((start - run.zero, end - run.zero))
        return spans

    def window(self, keys: Sequence[SensorKey]) -> tuple[int, int] | None:
        """Return the part of the axis that shows all readings of these series, or None if they have none."""
        if not (spans := self.spans(keys)):
            return None
        return min(start for start, _ in spans), max(end for _, end in spans)
