"""Sending a script at its pace, and measuring how well the pace was kept."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import count, islice

from sensorshark.readings.durations import duration
from sensorshark.replaying.script import Script
from sensorshark.replaying.targets import Target
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.wording import plural

_PROGRESS_SECONDS = 0.2
_LONG_PAUSE_SECONDS = 30
"""A longer pause is announced, so that it is not taken for a hang."""


class Player:
    """Sends a script to an open target at `speed` times its pace.

    Each payload is due at a fixed time from the start, so one that is late does not delay the others.
    """

    def __init__(self, script: Script, target: Target, speed: float, say: Callable[[str], None]) -> None:
        self._script, self._target, self._speed, self._say = script, target, speed, say
        self._sent = self._bytes = 0
        self._elapsed = self._worst_delay = self._total_delay = 0.0

    def play(self, loops: bool, most: int | None, show_progress: Callable[[float], None]) -> None:
        """Send the script once, or over and over, but no more than `most` payloads."""
        target, began, next_progress = self._target, time.perf_counter(), 0.0
        total = most if loops and most else min(self._script.count, most or self._script.count)

        def clock() -> float:
            return time.perf_counter() - began - target.waited

        for due, channel, payload in islice(self._cues(loops), most):
            if (early := due - clock()) > _LONG_PAUSE_SECONDS:
                self._say(f"the next message is due in {duration(early * SECOND)}; --max-gap shortens pauses")
            if early > 0:
                time.sleep(early)
            target.send(channel, payload)
            self._count(payload, due, now := clock())
            if now >= next_progress:
                show_progress(self._sent % total / total)
                next_progress = now + _PROGRESS_SECONDS

    def _cues(self, loops: bool) -> Iterator[tuple[float, int, bytes]]:
        """Yield each payload after the second at which it is due and its channel."""
        scale = 1 / SECOND / self._speed
        for start in count(0, self._script.period) if loops else (0,):
            for due, channel, payload in self._script:
                yield (start + due) * scale, channel, payload

    def _count(self, payload: bytes, due: float, now: float) -> None:
        self._sent += 1
        self._bytes += len(payload)
        self._elapsed = now
        self._total_delay += now - due
        self._worst_delay = max(self._worst_delay, now - due)

    def summary(self) -> str:
        """Return a line that says how much has been sent so far, and how late."""
        sent = f"sent {plural(self._sent, 'message')}"
        if not self._sent:
            return sent
        sent += f" ({plural(self._bytes, 'byte')}) in {duration(self._elapsed * SECOND)}"
        if math.isinf(self._speed):
            return sent
        mean, worst = duration(self._total_delay / self._sent * SECOND), duration(self._worst_delay * SECOND)
        return f"{sent}; late by {mean} on average and {worst} at worst"
