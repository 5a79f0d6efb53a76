"""The digits of samples in `-T json`."""

import json

from tests.support import udp, ulyssix, write_capture


def test_numbers_that_are_equal_keep_their_own_spelling(cli, tmp_path):
    path = write_capture(tmp_path / "a.pcapng", [udp(ulyssix(EGT=[0.0, -0.0, 0.0, 1.5, 1.5, float("nan")]))])
    (packet,) = json.loads(cli("-r", path, "-T", "json").stdout)
    assert '["0", "-0", "0", "1.5", "1.5", "NaN"]' in json.dumps(packet["_source"]["layers"]["ulyssix"])
