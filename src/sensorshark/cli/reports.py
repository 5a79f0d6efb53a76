"""The commands that sum a capture up, and the one that lists the fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.errors import suggestion
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural, printable

if TYPE_CHECKING:
    from sensorshark.decoding.analysis import Analysis
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.survey import Summaries
    from sensorshark.reports.tables import Table


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@with_setup
def check(setup: Setup, files: tuple[str, ...]) -> int:
    """List a capture's problems. The exit status is 1 if one is an error."""
    with setup.read(files) as analysis:
        groups = summed_up(analysis, ["problems"]).problems.worst_first()
        for group in groups:
            print(f"{group.severity} {group.code} ({group.count:,})")
            for frame, message in group.examples:
                print(f"  {printable(analysis.capture.locate(frame))}: {printable(message)}")
            if more := group.count - len(group.examples):
                print(f"  and {more:,} more: -Y 'expert.code == {group.code}'")
        if not analysis.capture.is_unreadable:
            counts = (
                plural(sum(g.count for g in groups if g.severity is level), str(level)) for level in reversed(Severity)
            )
            print(f"{plural(len(analysis.capture), 'frame')}: {', '.join(counts)}")
    return int(any(group.severity is Severity.ERROR for group in groups))


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("--sensors", "with_sensors", is_flag=True, help="List every series too.")
@click.option("--sort", metavar="COLUMN", help="Sort the tables that have this column; -COLUMN from the highest.")
@with_setup
def stats(setup: Setup, files: tuple[str, ...], with_sensors: bool, sort: str | None) -> None:
    """Show protocols, conversations, rates, and each source's losses and silences."""
    from sensorshark.reports import tables

    with setup.read(files) as analysis:
        found = summed_up(analysis, ["statistics", *["sensors"] * with_sensors])
        if analysis.capture.is_unreadable:
            return
        statistics = found.statistics
        shown = [
            tables.protocols_table(statistics),
            tables.conversations_table(statistics),
            tables.sources_table(statistics, found.silences),
            *tables.tally_tables(analysis),
            *[tables.sensors_table(found.sensors, found.silences, statistics.total.last)] * with_sensors,
        ]
        for table in _sorted(shown, sort) if sort else shown:
            _print_table(table)


def _sorted(tables: Sequence[Table], column: str) -> list[Table]:
    wanted = column.removeprefix("-").casefold()
    titles = [[one.title.casefold() for one in table.columns] for table in tables]
    if not any(wanted in own for own in titles):
        raise click.UsageError(f"no table has the column '{wanted}'{suggestion(wanted, [*chain(*titles)])}")
    pairs = zip(tables, titles, strict=True)
    return [table.sorted_by(own.index(wanted), column[0] == "-") if wanted in own else table for table, own in pairs]


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@display_filter_option
@with_setup
def events(setup: Setup, files: tuple[str, ...], filter_text: str) -> None:
    """List changes of state, controls with their outcome, limits and silences."""
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.tables import events_table

    display_filter = DisplayFilter(filter_text)
    with setup.read(files) as analysis:
        found = summed_up(analysis, ["events"], display_filter)
        if not analysis.capture.is_unreadable:
            _print_table(events_table(found.events.in_order))


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", default="-", metavar="FILE", help="A new .csv or .xlsx file, if not standard output.")
@with_setup
def names(setup: Setup, files: tuple[str, ...], output: str) -> None:
    """Write a names file to fill in, with a row for each series."""
    from sensorshark.capture.files.output import whole_file
    from sensorshark.readings.export import write_sheet
    from sensorshark.readings.file_formats import format_for
    from sensorshark.readings.names import Names
    from sensorshark.reports.starter import starter_sheet

    if Path(output).is_file() and output != "-":
        raise click.UsageError(f"{output} exists, and may hold your calibrations; give a new name")
    file_format = format_for(output)
    with replace(setup, names=Names()).read(files) as analysis, whole_file(output) as file:
        sheet = starter_sheet(batch.readings for batch in analysis.batches(once=True))
        if analysis.capture.is_unreadable:
            analysis.capture.raise_if_unreadable()
        write_sheet(sheet, file, file_format, bom=output != "-")


def summed_up(
    analysis: Analysis, parts: Sequence[str], chosen: DisplayFilter | None = None, once: bool = True
) -> Summaries:
    from sensorshark.reports.survey import Summaries

    summaries = Summaries(analysis, parts, chosen or None)
    for batch in analysis.batches(once=once):
        summaries.add(batch)
    return summaries


def _print_table(table: Table) -> None:
    rows: list[Sequence[str]] = [[column.title for column in table.columns], *map(table.row, range(len(table.keys)))]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    print(table.title)
    for row in rows:
        cells = zip(row, widths, table.columns, strict=True)
        print("".join(f"  {cell:{'>' if column.numeric else '<'}{width}}" for cell, width, column in cells).rstrip())
    print()


@click.command(context_settings=CONTEXT)
@click.argument("text", default="")
@click.option("--options", "list_options", is_flag=True, help="List the formats' options instead.")
def fields(text: str, list_options: bool) -> None:
    """List the fields for -Y and -e, or those whose names hold TEXT."""
    from sensorshark.formats import registry
    from sensorshark.tree.fields import all_fields

    listed = {name: option.help for name, option in registry.options().items()} if list_options else all_fields()
    for name, meaning in sorted(listed.items()):
        if text.lower() in name.lower():
            print(f"{name:31}\t{meaning}")
