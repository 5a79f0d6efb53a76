"""The commands that sum a capture up, and the one that lists the fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorshark.cli.live_flags import live_source, source_flags
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.cli.summing import print_table, say_after_output, summed_up
from sensorshark.errors import suggestion
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural, printable

if TYPE_CHECKING:
    from sensorshark.readings.period import Period
    from sensorshark.reports.tables import Table


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@display_filter_option
@with_period
@with_setup
def check(setup: Setup, period: Period, files: tuple[str, ...], filter_text: str) -> int:
    """List a capture's problems. The exit status is 1 if one is an error."""
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.survey import Topic
    from sensorshark.storage.source import EndsEarlyError

    display_filter = DisplayFilter(filter_text, period)
    with setup.read(files) as analysis:
        found = summed_up(setup, analysis, [Topic.PROBLEMS], display_filter)
        groups = found.problems
        for group in groups:
            print(f"{group.severity} {group.code} ({group.count:,})")
            for frame, message in group.examples:
                print(f"  {printable(analysis.capture.locate(frame))}: {printable(message)}")
            if more := group.count - len(group.examples):
                print(f"  and {more:,} more: -Y 'expert.code == {group.code}'")
        if not analysis.capture.is_unreadable:
            for line in found.omissions.accounting.lines():
                print(printable(line))
            counts = []
            for severity in reversed(Severity):
                count = sum(group.count for group in groups if group.severity is severity)
                if severity is Severity.WARNING and isinstance(analysis.capture.failure, EndsEarlyError):
                    count += 1  # it is printed last, as by every command
                counts.append(plural(count, str(severity)))
            frames = plural(len(analysis.capture), "frame")
            if display_filter:
                frames = f"{found.frames:,} of {frames}"
            print(f"{frames}: {', '.join(counts)}")
    has_error = any(group.severity is Severity.ERROR for group in groups)
    return 1 if has_error else 0


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("--sensors", "with_sensors", is_flag=True, help="List every series too.")
@click.option("--sort", metavar="COLUMN", help="Sort the tables that have this column; -COLUMN from the highest.")
@display_filter_option
@with_period
@with_setup
def stats(
    setup: Setup, period: Period, files: tuple[str, ...], with_sensors: bool, sort: str | None, filter_text: str
) -> None:
    """Show protocols, conversations, rates, and each source's losses and silences."""
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports import tables
    from sensorshark.reports.survey import Topic

    display_filter = DisplayFilter(filter_text, period)
    parts = [Topic.STATISTICS, Topic.SENSORS, Topic.TOTALS] if with_sensors else [Topic.STATISTICS]
    with setup.read(files) as analysis:
        found = summed_up(setup, analysis, parts, display_filter)
        if analysis.capture.is_unreadable:
            return
        shown = [
            tables.protocols_table(found.statistics),
            tables.conversations_table(found.statistics),
            tables.sources_table(found),
            *tables.tally_tables(analysis, is_filtered=bool(display_filter)),
        ]
        if with_sensors:
            shown.append(tables.sensors_table(found, found.end))
        for table in _sorted(shown, sort) if sort else shown:
            print_table(table)
        omissions = found.omissions
        say_after_output(*omissions.about_the_choice(), *omissions.about_the_sums(), *omissions.advice())


def _sorted(tables: Sequence[Table], column: str) -> list[Table]:
    """Return the tables, each sorted by the column of this title if it has one. A leading minus reverses the order."""
    wanted = column.removeprefix("-").casefold()
    titles = [[one.title.casefold() for one in table.columns] for table in tables]
    if not any(wanted in own for own in titles):
        raise click.UsageError(f"no table has the column '{wanted}'{suggestion(wanted, [*chain(*titles)])}")
    descending = column.startswith("-")
    return [
        table.sorted_by(own.index(wanted), descending) if wanted in own else table
        for table, own in zip(tables, titles, strict=True)
    ]


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1)
@source_flags
@display_filter_option
@with_period
@with_setup
def events(setup: Setup, period: Period, files: tuple[str, ...], filter_text: str, **live: Any) -> None:
    """List changes of state, controls with their outcome, limits, doubtful counts and silences."""
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.survey import Topic
    from sensorshark.reports.tables import events_table

    display_filter = DisplayFilter(filter_text, period)
    source, count = live_source(files, setup.settings.choices, **live)
    if source:
        from sensorshark.cli.live_events import follow_events

        follow_events(setup, source, count, display_filter)
        return
    with setup.read(files, count=count) as analysis:
        found = summed_up(setup, analysis, [Topic.EVENTS], display_filter, count)
        if not analysis.capture.is_unreadable:
            print_table(events_table(found.events, period.calendar))
            found.omissions.add_unclaimed(analysis)
            lines = found.omissions.lines(is_answered=bool(found.events))
            say_after_output(*(line for line in lines if line != analysis.hint))


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", default="-", metavar="FILE", help="A new .csv or .xlsx file, if not standard output.")
@with_period
@with_setup
def names(setup: Setup, period: Period, files: tuple[str, ...], output: str) -> None:
    """Write a names file to fill in, with a row for each series."""
    from sensorshark.capture.files.output import whole_file
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.readings.export import write_sheet
    from sensorshark.readings.file_formats import format_for
    from sensorshark.readings.names import Names
    from sensorshark.reports.starter import starter_sheet
    from sensorshark.series.account import Account

    if Path(output).is_file() and output != "-":
        raise click.UsageError(f"{output} exists, and may hold your calibrations; give a new name")
    file_format = format_for(output)
    with replace(setup, names=Names()).read(files) as analysis, whole_file(output) as file:
        account = Account(analysis, DisplayFilter("", period).pinned_to(analysis.capture), keepers=())
        sheet = starter_sheet(analysis, (account.add(batch).with_bits for batch in analysis.batches(once=True)))
        if analysis.capture.is_unreadable:
            analysis.capture.raise_if_unreadable()
        write_sheet(sheet, file, file_format, bom=output != "-")


@click.command(context_settings=CONTEXT)
@click.argument("text", default="")
@click.option("--options", "list_options", is_flag=True, help="List the formats' options instead.")
def fields(text: str, list_options: bool) -> None:
    """List the fields for -Y and -e, or those whose names hold TEXT."""
    from sensorshark.fields.registry import all_fields
    from sensorshark.formats import registry

    if list_options:
        listed = {name: option.help for name, option in registry.options().items()}
    else:
        listed = {name: field.meaning for name, field in all_fields().items()}
    for name, meaning in sorted(listed.items()):
        if text.lower() in name.lower():
            print(f"{name:31}\t{meaning}")
