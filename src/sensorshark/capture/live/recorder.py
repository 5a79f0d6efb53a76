"""The recording process. It reports in JSON lines on standard output, and stops when standard input closes."""

import json
import os
import select
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from sensorshark.capture.live.files import RecordingFiles
from sensorshark.capture.live.interfaces import open_interface
from sensorshark.capture.live.plan import Plan
from sensorshark.capture.live.sockets import ConnectTap, ListenTap
from sensorshark.capture.live.tap import Tap, TapClosedError
from sensorshark.errors import SensorsharkError

_WAIT_SECONDS = 0.05
_GATHER_SECONDS = 0.005
"""A short sleep lets frames gather in the kernel, which is far cheaper than waking for each."""
_REPORT_SECONDS = 0.25


def report(**news: Any) -> None:
    with suppress(OSError):  # the program was killed; the file is still finished properly
        os.write(1, json.dumps(news).encode() + b"\n")


class Recorder:
    def __init__(self, plan: Plan, stopping: threading.Event) -> None:
        assert plan.path
        self._plan, self._stopping = plan, stopping
        self._taps: list[Tap] = [
            *(open_interface(name, plan.bpf, plan.promiscuous) for name in plan.interfaces),
            *map(ListenTap, plan.listen),
            *map(ConnectTap, plan.connect),
        ]
        self._open = list(self._taps)
        self._received = 0
        interfaces = [tap.interface for tap in self._taps]
        self._files = RecordingFiles(Path(plan.path), plan.ring, interfaces, lambda path: report(file=str(path)))

    def run(self) -> None:
        deadline = time.monotonic() + (self._plan.seconds or float("inf"))
        reported = 0.0
        try:
            while self._open and not self._stopping.is_set() and time.monotonic() < deadline:
                self._wait()
                self._read_taps()
                if time.monotonic() - reported > _REPORT_SECONDS:
                    reported = time.monotonic()
                    self._report_counts()
            stopped_at = time.time_ns()
            while self._read_taps(until=stopped_at):  # what the kernel already holds
                pass
        finally:
            self._report_counts()

    def _wait(self) -> None:
        time.sleep(_GATHER_SECONDS)
        waitable: list[Any] = [tap.selectable for tap in self._open]
        if all(waitable):
            select.select(waitable, [], [], _WAIT_SECONDS)

    def _read_taps(self, until: int | None = None) -> bool:
        before = self._received
        for tap in list(self._open):
            try:
                self._read(tap, until)
            except TapClosedError as closed:
                self._open.remove(tap)
                report(notice=str(closed))
        self._files.flush()
        return self._received > before

    def _read(self, tap: Tap, until: int | None) -> None:
        frames = []
        try:
            for captured in tap.read():
                if until is not None and captured[1] > until:
                    self._open.remove(tap)
                    break
                frames.append(captured)
        except SensorsharkError as error:  # the other taps carry on
            self._open.remove(tap)
            report(error=str(error))
        finally:
            self._record(frames)

    def _record(self, frames: list[Any]) -> None:
        if self._plan.count is not None:
            frames = frames[: self._plan.count - self._received]
        for captured in frames:
            self._files.add(captured)
        self._received += len(frames)
        if self._received == self._plan.count:
            self._stopping.set()

    def _report_counts(self) -> None:
        report(received=self._received, dropped=sum(tap.dropped() for tap in self._taps))


def main() -> None:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())

    def watch_input() -> None:
        os.read(0, 1)
        stopping.set()

    threading.Thread(target=watch_input, daemon=True).start()
    try:
        Recorder(Plan.from_json(sys.argv[1]), stopping).run()
    except SensorsharkError as error:
        report(error=str(error))


if __name__ == "__main__":
    main()
