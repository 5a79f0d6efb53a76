"""A capture as Scapy packets, and Scapy packets as a data frame."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest
from scapy.layers.inet import IP, UDP
from scapy.packet import Padding
from scapy.sendrecv import sniff
from scapy.utils import rdpcap

from sensorshark import SensorsharkError, TelemetrySession, open_capture, to_data_frame
from sensorshark.capture.files.writer import PcapngEncoder
from sensorshark.capture.records import Interface, LinkType
from sensorshark.capture.saved_rules import with_rules
from sensorshark_layers.alert2 import MANT
from sensorshark_layers.generic_payload import DataObject
from sensorshark_layers.ulyssix import Ulyssix, UlyssixParameter
from tests.reports.sites import START, FloodNetwork
from tests.support import NOON, SAMPLES, udp, ulyssix, write_capture

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
each_sample = pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.pcapng")), ids=lambda path: path.stem)


@each_sample
def test_the_packets_have_the_bytes_and_times_that_scapy_reads(path):
    with open_capture(path) as capture:
        assert [(bytes(one), one.time) for one in capture] == [(bytes(one), one.time) for one in rdpcap(str(path))]


@each_sample
def test_sniffed_packets_give_the_table_of_their_file(path):
    with open_capture(path) as capture:
        assert to_data_frame(sniff(offline=str(path))).equals(capture.readings())


def test_indices_and_slices_are_those_of_a_list():
    frames = [udp(ulyssix(counter)) for counter in range(1200)]
    with open_capture(write_capture(Path("a.pcapng"), frames)) as capture:
        assert [capture[at][Ulyssix].counter for at in (3, 1100, 0, -1)] == [3, 1100, 0, 1199]
        for part in (slice(2, 5), slice(1198, 5000), slice(-2, None), slice(5, 1, -2), slice(None, None, 500)):
            assert [packet.counter for packet in capture[part]] == list(range(1200))[part]
        for beyond in (1200, -1201):
            with pytest.raises(IndexError, match="1,200"):
                capture[beyond]


def test_a_rule_puts_the_layers_in_the_packet_and_padding_stays():
    frame = udp(bytes.fromhex("0007 0001 87 00000005")) + bytes(9)
    options = {"gpayload.format": "df1.2", "gpayload.address_size": 2}
    with open_capture(write_capture(Path("a.pcapng"), [frame]), ["udp.port==6000,gpayload"], options) as capture:
        packet = capture[0]
    assert (packet[DataObject].value, packet[Padding].load, bytes(packet)) == (5, bytes(9), frame)
    assert [reading.value for reading in packet.readings] == [5]


def test_the_lines_of_a_log_are_packets_that_give_their_readings_again():
    with open_capture(FloodNetwork(stations=2, hours=2).write(Path("site.log"))) as capture:
        assert (capture[0][MANT].source, int(capture[0].time)) == (1001, START + 1)
        assert to_data_frame(capture).equals(capture.readings())


def test_messages_have_their_times_and_still_unpack_into_three():
    path = write_capture(Path("a.pcapng"), [udp(ulyssix(0)), udp(ulyssix(1))])
    expected = Decimal(NOON) / 10**6 + Decimal("0.01")
    with open_capture(path) as capture:
        _, second = capture.messages()
    _, packet, _ = second
    assert second.time == packet.time == expected
    assert sniff(offline=str(path), session=TelemetrySession)[1].messages[0].time == expected


def test_built_and_edited_packets_count_as_they_are_now():
    layer = Ulyssix(timestamp=datetime(2026, 3, 1, 12), names=["EGT"], parameters=[UlyssixParameter(samples=[1.0])])
    packet = IP(bytes(IP(src="192.0.2.1", dst="192.0.2.2") / UDP() / layer))
    packet[UlyssixParameter].samples, packet.time = [2.0], NOON / 10**6
    assert to_data_frame([packet]).select("name", "value").rows() == [("EGT", 2.0)]
    assert to_data_frame([]).is_empty()


def test_packets_keep_their_link_and_their_saved_rules():
    data = bytes.fromhex("0007 0001 87 00000005")
    ruled = with_rules(
        Interface(LinkType.ETHERNET), ("udp.port==6000,gpayload,gpayload.format:df1.2,gpayload.address_size:2",)
    )
    encoder = PcapngEncoder()
    frames = [encoder.frame(ruled, NOON * 1000, udp(data), None)]
    Path("a.pcapng").write_bytes(encoder.header() + b"".join(frames))
    with open_capture("a.pcapng") as capture:
        assert to_data_frame(capture)["value"].to_list() == [5]


def test_what_is_no_whole_packet_is_refused():
    with pytest.raises(SensorsharkError, match="begins with UDP"):
        to_data_frame([UDP() / Ulyssix()])
    with pytest.raises(TypeError, match="open_capture"):
        to_data_frame("a.pcapng")
