"""A live capture, seen from the program that started the recorder."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from sensorshark.capture.capture import Capture
from sensorshark.capture.live.plan import Plan
from sensorshark.errors import SensorsharkError, explain
from sensorshark.storage.source import Source

_STOP_SECONDS = 10
_FILES_WAITING = 4
"""A reader that falls further behind a ring skips files, so that deleted ones do not fill the disk."""


class _RecordedSource(Source):
    def __init__(self, file: BinaryIO, recording: "Recording") -> None:
        super().__init__(file)
        self._recording = recording
        self.superseded = False

    @property
    def finished(self) -> bool:
        return self.superseded or not self._recording.running

    def stop(self) -> None:
        if not self.superseded:
            self._recording.stop()


class Recording:
    """Raises `SensorsharkError` if capturing cannot begin. Without a path in the plan, frames go to a spool."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.received = self.dropped = 0
        self.failure: SensorsharkError | None = None
        self.notice: str | None = None
        self._counts: deque[tuple[float, int]] = deque(maxlen=5)
        self._sources: deque[tuple[str, _RecordedSource]] = deque()
        self._latest: _RecordedSource | None = None
        self._ready = threading.Event()
        self._started = self._ended = time.monotonic()
        self._spool = None if plan.path else _new_spool()
        # -P: a folder named like a module in the user's directory must not stand in for it.
        command = [
            sys.executable,
            "-P",
            "-m",
            f"{__package__}.recorder",
            replace(plan, path=plan.path or self._spool).to_json(),
        ]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        try:
            self._ready.wait()
            if self._latest is None:
                raise self.failure or SensorsharkError("the capture was stopped before it began")
        except BaseException:
            self._process.kill()
            raise
        finally:
            self._remove_spool()  # both processes hold it open, so it needs no name

    @property
    def running(self) -> bool:
        return self._listener.is_alive()

    @property
    def rate(self) -> float:
        """Frames a second: lately while running, and over the whole capture afterwards."""
        if not self.running:
            return self.received / max(self._ended - self._started, 1e-3)
        counts = list(self._counts)
        return (counts[-1][1] - counts[0][1]) / (counts[-1][0] - counts[0][0] or 1) if counts else 0.0

    def summary(self) -> str:
        return f"{self.received:,} received, {self.dropped:,} dropped, {self.rate:,.0f}/s"

    def next_capture(self) -> Capture | None:
        """The next file, if the recorder has begun one."""
        if not self._sources:
            return None
        path, source = self._sources.popleft()
        return Capture(source, path if self.plan.path else self.plan.name, live=True)

    def captures(self) -> Iterator[Capture]:
        """Each is to be read to its end before the next is taken."""
        while capture := self._wait_for_capture():
            with capture:
                yield capture

    def _wait_for_capture(self) -> Capture | None:
        while self.running and not self._sources:
            time.sleep(0.01)
        return self.next_capture()

    def stop(self) -> None:
        """Safe in a signal handler. The recorder then writes what it holds and ends."""
        assert self._process.stdin
        self._process.stdin.close()

    def wait(self, seconds: float | None = None) -> None:
        self._listener.join(seconds)

    def close(self) -> None:
        self.stop()
        self.wait(_STOP_SECONDS)
        self._process.kill()
        while self._sources:
            self._sources.pop()[1].close()
        self._remove_spool()

    def _remove_spool(self) -> None:
        if self._spool:
            with suppress(OSError):  # Windows refuses while it is open
                Path(self._spool).unlink()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._take(json.loads(line))
        if self._process.wait() and not self.failure:
            self.failure = SensorsharkError(f"the recorder ended unexpectedly with status {self._process.returncode}")
        self._ended = time.monotonic()
        self._ready.set()

    def _take(self, news: dict[str, Any]) -> None:
        if "file" in news:
            self._take_file(news["file"])
        elif "error" in news:
            self.failure = SensorsharkError(news["error"])
        elif "notice" in news:
            self.notice = news["notice"]
        else:
            self.received, self.dropped = news["received"], news["dropped"]
            self._counts.append((time.monotonic(), self.received))

    def _take_file(self, path: str) -> None:
        try:
            source = _RecordedSource(Path(path).open("rb", buffering=0), self)  # noqa: SIM115
        except OSError:  # a fast ring has already deleted it
            return
        self._sources.append((path, source))
        if self._latest:
            self._latest.superseded = True
        else:
            self._started = time.monotonic()
        self._latest = source
        if len(self._sources) > _FILES_WAITING:
            self._sources.popleft()[1].close()
        self._ready.set()


def _new_spool() -> str:
    try:
        descriptor, path = tempfile.mkstemp(prefix="sensorshark-", suffix=".pcapng")
    except OSError as error:
        raise SensorsharkError(f"cannot make a temporary file: {explain(error)}") from error
    os.close(descriptor)
    return path
