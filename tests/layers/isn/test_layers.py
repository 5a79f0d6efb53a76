import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.packet import Raw

from sensorshark_layers import isn
from sensorshark_layers.isn import ISN, ISNMessage, framing
from tests.support import hexed, rebuilt

REQUEST = ISNMessage(descriptor=1)


# Written by the encoders of github.com/Isotel/libisn.
@pytest.mark.parametrize(
    ("units", "data"),
    [
        (REQUEST, "7F80"),
        (isn.ISNShortFrame() / REQUEST, "C1 7F80"),
        (isn.ISNCompactFrame() / REQUEST, "81 7F80 3F"),
        (isn.ISNLongFrame() / REQUEST, "1001 7F80 21B8"),
        (isn.ISNJumboFrame() / REQUEST, "2001 7F80 76F5D44D"),
        (isn.ISNUserStream(stream=1) / isn.ISNShortFrame() / REQUEST, "01 C1 7F80"),
        (isn.ISNShortTransport(port=2) / REQUEST, "7E08 7F80"),
        (isn.ISNLongTransport(port=1, counter=0x102) / REQUEST, "7D01 0201 7F80"),
        (isn.ISNCompactFrame() / ISNMessage() / isn.ISNCompactFrame() / ISNMessage(number=1), "817F0043 817F010E"),
        (isn.ISNCompactFrame() / isn.ISNPing(), "80 00 03"),
    ],
)
def test_units_build_and_dissect(units, data):
    assert bytes(units) == hexed(data)
    packet = ISN(hexed(data))
    assert (packet.layers(), packet.problems(), rebuilt(packet)) == (units.layers(), [], hexed(data))


def test_check_values_of_the_crcs():
    assert [kind.crc(b"123456789") for kind in (framing.COMPACT, framing.LONG, framing.JUMBO)] == [
        0xC3,
        0x29B1,
        0xFC891918,
    ]


@pytest.mark.parametrize(
    ("asked", "reply", "answers"),
    [
        ("7F01", "7F0102", True),
        ("7F81", "7F812521", True),
        ("7FFF", "7F822521", True),
        ("7F01E8", "7F01E8", True),
        ("C17F01", "C27F0102", True),
        ("7F01", "7F0202", False),
        ("7F01", "7F812521", False),
        ("7F01", "7F01", False),
    ],
)
def test_replies_answer_requests(asked, reply, answers):
    assert ISN(hexed(reply)).answers(ISN(hexed(asked))) is answers


def test_the_ports_are_bound_and_other_traffic_stays_raw():
    lower = IP(src="192.0.2.1", dst="192.0.2.2")
    assert IP(bytes(lower / UDP() / isn.ISNLongFrame() / ISNMessage(number=3)))[ISNMessage].number == 3
    assert type(IP(bytes(lower / UDP(sport=40_000, dport=33005) / b"GET / HTTP/1.1"))[UDP].payload) is Raw


def test_nesting_is_limited():
    assert [problem.code for problem in ISN(b"\x7e\x00" * 5000).problems()] == ["isn.limit"]


@given(st.binary(min_size=1, max_size=40))
def test_any_bytes_round_trip(data):
    assert rebuilt(ISN(data)) == data
