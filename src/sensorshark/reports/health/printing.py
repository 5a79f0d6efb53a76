"""The report as lines of text, as a table and as JSON."""

from collections.abc import Iterator, Sequence
from typing import Any

from sensorshark.readings.calendar import Calendar
from sensorshark.readings.durations import duration
from sensorshark.reports.health.findings import Finding, Report, SourceHealth, Span, Total, percent
from sensorshark.reports.tables import Column, Figure, Table
from sensorshark_layers.core.times import DAY, HOUR, SECOND
from sensorshark_layers.core.wording import number, plural

JSON_VERSION = 1


def heading(report: Report, calendar: Calendar) -> Iterator[str]:
    """Yield a line that says what the report covers, and one with its verdict."""
    covers = f"{plural(len(report.sources), 'source')}, {report.series:,} series"
    if report.start and report.end:
        first, last = (calendar.local(time) for time in (report.start, report.end))
        clock = "%H:%M" if report.end - report.start >= HOUR else "%H:%M:%S"
        until = f"{last:{clock}}" if first.date() == last.date() else f"{last:%Y-%m-%d {clock}}"
        covers += f", {first:%Y-%m-%d {clock}} to {until} {calendar.zone_name}"
    yield covers
    yield report.verdict


def time_in(report: Report, time: int, calendar: Calendar) -> str:
    """Return a time with as much of its date, and as many digits, as the report's span calls for."""
    start, end = min(time, *report.extent), max(time, *report.extent)
    if end - start > 300 * DAY:
        return f"{calendar.local(time):%Y-%m-%d %H:%M}"
    if calendar.local(start).date() != calendar.local(end).date():
        return f"{calendar.local(time):%m-%d %H:%M}"
    return f"{calendar.local(time):%H:%M:%S}"


def findings_table(report: Report, calendar: Calendar) -> Table:
    def row(finding: Finding) -> list[str]:
        when = Figure.of(finding.time, lambda time: time_in(report, time, calendar))
        level = Figure.of(-finding.severity, lambda _: str(finding.severity))
        return [level, finding.key[1], report.series_name(finding.key), when, finding.text]

    return Table("Findings", [*map(Column, ("Level", "Source", "Series", "Time", "What"))], report.findings, row)


def sources_table(report: Report, calendar: Calendar) -> Table:
    """Return a table of how well each source was heard, the worst first."""

    def row(source: SourceHealth) -> list[str]:
        return [
            *source.key,
            Figure.of(source.availability, percent),
            Figure.of(source.messages),
            Figure.of(source.lost),
            Figure.of(source.usual, duration),
            Figure.of(source.last_heard, lambda time: time_in(report, time, calendar)),
        ]

    figures = (Column(title, numeric=True) for title in ("Available", "Heard", "Lost", "Every", "Last heard"))
    sources = sorted(report.sources, key=lambda source: source.availability)
    return Table("Sources", [Column("Protocol"), Column("Source"), *figures], sources, row)


def totals_table(report: Report) -> Table:
    def row(total: Total) -> list[str]:
        return [total.key[1], report.series_name(total.key), Figure.of(total.amount, number), total.unit or ""]

    columns = [Column("Source"), Column("Series"), Column("Total", numeric=True), Column("Unit")]
    return Table("Totals", columns, report.totals, row)


def as_json(report: Report, calendar: Calendar) -> dict[str, Any]:
    """Return the whole report in the types of JSON. Times are in ISO 8601, and lengths of time in seconds."""

    def time(micros: int | None) -> str | None:
        return None if micros is None else calendar.spell(micros, "microseconds")

    def span(times: Span) -> dict[str, Any]:
        return {"start": time(times[0]), "end": time(times[1])}

    def whose(key: tuple[str, ...]) -> dict[str, Any]:
        return {title: part or None for title, part in zip(("protocol", "source", "name"), key, strict=False)}

    def cells(columns: Sequence[str], row: Sequence[str | float]) -> dict[str, Any]:
        return {title: None if cell == "" else cell for title, cell in zip(columns, row, strict=True)}

    findings = [
        {"severity": str(one.severity), "subject": one.subject, **whose(one.key), "time": time(one.time)}
        | {"seconds": one.lasted / SECOND, "frame": one.frame, "text": one.text}
        | {"description": report.descriptions.get(one.key)}
        for one in report.findings
    ]
    sources = [
        {**whose(one.key), "availability": round(one.availability, 6), "heard": one.messages, "lost": one.lost}
        | {"every": one.usual and one.usual / SECOND, "last_heard": time(one.last_heard)}
        | {"silences": list(map(span, one.silences))}
        for one in report.sources
    ]
    return {
        "version": JSON_VERSION,
        "start": time(report.start),
        "end": time(report.end),
        "findings": findings,
        "sources": sources,
        "breaks": list(map(span, report.breaks)),
        "totals": [{**whose(one.key), "total": one.amount, "unit": one.unit} for one in report.totals],
        "tables": {one.title: [cells(one.columns, row) for row in one.rows] for one in report.tables},
    }
