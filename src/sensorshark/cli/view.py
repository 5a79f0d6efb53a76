"""The main command: open a file or capture live, in the TUI or printed as tshark does."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from sensorshark.cli.layout import PrintStyle, with_layout
from sensorshark.cli.live_flags import live_flags
from sensorshark.cli.options import CONTEXT, Setup, display_filter_option, with_setup
from sensorshark.cli.period_flags import with_period

if TYPE_CHECKING:
    from sensorshark.capture.live.plan import Plan
    from sensorshark.readings.period import Period


@click.command(context_settings=CONTEXT)
@click.argument("files", nargs=-1)
@click.option(
    "-r", "read", multiple=True, metavar="FILE", help="Read a capture, a log or a folder; - is standard input."
)
@click.option("-D", "list_interfaces", is_flag=True, help="List the interfaces, serial ports and CAN adapters.")
@live_flags
@click.option("-w", "output", metavar="FILE", help="Write the packets.")
@click.option(
    "-F", "container", type=click.Choice(["pcapng", "pcap", "nsecpcap"]), default="pcapng", help="What -w writes."
)
@click.option("--annotate", is_flag=True, help="With -w, add our fields to each packet as a comment, for Wireshark.")
@display_filter_option
@with_layout
@click.option("-n", "-l", "-2", is_flag=True, expose_value=False, help="Always so: no names, no delay, two passes.")
@click.option("-q", "quiet", is_flag=True, help="Print no packets.")
@with_period
@with_setup
@click.version_option(None, "-v", "--version", package_name="sensorshark", message="%(prog)s %(version)s")
def view(
    setup: Setup,
    period: Period,
    files: tuple[str, ...],
    read: tuple[str, ...],
    list_interfaces: bool,
    count: int | None,
    output: str | None,
    filter_text: str,
    container: str,
    annotate: bool,
    layout: PrintStyle,
    quiet: bool,
    **live: Any,
) -> None:
    """Wireshark for telemetry, in a terminal.

    On a terminal the TUI opens. With -T, -V, -x or -q, or into a pipe, the packets are printed.
    """
    from sensorshark.cli import running
    from sensorshark.cli.live_flags import live_plan, packets_to_read
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.formats.planning import with_choices

    if list_interfaces:
        running.print_interfaces()
        return
    count, live["stops"] = packets_to_read(count, live["stops"])
    path = [*read, *files]
    plan = live_plan(count=count, output=output, container=container, **live)
    if plan:
        plan = with_choices(plan, setup.settings.choices)
    if path and plan:
        raise click.UsageError("give files, or capture live, but not both")
    if plan and output and filter_text:
        raise click.UsageError("-w records every live packet; use -f to choose them, or -Y on the file afterwards")
    if plan and output and period:
        raise click.UsageError("-w records every live packet; use --from and --until on the file afterwards")
    if plan:
        period.refuse_counting_back()
    if output and not (path or plan):
        raise click.UsageError("-w needs a file to read or something to capture")
    if annotate:
        plan = _plan_for_annotating(plan, output, container)
    asked_to_print = layout.asks_to_print
    if output == "-" and (asked_to_print or sys.stdout.isatty()):
        raise click.UsageError(
            "-w - writes pcapng to standard output, which must be a pipe or a file with nothing else in it"
        )
    display_filter = DisplayFilter(filter_text, period)
    printer = None
    if asked_to_print or not (quiet or output):
        printer = running.printer_for(layout, period.calendar)

    if sys.stdout.isatty() and not (asked_to_print or quiet or annotate or (path and output)):
        if layout.time_style:
            setup.settings.time_format = layout.times.split()[0]
        running.in_tui(setup, display_filter, path, plan, count)
    elif plan:
        running.capture_live(setup, plan, display_filter, printer, container, annotate)
    elif output and annotate and display_filter:
        running.annotate_selection(setup, path, count, display_filter, printer, output)
    elif path:
        running.read_file(setup, path, count, display_filter, printer, output, container, annotate)
    else:
        raise click.UsageError("give a file to read, or -i, --listen or --connect to capture; see --help")


def _plan_for_annotating(plan: Plan | None, output: str | None, container: str) -> Plan | None:
    """Refuse the flags that `--annotate` cannot go with, and return the plan with the output taken from the recorder.

    The recorder knows no format, so the program must write the frames itself.
    """
    if not output:
        raise click.UsageError("--annotate needs -w")
    if container != "pcapng":
        raise click.UsageError(f"--annotate writes comments, which {container} cannot hold; leave out -F")
    if plan and plan.ring:
        raise click.UsageError("--annotate cannot write a ring; record with -b, and annotate its files afterwards")
    return replace(plan, path=None, stream=output) if plan else None
