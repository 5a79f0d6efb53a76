"""The command that says what is wrong with a site."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.cli.summing import say_after_output, summed_up, table_lines, titled_lines
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import listed

if TYPE_CHECKING:
    from sensorshark.capture.capture import Capture
    from sensorshark.readings.calendar import Calendar
    from sensorshark.readings.period import Period
    from sensorshark.reports.health.findings import Report
    from sensorshark.reports.survey import Summaries

_STYLES_BY_ENDING = {".html": "html", ".htm": "html", ".json": "json"}
_OTHER_ENDINGS = ".pdf .png .svg .jpg .doc .docx .odt .xml .csv .tsv .jsonl .parquet .xls .xlsx .pcap .pcapng .cap .zip"
"""The endings that promise what no report is."""


class _ReportCommand(click.Command):
    """Lists in its help the formats' options that serve the report. The formats are loaded only to show the help."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from sensorshark.formats import registry

        options = (option for option in registry.options().values() if option.is_for_report)
        with formatter.section("The formats' options for the report"):
            formatter.write_dl([(f"-o {option.name}:VALUE", option.help) for option in options], col_max=40)


@click.command(cls=_ReportCommand, context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", default="-", metavar="FILE", help="Write to a file, such as report.html for a page.")
@click.option(
    "--format", "style", type=click.Choice(["text", "json", "html"]), help="By default as -w's name ends, or text."
)
@click.option("--all", "with_tables", is_flag=True, help="Add tables of the sources, the totals and the links.")
@click.option(
    "--fail-on",
    type=click.Choice([str(severity) for severity in Severity]),
    help="Exit with status 1 if a finding is at least this severe.",
)
@display_filter_option
@with_period
@with_setup
def report(
    setup: Setup,
    period: Period,
    files: tuple[str, ...],
    output: str,
    style: str | None,
    with_tables: bool,
    fail_on: str | None,
    filter_text: str,
) -> int:
    """Say what is wrong with the site, worst first."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.health.printing import as_json
    from sensorshark.reports.overwriting import refuse_capture
    from sensorshark.reports.survey import Topic

    inputs = files_in(files)
    refuse_capture(output, [*inputs, *setup.files])
    style, display_filter = style or _style_for(output), DisplayFilter(filter_text, period)
    topics = [Topic.HEALTH, Topic.PLOTS] if style == "html" else [Topic.HEALTH]
    with setup.read(files) as analysis:
        found = summed_up(setup, analysis, topics, display_filter)
        if analysis.capture.is_unreadable:
            analysis.capture.raise_if_unreadable()
        site = found.report()
        found.omissions.add_unclaimed(analysis)
        remarks = [*found.omissions.about_the_choice(), *found.omissions.about_overlap(), *found.omissions.advice()]
        if unused_rows := analysis.names.unused_rows():
            remarks.append(unused_rows)
        if not site.sources:
            remarks += [*found.omissions.accounting.lines(), *found.omissions.about_other_traffic()]
        if style == "html":
            text = _page(site, found, analysis.capture, inputs, filter_text, remarks)
        elif style == "json":
            text = json.dumps(as_json(site, period.calendar), indent=2)
        else:
            text = "\n".join(_lines(site, period.calendar, with_tables))
        if output == "-" and style != "html":  # in the terminal's encoding, whereas a page declares its own
            print(text)
        else:
            with whole_file(output) as file:
                file.write(f"{text}\n".encode())
        say_after_output(*remarks)
    return int(bool(fail_on and site.worst and site.worst >= Severity[fail_on.upper()]))


def _style_for(output: str) -> str:
    """Return the format that an output's name asks for. It is text unless the ending names another."""
    from sensorshark.capture.files.naming import ending_of

    if (ending := ending_of(output)) in _OTHER_ENDINGS.split():
        way = "write an .html page, and print it from a browser" if ending == ".pdf" else "use .html, .json or .txt"
        raise SensorsharkError(f"a report is not written as {ending}; {way}")
    return _STYLES_BY_ENDING.get(ending, "text")


def _page(
    site: Report, found: Summaries, capture: Capture, inputs: Sequence[str], filter_text: str, remarks: Sequence[str]
) -> str:
    """Return the page. Its reader sees neither the command nor standard error, so it tells what those would."""
    from sensorshark.reports.page.rendering import as_html

    names = ["standard input" if name == "-" else Path(name).name for name in inputs]
    if capture.failure:
        remarks = [f"the input was not read to its end: {capture.failure}", *remarks]
    return as_html(site, found, listed("", names, most=3), filter_text, remarks)


def _lines(site: Report, calendar: Calendar, with_tables: bool) -> Iterator[str]:
    from sensorshark.reports.health import printing
    from sensorshark.reports.tables import tally_table

    yield from printing.heading(site, calendar)
    yield from table_lines(printing.findings_table(site, calendar), with_titles=False)
    if with_tables:
        yield ""
        tables = [printing.sources_table(site, calendar), printing.totals_table(site), *map(tally_table, site.tables)]
        for table in tables:
            if table.keys:
                yield from titled_lines(table)
