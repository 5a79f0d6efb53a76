"""The base of all dialogs, and those that ask for a line of text or for a choice."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from sensorshark.tui.controls.bindings import bind
from sensorshark_layers.core.wording import printable

T = TypeVar("T")


class Dialog(ModalScreen[T | None]):
    """A titled box over the screen. It closes with an answer, or with None if the user presses Escape."""

    BINDINGS = [bind("back", "dismiss(None)")]

    def __init__(self, title: str) -> None:
        super().__init__()
        self._heading = printable(title)

    @abstractmethod
    def body(self) -> ComposeResult:
        """Yield the widgets inside the box."""

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title, box.border_subtitle = Text(self._heading), "Esc closes"
            yield from self.body()

    def on_mount(self) -> None:
        """Clear the notices, which would cover the box on a small screen."""
        self.app.clear_notifications()


class Prompt(Dialog[str]):
    """A dialog that asks for a line of text."""

    def __init__(self, title: str, value: str = "", hint: str = "") -> None:
        super().__init__(title)
        self._value, self._hint = value, hint

    def body(self) -> ComposeResult:
        yield Input(self._value, compact=True)
        if self._hint:
            yield Static(Text(self._hint), classes="hint")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value.strip())


class _Options(OptionList):
    BINDINGS = [Binding("j", "cursor_down", show=False), Binding("k", "cursor_up", show=False)]


class Choice(Dialog[T]):
    """A dialog that lists the keys of `choices` under some `lines` of text, and answers with the chosen value."""

    def __init__(self, title: str, choices: Mapping[str, T], *lines: str) -> None:
        super().__init__(title)
        self._labels: Sequence[str] = list(choices)
        self._values, self._text = list(choices.values()), "\n".join(map(printable, lines))

    def body(self) -> ComposeResult:
        if self._text:
            yield Static(Text(self._text), classes="question")
        yield _Options(*(Text(printable(label)) for label in self._labels), compact=True)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._values[event.option_index])
