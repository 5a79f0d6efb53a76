"""The TUI on a 160x50 pseudo-terminal: time to the first rows, answers to keys, and memory."""

import shutil
import statistics
import time
from collections import defaultdict
from random import Random

from tests.benchmarks.bench import SENSORSHARK, percentile_95, row
from tests.terminal import Terminal

_FIRST_ROW = r"19[28]\.\d+\.\d+\.\d+ +192\.0\.2\.2"
_FIRST, _LAST, _DOWN, _PAGE = "g", "G", "j", "\x1b[6~"
_ROUND = [_LAST, _FIRST, *[_PAGE] * 3, *[_DOWN] * 3]
_ROUNDS = 24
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
    for work, packets, goal in (
        ("First rows on screen", 1, "sooner"),
        ("The same, ten times the size", 10, "no later"),
    ):
        capture, peer = bench.ulyssix(packets * bench.packets), ""
        if packets == 1 and shutil.which("termshark"):
            peer = "termshark: {:.2f} s".format(*_first_rows(bench, "termshark", capture, _FIRST_ROW))
        times = (_first_rows(bench, program, capture, _FIRST_ROW, "Altitude=") for program in _programs(bench))
        row(work, *("{:.2f} s; decoded at {:.2f} s".format(*pair) for pair in times), peer, "", goal)


def _programs(bench):
    return SENSORSHARK, bench.released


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


def _key_times(program, capture):
    """By the state of loading, and then by key."""
    loading, loaded = defaultdict(list), defaultdict(list)
    for _ in range(_ROUNDS // 4):  # loading would not last for more
        with Terminal([program, capture]) as terminal:
            terminal.wait_for("Frame 1─")
            _press_keys(terminal, 4, loading)
            terminal.wait_for("Loading")  # it must still have been
    with Terminal([program, capture]) as terminal:
        terminal.wait_for("Frame 1─")
        _wait_until_loaded(terminal)
        _press_keys(terminal, _ROUNDS, loaded)
    return {"once loaded": loaded, "while loading": loading}


def keys(bench):
    measured = [_key_times(program, bench.ulyssix(10 * bench.packets)) for program in _programs(bench)]
    for work, key in (("A step down", _DOWN), ("A page down", _PAGE), ("A jump to the last frame", _LAST)):
        for state in measured[0]:
            columns = (zip(*times[state][key], strict=True) for times in measured)
            cells = (f"{percentile_95(seconds)}, {statistics.mean(whole):.0%} at once" for seconds, whole in columns)
            row(f"{work} {state}", *cells, "", "", "50 ms")


def _memory(program, capture):
    """Once loaded, and again after the sensors view and a plot."""
    with Terminal([program, capture]) as terminal:
        terminal.wait_for("Frame 1─")
        _wait_until_loaded(terminal)
        opened = terminal.memory()
        for key in "s\r":
            terminal.press(key)
            _wait_until_loaded(terminal)
        return opened, terminal.memory()


def memory(bench):
    idle, _ = _memory(SENSORSHARK, bench.ulyssix(100))
    for packets in (bench.packets, 10 * bench.packets):
        sizes = [_memory(program, bench.ulyssix(packets)) for program in _programs(bench)]
        cells = (f"{opened / 1e6:.0f} MB; {plotted / 1e6:.0f} MB with a plot" for opened, plotted in sizes)
        each = f"{(sizes[0][0] - idle) / packets:.0f} bytes a packet"
        row(f"Memory, {packets:,} packets open", *cells, f"idle: {idle / 1e6:.0f} MB", each, "100")
