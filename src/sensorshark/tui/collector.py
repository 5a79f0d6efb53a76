"""Keeping Python's garbage collector from pausing between a key and its answer."""

import asyncio
import gc

from sensorshark.runtime.garbage import exempt_for_the_last_time

_THRESHOLD = 5000
"""New objects between collections. Every key leaves cycles, and this many take a few milliseconds to collect."""
_WRITING_SECONDS = 0.005
"""The time allowed for Textual's thread to write to the terminal, which a collection would hold up too."""


class Collector:
    """Puts garbage collection off from a key until its answer is on the screen.

    It does nothing until it is started, because the garbage collector belongs to the whole process.
    """

    def __init__(self) -> None:
        self._started = False

    def start(self) -> None:
        """Exempt all present objects from collection, and set how often the rest are collected.

        Call it once Scapy is loaded, so that no collection walks all of Scapy and Textual again.
        """
        if not self._started:
            self._started = True
            exempt_for_the_last_time()
            gc.set_threshold(_THRESHOLD, 10)

    def hold(self) -> None:
        """Allow no collection until `release`."""
        if self._started:
            gc.disable()

    def release(self) -> None:
        """Allow collection again, once what was drawn has had time to reach the terminal."""
        if self._started and not gc.isenabled():
            asyncio.get_running_loop().call_later(_WRITING_SECONDS, gc.enable)
