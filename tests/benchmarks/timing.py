"""The time and the peak memory of whole processes."""

import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.tables import megabytes

Command = Sequence[object]

SENSORSHARK = Path(sys.executable).with_name("sensorshark")
PATIENCE = 10
"""The seconds after which a row's commands are not run again."""


class Cost(NamedTuple):
    seconds: float
    memory: float
    """The peak resident size of the largest process, in bytes."""
    runs: int = 1

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {megabytes(self.memory)}"


def median_costs(commands: Sequence[Command], most_runs: int) -> list[Cost]:
    """Return the median cost of each command. They take turns, so that a busy spell of the machine slows all alike."""
    deadline = time.monotonic() + PATIENCE
    rounds = [[cost_of(command) for command in commands]]
    while len(rounds) < most_runs and time.monotonic() < deadline:
        rounds.append([cost_of(command) for command in commands])
    return [_median(costs) for costs in zip(*rounds, strict=True)]


def _median(costs: Sequence[Cost]) -> Cost:
    seconds, memory, _ = zip(*costs, strict=True)
    return Cost(statistics.median(seconds), statistics.median(memory), len(costs))


def cost_of(command: Command) -> Cost:
    """Run a command in a new, empty folder, with what it prints going to a file there.

    GNU time starts it, because Linux counts the size of a parent in its child's peak, and this process is large.
    """
    words = [str(word) for word in command]
    with tempfile.TemporaryDirectory() as folder, Path(folder, "printed").open("wb") as printed:
        peak = Path(folder, "peak")
        began = time.perf_counter()
        ended = subprocess.run(
            ["time", "--format=%M", f"--output={peak}", *words],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=subprocess.PIPE,
            text=True,
        )
        seconds = time.perf_counter() - began
        if ended.returncode:
            raise RuntimeError(f"{shlex.join(words)} ended with status {ended.returncode}: {ended.stderr[-500:]}")
        return Cost(seconds, 1024 * int(peak.read_text()))


def output_of(command: Command) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout
