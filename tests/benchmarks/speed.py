"""Printing, filtering and export, beside tshark and Scapy's `rdpcap`."""

import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from tests.benchmarks import captures
from tests.benchmarks.bench import Bench, export
from tests.benchmarks.captures import TITLES
from tests.benchmarks.tables import Rows, Table, compared
from tests.benchmarks.timing import SENSORSHARK, Command, cost_of, output_of

_FRAMES, _PACKETS, _LINES, _TREES, _MESSAGES = 100_000, 500_000, 60_000, 4_000, 50_000
_LUA_PART, _RDPCAP_PART = 50_000, 10_000
"""The packets that a slow peer reads. Its time for the whole file is worked out from its rate."""

_TSHARK = ["tshark", "-n"]
_LUA_NAME, _TSHARK_WITH_LUA = "tshark with Lua", [*_TSHARK, "-X", f"lua_script:{Path(__file__).parent}/ulyssix.lua"]
_LUA_SAMPLES = ["-T", "fields", "-e", "lua_ulyssix.sample", "-e", "lua_ulyssix.tag"]
_VSCP_FILTERS = ("vscp.value > 5000", 'vscp.quantity == "mass"')
_FILTERS = {
    "alert2": ("alert2.accumulator > 60000", "alert2.repeats > 0"),
    "gpayload": ("gpayload.value > 1000000", "gpayload.response_time > 5"),
    "isn": ("isn.number == 77", "isn.value > 1000"),
    "vscp": _VSCP_FILTERS,
    "mqtt": _VSCP_FILTERS,
    "can": _VSCP_FILTERS,
}
"""For each format, a filter on a field of a layer and one on a computed field. They match few frames or none."""

_RDPCAP = """
import sys, time
from scapy.utils import rdpcap
from sensorshark_layers.all import *
bind_vscp_can()
began = time.perf_counter()
packets = rdpcap(sys.argv[1], int(sys.argv[2]))
print(len(packets) / (time.perf_counter() - began))
"""


def ordinary(bench: Bench) -> Table:
    frames = bench.scaled(_FRAMES)
    plain = bench.file(captures.write_ordinary, ".pcap", frames)
    mixed = bench.file(captures.write_ordinary_with_vscp, ".pcap", frames)
    hierarchy_and_conversations = ["-q", "-z", "io,phs", "-z", "conv,tcp", "-z", "conv,udp"]
    by_port = ["-r", mixed, "-Y", "udp.port == 33333"]
    table = Table(f"Ordinary traffic, {frames:,} frames")
    for work, arguments, peer_arguments in (
        ("Summary lines", ["-r", plain], None),
        ("`-Y dns`", ["-r", plain, "-Y", "dns"], None),
        ("`-Y http.request`", ["-r", plain, "-Y", "http.request"], None),
        ("`stats`", ["stats", plain], ["-r", plain, *hierarchy_and_conversations]),
        ("With 1% VSCP: `-Y vscp`", ["-r", mixed, "-Y", "vscp"], by_port),
        ("With 1% VSCP: `export` to CSV", export(mixed, to="-"), [*by_port, "-T", "fields", "-e", "data"]),
    ):
        table.add(bench.beside(work, arguments, "tshark", [*_TSHARK, *(peer_arguments or arguments)]))
    return table


def printing(bench: Bench) -> Table:
    lines, trees, packets = map(bench.scaled, (_LINES, _TREES, _PACKETS))
    readings = ["-T", "fields", "-e", "reading.value", "-e", "reading.time"]
    table = Table("Printing and filtering Ulyssix")
    for work, count, flags, lua_flags in (
        ("Summary lines", lines, [], []),
        (f"`{' '.join(readings)}`", lines, readings, _LUA_SAMPLES),
        ("`-Y 'ulyssix.samples > 1000'`", lines, ["-Y", "ulyssix.samples > 1000"], ["-Y", "lua_ulyssix.sample > 1000"]),
        ("`-V`", trees, ["-V"], ["-V"]),
        ("`-T json`", trees, ["-T", "json"], ["-T", "json"]),
    ):
        source = ["-r", bench.ulyssix(count)]
        peer = [*_TSHARK_WITH_LUA, *source, *lua_flags]
        table.add(bench.beside(f"{work}, {count:,} packets", [*source, *flags], _LUA_NAME, peer))

    pcap = bench.ulyssix(packets)
    for capture in (pcap, bench.file(captures.write_ulyssix_pcapng, ".pcapng", packets)):
        flags = ["-r", capture, "-Y", "udp.port == 5001"]
        work = f"`-Y 'udp.port == 5001'`, {packets:,} packets, {capture.suffix[1:]}"
        table.add(bench.beside(work, flags, "tshark", [*_TSHARK, *flags]))

    ours, theirs = 'reading.name == "EGT" and reading.value > 99.99', "lua_ulyssix.sample > 99.99"
    for work, flags in (
        (f"Filter on `reading.name` and `reading.value`, {packets:,} packets", ["-T", "fields", "-e", "frame.number"]),
        ("The same, with a summary line for each match", []),
    ):
        peer_rate = _lua_rate(bench, pcap, ["-Y", theirs, *flags])
        table.add(_by_rate(bench, work, ["-r", pcap, "-Y", ours, *flags], packets, _LUA_NAME, peer_rate))
    table.add(bench.beside("`--help`", ["--help"], "tshark", ["tshark", "--help"]))
    return table


