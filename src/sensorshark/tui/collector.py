"""Keeping Python's garbage collector from pausing between a key and its answer."""

import asyncio
import gc

_THRESHOLD = 5000
"""Textual and Scapy leave cycles with every key. Collected this often, they take a few milliseconds."""
_WRITING_SECONDS = 0.005
"""Textual writes to the terminal from a thread, which a collection would hold up too."""


class Collector:
    """Does nothing until it is started, because the collector belongs to the whole process."""

    def __init__(self) -> None:
        self._started = False

    def start(self) -> None:
        """Call it once Scapy is loaded, so that no collection walks all of Scapy and Textual again."""
        if not self._started:
            self._started = True
            gc.freeze()
            gc.set_threshold(_THRESHOLD, 10)

    def hold(self) -> None:
        if self._started:
            gc.disable()

    def release(self) -> None:
        if self._started and not gc.isenabled():
            asyncio.get_running_loop().call_later(_WRITING_SECONDS, gc.enable)
