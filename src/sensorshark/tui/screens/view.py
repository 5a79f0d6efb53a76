"""What the full-screen views of a document have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.screen import Screen
from textual.widgets import Static

from sensorshark.expressions.syntax import FilterError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.reports.survey import Summaries
from sensorshark.series.facts import SensorKey
from sensorshark.tui.actions.window import clear_window
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.screens.dialogs import Prompt
from sensorshark.tui.widgets.footer import KeyFooter
from sensorshark.tui.widgets.row_list import RowList
from sensorshark.tui.widgets.status_bar import StatusBar, progress_text
from sensorshark.tui.widgets.tab_bar import PACKETS, TITLES, TabBar
from sensorshark_layers.core.wording import plural, printable

STILL_READING = "Still reading…"
_REFRESH_SECONDS = 0.25
_NARROW = 110
_FOR_THE_LIST = ("go_to", "next_problem", "next_mark", "follow", "columns")
"""The keys that close a view and then act on the packet list."""


class Destination(NamedTuple):
    """What a closing view asks of the main screen: to go to a frame, apply a filter, or run an action."""

    frame: int | None = None
    filter_text: str | None = None
    action: str | None = None


class ViewScreen(Screen[Destination | None]):
    """The base of the full-screen views: the tabs, a heading, a body, a status bar and the footer."""

    BINDINGS = [
        bind("back", "dismiss(None)", show=True),
        *map(bind, ("filter", "find", "export", "window")),
        bind("find_next", "find_again(1)"),
        bind("find_previous", "find_again(-1)"),
        *(bind(name, f"leave_for('{name}')") for name in _FOR_THE_LIST),
        bind("go_back", "dismiss(None)"),
        bind("decode_as", "leave_for('app.decode_as')"),
        *(bind(name, f"app.{name}") for name in ("save", "start_stop", "restart", "open", "interfaces", "time_format")),
    ]

    tab = ""
    """The name of the view's tab. One that has none, such as a plot, lies under the tab that it was opened from."""
    obeys_filter = True
    """Whether the filter and the period apply to what the view shows."""

    def __init__(self, document: Document, title: str) -> None:
        super().__init__()
        self.title = TITLES.get(self.tab, title)
        beneath = self.app.screen
        self.tab = self.tab or (beneath.tab if isinstance(beneath, ViewScreen) else PACKETS)
        self.document, self._query = document, ""
        self.heading = Static(classes="heading")
        self.status = StatusBar()
        self.set_heading(title)

    @abstractmethod
    def body(self) -> ComposeResult:
        """Yield the widgets that lie between the heading and the status bar."""

    @abstractmethod
    def catch_up(self) -> None:
        """Show whatever has changed in the document. It is called four times a second."""

    def start_afresh(self) -> None:
        """Drop whatever depended on the old filter. It is called when the view's filter prompt closes."""

    def compose(self) -> ComposeResult:
        yield TabBar(self.tab, self.app.settings.bindings)  # type: ignore[attr-defined]
        yield self.heading
        yield from self.body()
        yield self.status
        yield KeyFooter()

    def on_mount(self) -> None:
        self.call_after_refresh(self.catch_up)
        self.set_interval(_REFRESH_SECONDS, self.catch_up)

    def on_screen_resume(self) -> None:
        self.set_heading(self._heading_text)

    @property
    def is_narrow(self) -> bool:
        return self.app.size.width < _NARROW

    def set_heading(self, title: str) -> None:
        """Show a title, with the period and the filter if they apply. A line that only repeats the tab is hidden."""
        self._heading_text = title
        parts = [title]
        if self.obeys_filter and (period := self.document.period):
            parts.append(f"{period.brief} (W clears)")
        if self.obeys_filter and (text := self.document.filter.text):
            parts.append(f"filter: {text}")
        line = Text(printable("  ·  ".join(filter(None, parts))), no_wrap=True, overflow="ellipsis")
        self.heading.display = line.plain != TITLES[self.tab]
        self.heading.update(line, layout=False)

    def open_plot(self, keys: Sequence[SensorKey], time: int | None = None) -> None:
        """Open a plot over this view, with its cursor at a time. If it leads to a packet, this view closes too."""
        from sensorshark.tui.screens.plot import PlotView

        def come_back(destination: Destination | None) -> None:
            if destination:
                self.dismiss(destination)

        self.app.push_screen(PlotView(self.document, keys, time), come_back)

    def action_leave_for(self, action: str) -> None:
        """Close the view, and have the main screen run an action."""
        self.dismiss(Destination(action=action))

    def action_filter(self, text: str | None = None, hint: str = "") -> None:
        """Ask for a filter and apply it. If it is wrong, ask again with its `text`, and the error as the `hint`."""

        def apply(answer: str | None) -> None:
            try:
                if answer is not None:
                    self.document.apply(DisplayFilter(answer))
            except FilterError as error:
                self.action_filter(answer, f"✗ {error}")
            else:
                self.start_afresh()

        if self.obeys_filter:
            shown = self.document.filter.text if text is None else text
            self.app.push_screen(Prompt("Display filter", shown, hint), apply)
        else:
            self.action_leave_for("filter")

    def action_window(self) -> None:
        """Clear the window, or say how to set one."""
        if clear_window(self, self.document):
            self.start_afresh()
            self.set_heading(self._heading_text)

    def action_export(self) -> None:
        self.app.action_export()  # type: ignore[attr-defined]

    def action_find(self) -> None:
        """Search the rows of the focused list. A view without one closes, and the packet list is searched."""

        def find(query: str | None) -> None:
            if query:
                self._query = query
                self.action_find_again(1)

        if isinstance(self.focused, RowList):
            self.app.push_screen(Prompt("Find a row", self._query), find)
        else:
            self.action_leave_for("find")

    def action_find_again(self, direction: int) -> None:
        if not (self._query and isinstance(self.focused, RowList)):
            self.action_find()
        elif not self.focused.find(self._query, direction):
            self.notify("Nothing found")


class SurveyView(ViewScreen):
    """The base of the views that show the document's survey as it grows."""

    advice = ""
    """The text at the left of the status bar."""
    _shown: object = None

    @abstractmethod
    def show_survey(self, found: Summaries) -> None:
        """Fill the widgets from the summaries. It is called, under the document's lock, whenever they change."""

    def catch_up(self) -> None:
        survey = self.document.survey
        # Ages grow and sources fall silent even when nothing arrives.
        if (state := (survey, survey.seen, survey.now, self.app.size.width)) != self._shown and self.is_current:
            with self.document.lock:
                self._shown = state
                self.show_survey(survey.found)
        if survey.caught_up or self.document.capture.live:
            self.status.show(self.advice, plural(survey.seen, "frame"))
        else:
            self.status.show(self.advice, progress_text("Reading", survey.progress))
