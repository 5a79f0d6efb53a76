"""A row for each series."""

from textual.app import ComposeResult

from sensorshark.filters.display_filter import series_filter
from sensorshark.reports.tables import sensors_table
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.screens.view import Destination, SurveyView
from sensorshark.tui.widgets.table_view import TableView


class _SensorTable(TableView):
    BINDINGS = [bind("choose", show=True, label="Plot")]


class SensorsView(SurveyView):
    BINDINGS = [
        bind("toggle", "pick", show=True, label="Pick"),
        bind("apply_filter", show=True, label="Packets"),
        bind("plot"),
    ]
    advice = "Pick several to plot them together; → shows more columns"

    def __init__(self, document: Document) -> None:
        super().__init__(document, "Sensors")
        self.table = _SensorTable("No readings yet")

    def body(self) -> ComposeResult:
        yield self.table

    def show_survey(self) -> None:
        survey = self.document.survey
        self.table.show(sensors_table(survey.sensors, self.document.now))

    def catch_up(self) -> None:
        if self.document.capture.live and not self.document.capture.complete:
            self._seen = -1  # ages grow even when nothing arrives
        super().catch_up()

    def action_pick(self) -> None:
        if (key := self.table.key) is not None:
            picked = self.table.picked
            self.table.picked = [other for other in picked if other != key] if key in picked else [*picked, key]
            self.table.action_move(1)

    def action_apply_filter(self) -> None:
        if self.table.key:
            self.dismiss(Destination(filter_text=series_filter(*self.table.key)))

    def action_plot(self) -> None:
        from sensorshark.tui.screens.plot import PlotView

        if self.table.key:
            self.app.push_screen(PlotView(self.document, self.table.picked or [self.table.key]), self._plot_closed)

    def on_row_list_chosen(self) -> None:
        self.action_plot()

    def _plot_closed(self, destination: Destination | None) -> None:
        if destination:
            self.dismiss(destination)
