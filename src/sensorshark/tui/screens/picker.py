"""The file picker."""

from collections.abc import Sequence
from pathlib import Path

from rich.text import Text
from textual import events, on
from textual.app import ComposeResult
from textual.widgets import Input, OptionList
from textual_fspicker import FileOpen

from sensorshark_layers.core.wording import printable


class Picker(FileOpen):
    """A file picker in which a pasted or typed path goes to the input field, wherever the focus is."""

    def __init__(
        self, title: str, recent: Sequence[Path] = (), folder: Path = Path(), keeps_notices: bool = False
    ) -> None:
        """The `recent` files are offered above the files of the `folder`. Notices would cover them, so they go."""
        super().__init__(folder, title)
        self._recent, self._keeps_notices = recent, keeps_notices
        labels = (Text.assemble(printable(path.name), (f"  {printable(str(path.parent))}", "dim")) for path in recent)
        self._recent_list = OptionList(*labels, id="recent")
        self._recent_list.border_title = "Recent (Tab leads to the folder)"

    def _header_area(self) -> ComposeResult:
        if self._recent:
            yield self._recent_list
        yield from super()._header_area()

    def on_mount(self) -> None:
        if not self._keeps_notices:
            self.app.clear_notifications()
        if self._recent:
            self.call_next(self._recent_list.focus)  # after the base class has focused the folder

    @on(OptionList.OptionSelected, "#recent")
    def _open_recent(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._recent[event.option_index])

    def _enter(self, text: str) -> None:
        field = self.query_one(Input)
        field.select_on_focus, field.value, field.cursor_position = False, text, len(text)
        self.set_focus(field)

    def on_paste(self, event: events.Paste) -> None:
        self._enter(event.text.strip().strip("'\""))

    def on_key(self, event: events.Key) -> None:
        if event.is_printable and event.character:
            event.stop()
            self._enter(self.query_one(Input).value + event.character)
