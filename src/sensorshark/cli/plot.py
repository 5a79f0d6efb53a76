"""`sensorshark plot`"""

import click

from sensorshark.cli.console import say
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, series_option, with_setup
from sensorshark.cli.reports import summed_up
from sensorshark.errors import SensorsharkError


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", required=True, metavar="FILE", help="A .png, .svg or .pdf file.")
@series_option
@display_filter_option
@with_setup
def plot(setup: Setup, files: tuple[str, ...], output: str, series: tuple[str, ...], filter_text: str) -> None:
    """Draw series in strips on one time axis, as PNG, SVG or PDF."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.envelope import Envelope, window_of
    from sensorshark.reports.exporting import Shape
    from sensorshark.reports.picture import MOST_STRIPS, picture_format, write_picture
    from sensorshark_layers.core.reading import Kind

    file_format, display_filter, shape = picture_format(output), DisplayFilter(filter_text), Shape(series=series)
    with setup.read(files) as analysis:
        sensors = summed_up(analysis, ["sensors"], display_filter, once=False).sensors
        found = {key: sensors[key] for key in sorted(sensors.keys())}
        shown_as = {key: one.last.series._replace(name=key[2]) for key, one in found.items() if one.valid}
        keys = [
            key for key, one in shown_as.items() if (shape.chooses(one) if series else one.kind is not Kind.COMMAND)
        ]
        if not keys:
            analysis.capture.raise_if_unreadable()
            raise SensorsharkError("there are no numbers to plot; `sensorshark stats --sensors` lists the series")
        if len(keys) > MOST_STRIPS:
            say(f"only the first {MOST_STRIPS} of {len(keys):,} series are drawn; choose with --series")
        window = window_of([found[key] for key in keys[:MOST_STRIPS]])
        envelopes = [Envelope(key, *window) for key in keys[:MOST_STRIPS]]
        for table in map(display_filter.readings, analysis.batches()):
            for envelope in envelopes:
                envelope.add(table)
        with whole_file(output, [*files_in(files), *setup.files]) as file:
            write_picture(envelopes, window, file, file_format)
