"""Generated readers against Scapy's dissection. The fuzz targets make the same check on whole captures."""

import gc
import tracemalloc
import weakref

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.fields import (
    BitField,
    ByteField,
    ConditionalField,
    FlagsField,
    LEIntField,
    ShortField,
    SignedShortField,
    StrLenField,
)
from scapy.packet import bind_layers

from sensorshark.tree.node import Span
from sensorshark.tree.walker import Walker
from sensorshark_layers.core.fields import IntegerField, OctetsField
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.nesting import RecordsField
from sensorshark_layers.core.view import View
from sensorshark_layers.ulyssix import Ulyssix
from tests.fuzz.invariants import check_view, described
from tests.fuzz.targets import WAYS
from tests.fuzz.test_damage import damaged
from tests.support import SAMPLES, analyse_file, hexed, ulyssix


class Probe(Layer):
    """A third party's layer, with fields that none of ours has."""

    prefix = "probe"
    sized_by = "size"
    fields_desc = [
        BitField("kind", 0, 3),
        FlagsField("flags", 0, 2, "ab"),
        BitField("serial", 0, 19),
        LEIntField("uptime", 0),
        SignedShortField("level", 0),
        ByteField("size", None),
        ConditionalField(ShortField("extra", 0), lambda pkt: pkt.kind & 1),
        StrLenField("label", b"", length_from=lambda pkt: pkt.serial & 3),
    ]


class Trailer(Layer):
    prefix = "probe"
    fields_desc = [OctetsField("tag", b"ab", 2)]


bind_layers(Probe, Trailer, kind=1)
PROBE = hexed("280002 01000000 fffe 08 0102 6869 6162 6364")


def test_a_view_has_the_values_on_the_wire():
    view = Probe.view(PROBE)
    assert isinstance(view, View)
    assert isinstance(view, Probe)
    assert (view.kind, view.flags, view.serial, view.uptime, view.level) == (1, "a", 2, 1, -2)
    assert (view.extra, view.label, view[Trailer].tag) == (0x102, b"hi", b"ab")
    assert view.field_ends == [3, 5, 24, 56, 72, 80, 96, 112]


def test_the_copy_of_a_view_can_be_edited():
    layer = Probe.view(PROBE).copy()
    layer.uptime = 2
    assert bytes(layer) == PROBE.replace(hexed("01000000"), hexed("02000000"))


@given(damaged([PROBE]))
def test_a_third_partys_layer(data):
    check_view(Probe.view(data))


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("size", range(1, 9))
def test_integers_of_every_size_after_a_little_endian_field(size, signed):
    class Numbers(Layer):
        prefix = "probe"
        fields_desc = [
            LEIntField("uptime", 0),
            IntegerField("always", 0, size, signed),
            ConditionalField(IntegerField("optional", 0, size, signed), lambda pkt: pkt.uptime),
        ]

    number = b"\x80".ljust(size, b"\0")
    view = Numbers.view(hexed("01000000") + 2 * number)
    assert isinstance(view, View)
    assert view.always == view.optional == (-1 if signed else 1) * 2 ** (8 * size - 1)
    check_view(view)


def test_a_field_named_like_a_part_of_scapy_is_read_by_scapy():
    class Named(Layer):
        prefix = "probe"
        fields_desc = [ByteField("time", 0)]

    assert Named.view(b"\x07").fields == {"time": 7}


def is_our_view(layer):
    """Return whether a layer is a view of one of ours. Those of Scapy's MQTT have tests of their own."""
    return isinstance(layer, View) and isinstance(layer, Layer)


@pytest.mark.parametrize("name", WAYS)
def test_sound_and_damaged_layers(name):
    frames = [frame for way in WAYS[name] for payloads in way.sound() for frame in way.analyse(payloads).frames]
    layers = [layer for frame in frames for one in frame.decoded for layer in one.layers()]
    sound = {(layer.__class__, layer.original) for layer in layers if is_our_view(layer) and not layer.parent}
    assert sound

    @given(st.data())
    def check(data):
        layer, original = data.draw(st.sampled_from(sorted(sound, key=repr)))
        check_view(layer.view(original))
        check_view(layer.view(data.draw(damaged([original]))))

    check()


