import struct

import pytest
from scapy.layers.dns import DNS, DNSQR
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop
from scapy.layers.l2 import ARP, Ether

from tests.support import analyse, hexed, udp, ulyssix

IPV4 = udp(ulyssix())[14:]
IPV6 = bytes(IPv6(src="2001:db8::1", dst="2001:db8::2") / IPv6ExtHdrHopByHop() / UDP(sport=9, dport=9) / ulyssix())
ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
CAN_ID, CAN_REST = 0x8C0A0601, hexed("04000000 88820A46 00000000")


@pytest.mark.parametrize(
    ("link", "frame"),
    [
        (1, bytes(12) + hexed("0800") + IPV4 + b"trailer"),
        (1, bytes(12) + hexed("86dd") + IPV6),
        (1, bytes(12) + hexed("8100 0005 0800") + IPV4),
        (1, bytes(12) + hexed("88a8 0007 8100 0005 0800") + IPV4),
        (113, hexed("0000 0001 0006") + bytes(8) + hexed("0800") + IPV4),
        (276, hexed("0800 0000 00000002 0001 00 06") + bytes(8) + IPV4),
        (0, hexed("02000000") + IPV4),
        (0, hexed("00000002") + IPV4),
        (0, hexed("1e000000") + IPV6),
        (108, hexed("00000002") + IPV4),
        (101, IPV4),
        (101, IPV6),
        (228, IPV4),
        (229, IPV6),
    ],
    ids=lambda value: value if isinstance(value, int) else value[:4].hex(),
)
def test_ip_on_every_link(link, frame):
    found = analyse([frame], link=link)
    assert (found.named, found.faults) == ([("EGT", 1.5)], [])
    assert found.tree().bytes_of(found.row(1, "ulyssix.start_marker")) == bytes(range(8))


@pytest.mark.parametrize(
    ("link", "frame"),
    [
        (227, struct.pack(">I", CAN_ID) + CAN_REST),
        (113, hexed("0001 0118 0000") + bytes(8) + hexed("000c") + struct.pack("<I", CAN_ID) + CAN_REST),
        (276, hexed("000c 0000 00000002 0118 01 00") + bytes(8) + struct.pack("<I", CAN_ID) + CAN_REST),
    ],
    ids=["socketcan", "sll", "sll2"],
)
def test_a_can_identifier_is_big_endian_only_under_its_own_link_type(link, frame):
    assert analyse([frame], "can.subdissector,vscp", link=link).values == [26.3]


def test_an_unknown_link_shows_as_bytes():
    found = analyse([b"anything"], link=299)
    assert found.tree().bytes_of(found.tree().roots[-1]) == b"anything"


def test_ordinary_traffic_shows_through_scapy():
    ip = ETHERNET / IP(src="192.0.2.1", dst="192.0.2.2")
    asked = ARP(hwsrc=ETHERNET.src, psrc="192.0.2.1", pdst="192.0.2.2")
    found = analyse([ETHERNET / asked, ip / ICMP(), ip / UDP(sport=9999) / DNS(qd=DNSQR(qname="example.org"))])
    assert [frame.protocol for frame in found.frames] == ["ARP", "ICMP", "DNS"]
    assert "example.org" in found.frames[2].info
