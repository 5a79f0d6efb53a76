"""`sensorshark devices` and `sensorshark set`"""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sensorshark.cli.console import say
from sensorshark.cli.options import CONTEXT, Setup, with_setup
from sensorshark.cli.period_flags import with_period
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.host import DEFAULT_RETRIES, Change, Order, Outcome
from sensorshark_layers.core.wording import printable

if TYPE_CHECKING:
    from sensorshark.decoding.analysis import Analysis
    from sensorshark.readings.period import Period

_STATUS = {Outcome.CHANGED: 3, Outcome.REFUSED: 4, Outcome.TIMED_OUT: 5}
"""The exit status of `set` for each outcome that is not plain success."""


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1, required=True)
@click.option("--frame", type=click.IntRange(min=1), metavar="N", help="As of this frame, not the last.")
@click.option("-w", "output", default="-", metavar="FILE", help="Where to write, if not to standard output.")
@click.option("--check", is_flag=True, help="Check descriptors, one a line or as a C table; exit with 1 on an error.")
@click.option("--long-frames", is_flag=True, help="With --check, allow what is too long for a compact frame.")
@with_period
@with_setup
def devices(
    setup: Setup,
    period: "Period",
    files: tuple[str, ...],
    frame: int | None,
    output: str,
    check: bool,
    long_frames: bool,
) -> int:
    """Write what is known of each device or node as JSON, or check descriptors."""
    from sensorshark.capture.file_list import files_in
    from sensorshark.capture.files.output import whole_file
    from sensorshark.reports.census import Census
    from sensorshark.reports.devices import device_pages, write_devices
    from sensorshark.reports.overwriting import refuse_capture

    if check and (frame or output != "-"):
        raise click.UsageError("--check prints what it finds, and takes neither -w nor --frame")
    if long_frames and not check:
        raise click.UsageError("--long-frames goes with --check")
    if period and (check or frame):
        raise click.UsageError("--from and --until go with neither --check nor --frame")
    if check:
        errors = sum(_check(Path(name), long_frames) for name in files)
        return 1 if errors else 0
    inputs = [*files_in(files), *setup.files]
    refuse_capture(output, inputs)
    # --frame counts as the packet list does, in the order in which the files are given.
    with whole_file(output, inputs) as out, setup.read(files, by_time=not frame) as analysis:
        capture, period = analysis.capture, period.pinned_to(analysis.capture)
        if period:
            frame = _last_frame_in(period, analysis)
        census = Census(analysis.names, period.calendar, frame)
        for batch in analysis.batches(once=not frame):
            census.add(batch)
        capture.raise_if_unreadable()
        pages = device_pages(analysis, frame or len(capture), census)
        write_devices(pages, out)
    if not pages:
        say(f"no device has described itself, and no node was heard{f'; {hint}' if (hint := analysis.hint) else ''}")
    return 0


def _last_frame_in(period: "Period", analysis: "Analysis") -> int:
    last, capture = None, analysis.capture
    for batch in analysis.batches():
        if (inside := period.holds(batch.frames.micros, batch.frames.micros, capture)).any():
            last = batch.frames.numbers[inside].item(-1)
    capture.raise_if_unreadable()
    if last is None:
        raise SensorsharkError(f"there are no frames {period}")
    return last


def _check(path: Path, allows_long_frames: bool) -> int:
    """Print what there is to say of each descriptor in a file, and return the number of errors."""
    from sensorshark.capture.logs.text import read_text
    from sensorshark.hosting.asking import hosted_format

    text, hosting = read_text(path)[0], hosted_format()[1]
    try:
        table = [] if "\0" in text else hosting.read_table(text)
    except ValueError as error:
        raise SensorsharkError(f"{path}: {error}") from None
    if not table:
        raise SensorsharkError(f"{path} holds no descriptors; --check takes one on each line, or a table in C")
    count = 0
    lines = [line for line, _ in table]
    verdicts = hosting.check([descriptor for _, descriptor in table])
    for number, (line, checked) in enumerate(zip(lines, verdicts, strict=True)):
        errors = [f"error at character {offset + 1}: {cause}" for offset, cause in checked.errors]
        if checked.too_long and not allows_long_frames:
            errors.append(f"error: {checked.too_long}; --long-frames allows it")
        print(f"line {line}, message {number}: {checked.remark}")
        for text in errors:
            print(f"  {printable(text)}")
        count += len(errors)
    return count


@click.command("set", context_settings=CONTEXT)
@click.argument("address")
@click.argument("assignments", metavar="NAME=VALUE...", nargs=-1, required=True)
@click.option("--dry-run", is_flag=True, help="Load the device and show the bytes, but write nothing.")
@click.option("--timeout", type=click.FloatRange(0, 3600), default=10, metavar="S", help="For its first answer.")
@click.option(
    "--retries",
    type=click.IntRange(0, 100),
    default=DEFAULT_RETRIES,
    metavar="N",
    help=f"How often to repeat a write that got no answer; {DEFAULT_RETRIES}. Give 0 for a command that clears itself.",
)
@click.option("-w", "output", metavar="FILE", help="Record both directions as pcapng.")
def set_values(
    address: str, assignments: tuple[str, ...], dry_run: bool, timeout: float, retries: int, output: str | None
) -> int:
    """Set values of a device on serial:PORT, tcp://HOST:PORT or udp://HOST:PORT.

    It stops at the first that is not acknowledged, and exits with 3 if the device took another value, 4 if it refused,
    and 5 if it did not answer. With 2, a value was in doubt, and was not sent.
    """
    from sensorshark.capture.files.output import is_plain_file
    from sensorshark.hosting.asking import NoAnswerError, loaded

    if wrong := next((one for one in assignments if "=" not in one.lstrip("=")), None):
        raise click.UsageError(f"'{wrong}' is not NAME=VALUE")
    if output and not is_plain_file(output):
        raise click.UsageError("-w needs the name of a file that is not compressed")
    order = Order([one.partition("=")[::2] for one in assignments], dry_run, retries)
    try:
        with closing(loaded(address, timeout, output)) as asking:
            if gaps := asking.gaps:
                say(f"warning: {gaps}")
            try:
                return max(map(_report, asking.carry_out(order)), default=0)
            except KeyboardInterrupt:
                say("interrupted; the first value that is not listed may have been sent")
                raise
    except NoAnswerError as error:
        say(str(error))
        return _STATUS[Outcome.TIMED_OUT]


def _report(change: Change) -> int:
    """Print a change, and return the exit status that it calls for."""
    print(printable(f"{change} ({change.data.hex(' ')})"), flush=True)
    for remark in change.remarks:
        say(remark)
    return _STATUS.get(change.outcome, 0) if change.outcome else 0
