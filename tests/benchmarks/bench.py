"""What the groups of measurements share."""

import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.benchmarks import captures

SENSORSHARK = Path(sys.executable).with_name("sensorshark")


@dataclass
class Bench:
    folder: Path
    packets: int
    runs: int
    baseline: Path | None

    def file(self, name, write, *arguments):
        path = self.folder / name
        if not path.exists():
            write(path, *arguments)
        return path

    @cached_property
    def ulyssix(self):
        if self.baseline is None:
            return self.file("ulyssix.pcap", captures.write_ulyssix, self.packets)
        generator = [sys.executable, self.baseline / "make_ulyssix.py", self.packets]
        return self.file("ulyssix.pcap", lambda path: run([*generator, path]))

    @cached_property
    def tenfold(self):
        return self.file("tenfold.pcap", captures.write_ulyssix, 10 * self.packets)

    def seconds(self, command, runs=None):
        """The median wall time of the whole process. What it prints goes to a file."""
        return statistics.median(self.once(command)[0] for _ in range(runs or self.runs))

    def once(self, command):
        """Seconds, and the peak resident size in bytes."""
        for output in self.folder.glob("out.*"):
            output.unlink()
        with (self.folder / "out.txt").open("wb") as printed:
            began = time.perf_counter()
            process = subprocess.Popen(list(map(str, command)), stdout=printed, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
        if status:
            raise RuntimeError(f"{command} failed")
        return seconds, usage.ru_maxrss * 1024

    def export(self, capture, kind="parquet", *flags):
        return [SENSORSHARK, "export", capture, *flags, "-w", self.folder / f"out.{kind}"]


def run(command):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def row(work, ours, peer="", result="", goal=""):
    print(f"| {work} | {ours} | {peer} | {result} | {goal} |", flush=True)


def race(work, ours, peer_name, peer, goal):
    row(work, f"{ours:.2f} s", f"{peer_name}: {peer:.1f} s", f"{peer / ours:.1f}x", f"{goal}x")


def percentile_95(seconds):
    return f"{1000 * statistics.quantiles(seconds, n=20)[-1]:.0f} ms"
