"""What must hold for any input at all."""

import json
from collections import Counter

import numpy as np
from scapy.packet import Packet

from sensorshark.decoding.listing import listing
from sensorshark.decoding.notices import notices_in
from sensorshark.fields.registry import require_field
from sensorshark.fields.scope import PrintedFrames, Scope
from sensorshark.readings.calendar import Calendar
from sensorshark.reports.census import Census
from sensorshark.reports.devices import device_pages
from sensorshark.tree.builder import field_tree, trees_to_print
from sensorshark.tree.rendering import json_members, tree_lines
from sensorshark_layers.core.layer import Layer, as_scapy
from sensorshark_layers.core.times import iso
from tests.support import rebuilt

_MOST_FRAMES = 40
_LISTED_FIELDS = ("reading.value", "reading.time", "reading.text", "reading.unit", "ulyssix.samples", "ulyssix.counter")
_LISTED_FIELDS += ("ulyssix.timestamp", "vscp.class", "vscp.sensor", "vscp.zone", "vscp.length")


def described(layer):
    """All that a dissection gives. NaNs and odd spellings compare by their text."""
    if isinstance(layer, list):
        return list(map(described, layer))
    if not isinstance(layer, Packet):
        return repr(layer), getattr(layer, "wire", None)
    held = {name: described(value) for name, value in layer.fields.items()}
    shown = [described(getattr(layer, field.name)) for field in layer.fields_desc if not field.holds_packets]
    ends = layer.field_ends if isinstance(layer, Layer) else None
    return layer.__class__, layer.original, held, shown, ends, layer.payload and described(layer.payload)


def check_view(view):
    """A generated reader against Scapy's dissection."""
    layer = as_scapy(view)
    assert described(view) == described(layer)
    assert view.problems() == layer.problems()
    assert view.summary() == layer.summary()


def check_bulk(analysed):
    """NumPy's short cuts against each frame through the layers."""
    through_layers = [(frame.number, reading[:4]) for frame in analysed.frames for reading in frame.readings]
    assert [(number, reading[:4]) for number, reading in analysed.numbered_readings] == through_layers
    problems = Counter((frame.number, problem) for frame in analysed.frames for problem in frame.problems)
    assert Counter(analysed.problems) == problems
    assert [pair for batch in analysed.batches for pair in notices_in(batch)] == [
        (frame.number, notice)
        for frame in analysed.frames
        for one in frame.decoded
        if not one.message.copy_of
        for notice in one.route.decoder.notices(one.message, one.packet)
    ]
    wholes = [(batch, np.arange(len(batch))) for batch in analysed.batches]
    listed = [row for whole in wholes for row in listing(*whole)]
    assert listed == [(frame.addresses, frame.protocol, frame.info) for frame in analysed.frames]
    for name in _LISTED_FIELDS:
        printed = (require_field(name).cells(PrintedFrames(Scope(batch), rows)) for batch, rows in wholes)
        assert [cell for cells in printed for cell in cells] == analysed.field(name)


def check_printing(batch, rows):
    """The trees that are made only for printing print as the whole ones do."""
    for row, printed in zip(rows.tolist(), trees_to_print(batch, rows), strict=True):
        tree = field_tree(batch.frame(row))
        assert tree_lines(printed.roots) == tree_lines(tree.roots)
        assert list(json_members(printed.roots, "").items()) == list(json_members(tree.roots, "").items())
        assert printed.sources == tree.sources


def check_frame(frame):
    assert "".join((frame.info, frame.protocol, *frame.addresses)).isprintable()
    for decoded in frame.decoded:
        if isinstance(decoded.packet, Layer):
            check_view(decoded.packet)
            assert rebuilt(decoded.packet) == decoded.message.data
    for reading in frame.readings:
        assert iso(reading.time)
        assert "".join(filter(None, (*reading.series[:5], reading.text))).encode()
    tree = field_tree(frame)
    for _, node in (pair for root in tree.roots for pair in root.walk()):
        assert str(node).isprintable()
        if node.span:
            assert 0 <= node.span.start <= node.span.end <= len(tree.sources[node.span.source].data)


def check(analysed):
    check_bulk(analysed)
    for batch in analysed.batches:
        check_printing(batch, np.flatnonzero(batch.frames.numbers <= _MOST_FRAMES))
    for frame in analysed.frames[:_MOST_FRAMES]:
        check_frame(frame)
    census = Census(analysed.analysis.names, Calendar())
    for batch in analysed.batches:
        census.add(batch)
    for page in device_pages(analysed.analysis, len(analysed.frames), census):
        json.dumps(page.model, allow_nan=False)
