"""The flags of live capture."""

from __future__ import annotations

import math
import os
import stat
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorshark.capture.files.output import is_plain_file
from sensorshark.capture.live.plan import Plan, Ring
from sensorshark.cli.flags import Callback, add_flags

if TYPE_CHECKING:
    from sensorshark.formats.choices import Choices

_FLAGS = (
    click.option("-i", "interfaces", multiple=True, metavar="IFACE", help="Capture from an interface, or from any."),
    click.option("--listen", multiple=True, metavar="udp://ADDRESS:PORT", help="Receive unicast or multicast UDP."),
    click.option(
        "--connect",
        multiple=True,
        metavar="ADDRESS",
        help="Read tcp://HOST:PORT, serial:PORT?baud=N, mqtt://HOST/TOPIC or can:KIND/CHANNEL.",
    ),
    click.option("--reconnect", is_flag=True, help="Keep trying whenever a connection is lost."),
    click.option(
        "--ask", is_flag=True, help="Ask the device on --connect, also udp://, to describe itself, and poll it."
    ),
    click.option("--pace", metavar="TIME", help="Between the polls of --ask, such as 200ms; 1s by default."),
    click.option("-f", "bpf", metavar="BPF", help="A capture filter for -i."),
    click.option("-p", "not_promiscuous", is_flag=True, help="Leave the interface out of promiscuous mode."),
    click.option("-a", "stops", multiple=True, metavar="KEY:N", help="Stop after duration:SECONDS or packets:N."),
    click.option("-s", "snap_length", type=click.IntRange(min=0), default=0, metavar="N", help="Keep N bytes of each."),
)
_RING = click.option(
    "-b", "ring", multiple=True, metavar="KEY:N", help="A ring of -w files: filesize:KB, duration:S, files:N."
)
_COUNT = click.option("-c", "count", type=click.IntRange(min=1), metavar="N", help="Stop after N packets.")


def live_flags(command: Callback) -> Callback:
    """Add the flags to a command, which passes their values on to `live_plan`."""
    return add_flags((*_FLAGS, _RING, _COUNT), command)


def source_flags(command: Callback) -> Callback:
    """Add the flags to a command that keeps no packets, which passes their values on to `live_source`."""
    return add_flags((*_FLAGS, _COUNT), command)


def live_source(
    files: Sequence[str], choices: Choices, count: int | None, stops: tuple[str, ...], **flags: Any
) -> tuple[Plan | Sequence[str] | None, int | None]:
    """Return the plan or the pipe to follow, or None if there are files to read, and how many packets to take."""
    from sensorshark.formats.planning import with_choices

    count, stops = packets_to_read(count, stops)
    plan = live_plan(count=count, stops=stops, ring=(), output=None, container="pcapng", **flags)
    if plan and files:
        raise click.UsageError("give files, or capture live, but not both")
    if plan:
        return with_choices(plan, choices), count
    if not files:
        raise click.UsageError("give a file to read, or -i, --listen or --connect to capture; see --help")
    return files if len(files) == 1 and _is_pipe(files[0]) else None, count


def _is_pipe(name: str) -> bool:
    """Return whether an input may have to be waited for. A file that is redirected to standard input does not."""
    try:
        return not stat.S_ISREG(os.fstat(0).st_mode) if name == "-" else Path(name).is_fifo()
    except OSError:
        return False


def _conditions(flag: str, given: Iterable[str], names: Collection[str]) -> dict[str, float]:
    """Return the amounts of a flag's `NAME:N` values by name, and refuse any name that is not among `names`."""
    conditions = {}
    for condition in given:
        name, _, text = condition.partition(":")
        try:
            amount = float(text) if name == "duration" else int(text)
        except ValueError:
            amount = 0
        if name not in names or not 0 < amount < math.inf:
            expected = " or ".join(f"{one}:N" for one in names)
            raise click.UsageError(f"bad {flag} '{condition}': expected {expected}, with N above 0")
        conditions[name] = amount
    return conditions


def _ring(given: Iterable[str]) -> Ring | None:
    if not (ring := _conditions("-b", given, ("filesize", "duration", "files"))):
        return None
    if not {"filesize", "duration"} & ring.keys():
        raise click.UsageError("-b needs filesize:KB or duration:S, to know when to start the next file")
    return Ring(
        size=int(ring["filesize"]) * 1000 if "filesize" in ring else None,
        seconds=ring.get("duration"),
        files=int(ring["files"]) if "files" in ring else None,
    )


def _pace(text: str | None) -> float:
    """Return the seconds between polls that `--pace` asks for."""
    from sensorshark.hosting.asking import DEFAULT_PACE
    from sensorshark.readings.durations import parse_duration
    from sensorshark_layers.core.times import SECOND

    try:
        return parse_duration(text) / SECOND if text else DEFAULT_PACE
    except ValueError as error:
        raise click.UsageError(str(error)) from None


def packets_to_read(count: int | None, stops: Iterable[str]) -> tuple[int | None, tuple[str, ...]]:
    """Return the lower of `-c` and `-a packets:`, which mean the same, and the other conditions of `-a`."""
    packets = _conditions("-a", stops, ("duration", "packets")).get("packets")
    given = [int(limit) for limit in (count, packets) if limit]
    other_stops = tuple(one for one in stops if not one.startswith("packets:"))
    return min(given, default=None), other_stops


def live_plan(
    interfaces: tuple[str, ...],
    listen: tuple[str, ...],
    connect: tuple[str, ...],
    reconnect: bool,
    ask: bool,
    pace: str | None,
    bpf: str | None,
    not_promiscuous: bool,
    stops: tuple[str, ...],
    ring: tuple[str, ...],
    count: int | None,
    output: str | None,
    snap_length: int,
    container: str,
) -> Plan | None:
    """Check the flags against each other and return their plan, or None if they name nothing to capture."""
    if bpf and not interfaces:
        raise click.UsageError("-f filters what -i captures; to filter anything else, use -Y")
    if (reconnect or ask) and not connect:
        raise click.UsageError(f"{'--ask' if ask else '--reconnect'} needs --connect")
    if pace and not ask:
        raise click.UsageError("--pace needs --ask")
    if not (interfaces or listen or connect):
        for flag, value in (("-a", stops), ("-b", ring), ("-s", snap_length)):
            if value:
                raise click.UsageError(f"{flag} needs a live capture: -i, --listen or --connect")
        return None
    # The recorder's file is read back as it grows, so a pipe or a device is fed from a spool instead.
    is_file = output is not None and is_plain_file(output) and container == "pcapng"
    if ring and not is_file:
        raise click.UsageError("-b needs -w with the name of a pcapng file that is not compressed")
    seconds = _conditions("-a", stops, ("duration",)).get("duration")
    plan = Plan(
        interfaces=interfaces,
        listen=listen,
        connect=connect,
        bpf=bpf,
        promiscuous=not not_promiscuous,
        count=count,
        seconds=seconds,
        path=output if is_file else None,
        ring=_ring(ring),
        stream=None if is_file else output,
        reconnect=reconnect,
        snap_length=snap_length,
    )
    return replace(plan, pace=_pace(pace)) if ask else plan
