"""The packet list."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence

from rich.segment import Segment
from rich.style import Style

from sensorshark.decoding.time_styles import TIME_TITLES
from sensorshark.settings.file import COLUMNS, SENSOR, Settings
from sensorshark.tui.controls.bindings import bind, in_footer
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.packet_rows import COLOURS, PacketRows, Row
from sensorshark.tui.widgets.row_list import RowList, fit, widened
from sensorshark.tui.widgets.scrolled_lines import StyledRow
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import printable

_SIGNS = {None: " ", Severity.NOTE: "·", Severity.WARNING: "!", Severity.ERROR: "✗"}
"""The sign before a row for its worst problem, so that problems show without colour too."""
_NUMERIC = (0, 1, 5)
"""The columns that are aligned to the right: number, time and length."""
_NARROW, _WIDEST = 110, 39
_DECODING_SECONDS = 0.025
"""The time allowed for decoding rows between a key and its drawing. The remaining rows fill in afterwards."""


class PacketList(RowList):
    """A row for each displayed frame of a document. Only the rows on screen are decoded."""

    COMPONENT_CLASSES = {"rows--marked", *(f"rows--format-{colour}" for colour in range(COLOURS))}

    BINDINGS = [
        *in_footer("filter", "find"),
        *(bind(name, f"app.{name}", show=True) for name in ("open", "save", "export", "load_names")),
        *in_footer("zoom", "columns"),
    ]

    header_height = 1

    def __init__(self, settings: Settings) -> None:
        super().__init__(id="packets")
        self.document: Document | None = None
        self._settings = settings
        self.following = False
        """Whether the cursor keeps to the newest frame of a live capture."""
        self._rows: PacketRows | None = None
        self._widths: list[int] = []
        self._wide = False
        self._wanted: int | None = None
        """A frame for the cursor to go to once loading or filtering has reached it."""
        self._moved_at: float | None = None

    @property
    def selected(self) -> int | None:
        """The number of the frame under the cursor, or None if the list is empty."""
        displayed = self.document.displayed if self.document else ()
        return displayed[self.cursor] if self.cursor < min(self.count, len(displayed)) else None

    def show(self, document: Document | None, number: int | None = None) -> None:
        """Show another document, or the same after its filter has changed.

        The cursor goes to frame `number` once that is displayed.
        """
        if document is not self.document:
            self.following = bool(document and document.capture.live and not document.capture.complete)
        self.document, self._wanted, self.empty_text = document, number, ""
        self.set_count(0)
        self.redraw()
        self.catch_up()
        self.move_to(self.cursor)
        if document:
            self.call_after_refresh(document.painted.set)

    def redraw(self) -> None:
        """Make all rows afresh, after a change of the columns, the time format or the width."""
        self._wide, self._widths = self.size.width >= _NARROW, []
        document, settings = self.document, self._settings
        self._rows = PacketRows(document, settings.columns, settings.time_format, self._wide) if document else None
        self.refresh()

    def catch_up(self) -> None:
        """Take in new and changed frames, and move the cursor if it is following or waiting for a frame."""
        if not (document := self.document):
            return
        if len(document.displayed) != self.count:
            self.set_count(len(document.displayed), redraw=self.count < self.top + self.page_height)
        if self._rows and not self._rows.are_current:
            self.refresh()
        if self.following:
            self.move_to(self.count - 1, announce=False)
        elif self._wanted and self.count:
            position = document.position_of(self._wanted)
            self.move_to(position, announce=False)
            if position < self.count:
                self._wanted = None
        self.cursor_moved()

    def go_to(self, number: int) -> None:
        """Select a displayed frame and stop following. A frame that is off the screen is brought to its middle."""
        self.following = False
        if self.document:
            self.set_count(len(self.document.displayed))
            position = self.document.position_of(number)
            if not self.top <= position < self.top + self.page_height:
                self.show_from(position - self.page_height // 2)
            self.move_to(position)

    def move_to(self, index: int, announce: bool = True) -> None:
        if announce and self.count:
            if index != self.cursor:
                self._wanted = None
            if index < self.count - 1:
                self.following = False
            self._moved_at = time.monotonic()
        super().move_to(index, announce)

    def action_last(self) -> None:
        if self.document:
            self.set_count(len(self.document.displayed))
            self.following = self.document.capture.live
        super().action_last()

    def scrolled_to(self, top: int) -> None:
        if top < self.top:
            self.following = False
        super().scrolled_to(top)

    # Drawing

    @property
    def hidden_columns(self) -> list[str]:
        """The built-in columns that the user has hidden, or else those for which a narrow terminal has no room."""
        if self._settings.hidden_columns is not None:
            return self._settings.hidden_columns
        return [] if self._wide else ["destination", "length"]

    def _titles(self) -> list[str]:
        return [
            "No.",
            TIME_TITLES[self._settings.time_format],
            "Source",
            *(("Destination", "Protocol", "Length") if self._wide else ("Dest.", "Proto", "Len")),
            *(printable(name.removeprefix(SENSOR)) for name in self._settings.columns),
            "Info",
        ]

    def _row(self, index: int) -> Row:
        assert self.document
        assert self._rows
        return self._rows[self.document.displayed[index]]

    def _is_marked(self, index: int) -> bool:
        return bool(self.document and self.document.displayed[index] in self.document.marks)

    def lines(self, rows: range) -> Iterator[StyledRow]:
        """Decode the rows on screen for as long as a key may wait, and fit the columns to them, before drawing."""
        shown = range(self.top, min(self.top + self.page_height, self.count))
        if self.document and self._rows:
            numbers = self.document.displayed[shown.start : shown.stop]
            began = self._moved_at or time.monotonic()
            self._moved_at = None
            # A list that follows live packets would flicker if its rows came in parts.
            self._rows.show(numbers, self.selected or 0, math.inf if self.following else began + _DECODING_SECONDS)
            if not self._rows.are_current:
                self.call_later(self.refresh)
        table = [self._titles(), *(self._row(index).cells for index in shown)]
        cells = [row[:-1] for row in table]
        widths = widened(self._widths, cells, min(max(self.size.width // 7, 16), _WIDEST))
        widths[1] = widened(self._widths, cells, _WIDEST)[1]  # a time is never cut
        if widths != self._widths:
            self._widths = widths
            self.call_later(self.refresh)  # this call may be drawing only some of the lines
        return super().lines(rows)

    def _line(self, cells: Sequence[str]) -> str:
        hidden = set(map(COLUMNS.index, self.hidden_columns))
        columns = enumerate(zip(cells, self._widths, strict=False))
        fitted = (fit(cell, width, at in _NUMERIC) for at, (cell, width) in columns if at not in hidden)
        return ("  " if self._wide else " ").join([*fitted, cells[-1]])

    def header_text(self) -> str:
        return "  " + self._line(self._titles())

    def row_segments(self, index: int) -> Iterable[Segment]:
        row = self._row(index)
        return [Segment(f"{'◆' if self._is_marked(index) else ' '}{_SIGNS[row.severity]}{self._line(row.cells)}")]

    def row_style(self, index: int) -> Style:
        row = self._row(index)
        if self._is_marked(index):
            return self.get_component_rich_style("rows--marked")
        if row.severity and row.severity > Severity.NOTE:
            return self.get_component_rich_style(f"rows--{row.severity}")
        return self.part_style("muted" if row.colour is None else f"format-{row.colour}")

    def on_resize(self) -> None:
        self.redraw()
