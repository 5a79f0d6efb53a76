"""The payloads of a replay with their times, kept in a temporary file."""

import struct
import tempfile
from collections.abc import Iterator

from sensorshark import limits
from sensorshark_layers.core.times import SECOND

_HEADER = struct.Struct("=qII")
"""A payload's time from the start in microseconds, its channel and its size."""


class Script:
    """All that will be sent, in order. It is written before anything is sent, so decoding cannot disturb the pace.

    A *channel* is a number that stands for one sender. Pauses longer than `longest_pause` are cut to that length.
    """

    def __init__(self, longest_pause: int | None = None) -> None:
        self.count = 0
        self.duration = 0
        """The microseconds from the first payload to the last."""
        self.clock_jumps = 0
        self.undated = 0
        self._longest_pause = longest_pause
        self._latest: int | None = None
        self._file = tempfile.TemporaryFile(buffering=limits.MIB)  # noqa: SIM115 - `close` closes it

    def add(self, time: int, channel: int, payload: bytes) -> None:
        """Append a payload that was recorded at this time, which is 0 if the capture does not say."""
        self.duration += self._pause_before(time)
        self.count += 1
        self._file.write(_HEADER.pack(self.duration, channel, len(payload)) + payload)

    def _pause_before(self, time: int) -> int:
        if not time:
            self.undated += 1
            return 0
        step = 0 if self._latest is None else time - self._latest
        if -limits.REPLAY_DISORDER_SECONDS * SECOND <= step < 0:
            return 0  # the frame is only out of order, so the next pause still counts from the latest one
        self._latest = time
        if not 0 <= step <= limits.REPLAY_PAUSE_SECONDS * SECOND:
            self.clock_jumps += 1
            return 0
        return min(step, self._longest_pause or step)

    @property
    def period(self) -> int:
        """The microseconds from the start of one round of a loop to that of the next, with a mean pause between."""
        if not self.duration:
            return SECOND
        return self.duration + self.duration // (self.count - 1)

    def __iter__(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield each payload after its time from the start and its channel."""
        self._file.seek(0)
        while header := self._file.read(_HEADER.size):
            due, channel, size = _HEADER.unpack(header)
            yield due, channel, self._file.read(size)

    def close(self) -> None:
        self._file.close()
