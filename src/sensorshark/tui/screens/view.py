"""What the full-screen views of a document have in common."""

from typing import NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.screen import Screen
from textual.widgets import Static

from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.widgets.footer import KeyFooter
from sensorshark.tui.widgets.status_bar import StatusBar, progress_text
from sensorshark_layers.core.wording import plural, printable

_REFRESH_SECONDS = 0.25


class Destination(NamedTuple):
    """What a view asks the packet list to show."""

    frame: int | None = None
    filter_text: str | None = None


class View(Screen[Destination | None]):
    BINDINGS = [bind("back", "dismiss(None)", show=True)]

    def __init__(self, document: Document, title: str) -> None:
        super().__init__()
        self.document = document
        self.heading = Static(Text(printable(title)), classes="heading")
        self.status = StatusBar()

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def catch_up(self) -> None:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield self.heading
        yield from self.body()
        yield self.status
        yield KeyFooter()

    def on_mount(self) -> None:
        self.call_after_refresh(self.catch_up)
        self.set_interval(_REFRESH_SECONDS, self.catch_up)


class SurveyView(View):
    """Shows the document's survey as it grows."""

    advice = ""
    _seen = -1

    def show_survey(self) -> None:
        raise NotImplementedError

    def catch_up(self) -> None:
        survey = self.document.survey
        if survey.seen != self._seen and self.is_current:
            with self.document.lock:
                self._seen = survey.seen
                self.show_survey()
        done = survey.caught_up or self.document.capture.live
        self.status.show(
            self.advice, plural(survey.seen, "frame") if done else progress_text("Reading", survey.progress)
        )
