"""The commands that sum a capture up, and the one that lists the fields."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from sensorshark.cli.options import CONTEXT, Setup, with_setup
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural, printable

if TYPE_CHECKING:
    from sensorshark.reports.tables import Table


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@with_setup
def check(setup: Setup, files: tuple[str, ...]) -> int:
    """List a capture's problems. The exit status is 1 if one is an error."""
    from sensorshark.reports.problem_groups import ProblemGroups

    problems = ProblemGroups()
    with setup.read(files) as analysis:
        for batch in analysis.batches(once=True):
            problems.add(batch)
        groups = problems.worst_first()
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
@with_setup
def stats(setup: Setup, files: tuple[str, ...], with_sensors: bool) -> None:
    """Show protocols, conversations, rates, and each source's losses and silences."""
    from sensorshark.reports import tables
    from sensorshark.reports.sensors import Sensors
    from sensorshark.reports.statistics import Statistics

    statistics, sensors = Statistics(), Sensors()
    with setup.read(files) as analysis:
        for batch in analysis.batches(once=True):
            statistics.add(batch)
            if with_sensors:
                sensors.add(batch)
        if not analysis.capture.is_unreadable:
            for make in (tables.protocols_table, tables.conversations_table, tables.sources_table):
                _print_table(make(statistics))
        if with_sensors:
            _print_table(tables.sensors_table(sensors, statistics.total.last))


def _print_table(table: Table) -> None:
    rows: list[Sequence[str]] = [[column.title for column in table.columns], *map(table.row, range(len(table.keys)))]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    print(table.title)
    for row in rows:
        cells = zip(row, widths, table.columns, strict=True)
        print("".join(f"  {cell:{'>' if column.numeric else '<'}{width}}" for cell, width, column in cells).rstrip())
    print()


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("--frame", type=click.IntRange(min=1), metavar="N", help="As of this frame, not the last.")
@click.option("-w", "output", default="-", metavar="FILE", help="Where to write, if not to standard output.")
@with_setup
def devices(setup: Setup, files: tuple[str, ...], frame: int | None, output: str) -> None:
    """Write the devices that describe themselves as JSON, with descriptors and values."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.reports.devices import device_pages, write_devices
    from sensorshark.reports.exporting import refuse_capture

    refuse_capture(output, inputs := [*files_in(files), *setup.files])
    with whole_file(output, inputs) as out, setup.read(files) as analysis:
        for _ in analysis.batches(once=frame is None):
            pass
        analysis.capture.raise_if_unreadable()
        write_devices(device_pages(analysis, frame or len(analysis.capture)), out)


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
