"""The problems, grouped by code."""

from textual.app import ComposeResult

from sensorshark.reports.problem_groups import ProblemGroup
from sensorshark.reports.survey import Summaries
from sensorshark.reports.tables import Column, Figure, Table
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.screens.view import Destination, SurveyView
from sensorshark.tui.widgets.table_view import TableView
from sensorshark_layers.core.problem import Severity

_COLUMNS = [Column("Severity"), Column("Code"), Column("Count", True), Column("Frame", True), Column("Message")]

_Key = tuple[Severity, str, int]
"""A row's key: the severity and the code of a group, and the index of one of its examples."""


def _part_for(key: _Key) -> str | None:
    """Return the style of a row. Only the first example of a warning or an error is coloured."""
    severity, _, index = key
    return str(severity) if severity > Severity.NOTE and index == 0 else None


class _Problems(TableView):
    BINDINGS = [bind("choose", show=True, label="Packet", text="Go to the problem's frame")]


class ProblemsView(SurveyView):
    BINDINGS = [bind("apply_filter", show=True, label="All with this code", text="Show the packets with this code")]
    tab = "problems"
    advice = "Enter goes to the frame"

    def __init__(self, document: Document) -> None:
        super().__init__(document, "Problems")
        self.table = _Problems("No problems")
        self.table.part_for = _part_for
        self._groups: dict[tuple[Severity, str], ProblemGroup] = {}

    def body(self) -> ComposeResult:
        yield self.table

    def show_survey(self, found: Summaries) -> None:
        self._groups = {(group.severity, group.code): group for group in found.problems}
        keys = [(*key, index) for key, group in self._groups.items() for index in range(len(group.examples))]
        self.table.show(Table("Problems", _COLUMNS, keys, self._row))

    def _row(self, key: _Key) -> list[str]:
        severity, code, index = key
        group = self._groups[severity, code]
        frame, message = group.examples[index]
        is_repeat = index > 0 and self.table.order is None  # sorting parts a group's rows
        opening = ["", "", ""] if is_repeat else [str(group.severity), group.code, Figure.of(group.count)]
        return [*opening, Figure.of(frame, str), message]

    def on_row_list_chosen(self) -> None:
        severity, code, index = self.table.key
        frame, _ = self._groups[severity, code].examples[index]
        self.dismiss(Destination(frame=frame))

    def action_apply_filter(self) -> None:
        if self.table.key:
            self.dismiss(Destination(filter_text=f"expert.code == {self.table.key[1]}"))
