"""Plots as PNG, SVG or PDF, with matplotlib."""

import logging
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sensorshark.errors import SensorsharkError
from sensorshark.reports.plot import Plot, Strip, Trace, elapsed_unit

MOST_STRIPS = 12
_FORMATS = ("png", "svg", "pdf")
_COLOURS = ("#1668b8", "#0b8a84", "#6a4fc4", "#b4590a", "#22803f", "#a3266c")
"""The colours of strips that have one line."""
_LINE_COLOURS = ("#1668b8", "#d9730d", "#22803f", "#a3266c", "#6a4fc4", "#0b8a84", "#7a5c1e", "#555555", "#c29a00")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)))
"""The lines of one strip differ in their dashes too, so that a print in grey tells them apart."""
_ALARM = "#c9302c"
_LEGEND_COLUMNS = 4
_LETTERS_NAMED = 12
_USUAL_TICKS = 5
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "timezone": "UTC",
}


def picture_format(path: str | Path) -> str:
    """Return the format that a file name's ending asks for, or raise if plots cannot be written in it."""
    if (ending := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise SensorsharkError(f"a plot's name must end in {', '.join(f'.{one}' for one in _FORMATS)}")
    return ending


def write_picture(plot: Plot, file: BinaryIO, file_format: str) -> str | None:
    """Draw a plot and write the picture to the file. Return a warning if some of its letters could not be drawn."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    font_style, warning = _fonts(plot, file_format)
    heights = [1.0 if strip.is_state else 1.8 for strip in plot.strips]
    legends = sum(0.25 * -(-len(strip.traces) // _LEGEND_COLUMNS) for strip in plot.strips if len(strip.traces) > 1)
    with rc_context(_STYLE | font_style), warnings.catch_warnings(action="ignore"):  # it warns of each missing letter
        figure = Figure((10, sum(heights) + legends + 0.8), dpi=130, layout="constrained")
        all_axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for index, (axes, strip) in enumerate(zip(all_axes, plot.strips, strict=True)):
            _draw_strip(axes, plot, strip, _COLOURS[index % len(_COLOURS)])
        _draw_time_axis(all_axes[-1], plot)
        figure.savefig(file, format=file_format)
    return warning


def _fonts(plot: Plot, file_format: str) -> tuple[dict[str, Any], str | None]:
    """Return the settings that choose fonts for a plot's texts, and a warning if letters are left that none has."""
    texts = [plot.counted_from, *(strip.title + strip.remark for strip in plot.strips)]
    for trace in plot.traces:
        texts += [trace.label, *(trace.outline.labels.values() if trace.outline.is_state else ())]
    if (text := "".join(texts)).isascii():
        return {}, None
    from sensorshark.reports.fonts import families_for

    families, missing = families_for(text)
    if not missing:
        return {"font.family": families}, None
    lack = f"no installed font has the letters {' '.join(missing[:_LETTERS_NAMED])}"
    if file_format == "svg":
        as_text = {"font.family": [*families, "sans-serif"], "svg.fonttype": "none"}
        return as_text, f"{lack}, so the picture leaves its text to the fonts of whatever shows it"
    return {
        "font.family": families
    }, f"{lack}, so they are boxes; install a font such as Noto Sans for them, or use .svg"


def _unit(plot: Plot) -> tuple[str, int]:
    return elapsed_unit((plot.window[1] - plot.window[0]) // _USUAL_TICKS)


def _on_axis(plot: Plot, times: np.ndarray) -> np.ndarray:
    """Return microseconds on the plot's axis as what matplotlib draws: dates, or for an overlay numbers."""
    return times / _unit(plot)[1] if plot.counted_from else times.astype("M8[us]")


def _draw_time_axis(axes: Any, plot: Plot) -> None:
    from matplotlib import dates

    start, end = plot.window
    margin = max((end - start) // 100, 1000)
    axes.set_xlim(_on_axis(plot, np.array([start - margin, end + margin])))
    if plot.counted_from:
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.set_xlabel(f"Time from {plot.counted_from} [{_unit(plot)[0]}]")
        return
    zone = plot.calendar.zone
    locator = dates.AutoDateLocator(zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
    axes.set_xlabel(plot.calendar.zone_name)


def _draw_strip(axes: Any, plot: Plot, strip: Strip, colour: str) -> None:
    if len(strip.traces) == 1:
        lines = [_draw_line(axes, plot, strip.traces[0], colour, "-")]
    else:
        colour = "black"
        lines = [
            _draw_line(axes, plot, trace, _LINE_COLOURS[index % len(_LINE_COLOURS)], _DASHES[index % len(_DASHES)])
            for index, trace in enumerate(strip.traces)
        ]
    axes.grid(alpha=0.25)
    axes.ticklabel_format(axis="y", useOffset=False)
    if strip.is_state:
        values = np.concatenate([line.get_ydata() for line in lines])
        if len(levels := np.unique(values[~np.isnan(values)])) <= MOST_STRIPS:
            axes.set_yticks(levels, list(map(strip.spell, levels.tolist())))
            axes.margins(y=0.25)
    for limit in strip.limits:
        axes.axhline(limit, color=_ALARM, linestyle="--", linewidth=0.9)
    legend = [(line, trace.label) for line, trace in zip(lines, strip.traces, strict=True) if len(lines) > 1]
    if len(invalid := np.concatenate([trace.outline.invalid.time - trace.zero for trace in strip.traces])):
        heights = np.full(len(invalid), 0.06)
        (marks,) = axes.plot(_on_axis(plot, invalid), heights, "x", color=_ALARM, transform=axes.get_xaxis_transform())
        legend.append((marks, "not counted"))
    _draw_heading(axes, strip, colour, legend)


def _draw_line(axes: Any, plot: Plot, trace: Trace, colour: str, dashes: object) -> Any:
    offsets, values = trace.outline.line()
    times = _on_axis(plot, offsets.astype(np.int64) + plot.window[0])
    (line,) = axes.plot(times, values, color=colour, linestyle=dashes, linewidth=1.6 if trace.outline.is_state else 1.1)
    # A point with a break on both sides is part of no line, so it gets a dot.
    is_blank = np.isnan(np.pad(values, 1, constant_values=np.nan))
    is_alone = is_blank[:-2] & is_blank[2:]
    axes.plot(times[is_alone], values[is_alone], ".", color=colour)
    return line


def _draw_heading(axes: Any, strip: Strip, colour: str, legend: list[tuple[Any, str]]) -> None:
    """Write a strip's title and its legend. The legend of several lines gets rows of its own under the title."""
    style = {"loc": "left", "color": colour, "fontweight": "bold", "fontsize": 10}
    title = ": ".join(filter(None, (strip.title, strip.remark)))
    place: dict[str, object]
    if len(strip.traces) == 1:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 0.97)}
    else:
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": _LEGEND_COLUMNS, "borderpad": 0.2}
        style["pad"] = 6 + 14 * -(-len(legend) // _LEGEND_COLUMNS)
    axes.set_title(title, **style)
    if legend:
        axes.legend(*zip(*legend, strict=True), frameon=False, borderaxespad=0, **place)
