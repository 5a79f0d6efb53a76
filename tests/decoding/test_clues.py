"""Clues spare the recognisers work, and must never hide a stream from them."""

from random import Random

import pytest

from sensorshark.formats import registry
from sensorshark.formats.choices import Choices
from sensorshark.formats.routing import Router
from sensorshark_layers.core.message import Carrier
from tests.support import analyse, hexed, pieces, tcp

NOISE = b"nothing that any format knows\r\n" * 5
GUID = b":".join([b"FF"] * 16)
OPENINGS = [
    ("alert2", NOISE + b"N,2026,03,01,12,00,00.000000,0,0,0,0,0,0,0,0,0,7,7,1201,70,01,04,07,12,00,05\r\n"),
    ("alert2", NOISE + b"ALERT2A,1,2,receiver,N,"),
    ("vscp", NOISE + b"0,10,6,0,,0," + GUID + b",136,130,9,196\r\n"),
    ("vscp", NOISE + b"0," + b" " * 100 + b"0x0A,6,0,,0," + GUID + b",136,130,9,196\r\n"),
    ("vscp", b"Welcome to the VSCP daemon\r\n" + NOISE * 3 + b"+OK - Success.\r\n"),
    ("mqtt", hexed("1010 00044d515454 0402003c 0004") + b"node"),
    ("mqtt-websocket", b"GET /mqtt HTTP/1.1\r\n" + NOISE + b"sec-websocket-protocol: " + b"chat, " * 30 + b"mqtt\r\n"),
    ("mqtt-websocket", NOISE + hexed("827e 0083 308001 0003") + b"a/b" + bytes(123)),
    ("isn", hexed("c97f80") + b"%T0{a}{}"),
]


@pytest.mark.parametrize(("name", "stream"), OPENINGS)
@pytest.mark.parametrize("size", [3, 7, 70, 1000])
def test_a_stream_is_recognised_however_it_is_cut_into_segments(name, stream, size):
    assert analyse(tcp(*pieces(stream, size))).analysis.router.routes[0].format.name == name


@pytest.mark.parametrize(("name", "stream"), OPENINGS)
def test_whatever_a_format_recognises_holds_one_of_its_clues(name, stream):
    chance, found = Random(1), registry.format_named(name)
    changed = []
    for _ in range(500):
        at = chance.randrange(len(stream))
        changed.append(
            stream[:at] + bytes([chance.choice(b"0aAxXoO ,\t\r\n\x82")]) + stream[at + chance.randrange(2) :]
        )
    recognised = [data for data in changed if found.recognises(data, Carrier.TCP)]
    assert recognised
    assert all(map(found.clues.are_in, recognised))


def test_other_traffic_holds_no_clue():
    assert not Router(Choices()).clues.are_in(b"GET / HTTP/1.1\r\nAccept-Encoding: gzip, deflate\r\n\r\n" + NOISE)
