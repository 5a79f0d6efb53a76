"""Filling in the page's template, with no more of a large site than a browser and a mailbox take."""

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sensorshark import limits
from sensorshark.capture.file_list import natural_order
from sensorshark.readings.durations import duration
from sensorshark.reports.health import printing
from sensorshark.reports.health.findings import Report, SourceHealth, percent
from sensorshark.reports.page import plots, strips
from sensorshark.reports.page.axes import time_ticks
from sensorshark.reports.page.drawings import drawings_of, span_of
from sensorshark.reports.survey import Summaries
from sensorshark_layers.core.wording import number, printable


def as_html(report: Report, found: Summaries, title: str, filter_text: str, remarks: Sequence[str]) -> str:
    """Return the page of a report. `found` are the summaries that it was made from, with `Topic.PLOTS` among them.

    `title` names the input, and `remarks` say what the report leaves out or is unsure of.
    """
    calendar = found.account.period.calendar
    span, findings = span_of(report), report.findings[: limits.PAGE_FINDINGS]
    drawings = drawings_of(findings[: limits.PAGE_DRAWINGS], report, found, calendar)
    sources = [
        (source, span and strips.strip_of(span, report.breaks, source.silences, source.losses))
        for source in _worst_first(report)[: limits.PAGE_ROWS]
    ]
    covers, *_ = printing.heading(report, calendar)
    environment = _environment()
    environment.filters["time"] = partial(printing.time_in, report, calendar=calendar)
    return environment.get_template("report.html").render(
        report=report,
        title=title,
        covers=covers,
        filter_text=filter_text,
        is_windowed=bool(found.account.period),
        remarks=remarks,
        zone=calendar.zone_name,
        findings=list(zip_longest(findings, drawings)),
        sources=sources,
        has_many_protocols=len({source.key[0] for source in report.sources}) > 1,
        times=time_ticks(span, calendar) if span else [],
    )


def _worst_first(report: Report) -> list[SourceHealth]:
    """Return the sources with the least available first. Among equals, those with a finding come first."""
    at_fault = {finding.key[:2] for finding in report.findings}
    return sorted(
        report.sources,
        key=lambda source: (source.availability, source.key not in at_fault, natural_order(source.key[1])),
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_readable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(limits=limits, WIDTH=plots.WIDTH, HEIGHT=plots.HEIGHT, CELLS=strips.CELLS)
    environment.filters.update(percent=percent, duration=duration, number=number, grouped="{:,}".format)
    return environment


def _readable(value: object) -> object:
    """Cut a long text short and spell out its invisible characters. Jinja calls this on each value, before escaping."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    if len(value) > limits.PAGE_TEXT:
        value = value[: limits.PAGE_TEXT] + "…"
    return printable(value)
