"""The TUI on a 160x50 pseudo-terminal: time to the first rows, answers to keys, and memory."""

import shutil
import statistics
import time

from tests.benchmarks import captures
from tests.benchmarks.bench import SENSORSHARK, percentile_95, row
from tests.terminal import Terminal

_FIRST_ROW = r"19[28]\.\d+\.\d+\.\d+ +192\.0\.2\.2"
_ANY_FRAME = r"Frame [\d,]+─"
_PAUSE = 0.03


def _first_rows(bench, program, capture, *patterns):
    runs = []
    for _ in range(max(bench.runs, 7)):
        with Terminal([program, "-r", capture]) as terminal:
            runs.append(
                [terminal.wait_for(pattern, 300) and time.perf_counter() - terminal.started for pattern in patterns]
            )
    return [statistics.median(times) for times in zip(*runs, strict=True)]


def first_rows(bench):
    peer = ""
    if shutil.which("termshark"):
        peer = "termshark: {:.2f} s".format(*_first_rows(bench, "termshark", bench.ulyssix, _FIRST_ROW))
    for work, capture, goal in (
        ("First rows on screen", bench.ulyssix, "sooner"),
        ("The same, ten times the size", bench.tenfold, "no later"),
    ):
        listed, decoded = _first_rows(bench, SENSORSHARK, capture, _FIRST_ROW, "Altitude=")
        row(work, f"{listed:.2f} s; decoded at {decoded:.2f} s", peer if capture is bench.ulyssix else "", "", goal)


def _press_keys(terminal, rounds):
    """Each time is from the key to the field tree's new title, which is drawn with the rest of the screen."""
    steps, jumps = [], []
    for _ in range(rounds):
        for key, times in (("G", jumps), ("g", []), *[("j", steps)] * 4):
            times.append(terminal.answer_time(key, _ANY_FRAME))
            terminal.idle(_PAUSE)
    return steps, jumps


def _wait_until_loaded(terminal):
    while True:
        terminal.forget()
        terminal.idle(2)
        if not terminal.text.strip():
            return


def keys(bench):
    with Terminal([SENSORSHARK, bench.tenfold]) as terminal:
        terminal.wait_for("Frame 1─")
        terminal.idle(0.5)
        loading = _press_keys(terminal, 30)
        terminal.wait_for("Loading")  # it must still have been
        _wait_until_loaded(terminal)
        for state, (steps, jumps) in (("while loading", loading), ("once loaded", _press_keys(terminal, 30))):
            row(f"A key press {state}, 95th percentile", percentile_95(steps), "", "", "50 ms")
            row(f"A jump to the last frame {state}", percentile_95(jumps), "", "", "50 ms")


def _memory(capture):
    """Once loaded, and again after the sensors view and a plot."""
    with Terminal([SENSORSHARK, capture]) as terminal:
        terminal.wait_for("Frame 1─")
        _wait_until_loaded(terminal)
        opened = terminal.memory()
        for key in "s\r":
            terminal.press(key)
            _wait_until_loaded(terminal)
        return opened, terminal.memory()


def memory(bench):
    idle, _ = _memory(bench.file("tiny.pcap", captures.write_ulyssix, 100))
    for capture, packets in ((bench.ulyssix, bench.packets), (bench.tenfold, 10 * bench.packets)):
        opened, plotted = _memory(capture)
        ours = f"{opened / 1e6:.0f} MB; {plotted / 1e6:.0f} MB with sensors and a plot"
        row(
            f"Memory with {packets:,} packets open",
            ours,
            f"idle: {idle / 1e6:.0f} MB",
            f"{(opened - idle) / packets:.0f} bytes a packet",
            "100",
        )
