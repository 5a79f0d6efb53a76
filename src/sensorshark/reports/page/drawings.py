"""Choosing what to draw beside each finding, and fetching the readings for it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sensorshark.readings.calendar import Calendar
from sensorshark.reports.health.findings import Finding, Report, Span, Subject
from sensorshark.reports.outline import Outline
from sensorshark.reports.page.axes import Tick, percent_along, time_ticks
from sensorshark.reports.page.plots import Plot, clock_plot, series_plot
from sensorshark.reports.page.strips import Strip, strip_of
from sensorshark.reports.replay import Replay
from sensorshark.reports.sensors import Sensor
from sensorshark.reports.survey import Summaries
from sensorshark.series.facts import SensorKey, sensor_key
from sensorshark_layers.core.columns import factorize
from sensorshark_layers.core.times import SECOND

_READINGS_AROUND, _SPELLS_AROUND = 40, 2
"""On each side of a spell, a plot shows about so many readings or so many times its length, whichever is more."""
_SHOWN_BY_STRIPS = (Subject.RECORDING, Subject.SILENT, Subject.LOSS)
"""The subjects that a strip shows by itself. The time of any other finding is marked on it."""


class Drawing(NamedTuple):
    """A plot or a strip, with its time axis."""

    caption: str
    times: Sequence[Tick]
    spell: tuple[float, float] | None = None
    """Where the finding begins and ends, in percent from the left."""
    plot: Plot | None = None
    strip: Strip | None = None


def span_of(report: Report) -> Span | None:
    """Return the time that a report covers, or None if it covers none."""
    return (report.start, report.end) if report.start and report.end and report.start < report.end else None


def drawings_of(
    findings: Sequence[Finding], report: Report, found: Summaries, calendar: Calendar
) -> list[Drawing | None]:
    """Return a drawing for each finding, or None where there is nothing to draw. `found` needs `Topic.PLOTS`."""
    outlines: dict[int, tuple[Outline, Span]] = {}
    for index, finding in enumerate(findings):
        if finding.key in found.sensors:
            span = _span_around(finding, found.sensors[finding.key], report)
            outlines[index] = Outline(finding.key, *span), span
    _fill([*outlines.values()], found.replay)
    return [
        _series_drawing(finding, *outlines[index], calendar)
        if index in outlines
        else _source_drawing(finding, report, calendar)
        for index, finding in enumerate(findings)
    ]


def _span_around(finding: Finding, sensor: Sensor, report: Report) -> Span:
    """Return the time to show of a series: that of its finding with some before and after, by the device's clock."""
    start, end = sensor.earliest, sensor.latest
    if finding.time is not None:
        over = finding.time + finding.lasted
        if finding.subject is Subject.DROPOUT and report.end:  # it may go on after the last reading
            end = max(end, min(over, end + report.end - sensor.last_heard))
        usual = (sensor.latest - sensor.earliest) // sensor.readings
        around = max(_READINGS_AROUND * usual, _SPELLS_AROUND * finding.lasted)
        if finding.time - around < end and start < over + around:
            start, end = max(start, finding.time - around), min(end, over + around)
    return (start, end) if start < end else (start - SECOND, end + SECOND)


def _fill(outlines: Sequence[tuple[Outline, Span]], replay: Replay) -> None:
    """Give each outline its readings. Stretches of the capture that no outline shows are not read again."""
    for stretch in replay.stretches:
        waiting: defaultdict[SensorKey, list[Outline]] = defaultdict(list)
        for outline, (start, end) in outlines:
            if stretch.earliest <= end and start <= stretch.latest:
                waiting[outline.key].append(outline)
        if not waiting:
            continue
        table = replay.readings(stretch.first, stretch.last)
        for key, rows in table.grouped(sensor_key):
            if key not in waiting:
                continue
            # An outline looks at every series that a table names, so it gets a table that names only its own.
            used, renumbered = factorize(table.key[rows])
            own = replace(table.take(rows), series=[table.series[one] for one in used.tolist()], key=renumbered)
            for outline in waiting[key]:
                outline.add(own)


def _series_drawing(finding: Finding, outline: Outline, span: Span, calendar: Calendar) -> Drawing | None:
    if not (plot := series_plot(outline, span)):
        return None
    name, unit = outline.key[2], outline.series.unit
    return Drawing(f"{name} [{unit}]" if unit else name, time_ticks(span, calendar), _spell(finding, span), plot)


def _source_drawing(finding: Finding, report: Report, calendar: Calendar) -> Drawing | None:
    """Return the drawing for a finding about a whole source, or the recording, or a moment in either."""
    is_moment = finding.subject in (Subject.CONTROL, Subject.FRAMES, Subject.ALARM)
    if (finding.key[2] and not is_moment) or not (span := span_of(report)):
        return None
    if finding.leads:
        span = min(span[0], finding.leads[0][0]), max(span[1], finding.leads[-1][0])
        return Drawing("Clock ahead by [s]", time_ticks(span, calendar), plot=clock_plot(finding.leads, span))
    spell = None if finding.subject in _SHOWN_BY_STRIPS else _spell(finding, span)
    if source := next((source for source in report.sources if source.key == finding.key[:2]), None):
        caption, strip = "Availability", strip_of(span, report.breaks, source.silences, source.losses)
    elif spell or finding.subject is Subject.RECORDING:
        caption, strip = "The recording", strip_of(span, report.breaks)
    else:
        return None
    if spell:
        caption += ", with this time marked"
    return Drawing(caption, time_ticks(span, calendar), spell, strip=strip)


def _spell(finding: Finding, span: Span) -> tuple[float, float] | None:
    """Return where a finding begins and ends in a span, or None if it lies outside."""
    if finding.time is None or finding.time > span[1] or finding.time + finding.lasted < span[0]:
        return None
    return percent_along(span, finding.time), percent_along(span, finding.time + finding.lasted)
