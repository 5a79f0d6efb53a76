"""The TUI on a 160x50 pseudo-terminal: the time to the first rows and to the whole file, keys, and memory."""

import shutil
import statistics
import time
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

from tests.benchmarks import captures
from tests.benchmarks.bench import Bench
from tests.benchmarks.tables import Rows, Table, megabytes, percentile_95
from tests.benchmarks.timing import SENSORSHARK
from tests.terminal import Terminal

_FIRST_ROW = r"198\.1[89]\.\d+\.\d+ +19[28]\.\d+\.\d+\.\d+"
_FIRST_FRAME = "Frame 1─"
_FIRST, _LAST, _DOWN, _PAGE = "g", "G", "j", "\x1b[6~"
_KEY_TITLES = {_DOWN: "A step down", _PAGE: "A page down", _LAST: "A jump to the last frame"}
_SCROLLING = [*[_PAGE] * 3, *[_DOWN] * 3]
"""A round of keys that always leads to rows that have not been shown."""
_JUMPING = [_LAST, _FIRST, *_SCROLLING]
_ROUNDS = 20
_PAUSE = (0.12, 0.2)
"""The seconds between keys. They are enough for loading to go on, so that keys interrupt it."""
_QUIET = 2
"""A program that has drawn nothing for this many seconds has finished its work."""
_MOST_STARTS = 5


class _Answer(NamedTuple):
    key: str
    seconds: float
    at_once: bool
    """Whether every row was decoded in the first drawing."""


def tui(bench: Bench) -> Table:
    table = Table("The TUI", ("Work", "Sensorshark", "Beside"))
    packets, frames = bench.scaled(500_000), bench.scaled(100_000)
    short, long = bench.ulyssix(packets), bench.ulyssix(10 * packets)
    short_mix, long_mix = (bench.file(captures.write_ordinary, ".pcap", count) for count in (frames, 10 * frames))
    rounds = bench.scaled(_ROUNDS)

    table.add(_first_rows(bench, f"{packets:,} Ulyssix packets", short, "Altitude="))
    table.add(_first_rows(bench, f"{10 * packets:,} Ulyssix packets", long, "Altitude="))
    table.add(_first_rows(bench, f"{frames:,} ordinary frames", short_mix, r"\[SYN\]"))
    table.add(_idle_memory(bench.ulyssix(100)))
    for title, capture, keys, plot in (
        (f"{packets:,} Ulyssix packets", short, [], True),
        (f"{10 * packets:,} Ulyssix packets", long, _JUMPING, True),
        (f"{frames:,} ordinary frames", short_mix, [], False),
        (f"{10 * frames:,} ordinary frames", long_mix, _SCROLLING, False),
    ):
        table.add(_loaded(title, capture, keys * rounds, plot))
        if keys:
            table.add(_while_loading(capture, keys, rounds))
    return table


def _first_rows(bench: Bench, title: str, capture: Path, decoded: str) -> Rows:
    ours = "{:.2f} s; decoded at {:.2f} s".format(*_times_until(bench, SENSORSHARK, capture, _FIRST_ROW, decoded))
    peer = "termshark is not installed"
    if shutil.which("termshark"):
        peer = "termshark: {:.2f} s".format(*_times_until(bench, "termshark", capture, _FIRST_ROW))
    yield f"First rows of {title}", ours, peer


def _times_until(bench: Bench, program: object, capture: Path, *patterns: str) -> list[float]:
    """Return the median seconds from the program's start until each pattern is on the screen."""
    times: dict[str, list[float]] = {pattern: [] for pattern in patterns}
    for _ in range(bench.runs):
        with Terminal([program, "-r", capture]) as terminal:
            for pattern in patterns:
                terminal.wait_for(pattern)
                times[pattern].append(time.perf_counter() - terminal.started)
    return [statistics.median(seconds) for seconds in times.values()]


def _wait_until_quiet(terminal: Terminal) -> float:
    """Wait until the program has finished its work, and return the seconds from its start to its last drawing."""
    drawn = time.perf_counter()
    while time.perf_counter() < drawn + _QUIET:
        if terminal.read(_QUIET):
            drawn = time.perf_counter()
        if terminal.process.poll() is not None:
            raise RuntimeError(f"the TUI ended: {terminal.text[-500:]}")
    return drawn - terminal.started


def _idle_memory(capture: Path) -> Rows:
    with Terminal([SENSORSHARK, capture]) as terminal:
        terminal.wait_for(_FIRST_FRAME)
        _wait_until_quiet(terminal)
        yield "Memory with 100 packets open", megabytes(terminal.memory())


def _loaded(title: str, capture: Path, keys: Sequence[str], plot: bool) -> Rows:
    """Load the whole capture and press the keys. With `plot`, then open the sensors view and plot a series."""
    with Terminal([SENSORSHARK, capture]) as terminal:
        terminal.wait_for(_FIRST_FRAME)
        seconds = _wait_until_quiet(terminal)
        yield f"**Loading {title}**", f"{seconds:.1f} s, {megabytes(terminal.memory())}"
        yield from _key_rows(_Typist(terminal).press(keys), "once loaded")
        if plot:
            for key in "s\r":
                terminal.press(key)
                _wait_until_quiet(terminal)
            yield "Memory with a plot", megabytes(terminal.memory())


def _while_loading(capture: Path, keys: Sequence[str], rounds: int) -> Rows:
    """Press rounds of keys, and start again when loading ends. A round counts if loading still goes on after it."""
    answers: list[_Answer] = []
    wanted = rounds * len(keys)
    for _ in range(_MOST_STARTS):
        with Terminal([SENSORSHARK, capture]) as terminal:
            terminal.wait_for(_FIRST_FRAME)
            typist = _Typist(terminal)
            while len(answers) < wanted:
                pressed = typist.press(keys)
                if not _is_loading(terminal):
                    break
                answers += pressed
        if len(answers) == wanted:
            break
    if len(answers) > len(keys):
        yield from _key_rows(answers, "while loading")
    else:
        yield "Keys while loading", "loading ended too soon"


def _is_loading(terminal: Terminal) -> bool:
    terminal.forget()
    try:
        terminal.wait_for("Loading", _QUIET)
    except TimeoutError:
        return False
    return True


class _Typist:
    """Presses keys, and times each until the field tree's new title, which is drawn with the rest of the screen."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal, self._pauses, self._shown = terminal, Random(1), "1"

    def press(self, keys: Sequence[str]) -> list[_Answer]:
        answers = []
        for key in keys:
            another_frame = rf"Frame (?!{self._shown}─)(\d+)─"
            seconds = self._terminal.answer_time(key, another_frame)
            self._shown = self._terminal.wait_for(another_frame)[1]
            self._terminal.idle(self._pauses.uniform(*_PAUSE))
            answers.append(_Answer(key, seconds, "decoding…" not in self._terminal.text))
        return answers


def _key_rows(answers: Sequence[_Answer], state: str) -> Rows:
    for key, title in _KEY_TITLES.items():
        if to_key := [answer for answer in answers if answer.key == key]:
            slowest = percentile_95([answer.seconds for answer in to_key])
            at_once = statistics.mean(answer.at_once for answer in to_key)
            yield f"{title} {state}, {len(to_key)} times", f"{slowest}, {at_once:.0%} at once"
