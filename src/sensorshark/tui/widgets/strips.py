"""Plots in characters: strips of lines on one time axis. It knows nothing of widgets."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sensorshark.readings.calendar import Calendar
from sensorshark.readings.intervals import Intervals
from sensorshark.reports.plot import Strip, elapsed_unit
from sensorshark_layers.core.columns import Floats
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND
from sensorshark_layers.core.wording import number

AXIS, ALARM, CURSOR = "axis", "alarm", "cursor"
"""The roles of cells, by which the chart colours them. Each line has roles of its own besides."""
GUTTER = 10
"""The width of the value axis and its labels, at the left of each strip."""

_BLANK = (" ", AXIS)
_MARK_SPACING = 4
"""The columns between one line's digit and the next line's."""
_FINEST_SHARE, _SMALLEST = 1e-12, 1e-200
"""Values get no round ticks if they differ by less than this share of their size, or of the smallest size."""
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
"""The bit for each dot of a Braille character, which has four rows of two."""
_STEPS = (
    *(digit * 10**power for power in range(7) for digit in (1, 2, 5)),
    *(seconds * SECOND for seconds in (10, 15, 30)),
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 6, 12)),
    *(digit * 10**power * DAY for power in range(6) for digit in (1, 2, 5)),
)
"""The round intervals that may lie between the ticks of the time axis, in microseconds."""

Cell = tuple[str, str]
"""A character and its role."""


class Scale(NamedTuple):
    """The mapping of the times from `start` to `end` onto the columns of a strip, each two dots wide."""

    start: int
    end: int
    columns: int

    def dots(self, offsets: Floats) -> Floats:
        """Return the horizontal position in dots of each time, given in microseconds from `start`."""
        return offsets / max(self.end - self.start, 1) * (2 * self.columns - 1)

    def column(self, time: int) -> int:
        return round((time - self.start) / max(self.end - self.start, 1) * (2 * self.columns - 1)) // 2

    def time(self, column: int) -> int:
        """Return the time in the middle of a column."""
        return self.start + (self.end - self.start) * (2 * column + 1) // (2 * self.columns)


def mark(index: int) -> str:
    """Return the digit that tells a strip's line at this index from the others, in the legend and on the line."""
    return str(index + 1)


def line_role(index: int) -> str:
    return f"line {index}"


def mark_role(index: int) -> str:
    return f"mark {index}"


def rows_of(strip: Strip, scale: Scale, height: int, cursors: Sequence[int]) -> list[list[Cell]]:
    """Return the rows of cells that draw a strip, with its value axis, limits, invalid readings and cursors."""
    lines = [trace.outline.line() for trace in strip.traces]
    shown = np.concatenate([values[~np.isnan(values)] for _, values in lines])
    limits = strip.limits if len(shown) else []
    levels = _levels(np.append(shown, limits), strip.is_state, height)
    low, high = (levels[0], levels[-1]) if levels else (0, 0)

    def dot_row(value: Floats) -> Floats:
        """Return how many dots below the top each value lies. A flat line runs through the middle."""
        share = (high - value) / (high - low) if high > low else value * 0 + 0.5  # the product keeps each NaN
        return (4 * height - 1) * share

    def row_of(value: float) -> int:
        return round(float(dot_row(np.array(value)))) // 4

    rows = _cells([_rasterised(scale.dots(times), dot_row(values), scale.columns, height) for times, values in lines])
    labels = {row_of(level): _label(strip, level) for level in (*levels, *limits)}
    for limit in limits:
        row = rows[row_of(limit)]
        row[:] = [("╌", ALARM) if cell == _BLANK else cell for cell in row]
    for trace in strip.traces:
        for column in {scale.column(time - trace.zero) for time in trace.outline.invalid.time.tolist()}:
            rows[-1][column] = ("×", ALARM)
    for time, bar in zip(cursors, "│┊", strict=False):
        if 0 <= (column := scale.column(time)) < scale.columns:
            for row in rows:
                row[column] = (bar if row[column][0] in " ╌" else row[column][0], CURSOR)
    gutters = (f"{labels[at]:>{GUTTER - 1}}┤" if at in labels else "│".rjust(GUTTER) for at in range(height))
    return [[(gutter, AXIS), *row] for gutter, row in zip(gutters, rows, strict=True)]


