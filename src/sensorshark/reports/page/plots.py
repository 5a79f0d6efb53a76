"""The small plots of series and of clocks, as the numbers from which the template draws them."""

import math
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sensorshark.reports.health.findings import Span
from sensorshark.reports.outline import Outline
from sensorshark.reports.page.axes import Tick, ValueAxis, percent_along
from sensorshark_layers.core.columns import Floats
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.wording import number

WIDTH, HEIGHT = 500, 200
"""The grid that a line's points are rounded to. The page stretches it to the room that it has."""
_MOST_LEVELS, _LEVEL_CHARACTERS = 4, 12
_MOST_CROSSES = 50


class Plot(NamedTuple):
    """A line over time, with the labels of its upright axis."""

    line: str
    """An SVG path in a box of `WIDTH` by `HEIGHT`."""
    dots: str
    """A path of the points that have a break on both sides."""
    values: Sequence[Tick]
    limits: Sequence[Tick] = ()
    uncounted: Sequence[float] = ()
    """Where invalid readings lie, in percent from the left."""


def series_plot(outline: Outline, span: Span) -> Plot | None:
    """Return the plot of an outline that was made for this span, or None if it has no number to show."""
    offsets, values = outline.line()
    if not len(known := values[~np.isnan(values)]):
        return None
    low, high = float(known.min()), float(known.max())
    # A limit far from readings that keep to it would flatten their line, so only a crossed one widens the axis.
    if traits := outline.series.traits:
        if traits.high in outline.limits:
            low = min(low, traits.high)
        if traits.low in outline.limits:
            high = max(high, traits.low)
    axis = ValueAxis(low, high)
    if outline.is_state and len(levels := set(known.tolist())) <= _MOST_LEVELS:
        ticks = [Tick(axis.percent_down(level), _level_label(outline.spell(level))) for level in sorted(levels)]
    else:
        ticks = axis.ticks()
    limits = [Tick(axis.percent_down(limit), f"limit {number(limit)}") for limit in outline.limits if axis.holds(limit)]
    apart = 100 / _MOST_CROSSES
    uncounted = {(at := percent_along(span, time)) // apart: at for time in outline.invalid.time.tolist()}
    return Plot(*_paths(offsets / (span[1] - span[0]), values, axis), ticks, limits, [*uncounted.values()])


def _level_label(label: str) -> str:
    return label if len(label) <= _LEVEL_CHARACTERS else label[: _LEVEL_CHARACTERS - 1] + "…"


def clock_plot(leads: Sequence[tuple[int, float]], span: Span) -> Plot:
    """Return the plot of how far a clock is ahead, given pairs of a time and its lead then. The axis includes zero."""
    times, micros = np.array(leads, np.float64).T
    seconds = micros / SECOND
    axis = ValueAxis(min(seconds.min(), 0), max(seconds.max(), 0))
    return Plot(*_paths((times - span[0]) / (span[1] - span[0]), seconds, axis), axis.ticks())


def _paths(shares: Floats, values: Floats, axis: ValueAxis) -> tuple[str, str]:
    """Return the SVG paths of a line and of its lone points, given their shares of the width. NaN breaks the line.

    Of the points in one column of the grid, the first, the extremes and the last are kept, so that a spike survives.
    """
    points = zip(np.rint(shares * WIDTH).astype(int).tolist(), values.tolist(), strict=True)
    lines, dots = [], []
    for is_break, unbroken in groupby(points, lambda point: math.isnan(point[1])):
        if is_break:
            continue
        moves = []
        for x, column in groupby(unbroken, itemgetter(0)):
            own = [value for _, value in column]
            heights = (round(axis.percent_down(one) * HEIGHT / 100) for one in (own[0], min(own), max(own), own[-1]))
            first, *others = (y for y, _ in groupby(heights))
            moves.append(f"{x} {first}" + "".join(f"V{y}" for y in others))
        if len(moves) == 1 and not others:
            dots.append(f"M{moves[0]}h0")  # a step of no length is drawn as its round ends
        else:
            lines.append("M" + "L".join(moves))
    return "".join(lines), "".join(dots)
