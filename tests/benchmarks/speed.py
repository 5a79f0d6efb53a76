"""Filtering and export beside tshark, and readings beside `rdpcap`."""

import statistics
import sys

from tests.benchmarks import captures
from tests.benchmarks.bench import SENSORSHARK, race, row, run

_RDPCAP_PACKETS = 50_000
"""It holds every packet in memory and only slows down as it goes, so its rate is taken on the first ones."""
_RDPCAP = f"""
import sys, time
from scapy.utils import rdpcap
from sensorshark_layers.all import *
bind_vscp_can()
began = time.perf_counter()
packets = rdpcap(sys.argv[1], {_RDPCAP_PACKETS})
print(len(packets) / (time.perf_counter() - began))
"""


def filters(bench):
    pcapng = bench.file("ulyssix.pcapng", lambda path: run(["editcap", "-F", "pcapng", bench.ulyssix, path]))
    for capture in (bench.ulyssix, pcapng):
        flags = ["-r", capture, "-Y", "udp.port == 5001"]
        ours, peer = (bench.seconds([program, *flags]) for program in (SENSORSHARK, "tshark"))
        race(f"`-Y 'udp.port == 5001'`, {capture.suffix[1:]}", ours, "tshark", peer, 6)


def exports(bench):
    reading_filter = [SENSORSHARK, "-r", bench.ulyssix, "-Y", 'reading.name == "EGT" and reading.value > 99.99']
    works = [
        ("`export` to Parquet", bench.export(bench.ulyssix), 15),
        ("`export` to CSV", bench.export(bench.ulyssix, "csv"), 8),
        (
            "Filter on `reading.name` and `reading.value`, frame numbers",
            [*reading_filter, "-T", "fields", "-e", "frame.number"],
            15,
        ),
        ("The same, printing a summary line for each match", reading_filter, 15),
    ]
    peer = None
    if bench.baseline:
        script = f"lua_script:{bench.baseline / 'ulyssix.lua'}"
        peer = bench.seconds(
            ["tshark", "-X", script, "-r", bench.ulyssix, "-T", "fields", "-e", "uly.value", "-e", "uly.time"]
        )
    for work, command, goal in works:
        if peer:
            race(work, bench.seconds(command), "tshark with Lua", peer, goal)
        else:
            row(work, f"{bench.seconds(command):.2f} s", "needs --baseline")


def formats(bench):
    can = bench.file("can.pcapng", captures.write_vscp_can, bench.packets)
    works = [("VSCP on CAN", can, ["-d", "can.subdissector,vscp"], 30)]
    for title, name in (("ALERT2 over TCP", "alert2"), ("Generic Payload", "gpayload"), ("ISN", "isn")):
        works.append((title, bench.file(f"{name}.pcapng", captures.write_simulated, name, bench.packets), [], 3))
    for title, capture, flags, goal in works:
        export, rdpcap = bench.export(capture, "parquet", *flags), [sys.executable, "-c", _RDPCAP, capture]
        in_turns = [(bench.packets / bench.seconds(export, 1), float(run(rdpcap))) for _ in range(bench.runs)]
        ours, peer = map(statistics.median, zip(*in_turns, strict=True))
        row(
            f"Readings from {title}",
            f"{ours:,.0f} packets/s",
            f"`rdpcap`: {peer:,.0f}/s",
            f"{ours / peer:.1f}x",
            f"{goal}x",
        )


def scaling(bench):
    """A tenth of the size against the whole, or the whole against ten times that."""
    base, tenth = bench.packets, bench.packets // 10
    pairs = [
        ("one flow", bench.file("onefold.pcap", captures.write_ulyssix, base), bench.tenfold, base),
        (
            "10,000 flows",
            *(bench.file(f"flows{n}.pcap", captures.write_ulyssix, n, 10_000) for n in (base, 10 * base)),
            base,
        ),
    ]
    for title, name in (("one ALERT2 TCP stream", "alert2"), ("Generic Payload", "gpayload"), ("ISN", "isn")):
        small = bench.file(f"{name}-tenth.pcapng", captures.write_simulated, name, tenth)
        pairs.append((title, small, bench.file(f"{name}.pcapng", captures.write_simulated, name, base), tenth))
    for title, small, large, packets in pairs:
        (short, first_peak), (long, peak) = (bench.once(bench.export(capture)) for capture in (small, large))
        work = f"`export`, {title}: {packets:,} and {10 * packets:,} packets"
        row(
            work,
            f"{short:.1f} s and {long:.1f} s",
            "",
            f"{long / short:.1f}x the time; {first_peak / 1e6:.0f} and {peak / 1e6:.0f} MB",
            "10x, 1 GB",
        )


def start_up(bench):
    script = "import sys; from sensorshark.cli.main import run; run(['--help']); print(*sys.modules)"
    heavy = {"scapy", "textual", "polars", "numpy"} & set(run([sys.executable, "-c", script]).split())
    row(
        "`--help`",
        f"{bench.seconds([SENSORSHARK, '--help']):.2f} s",
        "",
        f"imports {', '.join(heavy) or 'none of them'}",
        "no Scapy, Textual or polars",
    )
