"""Two sensors never share a series, and one sensor keeps its own."""

import pytest

from sensorshark_layers.ulyssix import PacketTime, Ulyssix, UlyssixParameter
from tests.fuzz.invariants import check_bulk
from tests.readings.messages import NAMED_BY_ADDRESS, ON_TCP, ON_UDP
from tests.support import analyse, analyse_file, tcp, udp

named_by_address = pytest.mark.parametrize("kind", [ON_UDP[name] for name in NAMED_BY_ADDRESS], ids=NAMED_BY_ADDRESS)
in_streams = pytest.mark.parametrize("name", ["legacy", "gpayload", "vscp", "isn"])


def interleaved(*streams):
    return [frame for frames in zip(*streams, strict=True) for frame in frames]


def check_two(found):
    assert [source.removesuffix("/short").removesuffix(":40000") for source in found.sources] == [
        "192.0.2.1",
        "192.0.2.1:40001",
    ] * 2


@named_by_address
def test_two_senders_behind_one_address(kind):
    second = [udp(data, source_port=40001) for data in kind.payloads(11, 12)]
    check_two(kind.read(interleaved(map(udp, kind.payloads(1, 2)), second)))


@in_streams
def test_two_connections_from_one_address(name):
    kind = ON_TCP[name]
    check_two(kind.read(interleaved(tcp(*kind.payloads(1, 2)), tcp(*kind.payloads(11, 12), source_port=40001))))


@named_by_address
def test_a_restart_on_a_new_port_is_the_same_sender(kind):
    found = kind.read([*map(udp, kind.payloads(1, 2)), *(udp(data, source_port=40001) for data in kind.payloads(3, 4))])
    assert (found.values, len(set(found.sources))) == ([1, 2, 3, 4], 1)


@in_streams
def test_a_reconnection_is_the_same_sender(name):
    kind = ON_TCP[name]
    found = kind.read(tcp(*kind.payloads(1, 2)) + tcp(*kind.payloads(3, 4), source_port=40001))
    assert (found.values, len(set(found.sources))) == ([1, 2, 3, 4], 1)


def test_a_nickname_on_two_buses(tmp_path):
    lines = ("can1 0C0A0601#6801", "can0 0C0A0601#6802", "can0 0C0A0602#6803", "can0 0C0A0601#4834")
    (log := tmp_path / "can.log").write_text(
        "".join(f"(1772366400.{at}00000) {line}\n" for at, line in enumerate(lines))
    )
    found = analyse_file(log, "can.subdissector,vscp")
    assert found.sources == ["1", "1@can0", "2", "1@can0"]
    check_bulk(found)


def test_parameters_that_share_a_name():
    parameters = [UlyssixParameter(samples=[value]) for value in (1, 2)]
    packet = Ulyssix(timestamp=PacketTime(60, 12), named=1, names=["T", "T"], parameters=parameters)
    assert analyse([udp(packet)]).named == [("T", 1), ("T#2", 2)]
