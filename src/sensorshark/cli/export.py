"""`sensorshark export`"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sensorshark import limits
from sensorshark.cli.console import progress_bar, report_end, say
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.errors import SensorsharkError

if TYPE_CHECKING:
    from sensorshark_layers.core.columns import ReadingTable


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", required=True, metavar="FILE", help="Where to write; - is standard output.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "jsonl", "parquet"]),
    help="By default as -w's name ends, or CSV.",
)
@display_filter_option
@with_setup
def export(setup: Setup, files: tuple[str, ...], output: str, file_format: str | None, filter_text: str) -> None:
    """Write the readings of one capture or many as CSV, JSON Lines or Parquet."""
    from sensorshark.background import in_background
    from sensorshark.capture.files.output import whole_file
    from sensorshark.decoding.analysis import open_file
    from sensorshark.decoding.batch import Batch
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.readings.export import format_for, write_readings
    from sensorshark.reports.omissions import Omissions

    _keep_freed_memory()
    display_filter, file_format = DisplayFilter(filter_text), file_format or format_for(output)
    if file_format == "parquet" and output == "-" and sys.stdout.isatty():
        raise click.UsageError("Parquet is binary; give -w a file name")
    damaged: list[SensorsharkError] = []

    def tables(show_progress: Callable[[float], None]) -> Iterator[ReadingTable]:
        for index, path in enumerate(files):
            with open_file(path) as capture, closing(setup.analyse(capture)) as analysis:
                omissions = Omissions()

                def readings(batch: Batch, omissions: Omissions = omissions) -> ReadingTable:
                    omissions.add(batch)
                    return display_filter.readings(batch)

                for table in in_background(readings, analysis.batches(once=True), Batch.is_mostly_bulk):
                    yield table
                    show_progress((index + capture.progress * analysis.decided / len(capture)) / len(files))
                for line in omissions.lines(analysis):
                    say(f"{path}: {line}" if len(files) > 1 else line)
                try:
                    report_end(capture)
                except SensorsharkError as error:
                    if not len(capture):
                        raise
                    damaged.append(error)  # what came before the damage is still worth having

    with whole_file(output, [*files, *setup.files]) as file, progress_bar("Exporting") as show_progress:
        write_readings(tables(show_progress), file, file_format, sum(map(_size_of, files)))
    if unused := setup.names.unused_rows():
        say(unused)
    if damaged:
        raise SensorsharkError("; ".join(map(str, damaged)))


def _size_of(path: str) -> int:
    try:
        return Path(path).stat().st_size
    except OSError:  # opening it will say why
        return 0


def _keep_freed_memory() -> None:
    """Or each batch's arrays would go back to the system, to be faulted in again for the next.

    glibc keeps up to twice the size of the largest block that it has seen freed: see M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(16 * limits.MIB)
