"""The sensors view, which has a row for each series."""

from collections import Counter
from collections.abc import Sequence

from textual.app import ComposeResult

from sensorshark.filters.display_filter import series_filter
from sensorshark.reports.survey import Summaries
from sensorshark.reports.tables import TREND_WIDTH, Table, filled_sensor_titles, sensor_status, sensors_table
from sensorshark.series.facts import SensorKey
from sensorshark.settings.file import SENSOR
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.screens.view import STILL_READING, Destination, SurveyView
from sensorshark.tui.widgets.table_view import TableView

_FIRST_IF_NARROW = ("Name", "Last", "Unit", "Total", "Source", "Age", "Status", "Min", "Max", "Trend")
_GIVING_WAY = ("Age", "Status", "Total")
"""The columns that move behind the trend, one after another, if shorter names and sources do not make room for it."""
_NARROWEST = {"Name": 16, "Source": 10}


class _SensorTable(TableView):
    BINDINGS = [bind("choose", show=True, label="Plot", text="Plot the series, or all that are picked")]
    tinted = "Trend"


class SensorsView(SurveyView):
    BINDINGS = [
        bind("toggle", "pick", show=True, label="Pick", text="Pick the series, to plot or export several"),
        bind(
            "next_problem",
            show=True,
            label="Next marked",
            text="Go to the next series that is out of limits or overdue",
        ),
        bind("apply_filter", show=True, label="Packets", text="Show the series' packets"),
        bind("plot"),
        bind("add_column", text="Add the series to the packet list as a column, or remove it"),
    ]
    tab = "sensors"
    advice = "Space picks several to plot; → shows more columns; < > sort"

    def __init__(self, document: Document) -> None:
        super().__init__(document, "Sensors")
        self.table = _SensorTable(STILL_READING)
        self.table.picked = document.picked
        self.table.part_for = lambda key: "warning" if self._statuses.get(key) else None
        self.table.narrowest = _NARROWEST
        self._statuses: dict[SensorKey, str] = {}
        self._moved_back: dict[int, int] = {}
        """How many columns have given way, by the screen's width. None comes back, so that they do not jump about."""

    def body(self) -> ComposeResult:
        yield self.table

    def catch_up(self) -> None:
        is_read = self.document.survey.caught_up  # asked first, as the thread goes on
        super().catch_up()
        self.table.set_empty_text("No readings" if is_read else STILL_READING)

    def show_survey(self, found: Summaries) -> None:
        table = sensors_table(found, self.document.survey.now, TREND_WIDTH // 2 if self.is_narrow else TREND_WIDTH)
        self._statuses = {key: sensor_status(found, key) for key in table.keys}
        titles = filled_sensor_titles(found, table)
        self.table.gap = 1 if self.is_narrow else 2
        self.table.kept_in_sight = "Trend" if self.is_narrow else ""
        if self.is_narrow:
            self._show_narrow(table, titles)
        else:
            self.table.show(table.with_columns(titles))
        counts = Counter(filter(None, self._statuses.values()))
        marked = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
        self.set_heading(f"Of {len(table.keys):,} series: {marked}" if marked else "Sensors")

    def _show_narrow(self, table: Table, titles: Sequence[str]) -> None:
        """Show the columns with these titles, in an order that leaves the extremes and the trend on screen."""
        width = self.app.size.width
        for count in range(self._moved_back.get(width, 0), len(_GIVING_WAY) + 1):
            self._moved_back[width], moved = count, _GIVING_WAY[:count]
            order = [*(title for title in _FIRST_IF_NARROW if title not in moved), *reversed(moved), *titles]
            self.table.show(table.with_columns([title for title in dict.fromkeys(order) if title in titles]))
            if not self.table.overhang:
                break

    def action_next_problem(self) -> None:
        """Move to the next marked series. If there is none, look for a problem in the packet list."""
        if not self.table.move_to_marked():
            self.action_leave_for("next_problem")

    def action_pick(self) -> None:
        """Pick the series under the cursor for plotting and exporting, or unpick it, and move down a row."""
        if (key := self.table.key) is not None:
            picked = self.document.picked
            if key in picked:
                picked.remove(key)
            else:
                picked.append(key)
            self.table.action_move(1)

    def action_export(self) -> None:
        series = ", ".join(f"{source}/{name}" for _, source, name in self.document.picked)
        self.app.action_export(series)  # type: ignore[attr-defined]

    def action_add_column(self) -> None:
        if self.table.key:
            self.dismiss(Destination(action=f"toggle_column({SENSOR + self._series[2]!r})"))

    @property
    def _series(self) -> SensorKey:
        """The series under the cursor, as filters and the packet list's columns know it."""
        return self.document.in_filters(self.table.key)

    def action_apply_filter(self) -> None:
        if self.table.key:
            self.dismiss(Destination(filter_text=series_filter(*self._series)))

    def action_plot(self) -> None:
        if self.table.key:
            self.open_plot(list(self.table.picked) or [self.table.key])

    def on_row_list_chosen(self) -> None:
        self.action_plot()
