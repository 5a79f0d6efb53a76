"""`sensorshark plot`"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from sensorshark.cli.console import say
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, series_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.errors import SensorsharkError

if TYPE_CHECKING:
    from sensorshark.decoding.analysis import Analysis
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.readings.period import Period
    from sensorshark.reports.outline import Outline
    from sensorshark.reports.survey import Summaries
    from sensorshark.series.facts import SensorKey


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("-w", "output", required=True, metavar="FILE", help="A .png, .svg or .pdf file.")
@series_option
@display_filter_option
@with_period
@with_setup
def plot(
    setup: Setup, period: Period, files: tuple[str, ...], output: str, series: tuple[str, ...], filter_text: str
) -> None:
    """Draw series in strips on one time axis, as PNG, SVG or PDF."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.picture import picture_format, write_picture

    file_format, display_filter = picture_format(output), DisplayFilter(filter_text, period)
    with setup.read(files) as analysis:
        envelopes, window = _outlines(analysis, display_filter.pinned_to(analysis.capture), series)
    del analysis  # drawing takes much memory, and can use what the analysis held
    with whole_file(output, [*files_in(files), *setup.files]) as file:
        write_picture(envelopes, window, period.calendar, file, file_format)


def _outlines(
    analysis: Analysis, display_filter: DisplayFilter, series: tuple[str, ...]
) -> tuple[list[Outline], tuple[int, int]]:
    """Return the outlines of the chosen series and the time that they span, and say what is left out."""
    from sensorshark.reports.outline import Outline, window_of
    from sensorshark.reports.picture import MOST_STRIPS

    found = _survey(analysis, display_filter)
    keys, unmatched = _chosen(found, series)
    for line in (*found.omissions.about_the_choice(), *found.omissions.advice()):
        say(line)
    if not keys:
        analysis.capture.raise_if_unreadable()
        raise SensorsharkError("there are no numbers to plot; `sensorshark stats --sensors` lists the series")
    if unmatched:
        say(f"no series with numbers matches {' or '.join(unmatched)}; `sensorshark stats --sensors` lists them")
    if len(keys) > MOST_STRIPS:
        say(f"only the first {MOST_STRIPS} of {len(keys):,} series are drawn; choose with --series")
    window = window_of([found.sensors[key] for key in keys[:MOST_STRIPS]])
    envelopes = [Outline(key, *window) for key in keys[:MOST_STRIPS]]
    for first, last in analysis.spans():
        table = found.replay.readings(first, last)
        for envelope in envelopes:
            envelope.add(table)
    return envelopes, window


def _survey(analysis: Analysis, display_filter: DisplayFilter) -> Summaries:
    """Go through the capture, and return the summaries of its series with their readings."""
    from sensorshark.reports.survey import Summaries, Topic
    from sensorshark.series.lookout import Lookout

    found = Summaries(analysis, [Topic.SENSORS, Topic.PLOTS], display_filter)
    cursor = display_filter.cursor(analysis)
    if isinstance(cursor, Lookout):
        cursor.on_problem = analysis.add_problem  # so that frames that are read again pass the filter again
    for batch in analysis.batches(cursor=cursor):
        found.add(batch)
        if not found.replay.needs_frames:
            analysis.forget_messages_before(batch.frames.last + 1)
    return found


def _chosen(found: Summaries, patterns: tuple[str, ...]) -> tuple[list[SensorKey], list[str]]:
    """Return the series to draw, and the patterns that match none. The name of a bit string stands for its bits."""
    from sensorshark.readings.patterns import matching
    from sensorshark.reports.tables import sensor_order
    from sensorshark.series.facts import COMMAND

    drawable = [key for key in sorted(found.sensors.keys(), key=sensor_order) if found.sensors[key].valid]
    if not patterns:
        return [key for key in drawable if not key[2].endswith(COMMAND)], []
    matches = {}
    for key in drawable:
        _, source, name = key
        whole_name = found.account.catalogue.name_in_filters(key)
        matches[key] = {*matching(patterns, source, name), *matching(patterns, source, whole_name)}
    unmatched = [pattern for pattern in patterns if not any(pattern in own for own in matches.values())]
    return [key for key in drawable if matches[key]], unmatched
