"""The page of a device or a node, with its values at one frame."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.widgets import Static

from sensorshark.capture.files.output import whole_file
from sensorshark.errors import SensorsharkError
from sensorshark.hosting.asking import Asking
from sensorshark.reports.census import needs_census
from sensorshark.reports.devices import device_pages, write_devices
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.jobs import Counting
from sensorshark.tui.model.writing import Inputs, Progress, WriteRequest
from sensorshark.tui.screens.editing import edit
from sensorshark.tui.screens.view import STILL_READING, ViewScreen
from sensorshark.tui.widgets.page_scroll import PageScroll
from sensorshark.tui.widgets.status_bar import progress_text
from sensorshark_layers.core.page import Block, DevicePage, Line, Piece, Setting
from sensorshark_layers.core.wording import printable

_COLOURS = {"value": "text-primary", "info": "text-success", "warning": "text-warning", "error": "text-error"}
_HEADINGS = ("bold reverse", "bold underline", "bold")


def _has_page(document: Document, frame: int, source: str | None) -> bool:
    """Return whether the source of a frame has a page as of that frame."""
    if source and any(needs_census(one.route) for one in document.frame(frame).decoded):
        return True
    return any(page.source == source for page in device_pages(document.analysis, frame))


class DeviceView(ViewScreen):
    """A view of one device's page at a time. With `asking`, the user can set the device's values from it."""

    BINDINGS = [
        bind("show_all", show=True),
        bind("left", "next_device(-1)"),
        bind("right", "next_device(1)", show=True, label="Next device", text="Show the next device"),
        bind("export", show=True, label="Export JSON", text="Export the devices and their descriptors"),
        bind("choose", "edit", show=True, label="Set", text="Set the value under the cursor"),
        bind("up", "next_setting(-1)", priority=True),
        bind("down", "next_setting(1)", priority=True),
    ]
    tab, obeys_filter = "devices", False

    def __init__(self, document: Document, frame: int | None, source: str | None, asking: Asking | None) -> None:
        """Show the device `source` as of `frame`. Without a frame, or a page by then, show the latest values."""
        if frame and not _has_page(document, frame, source):
            frame = None
        super().__init__(document, "Device")
        self._counting = document.start(Counting(document.analysis, document.first, document.period.calendar, frame))
        self.page_text = Static(id="page")
        self._frame, self._source = frame, source
        self._show_all = False
        self._pages: list[DevicePage] = []
        self._shown: object = None
        self._scroll = PageScroll(self.page_text)
        self._asking = asking
        self._chosen = 0
        """The index in `_settings` of the value under the cursor."""
        self._outcome = ""
        """How the last write went, or how far it has come."""
        self._settings: list[tuple[int, Setting]] = []
        """The values that can be written, each with the index of its block."""
        self._blocks: list[Block] = []

    def body(self) -> ComposeResult:
        yield self._scroll

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Offer to set a value unless the page is one that is only made by listening."""
        return action != "edit" or not self._counting.is_needed or bool(self._asking)

    def on_unmount(self) -> None:
        self._counting.cancelled = True

    def catch_up(self) -> None:
        frame, asking = self._frame or self.document.analysis.followed, self._asking
        presence, gaps = (asking.presence, asking.gaps) if asking and asking.running else ("", "")
        state = (
            frame,
            self.document.edition(frame),
            self._source,
            self._show_all,
            self._chosen,
            presence,
            gaps,
            self._outcome,
            self._counting.seen,
        )
        if state == self._shown:
            return
        with self.document.lock:
            self._shown, self._pages = state, device_pages(self.document.analysis, frame, self._counting.census)
        is_counting = self._counting.is_needed and not (self._counting.caught_up or self.document.capture.live)
        mode = "showing everything" if self._show_all else ""
        if is_counting:
            mode = progress_text("Reading", self._counting.progress)
        self.status.show(self._outcome or f"Values as of frame {frame}", presence or mode)
        if not self._pages:
            if gaps:
                ending = f": {gaps}."
            elif presence:
                ending = " yet."
            else:
                ending = "; --ask would ask one."
            self.page_text.update(Text(STILL_READING if is_counting else f"No device has described itself{ending}"))
            return
        page = self._pages[self._index()]
        self.set_heading(f"Device {self._index() + 1} of {len(self._pages)}: {page.source}")
        self._blocks = [block for block in page.blocks if self._show_all or not block.audience]
        self._settings = list(self._writable()) if asking and asking.speaks_to(page) else []
        if gaps and asking and asking.speaks_to(page):
            self._blocks.append(Block([Piece(f"This page is incomplete: {gaps}.", "warning")]))
        self.page_text.update(Group(*map(self._block, self._blocks)))

    def _writable(self) -> Iterator[tuple[int, Setting]]:
        for at, block in enumerate(self._blocks):
            for piece in chain(block.line, *chain(*block.rows)):
                if piece.setting and (self._show_all or not piece.hidden):
                    yield at, piece.setting

    @property
    def _setting(self) -> Setting | None:
        return self._settings[min(self._chosen, len(self._settings) - 1)][1] if self._settings else None

    def action_next_setting(self, step: int) -> None:
        """Move to the next or the previous value that can be set. Past the first or the last, scroll a line."""
        if not 0 <= self._chosen + step < len(self._settings):
            self._scroll.scroll_relative(y=step, animate=False)
            return
        self._chosen += step
        above = Group(*map(self._block, self._blocks[: self._settings[self._chosen][0]]))
        options = self.app.console.options.update(width=self.page_text.size.width, height=None)
        top = len(self.app.console.render_lines(above, options))
        self._scroll.scroll_to(y=top - self._scroll.size.height // 2, animate=False)
        self.catch_up()

    @work(exclusive=True)
    async def action_edit(self) -> None:
        if not (self._asking and (setting := self._setting)):
            self.notify("No value can be set here. That needs a live device, with --connect and --ask.")
            return
        self._frame = None
        try:
            changes = await edit(self.app, self._asking, setting, self._tell)
        except SensorsharkError as error:
            self._tell(f"Not sent: {error}")
            self.notify(printable(self._outcome), severity="error", markup=False)
            return
        self._tell("; ".join(map(str, changes)))
        if remarks := [printable(remark) for change in changes for remark in change.remarks]:
            self.notify("\n".join(remarks), severity="warning", markup=False)

    def _tell(self, outcome: str) -> None:
        self._outcome = outcome

    def _index(self) -> int:
        """Return the index of the chosen device's page, or 0 if it has none."""
        return next((at for at, page in enumerate(self._pages) if page.source == self._source), 0)

    def _block(self, block: Block) -> RenderableType:
        if block.rows:
            table = Table(box=box.SQUARE, show_header=False)
            for row in block.rows:
                table.add_row(*map(self._line, row))
            return table
        line = self._line(block.line)
        if block.level is None:
            return line
        line.stylize(_HEADINGS[min(block.level, len(_HEADINGS) - 1)])
        gap = "\n" if block.level else ""
        audience = f"  ({block.audience})" if block.audience else ""
        return Text.assemble(gap, line, (audience, "dim"))

    def _line(self, line: Line) -> Text:
        text = Text()
        for piece in line:
            if self._show_all or not piece.hidden:
                colour = _COLOURS.get(piece.role)
                plain = {"name": "italic", "link": "underline", "large": "bold"}.get(piece.role, "")
                style = f"bold {self.app.theme_variables[colour][:7]}" if colour else plain
                if piece.setting and self._settings:
                    style += " reverse" if piece.setting is self._setting else " underline"
                text.append(printable(piece.text), style)
        return text

    def action_show_all(self) -> None:
        self._show_all = not self._show_all
        self.catch_up()

    def action_next_device(self, step: int) -> None:
        if self._pages:
            self._source = self._pages[(self._index() + step) % len(self._pages)].source
            self.catch_up()

    def action_export(self) -> None:
        pages = self._pages

        def write(path: Path, inputs: Inputs, _: Progress) -> str:
            with whole_file(path, inputs) as file:
                write_devices(pages, file)
            return f"Exported the devices to {path}"

        self.post_message(WriteRequest("Export devices and their descriptors", "devices.json", write))
