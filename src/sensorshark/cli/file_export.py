"""`sensorshark export` from files, to one file or an outlet."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from functools import partial

from sensorshark.capture.files.output import whole_file
from sensorshark.cli.console import progress_bar, report_end, warn
from sensorshark.cli.export_job import ExportJob, Tables, deliver
from sensorshark.decoding.batch import Batch
from sensorshark.reports.exporting import Export
from sensorshark.runtime.signals import stopped_by_signals


def export_files(job: ExportJob, paths: Sequence[str]) -> None:
    """Write the readings of some files. An output file appears only if all goes well."""
    setup, destination = job.setup, job.destination
    open_file = partial(whole_file, destination.output, job.inputs)

    def batches(show_progress: Callable[[float], None]) -> Iterator[Batch]:
        for batch in analysis.batches(once=True, cursor=display_filter.cursor(analysis)):
            yield batch
            show_progress(capture.progress * batch.frames.last / len(capture))
        if capture.is_unreadable:
            capture.raise_if_unreadable()
        setup.judge_formulas(job.count, is_piped=capture.live)  # while the output is still a draft

    def tables() -> Tables:
        with progress_bar("Exporting") as show_progress:
            yield from export.tables(batches(show_progress))

    def write_file() -> None:
        with open_file() as file, progress_bar("Exporting") as show_progress:
            export.write(
                batches(show_progress), file, destination.table_format, destination.bom, warn, uses_two_cores=True
            )

    with (
        setup.open(paths, job.count, by_time=job.shape.wide or job.display_filter.period.is_relative) as capture,
        closing(setup.analyse(capture)) as analysis,
        # A signal only ends standard input, so that what has come from it is still written.
        stopped_by_signals(capture.source.stop, uses_polars=True) if capture.live else nullcontext(),
    ):
        display_filter = job.display_filter.pinned_to(capture)
        export = Export(analysis, display_filter, job.shape)
        deliver(export, job.outlet(open_file, capture.live), tables(), write_file)
        report_end(capture)
