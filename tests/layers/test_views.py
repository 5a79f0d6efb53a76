"""Generated readers against Scapy's dissection. The fuzz targets make the same check on whole captures."""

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

from sensorshark_layers.core.fields import OctetsField
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.view import View
from tests.fuzz.invariants import check_view
from tests.fuzz.targets import WAYS
from tests.fuzz.test_damage import damaged
from tests.support import SAMPLES, analyse_file, hexed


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


def test_a_field_named_like_a_part_of_scapy_is_read_by_scapy():
    class Named(Layer):
        prefix = "probe"
        fields_desc = [ByteField("time", 0)]

    assert Named.view(b"\x07").fields == {"time": 7}


@pytest.mark.parametrize("name", WAYS)
def test_sound_and_damaged_layers(name):
    frames = [frame for way in WAYS[name] for payloads in way.sound() for frame in way.analyse(payloads).frames]
    layers = [layer for frame in frames for one in frame.decoded for layer in one.layers()]
    sound = {(layer.__class__, layer.original) for layer in layers if isinstance(layer, View) and not layer.parent}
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
