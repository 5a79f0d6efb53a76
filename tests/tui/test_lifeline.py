"""The TUI ends when it is told to, however many signals come at once."""

import sys

import pytest

NESTED_SIGNALS = """
import signal, sys, threading
from sensorshark.tui.lifeline import ending_with_the_terminal

def signal_again(frame, event, _):
    if frame.f_code.co_name == "notify_all":  # a lock is held here
        signal.raise_signal(signal.SIGHUP)

exit_requested = threading.Event()
signal.alarm(20)
with ending_with_the_terminal(exit_requested.set):
    sys.settrace(signal_again)
    signal.raise_signal(signal.SIGTERM)
    sys.settrace(None)
    print(exit_requested.wait(10))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_a_signal_during_the_handling_of_another_does_not_hang(python):
    assert python(NESTED_SIGNALS) == "True\n"
