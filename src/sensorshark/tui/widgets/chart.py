"""The strips of a plot."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from operator import itemgetter
from typing import NamedTuple

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.geometry import Region
from textual.strip import Strip as Line
from textual.widget import Widget

from sensorshark.reports.plot import Plot, Strip
from sensorshark.tui.widgets import strips
from sensorshark.tui.widgets.strips import GUTTER, Scale

_COLOURS = ("text-primary", "text-success", "text-warning", "text-secondary", "text-accent")
_LINE_COLOURS = ("text-primary", "text-warning", "text-success", "text-accent", "text-secondary")
"""The colours of the lines that share a strip, in an order in which the first ones differ most."""
_FEWEST_ROWS, _AXIS_LINES, _STATE_ROWS = 2, 2, 4


class Drawing(NamedTuple):
    """All that a chart shows: a plot, a caption for each of its traces, and the places of the cursors."""

    plot: Plot = Plot()
    captions: Sequence[str] = ()
    current: int = 0
    """The index of the trace that the cursor is on."""
    cursors: Sequence[int] = ()
    origin: int | None = None
    """The time from which the axis counts, or None to show the time of day."""


class Chart(Widget):
    """Strips above one time axis. If not all fit, it scrolls to keep the one with the cursor in view."""

    ALLOW_SELECT = False

    drawing = Drawing()
    _drawn: Sequence[Line] = ()
    _drawn_for: object = None

    def draw(self, drawing: Drawing) -> None:
        self.drawing, self._drawn_for = drawing, None
        self.refresh()

    @property
    def scale(self) -> Scale:
        return Scale(*self.drawing.plot.window, max(self.size.width - GUTTER - 1, 2))

    def render_lines(self, crop: Region) -> list[Line]:
        """Draw all lines at once, and as segments, because Textual's rendering of a text is too slow for a key."""
        if (wanted := (self.size, self.rich_style)) != self._drawn_for:
            self._drawn_for = wanted
            self._drawn = list(self._lines()) if self.drawing.plot.strips else []
        return super().render_lines(crop)

    def render_line(self, y: int) -> Line:
        line = self._drawn[y] if y < len(self._drawn) else Line([])
        return line.adjust_cell_length(self.size.width, self.rich_style)

    def _line_of(self, text: Text) -> Line:
        text.truncate(self.size.width, overflow="ellipsis")
        return Line(Segment.apply_style(text.render(self.app.console), self.rich_style))

    def _lines(self) -> Iterator[Line]:
        plot, _, current, cursors, origin = self.drawing
        theme = {name: self.app.theme_variables[name][:7] for name in (*_COLOURS, "text-error")}
        colours = [[theme[name] for name in _colour_names(strip, at)] for at, strip in enumerate(plot.strips)]
        firsts = list(accumulate((len(strip.traces) for strip in plot.strips[:-1]), initial=0))
        headings = list(map(self._heading, plot.strips, firsts, colours))
        with_cursor = sum(first <= current for first in firsts) - 1
        rows = self._rows(list(map(len, headings)), with_cursor)
        for at, height in rows.items():
            looks = {strips.AXIS: "", strips.ALARM: theme["text-error"], strips.CURSOR: "bold"}
            for index, colour in enumerate(colours[at]):
                looks |= {strips.line_role(index): colour, strips.mark_role(index): f"bold {colour}"}
            styles = {role: self.rich_style + Style.parse(look) for role, look in looks.items()}
            yield from map(self._line_of, headings[at])
            for cells in strips.rows_of(plot.strips[at], self.scale, height, cursors):
                runs = groupby(cells, key=itemgetter(1))
                yield Line([Segment("".join([text for text, _ in run]), styles[role]) for role, run in runs])
        rule, labels = strips.time_axis(self.scale, plot.calendar, 0 if plot.counted_from else origin)
        if below := len(plot.strips) - 1 - max(rows):
            rule = f"↓{below} more".ljust(GUTTER - 1) + rule[GUTTER - 1 :]
        yield from (self._line_of(Text(rule)), self._line_of(Text(labels)))

    def _heading(self, strip: Strip, first: int, colours: Sequence[str]) -> list[Text]:
        """Return a strip's title with its value or its legend. `first` is the index of its first trace."""
        captions, current = self.drawing.captions, self.drawing.current
        if len(strip.traces) == 1:
            pointer = "▶" if first == current and len(captions) > 1 else " "
            return [Text.assemble((f"{pointer}{strip.title}", f"bold {colours[0]}"), f"  {captions[first]}")]
        parts = []
        for index, (trace, colour) in enumerate(zip(strip.traces, colours, strict=True)):
            pointer = "▶" if first + index == current else " "
            name = (f"{pointer}{strips.mark(index)} {trace.label}", f"bold {colour}")
            parts.append(Text.assemble(name, f": {caption}" if (caption := captions[first + index]) else ""))
        if strip.remark:
            parts.append(Text(f" {strip.remark}", "italic"))
        lines = [Text.assemble((f" {strip.title}", "bold"))]
        for part in parts:
            if lines[-1].cell_len + 1 + part.cell_len > self.size.width:
                lines.append(Text())
            lines[-1].append(" ").append_text(part)
        return lines

    def _rows(self, headings: Sequence[int], with_cursor: int) -> dict[int, int]:
        """Return how many rows each strip that is shown has, by its index, given how many lines each one's heading has.

        Strips of states stay low.
        """
        room = self.size.height - _AXIS_LINES
        shown: list[int] = []
        for at in (*range(with_cursor, -1, -1), *range(with_cursor + 1, len(headings))):
            if shown and room < headings[at] + _FEWEST_ROWS:
                break
            shown.append(at)
            room -= headings[at] + _FEWEST_ROWS
        rows = dict.fromkeys(sorted(shown), _FEWEST_ROWS)
        analog = {at for at in rows if not self.drawing.plot.strips[at].is_state}
        for _ in range(room):
            growing = (at for at in rows if at in analog or not analog or rows[at] < _STATE_ROWS)
            rows[min(growing, key=rows.__getitem__)] += 1
        return rows


def _colour_names(strip: Strip, at: int) -> list[str]:
    """Return the theme's colour for each line of the strip at this index."""
    if len(strip.traces) == 1:
        return [_COLOURS[at % len(_COLOURS)]]
    return [_LINE_COLOURS[index % len(_LINE_COLOURS)] for index in range(len(strip.traces))]
