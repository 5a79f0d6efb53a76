import struct
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.packet import Raw

from sensorshark_layers.ulyssix import PacketTime, Ulyssix, UlyssixParameter, bind_ulyssix, layers
from tests.support import hexed, rebuilt

WHEN = datetime(2026, 3, 1, 12, 34, 56, 789012)
# Appendix 1: day, hour and minute in the low word; seconds and microseconds in the high one.
STAMP = struct.pack("<II", 0x0060_1234, 0x5678_9012)


def wire(control, blocks, samples):
    """The tables of the specification, by hand."""
    header = (
        struct.pack("<IB", 7, control)
        + hexed("0001020304050607")
        + struct.pack("<IIIQ", 28 + len(blocks), 0, samples, 99)
    )
    return header + STAMP + blocks + hexed("0706050403020100")


FOUR = [(1.5, 10.0), (2.5, 10.25), (3.5, 10.5), (4.5, 10.75)]
TWO = [(-1.0, 10.0), (-2.0, 10.25)]
TAGGED = struct.pack("<I" + "fd" * 4, 4, *sum(FOUR, ())) + struct.pack("<Ifdfd", 2, *sum(TWO, ()))
EXAMPLES = {
    "example 1": (wire(1, TAGGED, 6), [FOUR, TWO], 0x79),
    "example 2": (wire(0, struct.pack("<IffIfIf", 2, 1, 2, 1, 3, 1, 4), 4), [[1, 2], [3], [4]], 0x45),
    "example 3": (wire(1, bytes(4) + TAGGED, 6), [[], FOUR, TWO], 0x7D),
}


@pytest.mark.parametrize(("data", "samples", "footer_at"), EXAMPLES.values(), ids=EXAMPLES)
def test_the_specifications_examples_dissect_and_build(data, samples, footer_at):
    packet = Ulyssix(data)
    assert [parameter.samples for parameter in packet.parameters] == samples
    assert data.index(packet.end_marker) == footer_at
    assert packet.problems() == []
    parameters = [UlyssixParameter(samples=run) for run in samples]
    assert bytes(Ulyssix(counter=7, total_samples=99, timestamp=WHEN, parameters=parameters)) == data


def test_bcd_time():
    assert PacketTime.from_bcd(int.from_bytes(STAMP, "little")) == (60, 12, 34, 56, 789012)
    assert PacketTime.from_bcd(0x0060_12AB) is None


def test_names_stand_after_the_control_byte():
    data = bytes(Ulyssix(names=["a", "bc"], parameters=[UlyssixParameter(), UlyssixParameter()]))
    assert data[4:19] == b"\x02\x04\x00a\x1fbc" + bytes(range(8))


@given(
    st.booleans(),
    st.booleans(),
    st.booleans(),
    st.lists(st.lists(st.integers(-(2**20), 2**20), max_size=4), min_size=1, max_size=4),
)
def test_every_control_byte_round_trips(integer, named, tagged, runs):
    samples = [[(value, 5) for value in run] if tagged else run for run in runs]
    names = [f"p{at}" for at in range(len(runs))] if named else None
    data = bytes(
        Ulyssix(
            integer=integer,
            time_tagged=tagged,
            names=names,
            parameters=[UlyssixParameter(samples=run) for run in samples],
        )
    )
    packet = Ulyssix(data)
    assert data[4] == tagged | named << 1 | integer << 2
    assert ([parameter.samples for parameter in packet.parameters], packet.names) == (samples, names)
    assert rebuilt(packet) == data


def test_lists_may_exceed_scapys_limit():
    packet = Ulyssix(bytes(Ulyssix(parameters=[UlyssixParameter(samples=[1.0] * 150) for _ in range(120)])))
    assert [len(parameter.samples) for parameter in packet.parameters] == [150] * 120


@pytest.mark.parametrize("values", [(-70_000, 7), (0, 0)])
def test_integers_are_32_bits_where_only_that_fits(values):
    packet = Ulyssix(wire(4, struct.pack("<IiiIi", 2, *values, 1, 0), 3))
    assert [parameter.samples for parameter in packet.parameters] == [list(values), [0]]
    assert [problem.code for problem in packet.problems()] == ["ulyssix.integer_32"]


def test_an_edited_sample_is_built():
    packet = Ulyssix(EXAMPLES["example 2"][0])
    packet.parameters[1].samples[0] = 9.0
    assert bytes(packet)[0x39:0x3D] == struct.pack("<f", 9)


def test_a_signalling_nan_is_rebuilt_bit_for_bit():
    data = wire(0, struct.pack("<II", 1, 0x7FA0_0001), 1)
    assert rebuilt(Ulyssix(data)) == data


def test_a_cut_packet_keeps_its_whole_samples():
    data = EXAMPLES["example 1"][0][:0x48]
    packet = Ulyssix(data)
    assert packet.parameters[0].samples == FOUR[:2]
    assert "4 samples calls for 48 bytes, but there are 27" in packet.problems()[0].message
    assert rebuilt(packet) == data


def test_one_call_binds_a_port_and_other_traffic_there_stays_raw():
    bind_ulyssix(15_001)
    lower = IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=40_000, dport=15_001)
    assert IP(bytes(lower / EXAMPLES["example 1"][0]))[Ulyssix].counter == 7
    assert type(IP(bytes(lower / b"this is something else"))[UDP].payload) is Raw


def test_the_flag_for_time_tags_is_worked_out_once_in_each_build(monkeypatch):
    asked, has_tags = [], layers._has_tags
    monkeypatch.setattr(layers, "_has_tags", lambda parameter: asked.append(parameter) or has_tags(parameter))
    packet = Ulyssix(parameters=[UlyssixParameter(samples=[1.0]) for _ in range(50)])
    assert (bytes(packet)[4], len(asked)) == (0, 50)
    packet.parameters = [UlyssixParameter(samples=[(1.0, 0.5)])]
    assert bytes(packet)[4] == 1
