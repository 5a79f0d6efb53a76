"""The packet list."""

from collections.abc import Iterable, Sequence
from functools import cache

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual.cache import LRUCache
from textual.geometry import Region
from textual.strip import Strip

from sensorshark.analysis import registry
from sensorshark.analysis.fields import frame_texts
from sensorshark.analysis.frame import Frame
from sensorshark.capture.records import NANOS, NO_TIME
from sensorshark.tui.bindings import in_footer
from sensorshark.tui.document import Document
from sensorshark.tui.widgets.row_list import RowList, fit
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.times import iso

_COLOURS = 6
_SIGNS = {None: " ", Severity.NOTE: "·", Severity.WARNING: "!", Severity.ERROR: "✗"}
"""Problems show without colour too."""
_NUMERIC = (0, 1, 5)
_NARROW = 110


@cache
def _colour_of(title: str) -> int:
    """Formats that have sensors come first, so each gets a colour of its own."""
    formats = sorted(registry.formats().values(), key=lambda found: found.simulate is None)
    return list(dict.fromkeys(found.title for found in formats)).index(title) % _COLOURS


class PacketList(RowList):
    COMPONENT_CLASSES = {"rows--marked", *(f"rows--format-{colour}" for colour in range(_COLOURS))}

    BINDINGS = in_footer("filter", "sensors", "problems", "statistics", "find", "zoom")

    header_height = 1

    def __init__(self, columns: list[str], time_format: str) -> None:
        super().__init__(id="packets")
        self.document: Document | None = None
        self.columns, self.time_format = columns, time_format
        self.following = False
        self._cells: LRUCache[int, Sequence[str]] = LRUCache(512)
        self._widths: list[int] = []
        self._wide = False
        self._version = 0
        self._wanted: int | None = None

    @property
    def selected(self) -> int | None:
        """A frame number."""
        displayed = self.document.displayed if self.document else ()
        return displayed[self.cursor] if self.cursor < min(self.count, len(displayed)) else None

    def show(self, document: Document | None, number: int | None = None) -> None:
        """Also after the document's filter has changed. The cursor goes to that frame once it is displayed."""
        if document is not self.document:
            self.following = bool(document and document.capture.live and not document.capture.complete)
        self.document, self._wanted = document, number
        self.set_count(0)
        self.redraw()
        self.catch_up()
        self.move_to(self.cursor)
        if document:
            self.call_after_refresh(document.painted.set)

    def redraw(self) -> None:
        self._cells.clear()
        self._widths = []
        self.refresh()

    def catch_up(self) -> None:
        if not (document := self.document):
            return
        before, changed = self.selected, document.version != self._version
        if changed:
            self._version = document.version
            self._cells.clear()
        if changed or len(document.displayed) != self.count:
            self.set_count(len(document.displayed), redraw=changed or self.count < self.scroll_y + self.page_height)
        if self.following:
            self.move_to(self.count - 1, announce=False)
        elif self._wanted and self.count:
            self.move_to(position := document.position_of(self._wanted), announce=False)
            self._wanted = None if position < self.count else self._wanted
        if changed or self.selected != before:
            self.cursor_moved()

    def go_to(self, number: int) -> None:
        self.following = False
        if self.document:
            self.set_count(len(self.document.displayed))
            position = self.document.position_of(number)
            if not self.scroll_y <= position < self.scroll_y + self.page_height:
                self.scroll_target_y = self.scroll_y = position - self.page_height // 2
            self.move_to(position)

    def move_to(self, index: int, announce: bool = True) -> None:
        if announce and self.count:
            self._wanted = None if index != self.cursor else self._wanted
            self.following &= index >= self.count - 1
        super().move_to(index, announce)

    def action_last(self) -> None:
        if self.document:
            self.set_count(len(self.document.displayed))
            self.following = self.document.capture.live
        super().action_last()

    def on_mouse_scroll_up(self) -> None:
        self.following = False

    def on_scroll_to(self) -> None:
        self.following = False

    # Drawing

    def _titles(self) -> list[str]:
        time = {"relative": "Time", "utc": "Time (UTC)", "delta": "Delta"}[self.time_format]
        return [
            "No.",
            time,
            "Source",
            *(("Destination", "Protocol", "Length") if self._wide else ("Dest.", "Proto", "Len")),
            *self.columns,
            "Info",
        ]

    def _frame(self, index: int) -> Frame:
        assert self.document
        return self.document.frame(self.document.displayed[index])

    def _cells_of(self, frame: Frame) -> Sequence[str]:
        if (cells := self._cells.get(frame.number)) is None:
            protocol, details = "", [*("" for _ in self.columns), "decoding…"]
            if self.document and self.document.can_decode:
                protocol, details = (
                    frame.protocol,
                    [*(",".join(frame_texts(frame, name)) for name in self.columns), frame.info],
                )
            cells = [str(frame.number), self._time(frame), *frame.addresses, protocol, str(frame.length), *details]
            self._cells[frame.number] = cells
        return cells

    def _time(self, frame: Frame) -> str:
        capture, wide = frame.frames.capture, self._wide
        if frame.time is None:
            return ""
        if self.time_format == "utc":
            text = iso(frame.time // 1000).replace("T", " ")
            return text[:-1] if wide else text[11:-4]
        origin = (
            capture.start_time
            if self.time_format == "relative"
            else int(capture.records[max(frame.number - 2, 0) :]["time"][0])
        )
        return "" if origin in (None, NO_TIME) else f"{(frame.time - (origin or 0)) / NANOS:.{6 if wide else 3}f}"

    def render_lines(self, crop: Region) -> list[Strip]:
        """Columns widen to fit the rows on screen, and never narrow again, so they do not jump about."""
        rows = range(int(self.scroll_y), min(int(self.scroll_y) + self.page_height, self.count))
        self._wide = self.size.width >= _NARROW  # slow to look up
        most = 39 if self._wide else 17
        table = [self._titles(), *(self._cells_of(self._frame(index)) for index in rows)]
        needed = [min(max(map(cell_len, cells)), most) for cells in list(zip(*table, strict=True))[:-1]]
        widths = [max(pair) for pair in zip(needed, self._widths or needed, strict=True)]
        if widths != self._widths:
            self._widths = widths
            self.refresh()
        return super().render_lines(crop)

    def _line(self, cells: Sequence[str]) -> str:
        fitted = (
            fit(cell, width, at in _NUMERIC) for at, (cell, width) in enumerate(zip(cells, self._widths, strict=False))
        )
        return ("  " if self._wide else " ").join([*fitted, cells[-1][:2000]])

    def header_text(self) -> str:
        return "  " + self._line(self._titles())

    def row_segments(self, index: int) -> Iterable[Segment]:
        assert self.document
        frame = self._frame(index)
        mark = "◆" if frame.number in self.document.marks else " "
        return [Segment(f"{mark}{_SIGNS[frame.severity]}{self._line(self._cells_of(frame))}")]

    def row_style(self, index: int) -> Style:
        assert self.document
        frame = self._frame(index)
        if frame.number in self.document.marks:
            return self.get_component_rich_style("rows--marked")
        if frame.severity and frame.severity > Severity.NOTE:
            return self.get_component_rich_style(f"rows--{frame.severity}")
        return self.part_style(f"format-{_colour_of(frame.protocol)}" if frame.decoded else "muted")

    def on_resize(self) -> None:
        self.redraw()
