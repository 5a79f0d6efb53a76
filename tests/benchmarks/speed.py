"""Printing, filtering and export, beside tshark, `rdpcap` and the release."""

import sys

from tests.benchmarks import captures
from tests.benchmarks.bench import SENSORSHARK, TSHARK_WITH_LUA, race, row, run

_LINES, _TREES, _MESSAGES = 60_000, 4_000, 50_000
_LUA_SAMPLES = ["-T", "fields", "-e", "lua_ulyssix.sample", "-e", "lua_ulyssix.tag"]
_FORMATS = {
    # The title, a filter on a field of a layer, and one on a computed field. They match few frames or none.
    "alert2": ("ALERT2 over TCP", "alert2.accumulator > 60000", "alert2.repeats > 0"),
    "gpayload": ("Generic Payload", "gpayload.value > 1000000", "gpayload.response_time > 5"),
    "isn": ("ISN", "isn.number == 77", "isn.value > 1000"),
    "vscp": ("VSCP on UDP", "vscp.value > 5000", 'vscp.quantity == "mass"'),
    "can": ("VSCP on CAN", "vscp.value > 5000", 'vscp.quantity == "mass"'),
}
_RDPCAP = """
import sys, time
from scapy.utils import rdpcap
from sensorshark_layers.all import *
bind_vscp_can()
began = time.perf_counter()
packets = rdpcap(sys.argv[1], 20_000)
print(len(packets) / (time.perf_counter() - began))
"""


def printing(bench):
    capture = ["-r", bench.ulyssix(_LINES)]
    readings = ["-T", "fields", "-e", "reading.value", "-e", "reading.time"]
    for work, flags, lua_flags, goal in (
        (f"Summary lines, {_LINES:,} packets", [], [], 2),
        (f"`{' '.join(readings)}`", readings, _LUA_SAMPLES, 5),
        ("`-Y 'ulyssix.samples > 1000'`", ["-Y", "ulyssix.samples > 1000"], ["-Y", "lua_ulyssix.sample > 1000"], 2),
    ):
        ours, peer = bench.costs([SENSORSHARK, *capture, *flags], [*TSHARK_WITH_LUA, *capture, *lua_flags])
        race(work, goal, ours, *bench.costs([bench.released, *capture, *flags], runs=1), peer)
    for flags in (["-V"], ["-T", "json"]):
        race(
            f"`{' '.join(flags)}`, {_TREES:,} packets",
            5,
            *bench.now_and_released(["-r", bench.ulyssix(_TREES), *flags]),
        )


def fields(bench):
    for name, (title, *filters) in _FORMATS.items():
        capture = ["-r", *bench.simulated(name, _MESSAGES)]
        race(f"{title}: summary lines", 3, *bench.now_and_released(capture))
        for text in filters:
            race(f"{title}: `{text}`", 4, *bench.now_and_released([*capture, "-Y", text]))


def filters(bench):
    pcapng = bench.file("ulyssix.pcapng", lambda path: run(["editcap", "-F", "pcapng", bench.ulyssix(), path]))
    for capture in (bench.ulyssix(), pcapng):
        flags = ["-r", capture, "-Y", "udp.port == 5001"]
        race(
            f"`-Y 'udp.port == 5001'`, {capture.suffix[1:]}",
            6,
            *bench.now_and_released(flags, ["tshark", *flags]),
            "tshark",
        )


def exports(bench):
    capture = bench.ulyssix()
    reading_filter = ["-r", capture, "-Y", 'reading.name == "EGT" and reading.value > 99.99']
    (peer,) = bench.costs([*TSHARK_WITH_LUA, "-r", capture, *_LUA_SAMPLES], runs=1)
    for work, arguments, goal in (
        ("`export` to Parquet", bench.export(capture), 15),
        ("`export` to CSV", bench.export(capture, kind="csv"), 8),
        ("Filter on `reading.name` and `reading.value`", [*reading_filter, "-T", "fields", "-e", "frame.number"], 15),
        ("The same, with a summary line for each match", reading_filter, 15),
    ):
        race(work, goal, *bench.now_and_released(arguments), peer)
    wide, long = bench.costs(*([SENSORSHARK, *bench.export(capture, *flags)] for flags in (["--wide"], [])))
    row(
        "`export --wide` to Parquet",
        wide,
        "",
        f"long: {long}",
        f"{wide.seconds / long.seconds:.1f}x its time",
        "3x, 1 GB",
    )


def formats(bench):
    for name, (title, *_) in _FORMATS.items():
        packets = bench.packets if name == "can" else _MESSAGES
        capture = bench.simulated(name, packets)
        ours, released = bench.now_and_released(bench.export(*capture))
        peer = float(run([sys.executable, "-c", _RDPCAP, capture[0]]))
        work, rates = f"`export` of {packets:,} packets, {title}", f"{packets / ours.seconds / peer:.1f}x"
        row(work, ours, released, f"`rdpcap`: {peer:,.0f}/s", rates, "30x" if name == "can" else "3x")


def scaling(bench):
    base, tenth = bench.packets, bench.packets // 10
    pairs = {
        "one Ulyssix flow": (base, lambda packets: [bench.ulyssix(packets)]),
        "10,000 flows": (base, lambda packets: [bench.ulyssix(packets, 10_000)]),
        **{
            _FORMATS[name][0]: (tenth, lambda packets, name=name: bench.simulated(name, packets))
            for name in ("alert2", "gpayload", "isn")
        },
    }
    for title, (packets, capture) in pairs.items():
        (short,) = bench.costs([SENSORSHARK, *bench.export(*capture(packets))], runs=1)
        ours, released = bench.now_and_released(bench.export(*capture(10 * packets)), runs=1)
        growth = f"{ours.seconds / short.seconds:.1f}x the time of a tenth"
        row(f"`export` of {10 * packets:,} packets, {title}", ours, released, "", growth, "10x, 1 GB")


def archives(bench):
    """The memory is that of the largest process."""
    for name in ("alert2", "isn"):
        title, into = _FORMATS[name][0], ["-w", f"{bench.folder}/out.parts/"]
        few, many = (
            bench.file(f"{name}-{files}x{packets}", captures.write_archive, name, files, packets)
            for files, packets in ((8, _MESSAGES), (80, _MESSAGES // 5))
        )
        ours, ordered = bench.costs([SENSORSHARK, "export", few, *into], [SENSORSHARK, *bench.export(few)])
        size = sum(path.stat().st_size for path in few.iterdir()) / 1e6
        race(f"A data set of 8 files, {size:.0f} MB, {title}", 1.6, ours, None, ordered, "one ordered pass")
        tenth, ours = bench.costs(
            *([SENSORSHARK, "export", *files, *into] for files in (sorted(many.iterdir())[:8], [many])), runs=1
        )
        row(f"A data set of 80 smaller files, {title}", ours, "", f"8 of them: {tenth}", "", "level memory")


def start_up(bench):
    ours, released = bench.now_and_released(["--help"])
    row("`--help`", f"{ours.seconds:.2f} s", f"{released.seconds:.2f} s")
