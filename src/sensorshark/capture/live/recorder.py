"""The recorder: the process that owns the sockets and ports, and writes their frames to disk.

Its standard input gives the plan, and then any bytes to send as lines of hex. It stops when that closes.
It reports on standard output in JSON lines.
"""

import json
import logging
import os
import select
import signal
import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sensorshark.capture.live.connecting import connect
from sensorshark.capture.live.files import RecordingFiles
from sensorshark.capture.live.interfaces import open_interface
from sensorshark.capture.live.plan import Plan
from sensorshark.capture.live.recorder_errors import NEWS_MARK
from sensorshark.capture.live.sockets import ListenTap
from sensorshark.capture.live.supervisor import Supervisor
from sensorshark.capture.live.tap import BURST, Burst, Tap, TapClosedError, describe_error
from sensorshark.capture.records import Interface, LinkType
from sensorshark.errors import SensorsharkError
from sensorshark.runtime.signals import only_once
from sensorshark.runtime.systems import take_standard_input

_log = logging.getLogger(f"{__package__}.recorder")  # its `__name__` is "__main__"
_reporting = threading.Lock()

_WAIT_SECONDS = 0.05
_GATHER_SECONDS = 0.005
"""A short sleep lets frames gather in the kernel, which is far cheaper than waking for each."""
_REPORT_SECONDS = 0.25


def report(**news: Any) -> None:
    """Send one line of news to the program, where `Recording` reads it."""
    with _reporting, suppress(OSError):  # the program was killed; the file is still finished properly
        os.write(1, NEWS_MARK + json.dumps(news).encode() + b"\n")


class _ReportingHandler(logging.Handler):
    """A handler that sends each log record to the program, whose own log level decides whether it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        report(log=record.getMessage(), logger=record.name, level=record.levelno)
        if record.exc_info:  # the program logs standard error at the debug level
            traceback.print_exception(record.exc_info[1])


def _forward_log() -> None:
    """Send the log to the program, and with it the failure of a library's thread, whose tap then fails by itself."""

    def log_failure(failure: threading.ExceptHookArgs) -> None:
        threading.__excepthook__(failure)  # the traceback goes to standard error, which the program logs too
        _log.error("a thread of the recorder failed: %s", describe_error(failure.exc_value or failure.exc_type()))

    logger = logging.getLogger("sensorshark")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(_ReportingHandler())
    threading.excepthook = log_failure


def _open_taps(plan: Plan) -> Iterator[Tap]:
    """Open each source of the plan under a supervisor."""
    for name in plan.interfaces:
        yield Supervisor(partial(open_interface, name, plan.bpf, plan.promiscuous), Interface(LinkType.ETHERNET, name))
    for url in plan.listen:
        yield Supervisor(partial(ListenTap, url), Interface(LinkType.RAW, url))
    for url in plan.connect:
        yield connect(url, plan)


