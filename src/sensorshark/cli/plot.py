"""`sensorshark plot`"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from sensorshark.cli.console import warn
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, series_option, with_setup
from sensorshark.cli.period_flags import with_period

if TYPE_CHECKING:
    from sensorshark.readings.period import Period


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", required=True, metavar="FILE", help="A .png, .svg or .pdf file.")
@series_option
@click.option("--share-axes", is_flag=True, help="Draw the series of one unit in one strip.")
@click.option(
    "--overlay/--no-overlay",
    default=None,
    help="Draw the files over one another, from their starts. Files far apart in time are, unless you say no.",
)
@click.option("--align", metavar="FILTER", help="Overlay the files from the first match of this filter in each.")
@display_filter_option
@with_period
@with_setup
def plot(
    setup: Setup,
    period: Period,
    files: tuple[str, ...],
    output: str,
    series: tuple[str, ...],
    share_axes: bool,
    overlay: bool | None,
    align: str | None,
    filter_text: str,
) -> None:
    """Draw series in strips on one time axis, as PNG, SVG or PDF."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.cli.plotting import Plotter
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.picture import picture_format, write_picture

    if align is not None and overlay is False:
        raise click.UsageError("--align overlays the files, so it does not go with --no-overlay")
    file_format = picture_format(output)
    plotter = Plotter(setup, DisplayFilter(filter_text, period), series, share_axes)
    if overlay or align is not None:
        drawn = plotter.overlaid(files_in(files), DisplayFilter(align or "", period))
    else:
        drawn = plotter.joined(files, may_overlay=overlay is None and not period)
    with whole_file(output, [*files_in(files), *setup.files]) as file:
        warning = write_picture(drawn, file, file_format)
    if warning:
        warn(warning)
