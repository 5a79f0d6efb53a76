"""The TUI never outlives its terminal, even if Textual is stuck writing to it."""

import os
import select
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sensorshark.runtime.signals import STOPPING

_POLL_SECONDS, _GRACE_SECONDS = 0.1, 3
_GAVE_UP = 1


@contextmanager
def ending_with_the_terminal(request_exit: Callable[[], None]) -> Iterator[None]:
    """Call `request_exit` if a stopping signal comes or the terminal hangs up while the block runs.

    If the block has not ended a few seconds later, end the process. No packets are lost from a recorder's file by that,
    because the recorder finishes its file however this process ends.
    """
    done = threading.Event()
    # A handler must take no lock, as an `Event` does, because a second signal would wait for it for ever.
    received: list[int] = []

    def watch() -> None:
        while not (done.wait(_POLL_SECONDS) or received or _has_hung_up()):
            pass
        if not done.is_set():
            request_exit()
        if not done.wait(_GRACE_SECONDS):
            os._exit(_GAVE_UP)

    previous = {number: signal.signal(number, lambda number, _: received.append(number)) for number in STOPPING}
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        for number, handler in previous.items():
            signal.signal(number, handler)


def _has_hung_up() -> bool:
    """Return whether the terminal has gone. A program outside the terminal's session gets no signal for that."""
    if sys.platform == "win32":
        return False
    terminal = select.poll()
    terminal.register(1, 0)
    return any(events & select.POLLHUP for _, events in terminal.poll(0))
