"""The events view: changes of state, controls, alarms, limits and silences, by the devices' own times."""

from textual.app import ComposeResult

from sensorshark.reports.survey import Summaries
from sensorshark.reports.tables import events_table
from sensorshark.series.facts import EventKind
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.screens.view import Destination, SurveyView
from sensorshark.tui.widgets.table_view import TableView

_ORDINARY = (
    EventKind.STATE,
    EventKind.CONTROL,
    EventKind.SWITCH,
    EventKind.START,
    EventKind.RENAME,
    EventKind.INFORMATION,
)


class _Events(TableView):
    BINDINGS = [bind("choose", show=True, label="Packet", text="Go to the event's frame")]


class EventsView(SurveyView):
    tab = "events"
    advice = "Enter goes to the frame"

    def __init__(self, document: Document) -> None:
        super().__init__(document, "Events")
        self.table = _Events("No changes of state, controls, alarms, limits or silences")
        self.table.part_for = lambda event: (
            "warning" if event.topic not in _ORDINARY or "refused" in event.text else None
        )

    def body(self) -> ComposeResult:
        yield self.table

    def show_survey(self, found: Summaries) -> None:
        self.table.show(events_table(found.events, self.document.period.calendar, brief=self.app.size.width < 130))
        if found.events_dropped:
            self.advice = f"The first {found.events_dropped:,} are left out; `sensorshark events` lists all"

    def on_row_list_chosen(self) -> None:
        self.dismiss(Destination(frame=self.table.key.origin.frame))
