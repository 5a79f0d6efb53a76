"""The trend and the status of a series in the table of sensors."""

import re

import pytest

from sensorshark_layers.core.times import SECOND
from tests.support import NOON, udp, ulyssix, write_capture


def test_a_trend_is_linear_in_time_however_the_frames_are_spread(cli, tmp_path):
    """Nine tenths of the frames come in the first quarter of the time, in which the value is low."""
    low = [udp(ulyssix(at, EGT=[0.0])) for at in range(270)]
    high = [udp(ulyssix(at, EGT=[1.0])) for at in range(270, 300)]
    files = [
        write_capture(tmp_path / "a.pcapng", low, step=SECOND // 10),
        write_capture(tmp_path / "b.pcapng", high, step=2_790_000, start=NOON + 27 * SECOND),
    ]
    bars = re.search("[▁-█]+", cli("stats", *files, "--sensors").stdout)[0]
    assert len(bars) == 16
    assert re.fullmatch("▁{3,5}▅+", bars)


@pytest.mark.parametrize(("last", "status"), [(10.6, "low"), (11.5, ""), (14.5, "high")])
def test_the_status_is_that_of_the_last_value(cli, tmp_path, last, status):
    (names := tmp_path / "names.csv").write_text("protocol,source,name,low,high\nulyssix,*,Volts,11.5,14\n")
    frames = [udp(ulyssix(at, Volts=[value])) for at, value in enumerate((9.0, 15.0, last))]
    printed = cli("stats", write_capture(tmp_path / "a.pcapng", frames), "--sensors", "--names", names).stdout
    assert re.search(rf"192\.0\.2\.1 +0 +{status} +[▁-▅]", printed)
