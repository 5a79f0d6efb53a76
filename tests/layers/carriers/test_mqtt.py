"""The packets are put together from the layouts in the OASIS standards, MQTT Version 3.1.1 and 5.0."""

import pytest
from hypothesis import given, settings
from scapy.contrib.mqtt import MQTT
from scapy.layers.inet import TCP
from scapy.layers.l2 import Ether

from sensorshark_layers.carriers.mqtt.dissection import dissect
from sensorshark_layers.carriers.mqtt.version5 import MQTT5
from sensorshark_layers.core.layer import as_scapy
from sensorshark_layers.core.view import View
from tests.fuzz.invariants import check_view, described
from tests.fuzz.test_damage import damaged
from tests.support import analyse, hexed, rebuilt, tcp

EVENT = b"0,10,6,0,,,-,0x68,21"


def packet(first, *parts):
    body = b"".join(parts)
    return bytes([first, len(body)]) + body


def text(data):
    return len(data).to_bytes(2) + data


def properties(data=b""):
    return bytes([len(data)]) + data


CONNECT = packet(
    0x10,
    text(b"MQTT") + hexed("05 C4 003C"),
    properties(hexed("11 0000000A 16") + text(b"token")),
    text(b"node"),
    properties(hexed("18 00000005")) + text(b"will") + text(b"gone"),
    text(b"user") + text(b"secret"),
)
PACKETS = [
    CONNECT,
    packet(0x20, hexed("00 87"), properties(b"\x1f" + text(b"no"))),
    packet(
        0x32, text(b"vscp/x"), hexed("0007"), properties(b"\x26" + text(b"k") + text(b"v") + hexed("0B 8101")), EVENT
    ),
    packet(0x40, hexed("0007")),
    packet(0x50, hexed("0007 10")),
    packet(0x82, hexed("0008"), properties(), text(b"vscp/#"), b"\x2d"),
    packet(0x90, hexed("0008"), properties(), b"\x01"),
    packet(0xA2, hexed("0009"), properties(), text(b"vscp/#")),
    packet(0xC0),
    packet(0xE0, b"\x04", properties()),
]


@pytest.mark.parametrize("data", PACKETS)
def test_every_kind_of_packet_is_read_whole(data):
    assert (MQTT5(data).problems(), rebuilt(MQTT5(data))) == ([], data)


FREQUENT_IN_VERSION_3 = [
    packet(0x30, text(b"vscp/x"), EVENT),
    packet(0x31, text(b"empty")),
    packet(0x3A, text(b"vscp/x"), hexed("0007"), EVENT),
    packet(0x34, text(b"vscp/x"), hexed("0008"), EVENT),
    hexed("30 CB01") + text(b"x") + bytes(200),
    *(packet(first, hexed("0007")) for first in (0x40, 0x50, 0x62, 0x70)),
]


@pytest.mark.parametrize("data", FREQUENT_IN_VERSION_3)
def test_frequent_packets_are_read_as_views_but_given_to_users_as_scapys(data):
    view = dissect(data, is_version_5=False)
    assert isinstance(view, View)
    assert isinstance(view.payload, View)
    assert described(view) == described(MQTT(data))
    assert type(as_scapy(view)) is MQTT
    assert bytes(as_scapy(view)) == data


@settings(max_examples=400)
@given(damaged(FREQUENT_IN_VERSION_3))
def test_a_view_of_version_3_equals_scapys_dissection(data):
    if isinstance(view := dissect(data, is_version_5=False), View):
        assert described(view) == described(MQTT(data))


@settings(max_examples=200)
@given(damaged(PACKETS))
def test_a_view_of_version_5_equals_scapys_dissection(data):
    check_view(dissect(data, is_version_5=True))


def test_fields_are_found_and_secrets_are_hidden():
    found = analyse(tcp(*PACKETS, port=1883))
    assert (found.values, found.faults) == ([21], [])
    assert found.field("mqtt.property_value")[1:4] == ["10,5", "no", "k,v,129"]
    assert (found.select('mqtt.topic == "vscp/#"'), found.select('mqtt.username == "user"')) == ([7, 9], [2])
    shown = " ".join(str(node.text) for root in found.tree(2).roots for _, node in root.walk())
    assert not any(secret in shown for secret in ("secret", b"secret".hex(), "token", b"token".hex()))


def test_an_alias_stands_for_its_topic():
    alias = properties(hexed("23 0001"))
    topic, event = b"vscp/" + b":".join([b"01"] * 16) + b"/10/6", b'{"data":[104,21]}'
    found = analyse(tcp(CONNECT, *(packet(0x30, text(name), alias, event) for name in (b"", topic, b"")), port=1883))
    assert (found.values, found.codes) == ([21, 21], [(3, "mqtt.alias")])


@pytest.mark.parametrize("before", [b"", properties(), properties(hexed("01 01"))], ids=["3.1.1", "5", "5, properties"])
def test_the_version_is_settled_in_mid_stream(before):
    found = analyse(tcp(*[packet(0x30, text(b"vscp1"), before, EVENT)] * 2, port=1883, syn=False))
    assert (found.values, found.faults) == ([21, 21], [])


def with_flags(frame, flags):
    edited = Ether(frame)
    edited[TCP].flags = flags
    return edited


def test_a_reset_ends_the_stream():
    *frames, last = tcp(CONNECT[:30], b"", port=1883)
    assert analyse([*frames, with_flags(last, "R")]).faults == [(2, "tcp.reset")]


def test_a_keep_alive_at_the_start_costs_nothing():
    probe, first = tcp(b"\0", b"0,10,6,0,,,-,0x68,21\r\n", port=9598, syn=False)
    assert analyse([with_flags(probe, "A"), first]).values == [21]


@pytest.mark.parametrize(
    ("ports", "codes"), [((1883, 40000), [(2, "mqtt.retained")]), ((40000, 1883), [])], ids=["delivered", "published"]
)
def test_a_retained_message_gets_a_note_when_the_broker_delivers_it(ports, codes):
    found = analyse(tcp(packet(0x31, text(b"vscp/x"), EVENT), source_port=ports[0], port=ports[1]))
    assert (found.values, found.codes) == ([21], codes)
