"""Protocols, conversations, and each source's losses and silences."""

from textual.app import ComposeResult

from sensorshark.filters.display_filter import series_filter
from sensorshark.reports import tables
from sensorshark.reports.survey import Summaries
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.searching import flow_filter
from sensorshark.tui.screens.view import Destination, SurveyView
from sensorshark.tui.widgets.row_list import RowList
from sensorshark.tui.widgets.table_view import TableView

_TITLE_LINES = 2


class _Statistics(TableView):
    BINDINGS = [bind("choose", show=True, label="Packets", text="Show the packets of a source or a conversation")]


class StatisticsView(SurveyView):
    tab = "statistics"
    advice = "Tab changes table; Enter shows the row's packets"

    def __init__(self, document: Document) -> None:
        super().__init__(document, "Statistics")
        self.sources, self.protocols, self.conversations, self.tallies = (_Statistics("None") for _ in range(4))
        self.tallies.display = False

    def body(self) -> ComposeResult:
        yield from (self.sources, self.tallies, self.protocols, self.conversations)

    def show_survey(self, found: Summaries) -> None:
        tallies = tables.tally_tables(self.document.analysis, bool(self.document.filter))
        self.tallies.display = bool(tallies)
        self.sources.part_for = lambda key: "warning" if found.is_silent(key) else None
        self._show_table(self.sources, tables.sources_table(found))
        if tallies:
            self._show_table(self.tallies, tallies[0])
        self._show_table(self.protocols, tables.protocols_table(found.statistics))
        self._show_table(self.conversations, tables.conversations_table(found.statistics))

    def _show_table(self, view: TableView, table: tables.Table) -> None:
        count = len(table.keys)
        if view is self.protocols:
            count -= 1  # one row is for all frames together
        view.border_title = f"{table.title} ({count})"
        view.styles.max_height = max(len(table.keys), 1) + _TITLE_LINES  # the longer tables share the rest
        view.show(table)

    def on_row_list_chosen(self, event: RowList.Chosen) -> None:
        if event.rows is self.sources:
            self.dismiss(Destination(filter_text=series_filter(*self.sources.key)))
        elif event.rows is self.conversations and (text := flow_filter(self.conversations.key)):
            self.dismiss(Destination(filter_text=text))
