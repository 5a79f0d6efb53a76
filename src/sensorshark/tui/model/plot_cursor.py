"""The cursors of a plot, and the texts that say what lies under them."""

from typing import NamedTuple

import numpy as np

from sensorshark.readings.durations import duration
from sensorshark.reports.outline import Points
from sensorshark.reports.plot import Plot, Trace
from sensorshark_layers.core.wording import number


class Point(NamedTuple):
    """The reading under the cursor."""

    trace: Trace
    time: int
    """Its place on the axis, which is its own time unless files are overlaid."""
    value: float
    frame: int


class PlotCursor:
    """A cursor that moves along the points of one trace, and a second one that stays where it was left."""

    def __init__(self, time: int | None = None) -> None:
        self.plot = Plot()
        self.current = 0
        """The index of the trace that the cursor is on."""
        self.run = 0
        """The index of the run that the cursor keeps to when the plot changes."""
        self.time = time
        """The cursor is on the point nearest to this place on the axis. With None, it keeps to the end."""
        self.second: int | None = None
        """The place of the second cursor, if it is set."""
        self._tie = 0
        """Which of the points that share a time the cursor is on."""

    def follow(self, plot: Plot) -> None:
        """Go on with another plot, on the same trace if that has it."""
        if plot is not self.plot and plot.strips:
            key = self.trace.outline.key if self.trace else None
            in_run = {trace.outline.key: at for at, trace in enumerate(plot.traces) if trace.run == self.run}
            self.current = in_run[key] if key in in_run else min(in_run.values())
            self.plot = plot

    @property
    def trace(self) -> Trace | None:
        return self.plot.traces[self.current] if self.plot.strips else None

    def _points(self) -> Points | None:
        """Return the points of the cursor's trace with their places on the axis, or None if it has none."""
        if not (trace := self.trace) or not len((points := trace.outline.points).time):
            return None
        return points._replace(time=points.time - trace.zero)

    def _index(self, points: Points) -> int:
        """Return the index of the point under the cursor."""
        if self.time is None:
            return max(int(np.searchsorted(points.time, self._common_end(), "right")) - 1, 0)
        distance = np.abs(points.time - self.time)
        tied = np.flatnonzero(distance == distance.min())  # readings may share a time
        return int(tied[min(self._tie, len(tied) - 1)])

    def _common_end(self) -> int:
        """Return the last place on the axis that every run reaches."""
        ends: dict[int, int] = {}
        for trace in self.plot.traces:
            if len(times := trace.outline.points.time):
                end = times.item(-1) - trace.zero
                ends[trace.run] = max(end, ends.get(trace.run, end))
        return min(ends.values())

    @property
    def point(self) -> Point | None:
        if not ((points := self._points()) and self.trace):
            return None
        at = self._index(points)
        return Point(self.trace, points.time.item(at), points.value.item(at), points.frame.item(at))

    def _move_to(self, points: Points, index: int) -> None:
        index = max(min(index, len(points.time) - 1), 0)
        self.time = points.time.item(index)
        self._tie = index - int(np.searchsorted(points.time, self.time))

    def go_to(self, time: int | None) -> None:
        self.time, self._tie = time, 0

    def step(self, steps: int, columns: int) -> None:
        """Move the cursor. A step is about one of the screen's columns, or one point where they are further apart."""
        if points := self._points():
            points_a_step = max(len(points.time) // max(columns, 1), 1)
            self._move_to(points, self._index(points) + steps * points_a_step)

    def go_to_extreme(self, sign: int) -> None:
        """Move the cursor to the highest (1) or the lowest (-1) point shown."""
        if points := self._points():
            self._move_to(points, int((sign * points.value).argmax()))

    def next_trace(self, step: int) -> None:
        if traces := self.plot.traces:
            self.current = (self.current + step) % len(traces)
            self.run = traces[self.current].run

    def toggle_second(self) -> None:
        """Leave a second cursor where the first one is, or remove it."""
        point = self.point
        self.second = point.time if point and self.second is None else None

    # Texts

    def description(self, point: Point, where: str) -> str:
        """Return the status bar's text for a point, with its distance from the second cursor."""
        outline = point.trace.outline
        time = self.plot.calendar.spell(point.time + point.trace.zero, "microseconds")
        text = f"{outline.spell(point.value)}{outline.series.suffix} at {time} in {where}"
        if self.second is not None:
            sign = "-" if point.time < self.second else ""
            text += f"; {sign}{duration(abs(point.time - self.second))} from ┊"
        return text

    def caption(self, trace: Trace, point: Point | None) -> str:
        """Return a trace's value at the cursor's point, and how it differs from that at the second cursor."""
        outline = trace.outline
        if point is None:
            return ""
        # Several readings of the cursor's own trace may share its time.
        value = point.value if point.trace is trace else outline.value_at(point.time + trace.zero)
        if value is None:
            return "no value"
        other = None if self.second is None else outline.value_at(self.second + trace.zero)
        if other is None:
            return outline.spell(value)
        if outline.is_state:
            return f"{outline.spell(value)}  from {outline.spell(other)}"
        difference = float(f"{value - other:.7g}")
        return f"{outline.spell(value)}  Δ {number(difference)}"
