"""What must hold for any input at all."""

import json
from collections import Counter

from sensorshark.reports.devices import device_pages
from sensorshark.tree.builder import field_tree
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.times import iso
from tests.support import rebuilt

_MOST_FRAMES = 40


def check_both_paths_agree(analysed):
    """The bulk path, with its short cuts, against each frame through Scapy."""
    through_scapy = [(frame.number, reading[:4]) for frame in analysed.frames for reading in frame.readings]
    assert [(number, reading[:4]) for number, reading in analysed.numbered_readings] == through_scapy
    problems = Counter((frame.number, problem) for frame in analysed.frames for problem in frame.problems)
    assert Counter(analysed.problems) == problems


def check_frame(frame):
    assert "".join((frame.info, frame.protocol, *frame.addresses)).isprintable()
    for decoded in frame.decoded:
        if isinstance(decoded.packet, Layer):
            assert rebuilt(decoded.packet) == decoded.message.data
    for reading in frame.readings:
        assert iso(reading.time)
        assert "".join(filter(None, (*reading.series, reading.text))).encode()
    tree = field_tree(frame)
    for _, node in (pair for root in tree.roots for pair in root.walk()):
        assert str(node).isprintable()
        if node.span:
            assert 0 <= node.span.start <= node.span.end <= len(tree.sources[node.span.source].data)


def check(analysed):
    check_both_paths_agree(analysed)
    for frame in analysed.frames[:_MOST_FRAMES]:
        check_frame(frame)
    for page in device_pages(analysed.analysis, len(analysed.frames)):
        json.dumps(page.model, allow_nan=False)
