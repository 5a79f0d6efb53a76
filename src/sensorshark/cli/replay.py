"""`sensorshark replay`"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import click

from sensorshark.cli.console import progress_bar, say
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.wording import plural, printable

if TYPE_CHECKING:
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.readings.period import Period
    from sensorshark.replaying.choosing import Chooser


@click.command(context_settings=CONTEXT)
@click.argument("arguments", nargs=-1, required=True, metavar="FILE... TARGET")
@click.option("--serve", is_flag=True, help="Wait at the tcp:// address for a client, as a receiver would.")
@click.option(
    "--speed", type=click.FloatRange(0.001), default=1.0, metavar="X", help="Run X times as fast; inf never waits."
)
@click.option("--max-gap", metavar="TIME", help="Cut longer pauses of the capture to this, such as 2s.")
@click.option("--loop", is_flag=True, help="Begin again at the end, until Ctrl-C or -c.")
@click.option("-c", "count", type=click.IntRange(1, sys.maxsize), metavar="N", help="Stop after N messages.")
@click.option("--controls", is_flag=True, help="Also send requests, commands and writes. A device will obey them.")
@display_filter_option
@with_period
@with_setup
def replay(
    setup: Setup,
    period: Period,
    arguments: tuple[str, ...],
    serve: bool,
    speed: float,
    max_gap: str | None,
    loop: bool,
    count: int | None,
    controls: bool,
    filter_text: str,
) -> None:
    """Send a capture's telemetry again, at its recorded pace.

    TARGET is udp://HOST:PORT, tcp://HOST:PORT or serial:PORT. The capture's own addresses are never used.
    """
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.replaying.choosing import Chooser
    from sensorshark.replaying.player import Player
    from sensorshark.replaying.script import Script
    from sensorshark.replaying.targets import target_at

    *files, url = arguments
    if not files:
        raise click.UsageError("give a file and then a target, such as udp://127.0.0.1:47010; there is no default")
    if math.isnan(speed):
        raise click.UsageError("--speed needs a number")
    if loop and controls:
        raise click.UsageError("--loop would repeat each command; give --loop or --controls, but not both")
    with closing(target_at(url, serve, say)) as target, closing(Script(_longest_pause(max_gap))) as script:
        chooser = Chooser(script, target, controls)
        _choose(setup, files, DisplayFilter(filter_text, period), chooser)
        if not script.count:
            chosen = "the frames that the filter and the window select" if filter_text or period else "the capture"
            raise SensorsharkError(f"there is nothing to send in {chosen}")
        target.open(chooser.channels)
        plan = plural(script.count, "message")
        if chooser.controls:
            plan += f", with {plural(chooser.controls, 'control')},"
        print(printable(f"Replaying {plan} to {url}"), file=sys.stderr, flush=True)
        player = Player(script, target, speed, say)
        try:
            with progress_bar("Replaying") as show_progress:
                player.play(loop, count, show_progress)
        finally:
            say(player.summary())


def _longest_pause(text: str | None) -> int | None:
    from sensorshark.readings.durations import parse_duration

    try:
        return None if text is None else parse_duration(text)
    except ValueError as error:
        raise click.UsageError(f"--max-gap: {error}") from None


def _choose(setup: Setup, files: Sequence[str], display_filter: DisplayFilter, chooser: Chooser) -> None:
    """Show the chooser the frames that pass the filter, and say what it leaves out."""
    with setup.read(files) as analysis, progress_bar("Reading") as show_progress:
        capture = analysis.capture
        display_filter = display_filter.pinned_to(capture)
        for batch in analysis.batches(once=True, cursor=display_filter.cursor(analysis)):
            chooser.add(batch, display_filter.rows(batch))
            show_progress(capture.progress * batch.frames.last / len(capture))
    for line in chooser.remarks():
        say(line)