@pytest.mark.parametrize("name", ["ulyssix", "alert2", "gpayload", "vscp", "isn"])
def test_ordinary_traffic_never_falls_back_to_scapy(name):
    found = analyse_file(SAMPLES / f"{name}.pcapng")
    assert {isinstance(layer, View) for frame in found.frames for one in frame.decoded for layer in one.layers()} == {
        True
    }


def inner_views(layer, path=()):
    """Yield each view that lies inside a layer, with the steps that lead to it."""
    held = [layer.fields.get(field.name) for field in layer.packetfields]
    records = [one for value in held for one in (value if isinstance(value, list) else [value])]
    for step, inner in enumerate([*records, layer.payload]):
        if isinstance(inner, View):
            yield (*path, step), inner
            yield from inner_views(inner, (*path, step))


def surroundings(view):
    """Describe a view and each layer around it, with the place that each has in the next."""
    found = []
    while view is not None:
        outer = view.parent or view.underlayer
        places = [path for path, inner in inner_views(outer) if inner is view] if outer else None
        found.append((described(view), view.summary(), view.problems(), places))
        view = outer
    return found


def outermost_views(name):
    frames = [frame for way in WAYS[name] for payloads in way.sound() for frame in way.analyse(payloads).frames]
    packets = [one.packet for frame in frames for one in frame.decoded]
    return sorted({(view.__class__, view.original) for view in packets if is_our_view(view)}, key=repr)


def check_alone(layer, data):
    """Check that each inner view reads the same when nothing else of its message is held."""
    whole = layer.view(data)
    for path, inner in inner_views(whole):
        alone = dict(inner_views(layer.view(data)))[path]
        assert surroundings(alone) == surroundings(inner)


@pytest.mark.parametrize("name", WAYS)
def test_a_view_outlives_the_layers_around_it(name):
    sound = outermost_views(name)
    for layer, data in sound:
        check_alone(layer, data)

    @given(st.data())
    def check(data):
        layer, original = data.draw(st.sampled_from(sound))
        check_alone(layer, data.draw(damaged([original])))

    check()


def test_a_payload_outlives_a_padded_layer_that_was_collected():
    trailer = Probe.view(PROBE + b"end")[Trailer]
    gc.collect()
    assert bytes(trailer.underlayer) == PROBE + b"end"


def test_equal_records_that_outlive_their_packet_keep_their_places():
    first, second = Ulyssix.view(ulyssix(EGT=[1.5], Speed=[1.5])).parameters
    assert (second.mysummary(), first.mysummary()) == ("Speed: 1 sample", "EGT: 1 sample")
    assert first.parent is second.parent


def test_the_copy_of_an_inner_view_outlives_its_packet():
    packet = Ulyssix.view(ulyssix(counter=7))
    copied = packet.parameters[0].copy()
    del packet
    assert copied.parent.counter == 7


@pytest.mark.parametrize("name", ["ulyssix", "alert2", "gpayload", "vscp", "isn"])
def test_ordinary_messages_are_freed_without_the_cycle_collector(name):
    """Leaving them to the collector would make an export slower and larger."""
    packets = [one.packet for frame in analyse_file(SAMPLES / f"{name}.pcapng").frames for one in frame.decoded]
    gc.disable()
    try:
        for packet in packets:
            view = packet.view(packet.original)
            view.problems()
            freed = [weakref.ref(view), *(weakref.ref(inner) for _, inner in inner_views(view))]
            del view
            assert not any(reference() for reference in freed)
    finally:
        gc.enable()


def test_a_record_keeps_none_of_the_bytes_that_follow_it():
    """Otherwise memory would grow with the square of the number of records."""

    class Record(Layer):
        prefix = "probe"
        fields_desc = [RecordsField("tags", Trailer, lambda *_: 2)]

    class Records(Layer):
        prefix = "probe"
        fields_desc = [RecordsField("records", Record)]

    data = b"ab" * 10_000
    Records.view(data)
    tracemalloc.start()
    try:
        view = Records.view(data)
        size, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert size < 2000 * len(view.records)


def test_the_tree_never_takes_a_new_layer_for_one_that_was_freed():
    walker = Walker(b"ab")
    walker.roots(Trailer.view(b"ab"), Span(0, 0, 2), None)
    others = [Trailer.view(b"cd") for _ in range(1000)]
    assert not any(walker.node_at(other.at()) for other in others)
