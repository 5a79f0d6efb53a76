"""The health view: what the report finds wrong with the site, worst first."""

from collections import Counter
from collections.abc import Iterable

from textual.app import ComposeResult

from sensorshark.filters.display_filter import series_filter
from sensorshark.reports.health.findings import Finding, Report, Subject
from sensorshark.reports.health.printing import findings_table, heading
from sensorshark.reports.picture import MOST_STRIPS
from sensorshark.reports.tables import Table
from sensorshark.series.facts import SensorKey
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.reporting import Reporting
from sensorshark.tui.screens.view import STILL_READING, Destination, ViewScreen
from sensorshark.tui.widgets.paragraph import Paragraph
from sensorshark.tui.widgets.status_bar import progress_text
from sensorshark.tui.widgets.table_view import TableView
from sensorshark_layers.core.wording import plural

_ABSENCES = (Subject.SILENT, Subject.DROPOUT)
"""The subjects whose frame is the one at which something was missed, and so may be from another source."""
_Identity = tuple[Subject, SensorKey, int]
"""What stays the same while a live finding's text changes. The number tells apart those that agree in the rest."""


class _Findings(TableView):
    BINDINGS = [
        bind("choose", show=True, label="Plot or packet", text="Plot the finding's series, or go to its packet")
    ]

    def marks_for(self, key: _Identity) -> str:
        """Return the sign and then a space, so that the sign does not read as part of a station's number."""
        return super().marks_for(key).strip().ljust(2)


class HealthView(ViewScreen):
    """A row for each finding, above the whole text of the one under the cursor."""

    BINDINGS = [
        bind("apply_filter", show=True, label="Packets", text="Show the packets of the finding's series or source"),
        bind("load_names", "app.load_names", show=True),
    ]
    tab = "health"
    advice = "✗ still holds   ! is over, or less sure   · asks for nothing"

    def __init__(self, document: Document) -> None:
        super().__init__(document, "Health")
        self.table = _Findings("")
        self.table.part_for = lambda identity: str(self._findings[identity].severity)
        self.table.cursor_moved = self._show_whole_finding
        self._summary, self._whole = Paragraph(id="summary"), Paragraph(id="finding")
        self._findings: dict[_Identity, Finding] = {}
        self._job = document.start(Reporting(document.survey))
        self._shown: object = None

    def body(self) -> ComposeResult:
        yield from (self._summary, self.table, self._whole)

    def on_unmount(self) -> None:
        self._job.cancelled = True

    def catch_up(self) -> None:
        survey = self.document.survey
        if survey is not self._job.survey:  # the filter or the period has changed
            self._job.cancelled = True
            self._job = self.document.start(Reporting(survey))
        is_whole = self._job.is_final or self.document.capture.live  # asked first, as the thread goes on
        report = self._job.report
        if not is_whole and len(self.document.capture) and not (report and report.sources):
            self._show_no_verdict()
        elif report and (state := (report, is_whole, self.is_narrow)) != self._shown and self.is_current:
            self._shown = state
            self._show(report, is_whole)
        elif not len(self.document.capture) and not report:
            self._summary.show("Waiting for packets…")
        progress = plural(survey.seen, "frame") if is_whole else progress_text("Reading", survey.progress)
        self.status.show(self.advice, progress)

    def _show_no_verdict(self) -> None:
        self._shown = None
        self._summary.show(STILL_READING)
        self.table.show(Table("", (), (), lambda _: ()))
        self._findings = {}
        self._whole.show()

    def _show(self, report: Report, is_whole: bool) -> None:
        covers, *verdict = heading(report, self.document.period.calendar)
        if not is_whole:
            covers, verdict = f"So far: {covers}", [STILL_READING]
        self._summary.show(covers, *verdict)
        is_on_worst = self.table.cursor == 0
        self._findings = _by_identity(report.findings)
        self.table.show(self._table_of(report))
        if is_on_worst:
            self.table.move_to(0)
        self._show_whole_finding()

    def _table_of(self, report: Report) -> Table:
        """Return the report's table without its empty columns. On a narrow screen, the signs alone give the levels."""
        table, findings = findings_table(report, self.document.period.calendar), self._findings
        unused = {"Level"} if self.is_narrow else set()
        for title, part in (("Source", 1), ("Series", 2)):
            if not any(finding.key[part] for finding in report.findings):
                unused.add(title)
        by_identity = table._replace(keys=list(findings), make_row=lambda identity: table.make_row(findings[identity]))
        return by_identity.with_columns([column.title for column in table.columns if column.title not in unused])

    @property
    def _finding(self) -> Finding | None:
        return self._findings.get(self.table.key)

    def _show_whole_finding(self) -> None:
        if not (finding := self._finding):
            self._whole.show()
            return
        when = "" if finding.time is None else self.document.period.calendar.spell(finding.time)
        about = "  ·  ".join(filter(None, (str(finding.severity), *finding.key, when)))
        self._whole.show(about, finding.text)

    def on_row_list_chosen(self) -> None:
        if not (finding := self._finding):
            return
        with self.document.lock:
            sensors = self.document.survey.found.sensors
            of_source = [key for key in sensors.keys() if key[:2] == finding.key[:2] and sensors[key].valid]  # noqa: SIM118
        is_absence = finding.subject in _ABSENCES
        if finding.key in of_source:
            self.open_plot([finding.key], finding.time)
        elif is_absence and of_source:
            self.open_plot(of_source[:MOST_STRIPS], finding.time)
        elif is_absence:
            self.action_apply_filter()
        elif finding.frame:
            self.dismiss(Destination(frame=finding.frame))
        elif finding.time:
            self.dismiss(Destination(frame=self.document.frame_at(finding.time)))
        else:
            self.action_apply_filter()

    def action_apply_filter(self) -> None:
        if not (finding := self._finding):
            return
        protocol, source, name = finding.key
        if not source:
            self.notify("This finding is about no single source")
        elif name:
            self.dismiss(Destination(filter_text=series_filter(*self.document.in_filters(finding.key))))
        else:
            self.dismiss(Destination(filter_text=series_filter(protocol, source)))


def _by_identity(findings: Iterable[Finding]) -> dict[_Identity, Finding]:
    seen: Counter[tuple[Subject, SensorKey]] = Counter()
    found = {}
    for finding in findings:
        seen[finding.subject, finding.key] += 1
        found[finding.subject, finding.key, seen[finding.subject, finding.key]] = finding
    return found