class Recorder:
    """The loop that reads every tap of a plan, and writes the frames to the files."""

    def __init__(self, plan: Plan, files: RecordingFiles, stopping: threading.Event, outbox: deque[bytes]) -> None:
        self._outbox = outbox
        self._plan, self._files, self._stopping = plan, files, stopping
        with ExitStack() as opened:
            self._taps = [opened.enter_context(closing(tap)) for tap in _open_taps(plan)]
            files.begin(self._taps)
            self._closing = opened.pop_all()
        for tap in self._taps:
            _log.info("recording from %s, with link type %d", tap.interface.name, tap.interface.link)
        self._open = list(self._taps)
        self._received = self._dropped = 0
        if files.continues_ring:
            for tap in self._taps:
                files.add(tap.gap(f"{tap.name} was not recorded between the ring's last run and this one"))

    def run(self) -> None:
        """Record until a limit of the plan is reached, `stopping` is set, a source fails, or every source has ended."""
        deadline = time.monotonic() + (self._plan.seconds or float("inf"))
        reported = 0.0
        try:
            while self._open and not self._stopping.is_set() and time.monotonic() < deadline:
                if not self._read_taps():
                    self._wait()
                if time.monotonic() - reported > _REPORT_SECONDS:
                    reported = time.monotonic()
                    self._report_counts()
            stopped_at = time.time_ns()
            time.sleep(max(tap.latency for tap in self._taps))
            while self._read_taps(until=stopped_at):  # what the kernel already holds
                pass
            self._files.finish()
        finally:
            self._report_counts()
            self._closing.close()

    def _wait(self) -> None:
        time.sleep(_GATHER_SECONDS)
        waitable: list[Any] = [tap.selectable for tap in self._open]
        if waitable and all(waitable) and not self._plan.pace:
            with suppress(OSError, ValueError):  # a library has closed its socket, which the next read reports
                select.select(waitable, [], [], _WAIT_SECONDS)

    def _read_taps(self, until: int | None = None) -> bool:
        """Record what each tap holds, up to the time `until` if there is one. Return whether more may be waiting."""
        before = self._received
        for tap in list(self._open):
            for burst in self._read(tap, until):
                self._record(tap, burst)
        self._files.flush()
        taken = self._received - before
        return taken >= BURST if until is None else taken > 0

    def _read(self, tap: Tap, until: int | None) -> Iterator[Burst]:
        """Send what is in the outbox, and yield that and what the tap holds. A tap that has ended is not read again."""
        try:
            while self._outbox and until is None:
                yield from tap.send(self._outbox.popleft())
            for burst in tap.read():
                if until is not None and burst.frames and burst.frames[-1][0] > until:
                    self._open.remove(tap)
                    yield burst._replace(frames=[frame for frame in burst.frames if frame[0] <= until])
                    return
                yield burst
        except TapClosedError as ending:  # the other taps carry on
            self._open.remove(tap)
            _log.info("%s", ending)
            report(notice=str(ending))
            if self._open:
                yield tap.gap(str(ending), ends=True)
        except SensorsharkError as error:
            self._open.remove(tap)
            self._stopping.set()
            report(error=str(error))

    def _record(self, tap: Tap, burst: Burst) -> None:
        if burst.remark:
            report(remark=burst.remark)
        else:
            if self._plan.count is not None:
                burst = burst._replace(frames=burst.frames[: self._plan.count - self._received])
            if most := self._plan.snap_length:
                burst = burst._replace(frames=[(time, data[:most], length) for time, data, length in burst.frames])
            self._received += len(burst.frames)
            tap.received += len(burst.frames)
        for remark in self._files.add(burst):
            report(remark=remark)
        if burst.heard and self._plan.pace:
            report(heard=burst.heard.hex())
        if self._received == self._plan.count:
            self._stopping.set()

    def _report_counts(self) -> None:
        counts = [tap.dropped() for tap in self._taps]
        before, self._dropped = self._dropped, sum(filter(None, counts))
        if self._dropped > before:  # at once, in case the power goes
            self._files.note_drops()
        report(received=self._received, dropped=None if None in counts else self._dropped)


def main() -> None:
    """Read the plan from standard input, and record it."""
    _forward_log()
    stopping = threading.Event()
    stop = only_once(stopping.set)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())

    outbox: deque[bytes] = deque()
    orders = os.fdopen(take_standard_input(), "rb", buffering=0)

    def watch_input() -> None:
        try:
            for line in orders:
                if plan.pace and line.endswith(b"\n"):  # a line without its end was cut off
                    outbox.append(bytes.fromhex(line.decode()))
        finally:
            stopping.set()

    plan = Plan.from_json(orders.readline().decode())
    threading.Thread(target=watch_input, daemon=True).start()
    assert plan.path
    try:
        files = RecordingFiles(Path(plan.path), plan.ring, lambda path, before: report(file=str(path), before=before))
        with closing(files):
            Recorder(plan, files, stopping, outbox).run()
    except SensorsharkError as error:
        report(error=str(error))


if __name__ == "__main__":
    main()
