"""A device as its descriptors lay it out, with its values at one frame."""

from pathlib import Path

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.widgets import Static

from sensorshark.capture.files.output import whole_file
from sensorshark.reports.devices import device_pages, write_devices
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.writing import Inputs, Progress, WriteRequest
from sensorshark.tui.screens.view import View
from sensorshark.tui.widgets.page_scroll import PageScroll
from sensorshark_layers.core.page import Block, DevicePage, Line
from sensorshark_layers.core.wording import printable

_COLOURS = {"value": "text-primary", "info": "text-success", "warning": "text-warning", "error": "text-error"}
_HEADINGS = ("bold reverse", "bold underline", "bold")


class DeviceView(View):
    BINDINGS = [
        bind("show_all", show=True),
        bind("left", "next_device(-1)"),
        bind("right", "next_device(1)", show=True, label="Next device"),
        bind("export", show=True, label="Export JSON"),
    ]

    obeys_filter = False

    def __init__(self, document: Document, frame: int | None, source: str | None) -> None:
        """Without a frame, the page keeps up with the capture."""
        super().__init__(document, "Device")
        self.page_text = Static(id="page")
        self._frame, self._source = frame, source
        self._show_all = False
        self._pages: list[DevicePage] = []
        self._shown: object = None

    def body(self) -> ComposeResult:
        yield PageScroll(self.page_text)

    def catch_up(self) -> None:
        frame = self._frame or self.document.analysis.followed
        if (state := (frame, self.document.edition(frame), self._source, self._show_all)) == self._shown:
            return
        self._shown, self._pages = state, device_pages(self.document.analysis, frame)
        if not self._pages:
            self.page_text.update("No device in this capture has described itself.")
            return
        page = self._pages[self._index()]
        self.set_heading(f"Device {self._index() + 1} of {len(self._pages)}: {page.source}")
        self.page_text.update(
            Group(*(self._block(block) for block in page.blocks if self._show_all or not block.audience))
        )
        self.status.show(f"Values as of frame {frame}", "showing everything" if self._show_all else "")

    def _index(self) -> int:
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
        return Text.assemble(
            "\n" if block.level else "", line, (f"  ({block.audience})" if block.audience else "", "dim")
        )

    def _line(self, line: Line) -> Text:
        text = Text()
        for piece in line:
            if self._show_all or not piece.hidden:
                colour = _COLOURS.get(piece.role)
                plain = {"name": "italic", "link": "underline", "large": "bold"}.get(piece.role, "")
                text.append(printable(piece.text), f"bold {self.app.theme_variables[colour][:7]}" if colour else plain)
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
