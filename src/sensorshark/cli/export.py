"""`sensorshark export`"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorshark import limits
from sensorshark.cli.live_flags import live_source, source_flags
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, series_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.outlets import OUTLET_FORMATS, Destination
from sensorshark.readings.file_formats import FORMATS

if TYPE_CHECKING:
    from sensorshark.capture.live.plan import Plan
    from sensorshark.cli.export_job import ExportJob
    from sensorshark.readings.period import Period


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
    from sensorshark.capture.file_list import files_in
    from sensorshark.cli.export_job import ExportJob
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.exporting import Shape

    shape = Shape.of(wide, every, whole_frames, series)
    destination = Destination(output, file_format, bom, space_evenly, reconnect)
    destination.check(shape.wide)
    if reconnect and not (destination.is_address or live["connect"]):
        raise click.UsageError("--reconnect needs -w mqtt://HOST/PREFIX or --connect")
    source, count = live_source(files, setup.settings.choices, reconnect=reconnect and bool(live["connect"]), **live)
    if not destination.is_folder:
        if jobs or scheduler:
            raise click.UsageError("--jobs and --scheduler need a folder to write into, as in -w readings/")
        display_filter = DisplayFilter(filter_text, period)
        inputs = [*files_in(files), *setup.files]
        _run(ExportJob(setup, inputs, count, display_filter, shape, destination), files, source)
        return 0
    if count or not files:
        raise click.UsageError("a folder is written from whole files; with -c or a live source, give -w a file's name")
    if shape.wide or bom or file_format not in (None, "parquet"):
        raise click.UsageError("a folder gets long tables in Parquet; for any other form, give -w a file's name")
    if jobs and scheduler:
        raise click.UsageError("give --jobs or --scheduler, but not both")
    from sensorshark.archive.task import ArchivePlan
    from sensorshark.cli.archive import export_archive
    from sensorshark.decoding.analysis import by_time, open_file

    if period.is_relative and all(Path(name).is_file() for name in files_in(files)):  # a pipe is refused below
        with open_file(files, choices=setup.settings.choices, order=by_time(files, setup.settings.choices)) as capture:
            period = period.pinned_to(capture)
    job = ArchivePlan(Path(output).resolve(), setup.settings.choices, setup.names, filter_text, shape, period)
    return export_archive(job, files, jobs, scheduler)


def _run(job: ExportJob, files: Sequence[str], source: Plan | Sequence[str] | None) -> None:
    """Refuse an output that must not be written. Then export the live source if there is one, or else the files."""
    from sensorshark.reports.overwriting import refuse_capture

    if not job.destination.is_address:
        refuse_capture(job.destination.output, job.inputs)
    job.destination.check_format()
    _keep_freed_memory()
    if source:
        from sensorshark.cli.live_export import export_live

        export_live(job, source)
    else:
        from sensorshark.cli.file_export import export_files

        export_files(job, files)


def _keep_freed_memory() -> None:
    """Make the allocator keep freed arrays, so that their pages need not be faulted in again for each batch.

    glibc keeps up to twice the size of the largest block that it has seen freed, so this makes and frees a large one.
    See M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(16 * limits.MIB)
