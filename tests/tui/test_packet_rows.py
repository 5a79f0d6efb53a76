"""The packet list's rows of other traffic."""

import math
import time
from contextlib import closing

from sensorshark.decoding.analysis import Analysis, open_file
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.network.lower_layers import LowerLayers
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.packet_rows import PacketRows
from tests.support import tcp, udp, ulyssix, write_capture


def test_plain_tcp_is_listed_without_scapy_and_in_its_own_rows(tmp_path, monkeypatch):
    frames = tcp(*(b"\xff" * size for size in range(1, 150)), port=443)
    frames[70:70] = [udp(ulyssix(EGT=[5.0])), udp(b"other", 7001)]
    dissected, begin = set(), LowerLayers.__init__

    def note(layers, frames, row, ours):
        dissected.add(frames.number_of(row))
        begin(layers, frames, row, ours)

    path = write_capture(tmp_path / "a.pcapng", frames)
    with open_file(path) as capture, closing(Document(Analysis(capture), DisplayFilter())) as document:
        document.painted.set()
        while document.progress is not None:
            time.sleep(0.01)
        numbers, rows = range(50, 140), PacketRows(document, [], "relative", wide=True)
        expected = [(frame.protocol, frame.info) for frame in map(document.frame, numbers)]
        monkeypatch.setattr(LowerLayers, "__init__", note)
        rows.show(numbers, 100, math.inf)
        assert [(rows[number].cells[4], rows[number].cells[-1]) for number in numbers] == expected
        assert dissected <= {72}
