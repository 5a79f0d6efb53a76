"""Ending on a signal."""

import signal

import pytest

from sensorshark.runtime import signals


@pytest.fixture(autouse=True)
def usual_handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def stops_and_aborts(monkeypatch, *moments):
    """Return how often a block was stopped by interrupts at these times, and whether it was aborted."""
    stops = []
    monkeypatch.setattr(signals, "monotonic", iter(moments).__next__, raising=False)
    try:
        with signals.stopped_by_signals(lambda: stops.append(None)):
            for _ in moments:
                signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        return len(stops), True
    return len(stops), False


def test_a_signal_that_comes_twice_at_once_only_stops(monkeypatch):
    assert stops_and_aborts(monkeypatch, 100, 100.01) == (1, False)


def test_a_later_signal_aborts(monkeypatch):
    assert stops_and_aborts(monkeypatch, 100, 100.01, 101) == (1, True)


@pytest.mark.parametrize("uses_polars", [False, True])
def test_polars_is_imported_only_on_request_and_then_before_the_handler_is_set(python, uses_polars):
    code = f"""
import signal, sys
from sensorshark.runtime.signals import stopped_by_signals
set_handler, had_polars = signal.signal, set()
signal.signal = lambda *arguments: had_polars.add("polars" in sys.modules) or set_handler(*arguments)
with stopped_by_signals(print, uses_polars={uses_polars}):
    print(*had_polars)
"""
    assert python(code) == f"{uses_polars}\n"
