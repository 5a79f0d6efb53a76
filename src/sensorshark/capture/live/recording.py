"""A live capture, seen from the program that started the recorder."""

import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from sensorshark import limits
from sensorshark.capture.capture import Capture
from sensorshark.capture.joined import JoinedCapture, Supply
from sensorshark.capture.live.plan import Plan
from sensorshark.capture.live.recorder_errors import NEWS_MARK, RecorderErrors
from sensorshark.capture.live.tap import describe_error
from sensorshark.capture.records import GAP
from sensorshark.errors import SensorsharkError, explain
from sensorshark.storage.source import ByteSource
from sensorshark_layers.core.wording import plural, printable

_log = logging.getLogger(__name__)

_STOP_SECONDS = 10
_REPEAT_SECONDS = 10
"""The same remark is told only this often, since a noisy line may cause thousands. The file has them all."""


class _RecordedSource(ByteSource):
    """A file that the recorder writes. It is finished when the next file of the ring begins or the recorder ends."""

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


@dataclass
class _File:
    path: str
    before: int
    """The number of frames that were recorded before this file."""
    frames: int = 0
    is_gone: bool = False
    """Whether the ring deleted the file before it could be opened."""


class Recording(Supply):
    """A running recorder, with its counts and the files that it writes.

    Making one starts the capture, or raises `SensorsharkError`. Without a path in the plan, frames go to a spool.
    A spool that is a ring gives the room of each file back once that has been read.
    """

    def __init__(self, plan: Plan, will_be_read: bool = True) -> None:
        self.plan = plan
        self.remarks: deque[str] = deque(maxlen=8)
        """The latest remarks, such as of a gap, that nobody has been told yet."""
        self._tell: Callable[[str], None] = self.remarks.append
        self._latest_remark = "", 0.0
        self.skipped = 0
        """The number of frames in a ring's files that were passed over because the reader fell behind."""
        self._will_be_read = will_be_read
        self._lock = threading.Lock()
        self._newest: _File | None = None
        self.received = 0
        self.dropped: int | None = 0
        """The number of frames that the kernel has dropped, or None if some source cannot tell."""
        self._gap_count = 0
        """The number of places where the file says that a message or a source was lost."""
        self.failure: SensorsharkError | None = None
        self.notice: str | None = None
        """Why a source has ended without failing, as when a server closes the connection."""
        self._counts: deque[tuple[float, int]] = deque(maxlen=5)
        self._sources: deque[tuple[_File, _RecordedSource]] = deque()
        self._latest: _RecordedSource | None = None
        self._ready = threading.Event()
        self._started = self._ended = time.monotonic()
        self._spool = None if plan.path else _new_spool(in_own_folder=bool(plan.ring))
        # -P: a folder named like a module in the user's directory must not stand in for it.
        command = [sys.executable, "-P", "-m", f"{__package__}.recorder"]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
        )
        _log.debug("the recorder is process %d", self._process.pid)
        assert self._process.stdin
        assert self._process.stderr
        self._errors = RecorderErrors(self._process.stderr)
        self._process.stdin.write(replace(plan, path=plan.path or self._spool).to_json().encode() + b"\n")
        self._process.stdin.flush()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        try:
            self._ready.wait()
            if self._latest is None:
                raise self.failure or SensorsharkError("the capture was stopped before it began")
        except BaseException:
            self._process.kill()
            self._remove_spool_folder()
            raise
        finally:
            self._remove_spool()  # both processes hold it open, so it needs no name

    @property
    def running(self) -> bool:
        return self._listener.is_alive()

    @property
    def rate(self) -> float:
        """The frames per second: of the last second or so while running, and of the whole capture afterwards."""
        if not self.running:
            return self.received / max(self._ended - self._started, 1e-3)
        counts = list(self._counts)
        if not counts:
            return 0.0
        (first_time, first_count), (last_time, last_count) = counts[0], counts[-1]
        return (last_count - first_count) / (last_time - first_time or 1)

    def summary(self, with_rate: bool = True) -> str:
        """Return the counts as a phrase, for the status bar and for the last line of a capture."""
        parts = [f"{self.received:,} received"]
        parts.append("drops unknown" if self.dropped is None else f"{self.dropped:,} dropped")
        if self._gap_count:
            parts.append(plural(self._gap_count, "gap"))
        if self.skipped and self._will_be_read:
            parts.append(f"{self.skipped:,} recorded but not shown")
        if with_rate:
            parts.append(f"{self.rate:,.0f}/s")
        return ", ".join(parts)

    def tell_remarks(self, tell: Callable[[str], None]) -> None:
        """Call `tell` with the remarks that are waiting, and from then on with each new one, on another thread."""
        with self._lock:
            while self.remarks:
                tell(self.remarks.popleft())
            self._tell = tell

    def capture(self) -> Capture:
        """Return all that is recorded as one capture, to be read as it grows."""
        if not self.plan.ring and (only := self.next_capture()):
            return only
        return JoinedCapture(self, self.plan.name, live=True)

    @property
    def has_more(self) -> bool:
        return self.running or bool(self._sources)

    def next_capture(self) -> Capture | None:
        """Return the next file as a capture, or None if the recorder has not begun one."""
        with self._lock:
            if not self._sources:
                return None
            file, source = self._sources.popleft()
        return Capture(source, file.path if self.plan.path else self.plan.name, live=True)

    def stop(self) -> None:
        """Ask the recorder to write what it holds and end. This is safe in a signal handler."""
        assert self._process.stdin
        with suppress(OSError):  # it has ended already, with bytes still to send
            self._process.stdin.close()

    def send(self, data: bytes) -> None:
        """Have the recorder send bytes to the device that is being asked, and record them."""
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has been stopped
            self._process.stdin.write(data.hex().encode() + b"\n")
            self._process.stdin.flush()

    def hear(self, data: bytes) -> None:
        """Take bytes from the device that is being asked. This hook for subclasses is called on another thread."""

    def wait(self, seconds: float | None = None) -> None:
        """Wait until the recorder has ended, or for at most so many seconds."""
        self._listener.join(seconds)

    def close(self) -> None:
        """Stop the recorder, killing it if it takes too long, and close the files that were not read."""
        self.stop()
        self.wait(_STOP_SECONDS)
        self._process.kill()
        while self._sources:
            self._sources.pop()[1].close()
        self._remove_spool()
        self._remove_spool_folder()

    def _remove_spool_folder(self) -> None:
        if self._spool and self.plan.ring:
            shutil.rmtree(Path(self._spool).parent, ignore_errors=True)

    def _remove_spool(self) -> None:
        if self._spool:
            with suppress(OSError):  # Windows refuses while it is open
                Path(self._spool).unlink()

    def _listen(self) -> None:
        """Take the recorder's news until it ends. This runs on a thread of its own."""
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._take_line(line)
        status = self._process.wait()
        cause = self._errors.wait_for_cause()
        _log.debug("the recorder has ended with status %d", status)
        if status:
            self._note_crash(status, cause)
        self._ended = time.monotonic()
        self._ready.set()

    def _note_crash(self, status: int, cause: str | None) -> None:
        """Make the recorder's unexpected end the failure, or log it if a source has failed before."""
        text = f"the recorder ended unexpectedly with status {status}"
        if cause:
            text += f": {cause}"
        if not self.failure:
            self.failure = SensorsharkError(text)
        elif cause:
            _log.error("%s", text)

    def _take_line(self, line: bytes) -> None:
        """Take one line of news. If that fails, the capture is stopped with the cause, and later lines are taken."""
        try:
            news = json.loads(line[line.rindex(NEWS_MARK) + 1 :])
        except ValueError:
            _log.debug("recorder: %r", line)  # an adapter's driver has printed something
            return
        try:
            self._take(news)
        except Exception as error:
            _log.debug("the recorder's news could not be taken", exc_info=True)
            self.failure = self.failure or SensorsharkError(f"the capture failed: {describe_error(error)}")
            self.stop()

    def _take(self, news: dict[str, Any]) -> None:
        if "file" in news:
            self._take_file(news["file"], news["before"])
        elif "heard" in news:
            self.hear(bytes.fromhex(news["heard"]))
        elif "remark" in news:
            self._remark(news["remark"])
        elif "error" in news:
            self.failure = self.failure or SensorsharkError(news["error"])
        elif "log" in news:
            logging.getLogger(news["logger"]).log(news["level"], "%s", printable(news["log"]))
        elif "notice" in news:
            self.notice = news["notice"]
        else:
            self.received, self.dropped = news["received"], news["dropped"]
            self._counts.append((time.monotonic(), self.received))

    def _remark(self, text: str) -> None:
        if text.startswith(GAP):
            self._gap_count += 1
        latest, told_at = self._latest_remark
        if text == latest and time.monotonic() - told_at < _REPEAT_SECONDS:
            return
        self._latest_remark = text, time.monotonic()
        with self._lock:
            self._tell(text)

    def _take_file(self, path: str, before: int) -> None:
        """Open a file that the recorder has begun, at once, so that it can be read even after a ring deletes it."""
        _log.info("recording into %s", path)
        if self._newest:
            self._newest.frames = before - self._newest.before
            if self._newest.is_gone:
                self.skipped += self._newest.frames
        try:
            source = _RecordedSource(Path(path).open("rb", buffering=0), self)  # noqa: SIM115
        except OSError:  # a fast ring has already deleted it
            self._newest = _File(path, before, is_gone=True)
            return
        if self._spool:
            with suppress(OSError):  # Windows refuses while it is open, and there the ring deletes it
                Path(path).unlink()
        self._newest = _File(path, before)
        self._sources.append((self._newest, source))
        if self._latest:
            self._latest.superseded = True
        else:
            self._started = time.monotonic()
        self._latest = source
        self._skip_backlog()
        self._ready.set()

    def _skip_backlog(self) -> None:
        """Close the oldest unread files, if nobody will read them or the reader is too far behind."""
        with self._lock:
            waiting = self._sources
            while len(waiting) > 1 and (
                not self._will_be_read or limits.is_backlog(len(waiting), len(waiting) * waiting[0][1].size)
            ):
                oldest, source = waiting.popleft()
                source.close()
                self.skipped += oldest.frames


def _new_spool(in_own_folder: bool) -> str:
    """Return a temporary file's name. A ring makes further names from it, so it needs a folder that is private."""
    try:
        if in_own_folder:
            return str(Path(tempfile.mkdtemp(prefix="sensorshark-"), "spool.pcapng"))
        descriptor, path = tempfile.mkstemp(prefix="sensorshark-", suffix=".pcapng")
    except OSError as error:
        raise SensorsharkError(f"cannot make a temporary file: {explain(error)}") from error
    os.close(descriptor)
    return path
