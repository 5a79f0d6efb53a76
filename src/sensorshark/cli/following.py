"""Following a live source or a pipe, for the commands that give their answer as it grows."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from sensorshark import limits
from sensorshark.capture.live.plan import Plan, Ring
from sensorshark.capture.live.recording import Recording
from sensorshark.cli.console import report_end, say
from sensorshark.cli.options import Setup
from sensorshark.cli.running import report_recording
from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.pacing import paced_batches
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats import registry
from sensorshark.hosting.asking import start_recording
from sensorshark.runtime.signals import stopped_by_signals
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.wording import plural, printable

_SPOOL = Ring(size=limits.SPOOL_PIECE, files=8)
"""The recorder writes small files, so that each can give its room back once it has been read."""
_FIRST_LOOK_SECONDS = 3
"""How long after the first frames the names that have matched nothing are told. A run may last for days."""


class Feed:
    """The batches of a live source or a pipe, with the time that its clock shows."""

    def __init__(self, analysis: Analysis, display_filter: DisplayFilter, recording: Recording | None) -> None:
        self.analysis, self.filter = analysis, display_filter.pinned_to(analysis.capture)
        self._cursor, self._recording = self.filter.cursor(analysis), recording
        self._has_begun = self._has_ended = False
        self._taken = 0
        """How many frames the reader has finished with."""
        self._latest_time, self._latest_read_at = 0, 0.0
        self._first_look_at: float | None = None
        self._doubts: Callable[[], Iterable[str]] = tuple

    def begin(self, doubts: Callable[[], Iterable[str]] = tuple) -> None:
        """Tell the user that all is ready. Raise if a pipe holds no capture, before that can cost an older output.

        What `doubts` returns is told once, soon after the first frames, together with any fault of a formula.
        """
        print(f"Capturing on {printable(self.analysis.capture.name)}", file=sys.stderr, flush=True)
        self._has_begun, self._doubts = True, doubts
        if self._recording:
            if self.filter.period.until:
                say("--until only selects, and the capture goes on after it; -a duration:SECONDS ends a capture")
            self._recording.tell_remarks(say)
        else:
            self.analysis.capture.wait_for_first_frame()

    def end(self) -> None:
        """End the recording and print its counts, with that of any packets which a failed output has left unread."""
        if not (self._has_begun and (recording := self._recording)):
            return
        recording.close()
        if not self._has_ended and (unread := recording.received - recording.skipped - self._taken) > 0:
            say(f"the output ended early, and may lack the last {plural(unread, 'packet')} that had been received")
        report_recording(recording)

    def __iter__(self) -> Iterator[Batch | None]:
        """Yield each batch as it comes, and None whenever there is nothing more to read for the moment."""
        for batch in paced_batches(self.analysis, self._cursor):
            if batch and (latest := int(batch.frames.micros.max())):
                self._latest_time, self._latest_read_at = latest, time.monotonic()
            yield batch
            self._taken = self._cursor.position
            self._take_first_look()
        self._has_ended = True
        if self.analysis.capture.is_unreadable:
            self.analysis.capture.raise_if_unreadable()

    def _take_first_look(self) -> None:
        if self._first_look_at is None:
            if self._taken:
                self._first_look_at = time.monotonic() + _FIRST_LOOK_SECONDS
        elif time.monotonic() > self._first_look_at:
            self._first_look_at = math.inf
            for line in filter(None, (self.analysis.names.formulas.refusal(), *self._doubts())):
                say(f"warning: so far, {line}")

    def quiet_until(self) -> int | None:
        """Return the time up to which no further frame can have come, or None if frames are still held back.

        A pipe may carry an old capture, so its clock runs on from its latest frame.
        """
        if not self._latest_time or self._cursor.position < self.analysis.followed:
            return None
        if self._recording:
            now = time.time_ns() // 1000
        else:
            now = self._latest_time + int((time.monotonic() - self._latest_read_at) * SECOND)
        return now - int(limits.LIVE_WAIT_SECONDS * SECOND)


@contextmanager
def following(
    setup: Setup,
    source: Plan | Sequence[str],
    count: int | None,
    display_filter: DisplayFilter,
    uses_polars: bool = False,
) -> Iterator[Feed]:
    """Start a capture or open a pipe, and yield its feed, which a signal ends. Then report how the source ended.

    `uses_polars` is as for `stopped_by_signals`.
    """
    display_filter.period.refuse_counting_back()
    registry.formats()  # loading them takes a while, for which the first reading must not wait
    with ExitStack() as stack:
        recording = None
        if isinstance(source, Plan):
            recording = stack.enter_context(closing(start_recording(replace(source, ring=_SPOOL))))
            capture = stack.enter_context(recording.capture())
        else:
            capture = stack.enter_context(setup.open(source, count))
        feed = Feed(stack.enter_context(closing(setup.analyse(capture))), display_filter, recording)
        stack.callback(feed.end)
        stack.enter_context(stopped_by_signals(recording.stop if recording else capture.source.stop, uses_polars))
        yield feed
        report_end(capture)
    if recording and recording.failure:
        raise recording.failure
    setup.judge_formulas(count, is_piped=not recording)