def fields(bench: Bench) -> Table:
    messages = bench.scaled(_MESSAGES)
    table = Table(
        f"Printing and filtering the other formats, {messages:,} messages", ("Work", "Sensorshark", "Messages a second")
    )

    def measure(work: str, arguments: Command) -> Rows:
        cost = cost_of([SENSORSHARK, *arguments])
        yield work, cost, f"{round(messages / cost.seconds, -2):,.0f}"

    for name, title in TITLES.items():
        source = ["-r", *bench.telemetry(name, messages)]
        table.add(measure(f"{title}: summary lines", source))
        for text in _FILTERS[name]:
            table.add(measure(f"{title}: `{text}`", [*source, "-Y", text]))
    return table


def exports(bench: Bench) -> Table:
    packets, messages = bench.scaled(_PACKETS), bench.scaled(_MESSAGES)
    pcap = bench.ulyssix(packets)
    lua_rate = _lua_rate(bench, pcap, _LUA_SAMPLES)
    table = Table("Export and plots")
    for work, arguments in (
        (f"`export` of {packets:,} Ulyssix packets to Parquet", export(pcap)),
        ("The same to CSV", export(pcap, to="out.csv")),
    ):
        table.add(_by_rate(bench, work, arguments, packets, _LUA_NAME, lua_rate))
    table.add(bench.beside_itself("The same to Parquet, `--wide`", export(pcap, "--wide"), "long", export(pcap)))

    for name, title in TITLES.items():
        count = packets if name == "can" else messages
        capture, *flags = bench.telemetry(name, count)
        work = f"`export` of {count:,} packets, {title}"
        table.add(_by_rate(bench, work, export(capture, *flags), count, "`rdpcap`", _rdpcap_rate(bench, capture)))

    alert2 = bench.telemetry("alert2", messages)
    work = f"`plot` of {messages:,} packets to PNG, {TITLES['alert2']}"
    table.add(bench.beside_itself(work, ["plot", *alert2, "-w", "out.png"], "their export", export(*alert2)))
    return table


def _by_rate(
    bench: Bench, work: str, arguments: Command, packets: int, peer_name: str, peer_rate: Callable[[], float]
) -> Rows:
    """Measure Sensorshark beside a peer that is too slow to read the whole file, and so gives its packets a second."""
    (ours,) = bench.costs([SENSORSHARK, *arguments])
    rate = peer_rate()
    yield work, ours, f"{peer_name}: {rate:,.0f} packets/s", compared(ours.seconds, packets / rate), ours.runs


def _lua_rate(bench: Bench, capture: Path, flags: Command) -> Callable[[], float]:
    """Return a function that measures tshark's rate once, on the first part of the capture and without its start."""

    @cache
    def measure() -> float:
        packets = max(bench.scaled(_LUA_PART), 2000)  # with fewer, the start's noise would outweigh the work
        command = [*_TSHARK_WITH_LUA, "-r", capture, *flags, "-c"]
        start, part = cost_of([*command, 1]), cost_of([*command, packets])
        return packets / (part.seconds - start.seconds)

    return measure


def _rdpcap_rate(bench: Bench, capture: object) -> Callable[[], float]:
    """Return a function that measures the rate of `rdpcap`, on the first part of the capture and without its start."""
    return lambda: float(output_of([sys.executable, "-c", _RDPCAP, capture, bench.scaled(_RDPCAP_PART)]))
