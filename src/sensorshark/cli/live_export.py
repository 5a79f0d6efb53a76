"""`sensorshark export` from a live source or a pipe."""

from collections.abc import Sequence
from functools import partial

from sensorshark.capture.files.output import growing_stream
from sensorshark.capture.live.plan import Plan
from sensorshark.cli.console import warn
from sensorshark.cli.export_job import ExportJob, Tables, deliver
from sensorshark.cli.following import following
from sensorshark.readings.live_files import live_file
from sensorshark.reports.live_export import LiveExport


def export_live(job: ExportJob, source: Plan | Sequence[str]) -> None:
    """Write the readings as they come, until the source, a stop condition or a signal ends it."""
    destination, calendar = job.destination, job.display_filter.period.calendar

    def tables() -> Tables:
        feed.begin(export.omissions.about_the_choice)
        yield from export.live_tables(feed)

    def write_file() -> None:
        with live_file(
            destination.output, job.inputs, destination.table_format, job.shape.wide, destination.bom, calendar, warn
        ) as file:
            feed.begin(export.omissions.about_the_choice)
            for sheet in export.live_sheets(feed):
                file.add(sheet)

    # A bad address is refused here, before a capture is started for nothing.
    outlet = job.outlet(partial(growing_stream, destination.output, job.inputs), live=True)
    with following(job.setup, source, job.count, job.display_filter, uses_polars=True) as feed:
        export = LiveExport(feed.analysis, feed.filter, job.shape)
        deliver(export, outlet, tables(), write_file)
