"""`sensorshark export` from a live source or a pipe."""

from collections.abc import Sequence
from functools import partial

from sensorshark.capture.files.output import growing_stream
from sensorshark.capture.live.plan import Plan
from sensorshark.cli.console import say, warn
from sensorshark.cli.following import following
from sensorshark.cli.options import Setup
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.outlets import Destination, open_outlet
from sensorshark.readings.live_files import live_file  # polars sets a handler for Ctrl-C, so it must come before ours
from sensorshark.reports.exporting import Shape
from sensorshark.reports.live_export import LiveExport


def export_live(
    setup: Setup,
    source: Plan | Sequence[str],
    count: int | None,
    destination: Destination,
    file_format: str,
    bom: bool,
    shape: Shape,
    display_filter: DisplayFilter,
) -> None:
    """Write the readings as they come, until the source, a stop condition or a signal ends it."""
    output, calendar = destination.output, display_filter.period.calendar
    outlet = open_outlet(
        destination, partial(growing_stream, output, setup.files), setup.names, calendar, warn, live=True
    )
    with following(setup, source, count, display_filter) as feed:
        export = LiveExport(feed.analysis, feed.filter, shape)
        if outlet:
            with outlet:
                feed.begin(export.omissions.about_the_choice)
                for table in export.live_tables(feed):
                    outlet.send(table)
        else:
            with live_file(output, setup.files, file_format, shape.wide, bom, calendar, warn) as file:
                feed.begin(export.omissions.about_the_choice)
                for sheet in export.live_sheets(feed):
                    file.add(sheet)
        for line in (*export.remarks(), *(outlet.remarks() if outlet else ())):
            say(line)
