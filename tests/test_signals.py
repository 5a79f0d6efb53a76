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
