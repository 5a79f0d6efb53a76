"""The command that says what is wrong with a site."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.cli.summing import print_table, say_after_output, summed_up, table_lines
from sensorshark_layers.core.problem import Severity

if TYPE_CHECKING:
    from sensorshark.readings.calendar import Calendar
    from sensorshark.readings.period import Period
    from sensorshark.reports.health.findings import Report


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("--format", "style", type=click.Choice(["text", "json"]), default="text", help="By default text.")
@click.option("--all", "with_tables", is_flag=True, help="Add tables of every source and every total.")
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
    style: str,
    with_tables: bool,
    fail_on: str | None,
    filter_text: str,
) -> int:
    """Say what is wrong with the site, worst first."""
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.health.printing import as_json
    from sensorshark.reports.survey import Topic

    display_filter = DisplayFilter(filter_text, period)
    with setup.read(files) as analysis:
        found = summed_up(analysis, [Topic.HEALTH], display_filter)
        if analysis.capture.is_unreadable:
            analysis.capture.raise_if_unreadable()
        site = found.report()
        if style == "json":
            print(json.dumps(as_json(site, period.calendar), indent=2))
        else:
            _print(site, period.calendar, with_tables)
        found.omissions.add_unclaimed(analysis)
        say_after_output(*found.omissions.about_the_choice(), *found.omissions.advice())
        if not site.sources:
            say_after_output(*found.omissions.accounting.lines(), *found.omissions.about_other_traffic())
    return int(bool(fail_on and site.worst and site.worst >= Severity[fail_on.upper()]))


def _print(site: Report, calendar: Calendar, with_tables: bool) -> None:
    from sensorshark.reports.health import printing

    print(*printing.heading(site, calendar), sep="\n")
    for line in table_lines(printing.findings_table(site, calendar), with_titles=False):
        print(line)
    if with_tables:
        print()
        for table in (printing.sources_table(site, calendar), printing.totals_table(site)):
            if table.keys:
                print_table(table)
