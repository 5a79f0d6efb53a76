"""Ending on a signal, so that output is either finished properly or removed."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from time import monotonic

STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
"""The signals of this system that ask a program to end."""
_ECHO_SECONDS = 0.2
"""Signals this close together are one request: `timeout` signals its child, and then its whole process group."""


def interrupt_on_signals() -> None:
    """Make every signal that asks the program to end act like Ctrl+C, so that drafts of files are removed.

    A signal that is ignored, as SIGHUP is under nohup, stays ignored.
    """

    def interrupt_once(number: int, _: object) -> None:
        signal.signal(number, lambda *_: None)  # a closing terminal may hang up twice, which would cut the clean-up
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for number in STOPPING:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, interrupt_once)


@contextmanager
def hang_ups_blocked() -> Iterator[None]:
    """Hold SIGHUP back until the block has ended. A process that is started within the block never gets it."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def only_once(action: Callable[[], None]) -> Callable[[], None]:
    """Return a function that does the action the first time that it is called.

    One signal's handler can interrupt another's, and would wait for ever for any lock that the first one holds.
    """
    calls = count()
    return lambda: None if next(calls) else action()


@contextmanager
def stopped_by_signals(stop: Callable[[], None], uses_polars: bool = False) -> Iterator[None]:
    """Within the block, call `stop` when a signal asks the program to end.

    A second SIGINT or SIGTERM goes to the earlier handler, and so aborts. A signal that is ignored, as SIGHUP is under
    nohup, stays ignored, unless it is SIGINT. A block that may import polars must say so with `uses_polars`.
    """
    if uses_polars:
        import polars  # noqa: F401  # importing it sets a handler for Ctrl-C, which must not replace ours
    handlers = {number: signal.getsignal(number) for number in STOPPING}
    previous = {
        number: handler for number, handler in handlers.items() if handler != signal.SIG_IGN or number == signal.SIGINT
    }

    stop_once = only_once(stop)
    asked_at: list[float] = []

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def handle(number: int, _: object) -> None:
        if number in (signal.SIGINT, signal.SIGTERM):  # a closing terminal may hang up twice
            asked_at.append(monotonic())
            if asked_at[-1] - asked_at[0] > _ECHO_SECONDS:
                restore()
                signal.raise_signal(number)
        stop_once()

    for number in previous:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
