"""The dialog for exporting readings."""

from typing import NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.content import Content
from textual.widgets import Checkbox, Input, Label, Static

from sensorshark.errors import SensorsharkError
from sensorshark.readings.file_formats import format_for
from sensorshark.readings.period import Period
from sensorshark.reports.exporting import Shape
from sensorshark.tui.screens.dialogs import Dialog
from sensorshark_layers.core.wording import printable


class Wanted(NamedTuple):
    """The export that the user asks for: the file's name, the table's shape, and whether to write a byte-order mark."""

    name: str
    shape: Shape
    bom: bool


class _Tick(Checkbox):
    """A checkbox that shows a tick, because Textual's own tells its states apart by colour alone."""

    @property
    def _button(self) -> Content:
        return Content("[✓]" if self.value else "[ ]")


class ExportDialog(Dialog[Wanted]):
    def __init__(self, series: str, period: Period, file: str = "") -> None:
        """The title shows the `period` that the readings come from, and their `file` if it is one of several."""
        super().__init__(" ".join(filter(None, ("Export readings", f"of {file}" if file else "", period.brief))))
        self._file = Input("readings.csv", compact=True)
        self._every = Input(placeholder="100ms or 1h, for a wide row an interval", compact=True)
        self._series = Input(series, placeholder="all, or such as EGT, Rain*", compact=True)
        self._wide = _Tick("Wide: a column for each series", compact=True)
        self._whole_frames = _Tick("Every reading of the frames that pass the filter", compact=True)
        self._bom = _Tick("CSV for Excel, with a byte-order mark", compact=True)
        scope = "The filter and window apply." if period else "The display filter applies."
        self._hint = Static(f".csv, .tsv, .xlsx, .jsonl or .parquet. {scope}", classes="hint")

    def body(self) -> ComposeResult:
        yield Horizontal(Label("File"), self._file)
        yield Horizontal(Label("Every"), self._every)
        yield Horizontal(Label("Series"), self._series)
        yield from (self._wide, self._whole_frames, self._bom, self._hint)

    def on_checkbox_changed(self) -> None:
        self._hint.update("Enter in a text field exports.")

    def on_input_submitted(self) -> None:
        series = [pattern.strip() for pattern in self._series.value.split(",") if pattern.strip()]
        try:
            format_for(name := self._file.value.strip())
            shape = Shape.of(self._wide.value, self._every.value.strip(), self._whole_frames.value, series)
        except SensorsharkError as error:
            self._hint.update(Text(f"✗ {printable(str(error))}", "bold"))
        else:
            self.dismiss(Wanted(name, shape, self._bom.value) if name else None)
