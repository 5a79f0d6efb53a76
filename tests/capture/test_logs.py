import codecs

import pytest

from sensorshark import SensorsharkError, limits
from sensorshark.decoding.analysis import open_file
from tests.layers.alert2.samples import PREFIXED_LINE
from tests.support import analyse_file

RECEIVER = f"Station Mühlbach\n{PREFIXED_LINE.decode()}\n"
CANDUMP = "# Küche\n(1772366400.250000) can0 0C0A0601#88820A46\n"
"""VSCP class 10, type 6: the normalized integer 2630 with its point moved two places left."""

SAVED_AS = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "legacy": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n \n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def logged(tmp_path, data):
    (path := tmp_path / "some.log").write_bytes(data)
    return analyse_file(path, "can.subdissector,vscp")


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(("text", "value"), [(RECEIVER, 21), (CANDUMP, 26.3)], ids=["receiver", "candump"])
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, saved, text, value):
    assert logged(tmp_path, SAVED_AS[saved](text)).values == [value]


def test_candumps_screen_format(tmp_path):
    found = logged(tmp_path, b" (2026-03-01 12:00:00.250000)  can0  0C0A0601   [4]  88 82 0A 46\n")
    assert (found.values, found.times) == ([26.3], ["2026-03-01T12:00:00.250000Z"])


def test_a_line_that_is_not_candumps_is_a_frame_with_a_warning(tmp_path):
    found = logged(tmp_path, f"{CANDUMP}can0 went down\n{CANDUMP}".encode())
    assert (found.values, found.faults) == ([26.3, 26.3], [(2, "log.line")])


def test_an_overlong_line_is_cut_and_spoils_no_other(tmp_path):
    found = logged(tmp_path, f"{CANDUMP}{'x' * 2 * limits.LINE_LENGTH}\n{CANDUMP}".encode())
    assert (found.values, len(found.frames[1].data)) == ([26.3, 26.3], limits.LINE_LENGTH)
    assert "limit" in found.message("log.line")


def test_other_text_is_refused_and_not_followed(tmp_path):
    (path := tmp_path / "notes.txt").write_text("Hello\n")
    with open_file(path, follow=True) as capture, pytest.raises(SensorsharkError, match="not a capture"):
        capture.wait_for_first_frame()
