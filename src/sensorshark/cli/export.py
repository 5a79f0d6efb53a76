"""`sensorshark export`"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorshark import limits
from sensorshark.cli.console import progress_bar, report_end, say, warn
from sensorshark.cli.live_flags import live_source, source_flags
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, series_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.outlets import OUTLET_FORMATS, Destination, open_outlet
from sensorshark.readings.file_formats import FORMATS, format_for
from sensorshark.runtime.signals import stopped_by_signals

if TYPE_CHECKING:
    from sensorshark.capture.capture import Capture
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.readings.period import Period
    from sensorshark.reports.exporting import Shape


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1)
@click.option(
    "-w",
    "output",
    required=True,
    metavar="FILE",
    help="A file, - for standard output, FOLDER/ for a Parquet data set, or mqtt://HOST/PREFIX.",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice((*FORMATS, *OUTLET_FORMATS)),
    help="By default as -w's name ends, or CSV.",
)
@click.option("--bom", is_flag=True, help="Begin CSV with a byte-order mark, which Excel needs for °C and the like.")
@click.option("--space-evenly", is_flag=True, help="For influx, spread a packet's samples if they share a time.")
@click.option("--wide", is_flag=True, help="A column for each series, and a row for each time.")
@click.option("--every", metavar="TIME", help="A wide row for each interval, such as 100ms or 1h.")
@click.option("--whole-frames", is_flag=True, help="Every reading of the frames that pass -Y.")
@click.option(
    "--jobs", type=click.IntRange(1, 4096), metavar="N", help="Processes for a FOLDER/; one a core by default."
)
@click.option("--scheduler", metavar="ADDRESS", help="Write a FOLDER/ on this Dask cluster.")
@source_flags
@series_option
@display_filter_option
@with_period
@with_setup
def export(
    setup: Setup,
    period: Period,
    files: tuple[str, ...],
    output: str,
    file_format: str | None,
    bom: bool,
    space_evenly: bool,
    reconnect: bool,
    wide: bool,
    every: str | None,
    whole_frames: bool,
    series: tuple[str, ...],
    filter_text: str,
    jobs: int | None,
    scheduler: str | None,
    **live: Any,
) -> int:
    """Write readings as CSV, TSV, JSON Lines, Parquet or a workbook, or for MQTT, InfluxDB or SHEF."""
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.exporting import Shape

    shape = Shape.of(wide, every, whole_frames, series)
    destination = Destination(output, file_format, space_evenly, reconnect)
    destination.check(shape.wide, bom)
    if reconnect and not (destination.is_address or live["connect"]):
        raise click.UsageError("--reconnect needs -w mqtt://HOST/PREFIX or --connect")
    source, count = live_source(files, setup.settings.choices, reconnect=reconnect and bool(live["connect"]), **live)
    if destination.is_address or not (output.endswith(("/", os.sep)) or Path(output).is_dir()):
        if jobs or scheduler:
            raise click.UsageError("--jobs and --scheduler need a folder to write into, as in -w readings/")
        display_filter = DisplayFilter(filter_text, period)
        file_format = _checked_format(setup, files, destination)
        _keep_freed_memory()
        if source:
            from sensorshark.cli.live_export import export_live

            export_live(setup, source, count, destination, file_format, bom, shape, display_filter)
        else:
            _export_to_file(setup, files, count, destination, file_format, bom, shape, display_filter)
        return 0
    if count or not files:
        raise click.UsageError("a folder is written from whole files; with -c or a live source, give -w a file's name")
    if shape.wide or bom or file_format not in (None, "parquet"):
        raise click.UsageError("a folder gets long tables in Parquet; for any other form, give -w a file's name")
    if jobs and scheduler:
        raise click.UsageError("give --jobs or --scheduler, but not both")
    from sensorshark.archive.task import ArchivePlan
    from sensorshark.capture.file_list import files_in
    from sensorshark.cli.archive import export_archive
    from sensorshark.decoding.analysis import by_time, open_file

    if period.is_relative and all(Path(name).is_file() for name in files_in(files)):  # a pipe is refused below
        with open_file(files, choices=setup.settings.choices, order=by_time(files, setup.settings.choices)) as capture:
            period = period.pinned_to(capture)
    job = ArchivePlan(Path(output).resolve(), setup.settings.choices, setup.names, filter_text, shape, period)
    return export_archive(job, files, jobs, scheduler)


def _checked_format(setup: Setup, files: Sequence[str], destination: Destination) -> str:
    """Return the format of the output, and raise if the output must not be written."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.reports.overwriting import refuse_capture

    output = destination.output
    if not destination.is_address:
        refuse_capture(output, [*(files_in(files) if files else ()), *setup.files])
    file_format = destination.outlet or destination.file_format or format_for(output)
    if file_format in ("parquet", "xlsx") and output == "-" and sys.stdout.isatty():
        raise click.UsageError(f"{file_format} is binary; give -w a file name")
    return file_format


def _export_to_file(
    setup: Setup,
    files: Sequence[str],
    count: int | None,
    destination: Destination,
    file_format: str,
    bom: bool,
    shape: Shape,
    display_filter: DisplayFilter,
) -> None:
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.decoding.batch import Batch
    from sensorshark.reports.exporting import Export

    inputs = [*files_in(files), *setup.files]
    output, calendar = destination.output, display_filter.period.calendar

    def batches(show_progress: Callable[[float], None]) -> Iterator[Batch]:
        for batch in analysis.batches(once=True, cursor=display_filter.cursor(analysis)):
            yield batch
            show_progress(capture.progress * batch.frames.last / len(capture))
        if capture.is_unreadable:
            capture.raise_if_unreadable()
        setup.judge_formulas(count, is_piped=capture.live)  # while the output is still a draft

    with (
        setup.open(files, count, by_time=shape.wide or display_filter.period.is_relative) as capture,
        closing(setup.analyse(capture)) as analysis,
        _ended_by_signals(capture),
    ):
        display_filter = display_filter.pinned_to(capture)
        export = Export(analysis, display_filter, shape)
        open_file = partial(whole_file, output, inputs)
        if outlet := open_outlet(destination, open_file, setup.names, calendar, warn, capture.live):
            with outlet, progress_bar("Exporting") as show_progress:
                for table in export.tables(batches(show_progress)):
                    outlet.send(table)
        else:
            with open_file() as file, progress_bar("Exporting") as show_progress:
                export.write(batches(show_progress), file, file_format, bom, warn, uses_two_cores=True)
        for line in (*export.remarks(), *(outlet.remarks() if outlet else ())):
            say(line)
        report_end(capture)


def _ended_by_signals(capture: Capture) -> AbstractContextManager[object]:
    """Return a context in which a signal ends a pipe, so that what has come is still written."""
    if not capture.live:
        return nullcontext()
    import polars  # noqa: F401  # importing it sets a handler for Ctrl-C, which must not replace ours

    return stopped_by_signals(capture.source.stop)


def _keep_freed_memory() -> None:
    """Make the allocator keep freed arrays, so that their pages need not be faulted in again for each batch.

    glibc keeps up to twice the size of the largest block that it has seen freed, so this makes and frees a large one.
    See M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(16 * limits.MIB)