def _cells(rasters: Sequence[np.ndarray]) -> list[list[Cell]]:
    """Return the cells that show all these lines, each given as Braille codes.

    Several lines each carry their digit at intervals, so that they can be told apart without colour.
    """
    codes, topmost = np.bitwise_or.reduce(rasters), np.zeros(rasters[0].shape, int)
    for index, raster in enumerate(rasters):
        topmost[raster > 0] = index
    roles = list(map(line_role, range(len(rasters))))
    rows = [
        [(chr(0x2800 + code), roles[index]) if code else _BLANK for code, index in zip(row, owners, strict=True)]
        for row, owners in zip(codes.tolist(), topmost.tolist(), strict=True)
    ]
    for index, raster in enumerate(rasters if len(rasters) > 1 else ()):
        columns = np.flatnonzero(raster.any(axis=0))
        is_its_turn = columns % (_MARK_SPACING * len(rasters)) == _MARK_SPACING * index + 1
        for column in columns[is_its_turn] if is_its_turn.any() else columns[:1]:
            crossed = np.flatnonzero(raster[:, column])
            rows[crossed[len(crossed) // 2]][column] = (mark(index), mark_role(index))
    return rows


def _levels(values: Floats, are_states: bool, height: int) -> list[float]:
    """Return the values that an axis of this height labels, in rising order. They enclose all `values`."""
    if are_states or not len(values):
        return list(np.unique(values).tolist())
    low, high = float(values.min()), float(values.max())
    if high - low <= max(abs(low), abs(high), _SMALLEST) * _FINEST_SHARE:
        return [low, high]
    most = max((height - 1) // 2, 1)
    # A low strip labels little more than its ends, so it can have finer steps, which waste less of its height.
    least_step = Decimal(high - low) / (10 if most <= 2 else min(max(most, 5), 10))
    power = Decimal(10) ** least_step.adjusted()
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least_step)
    first, last = math.floor(Decimal(repr(low)) / step), math.ceil(Decimal(repr(high)) / step)
    steps = last - first
    stride = next(stride for stride in range(1, steps + 1) if steps % stride == 0 and steps // stride <= most)
    return [float(count * step) for count in range(first, last + 1, stride)]


def _label(strip: Strip, value: float) -> str:
    """Return a value as text that fits the gutter."""
    if strip.is_state:
        text = strip.spell(value)
        return text if len(text) < GUTTER else f"{text[: GUTTER - 2]}…"
    texts = (number(float(f"{value:.{digits}g}")) for digits in range(GUTTER - 1, 0, -1))
    return next((text for text in texts if len(text) < GUTTER), f"{value:.2g}")


def _rasterised(x: Floats, y: Floats, columns: int, height: int) -> np.ndarray:
    """Return the Braille code of each cell for a line through these points, which are given in dots.

    Each segment is sampled once for every dot that it crosses. A `y` of NaN breaks the line.
    """
    joined = np.flatnonzero(~np.isnan(y[:-1] + y[1:]))
    across, down = x[joined + 1] - x[joined], y[joined + 1] - y[joined]
    counts = np.maximum(np.abs(across), np.abs(down)).astype(np.int64) + 1
    segment = np.repeat(np.arange(len(joined)), counts)
    share = (np.arange(len(segment)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[segment]
    has_value = ~np.isnan(y)
    dots = np.zeros((4 * height, 2 * columns), bool)
    dots[
        np.rint(np.append(y[joined][segment] + share * down[segment], y[has_value])).astype(np.int64),
        np.rint(np.append(x[joined][segment] + share * across[segment], x[has_value])).astype(np.int64),
    ] = True
    return np.einsum("rycx,yx->rc", dots.reshape(height, 4, columns, 2), _DOTS)


def time_axis(scale: Scale, calendar: Calendar, origin: int | None = None) -> list[str]:
    """Return the rule and its labels, on round times: in the calendar's zone, or as the time from an origin."""
    most_ticks = max(scale.columns // (14 if origin is None else 9), 1)
    step = next((step for step in _STEPS if (scale.end - scale.start) / step <= most_ticks), _STEPS[-1])
    unit, unit_size = elapsed_unit(step)
    if origin is None:
        unit = calendar.local(scale.start).tzname() or ""
    labels = unit[-GUTTER + 4 :].rjust(GUTTER - 6)
    rule = ["─"] * scale.columns
    for time in _round_times(scale, step, calendar, origin):
        column = scale.column(time)
        rule[column] = "┬"
        text = _tick_label(time, step, calendar) if origin is None else number((time - origin) / unit_size)
        at = min(GUTTER + column - len(text) // 2, GUTTER + scale.columns - len(text))
        if at > len(labels):  # a label that would touch the one before it is left out
            labels = labels.ljust(at) + text
    return ["└".rjust(GUTTER) + "".join(rule), labels]


def _tick_label(time: int, step: int, calendar: Calendar) -> str:
    """Return a time with just the parts that tell ticks `step` apart."""
    local = calendar.local(time)
    if step < SECOND:
        text = local.strftime("%M:%S.%f")
        return text if step < 1000 else text[:-3]
    if step < HOUR:
        return local.strftime("%H:%M:%S")
    if step < 30 * DAY:
        return local.strftime("%m-%d %H:%M")
    return local.strftime("%Y-%m-%d")


def _round_times(scale: Scale, step: int, calendar: Calendar, origin: int | None) -> Sequence[int]:
    if origin is not None:
        return range(scale.start + (origin - scale.start) % step, scale.end + 1, step)
    intervals = Intervals(step, Calendar(calendar.zone), scale.start, scale.end)
    return [time for time in intervals.starts_of(np.arange(intervals.count)).tolist() if time >= scale.start]
