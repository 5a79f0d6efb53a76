"""The pauses between tries to connect."""

import pytest

from sensorshark.runtime.backoff import Backoff


def test_pauses_double_up_to_a_limit():
    backoff = Backoff()
    assert [backoff.take_pause() for _ in range(9)] == [0.25, 0.5, 1, 2, 4, 8, 16, 30, 30]


@pytest.mark.parametrize(("seconds_connected", "pause"), [(1, 0.5), (11, 0.25)])
def test_only_a_steady_connection_shortens_the_pause(seconds_connected, pause):
    backoff = Backoff()
    backoff.take_pause()
    backoff.note_loss(seconds_connected)
    assert backoff.take_pause() == pause
