"""`sensorshark export`"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING

import click

from sensorshark import limits
from sensorshark.cli.console import progress_bar, report_end, say
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.signals import stopped_by_signals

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
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.decoding.batch import Batch
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.readings.export import format_for, write_readings
    from sensorshark.reports.exporting import numbered_by_file, refuse_capture
    from sensorshark.reports.omissions import Omissions

    _keep_freed_memory()
    display_filter, file_format = DisplayFilter(filter_text), file_format or format_for(output)
    if file_format == "parquet" and output == "-" and sys.stdout.isatty():
        raise click.UsageError("Parquet is binary; give -w a file name")
    refuse_capture(output, inputs := [*files_in(files), *setup.files])
    omissions = Omissions()

    def readings(batch: Batch) -> ReadingTable:
        omissions.add(batch)
        batch.frames.shown_numbers = capture.numbers_in_files(batch.frames.numbers)
        return numbered_by_file(display_filter.readings(batch), capture)

    def tables(show_progress: Callable[[float], None]) -> Iterator[ReadingTable]:
        for table in in_background(readings, analysis.batches(once=True), Batch.is_mostly_bulk):
            yield table
            show_progress(capture.progress * analysis.decided / len(capture))
        if capture.is_unreadable:
            report_end(capture)

    with (
        setup.open(files) as capture,
        closing(setup.analyse(capture)) as analysis,
        stopped_by_signals(capture.source.stop) if capture.live else nullcontext(),
    ):
        with whole_file(output, inputs) as file, progress_bar("Exporting") as show_progress:
            write_readings(tables(show_progress), file, file_format, capture.source.size)
        for line in filter(None, (*omissions.lines(analysis), setup.names.unused_rows())):
            say(line)
        report_end(capture)


def _keep_freed_memory() -> None:
    """Or each batch's arrays would go back to the system, to be faulted in again for the next.

    glibc keeps up to twice the size of the largest block that it has seen freed: see M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(16 * limits.MIB)
