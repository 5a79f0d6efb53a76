"""The main screen: the filter bar, the three panes, and their keys."""

from collections.abc import Callable, Sequence

from textual import events, on
from textual.app import ComposeResult
from textual.screen import Screen

from sensorshark.hosting.asking import Asking
from sensorshark.series.facts import SensorKey
from sensorshark.settings.file import Settings
from sensorshark.tui.actions.columns import ColumnChooser
from sensorshark.tui.actions.filtering import ListFilter
from sensorshark.tui.actions.finding import Finder
from sensorshark.tui.actions.jumping import Jumper
from sensorshark.tui.actions.selected_field import SelectedField
from sensorshark.tui.actions.views import ViewOpener
from sensorshark.tui.actions.window import clear_window
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.widgets.filter_bar import FilterBar
from sensorshark.tui.widgets.footer import KeyFooter
from sensorshark.tui.widgets.panes import Panes
from sensorshark.tui.widgets.row_list import RowList
from sensorshark.tui.widgets.status_bar import StatusBar, progress_text
from sensorshark.tui.widgets.tab_bar import PACKETS, TabBar

_WIDE = 130
"""From this many columns on, the hex view stands beside the field tree."""


class PacketsScreen(Screen[None]):
    """The screen that lies under all others. It lays out the widgets, and hands each key to the class for its job."""

    TITLE = "Packets"
    AUTO_FOCUS = "#packets"
    BINDINGS = [
        *map(bind, ("filter", "find", "zoom")),
        *map(bind, ("apply_filter", "add_column", "copy_value", "plot")),
        bind("back", "cancel"),
        bind("find_next", "find_again(1)"),
        bind("find_previous", "find_again(-1)"),
        *map(bind, ("go_to", "next_problem", "mark", "next_mark", "time_format", "follow")),
        *map(bind, ("columns", "go_back", "window")),
        bind("grow", "resize(2)"),
        bind("shrink", "resize(-2)"),
        *map(bind, ("copy_bytes", "next_source")),
        *(bind(name, f"app.{name}") for name in ("decode_as", "save", "export", "start_stop", "restart")),
        *(bind(name, f"app.{name}") for name in ("open", "interfaces")),
    ]

    def __init__(self, settings: Settings, asking: Callable[[], Asking | None]) -> None:
        """`asking` returns the live capture if that is asking a device, so that the device view can set values."""
        super().__init__()
        self._asking = asking
        self._tabs = TabBar(PACKETS, settings.bindings)
        self.filter_bar = FilterBar(lambda field: self.document.known(field) if self.document else [])
        self.panes, self.status = Panes(settings), StatusBar()
        self._finder = Finder(self.panes)
        self._list_filter = ListFilter(self.filter_bar, self.panes.packets, on_change=self._finder.cancel)
        self._jumper = Jumper(self.panes.packets, self._list_filter)
        self._columns = ColumnChooser(settings, self.panes.packets)
        self._field = SelectedField(self.panes.fields, self._list_filter, self._columns)
        self._views = ViewOpener(self.panes, self._list_filter, self._jumper)

    def compose(self) -> ComposeResult:
        self._arrange_for(self.app.size.width)
        yield self._tabs
        yield self.filter_bar
        yield self.panes
        yield self.status
        yield KeyFooter()

    def on_resize(self, event: events.Resize) -> None:
        self._arrange_for(event.size.width)

    def _arrange_for(self, width: int) -> None:
        # Textual's own breakpoints apply only after a layout, so the panes would be drawn in one place and then jump.
        self.set_class(width >= _WIDE, "-wide")

    @property
    def document(self) -> Document | None:
        return self.panes.packets.document

    def show(self, document: Document | None, frame: int | None = None) -> None:
        """Show a document, or nothing. The cursor goes to `frame` once that is displayed."""
        if document is not self.document:
            self._jumper.forget()
        self._list_filter.show(document, frame)

    def catch_up(self) -> str | None:
        """Show what the document's thread has done since the last call.

        Return the status bar's text for the searching, filtering or loading that is under way, if any is.
        """
        if not (document := self.document):
            return None
        document.refresh()
        self.panes.packets.catch_up()
        filtering = self._list_filter.catch_up()
        searching = self._finder.catch_up()
        loaded = document.progress  # read once, because the document's thread changes it
        loading = None if loaded is None else progress_text("Loading", loaded)
        return searching or filtering or loading

    def action_cancel(self) -> None:
        """Stop a search, or else filtering, or else leave a zoomed pane, or else return to the packet list."""
        if self._finder.is_searching:
            self._finder.cancel()
        elif self._list_filter.can_cancel:
            self._list_filter.cancel()
        elif self.maximized:
            self.minimize()
        else:
            self.panes.packets.focus()

    # Filtering

    def action_filter(self) -> None:
        self.minimize()
        self.filter_bar.input.focus()

    @on(FilterBar.Left)
    def _leave_filter_bar(self, event: FilterBar.Left) -> None:
        self._list_filter.leave_bar(event.display_filter)

    def action_follow(self) -> None:
        self._list_filter.follow_conversation(self.panes.frame)

    def action_window(self) -> None:
        selected = self.panes.packets.selected
        if self.document and clear_window(self, self.document):
            self._list_filter.show(self.document, selected)

    # Searching

    def action_find(self) -> None:
        self._finder.ask()

    def action_find_again(self, direction: int) -> None:
        self._finder.find_again(direction)

    def action_next_problem(self) -> None:
        self._finder.find_problem()

    def go_to_readings(self) -> None:
        """Move the cursor to the next frame that has readings."""
        self._finder.find_readings()

    # Jumping

    def action_go_to(self) -> None:
        self._jumper.ask()

    def action_go_back(self) -> None:
        self._jumper.go_back()

    def action_mark(self) -> None:
        self._jumper.toggle_mark()

    def action_next_mark(self) -> None:
        self._jumper.go_to_next_mark()

    @on(RowList.Chosen, "#tree")
    def _follow_link(self) -> None:
        if (node := self.panes.fields.node) and node.link:
            self._jumper.go_to(node.link)

    # Columns and panes

    def action_time_format(self) -> None:
        self._columns.next_time_format()

    def action_columns(self) -> None:
        self._columns.ask()

    def action_toggle_column(self, name: str) -> None:
        """Add or remove a column. No key is bound to this: the sensors view asks for it in a `Destination`."""
        self._columns.toggle_added(name)

    def action_resize(self, lines: int) -> None:
        self.panes.resize_focused(lines)

    def action_zoom(self) -> None:
        if self.maximized:
            self.minimize()
        elif isinstance(self.focused, RowList):
            self.maximize(self.focused, container=False)

    def action_next_source(self) -> None:
        self.panes.hex.next_source()

    # The selected row of the tree

    def action_apply_filter(self) -> None:
        self._field.apply_as_filter()

    def action_add_column(self) -> None:
        self._field.toggle_column()

    def action_copy_value(self) -> None:
        self._field.copy_value()

    def action_copy_bytes(self) -> None:
        self._field.copy_bytes()

    # Views, which are imported when they are first opened, so that the first rows come sooner

    async def show_view(self, name: str) -> None:
        """Close the views that are open, and open the one of this tab."""
        self._views.close_all()
        if name != PACKETS:
            await self.run_action(name)

    def open_plot(self, keys: Sequence[SensorKey], time: int | None) -> None:
        self._views.plot(keys, time)

    def action_health(self) -> None:
        from sensorshark.tui.screens.health import HealthView

        self._views.open(HealthView)

    def action_sensors(self) -> None:
        from sensorshark.tui.screens.sensors import SensorsView

        self._views.open(SensorsView)

    def action_problems(self) -> None:
        from sensorshark.tui.screens.problems import ProblemsView

        self._views.open(ProblemsView)

    def action_events(self) -> None:
        from sensorshark.tui.screens.events import EventsView

        self._views.open(EventsView)

    def action_statistics(self) -> None:
        from sensorshark.tui.screens.statistics import StatisticsView

        self._views.open(StatisticsView)

    def action_plot(self) -> None:
        self._views.open_plot()

    def action_stream(self) -> None:
        self._views.open_stream()

    def action_devices(self) -> None:
        self._views.open_device(self._asking())
