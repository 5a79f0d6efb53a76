"""What the groups of measurements share."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks import captures
from tests.support import ROOT

SENSORSHARK = Path(sys.executable).with_name("sensorshark")
TSHARK_WITH_LUA = ["tshark", "-X", f"lua_script:{Path(__file__).with_name('ulyssix.lua')}"]


class Cost(NamedTuple):
    seconds: float
    memory: int
    """The peak resident size, in bytes."""

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.memory / 1e6:.0f} MB"


@dataclass
class Bench:
    folder: Path
    packets: int
    runs: int
    release: str

    def file(self, name, write, *arguments):
        path = self.folder / name
        if not path.exists():
            write(path, *arguments)
        return path

    def ulyssix(self, packets=None, flows=1):
        packets = packets or self.packets
        return self.file(f"ulyssix-{packets}-{flows}.pcap", captures.write_ulyssix, packets, flows)

    def simulated(self, name, packets):
        """The capture, and the flags that it needs."""
        if name == "can":
            return [self.file(f"can-{packets}.pcapng", captures.write_vscp_can, packets), "-d", "can.subdissector,vscp"]
        return [self.file(f"{name}-{packets}.pcapng", captures.write_simulated, name, packets)]

    @cached_property
    def released(self):
        """The command of the release that is compared with."""

        def install(folder):
            run([sys.executable, "-m", "venv", folder])
            run([folder / "bin/pip", "install", f"git+{ROOT.as_uri()}@{self.release}"])

        return self.file(f"release-{self.release}", install) / "bin/sensorshark"

    def costs(self, *commands, runs=None):
        """The median of each. They take turns, so that a busy spell of the machine slows all alike."""
        rounds = [[self._once(command) for command in commands] for _ in range(runs or self.runs)]
        return [Cost(*map(statistics.median, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]

    def now_and_released(self, arguments, *peers, runs=None):
        return self.costs([SENSORSHARK, *arguments], [self.released, *arguments], *peers, runs=runs)

    def _once(self, command):
        """Of the whole process. What it prints goes to a file."""
        for output in self.folder.glob("out.*"):
            shutil.rmtree(output) if output.is_dir() else output.unlink()
        with (self.folder / "out.txt").open("wb") as printed:
            began = time.perf_counter()
            process = subprocess.Popen(list(map(str, command)), stdout=printed, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
        if status:
            raise RuntimeError(f"{command} failed")
        return Cost(seconds, usage.ru_maxrss * 1024)

    def export(self, *capture, kind="parquet"):
        return ["export", *capture, "-w", self.folder / f"out.{kind}"]


def run(command):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def row(work, ours, released="", peer="", result="", goal=""):
    print(f"| {work} | {ours} | {released} | {peer} | {result} | {goal} |", flush=True)


def race(work, goal, ours, released, peer=None, peer_name="tshark with Lua"):
    """Against the peer, or without one against the release."""
    shown = f"{peer_name}: {peer.seconds:.1f} s" if peer else ""
    row(work, ours, released or "", shown, f"{(peer or released).seconds / ours.seconds:.2f}x", f"{goal}x")


def percentile_95(seconds):
    return f"{1000 * statistics.quantiles(seconds, n=20)[-1]:.0f} ms"
