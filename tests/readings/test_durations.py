import pytest

from sensorshark.readings.durations import duration


@pytest.mark.parametrize(("micros", "text"), [(999_400, "999 ms"), (999_800, "1.0 s"), (1_000_000, "1.0 s")])
def test_a_time_that_rounds_to_a_second_is_shown_in_seconds(micros, text):
    assert duration(micros) == text
