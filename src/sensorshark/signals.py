"""Ending live input on a signal, so that the output is finished properly."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    """A second one aborts. One that is ignored, as under nohup, stays so."""
    handlers = {number: signal.getsignal(number) for number in STOPPING}
    previous = {
        number: handler for number, handler in handlers.items() if handler != signal.SIG_IGN or number == signal.SIGINT
    }

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def handle(number: int, _: object) -> None:
        if number in (signal.SIGINT, signal.SIGTERM):  # a closing terminal may hang up twice
            restore()
        stop()

    for number in previous:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
