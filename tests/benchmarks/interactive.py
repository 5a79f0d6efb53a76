"""The TUI on a 160x50 pseudo-terminal: time to the first rows, answers to keys, and memory."""

import shutil
import statistics
import time
from collections import defaultdict
from random import Random

from tests.benchmarks import captures
from tests.benchmarks.bench import SENSORSHARK, percentile_95, row
from tests.terminal import Terminal

_FIRST_ROW = r"19[28]\.\d+\.\d+\.\d+ +192\.0\.2\.2"
_FIRST, _LAST, _DOWN, _PAGE = "g", "G", "j", "\x1b[6~"
_ROUND = [_LAST, _FIRST, *[_PAGE] * 3, *[_DOWN] * 3]
_ROUNDS = 60
_PAUSE = (0.12, 0.2)
"""Long enough for loading to go on, so that keys interrupt it."""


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


def _press_keys(terminal, rounds, answers):
    """Each time is from the key to the field tree's new title, which is drawn with the rest of the screen."""
    pauses, shown = Random(1), "1"
    for key in [*_ROUND * rounds, _FIRST]:
        another_frame = rf"Frame (?!{shown}─)(\d+)─"
        seconds = terminal.answer_time(key, another_frame)
        shown = terminal.wait_for(another_frame)[1]
        terminal.idle(pauses.uniform(*_PAUSE))
        answers[key].append((seconds, "decoding…" not in terminal.text))


def _wait_until_loaded(terminal):
    while True:
        terminal.forget()
        terminal.idle(2)
        if not terminal.text.strip():
            return


def keys(bench):
    loading, loaded = defaultdict(list), defaultdict(list)
    for _ in range(_ROUNDS // 4):  # loading would not last for more
        with Terminal([SENSORSHARK, bench.tenfold]) as terminal:
            terminal.wait_for("Frame 1─")
            _press_keys(terminal, 4, loading)
            terminal.wait_for("Loading")  # it must still have been
    with Terminal([SENSORSHARK, bench.tenfold]) as terminal:
        terminal.wait_for("Frame 1─")
        _wait_until_loaded(terminal)
        _press_keys(terminal, _ROUNDS, loaded)
    for work, key in (("A step down", _DOWN), ("A page down", _PAGE), ("A jump to the last frame", _LAST)):
        for state, answers in (("once loaded", loaded), ("while loading", loading)):
            seconds, whole = zip(*answers[key], strict=True)
            at_once = f"{statistics.mean(whole):.0%} drawn at once"
            row(f"{work} {state}, 95th percentile", percentile_95(seconds), "", at_once, "50 ms")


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
