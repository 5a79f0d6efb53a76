"""Other traffic that is listed and filtered without Scapy packets."""

from random import Random

import numpy as np
import pytest
from scapy.layers.dns import DNS, DNSQR, DNSRR, DNSRRMX, DNSRRSOA
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1Q, Ether

from sensorshark.capture.records import LinkType
from sensorshark.decoding.listing import listing
from sensorshark.fields.registry import require_field
from sensorshark.network.plain_traffic import PlainTraffic
from tests.support import analyse

ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
HOSTS = IP(src="192.0.2.1", dst="192.0.2.2")
QUESTION = DNSQR(qname="example.org")
ANSWERS = [
    DNSRR(rrname="example.org", type="CNAME", rdata="www.example.org"),
    DNSRR(rrname="www.example.org", type="A", rdata="192.0.2.7"),
    DNSRR(rrname="www.example.org", type="AAAA", rdata="2001:db8::7"),
]
TO_DNS, FROM_DNS = UDP(sport=40000, dport=53), UDP(sport=53, dport=40000)
PLAIN = [
    (TCP(sport=40000, dport=22, flags="PA", seq=7) / b"Hello", "TCP", "40000 → 22 [PSH, ACK] Seq=7 Len=5"),
    (UDP(sport=40000, dport=9) / b"hello", "UDP", "40000 → 9 Len=5"),
    (TCP(sport=40001, dport=8080) / b"GET /a HTTP/1.1\r\nHost: b\r\n\r\n", "HTTP", "GET /a HTTP/1.1"),
    (TCP(sport=80, dport=40001) / b"HTTP/1.1 404 Not Found\r\n\r\nbody", "HTTP", "HTTP/1.1 404 Not Found"),
    (TCP(sport=80, dport=40002) / b"HTTP/1.1 404 \r\n\r\n", "HTTP", "HTTP/1.1 404"),
    (TO_DNS / DNS(id=7, qd=[QUESTION]), "DNS", "Query 0x0007 A example.org"),
    (
        FROM_DNS / DNS(id=7, qr=1, rcode=3, qd=[QUESTION], ns=[DNSRRSOA()]),
        "DNS",
        "Response 0x0007 name-error A example.org",
    ),
    (
        FROM_DNS / DNS(id=7, qr=1, qd=[QUESTION], an=ANSWERS).compress(),
        "DNS",
        "Response 0x0007 A example.org CNAME www.example.org A 192.0.2.7 AAAA 2001:db8::7",
    ),
    (ICMP(type=8, id=0x1234, seq=5) / b"ping", "ICMP", "echo-request id=0x1234 seq=5"),
]
LEFT_TO_SCAPY = [
    HOSTS / TCP(sport=40002, dport=502) / bytes.fromhex("000100000006010300000001"),
    HOSTS / TCP(sport=40003, dport=53),
    HOSTS / TCP(sport=40004, dport=80) / b"GET / HTTP/1.1\r\nConnection: Upgrade\r\n\r\n",
    HOSTS / UDP(sport=40000, dport=123) / bytes(48),
    HOSTS / FROM_DNS / DNS(qr=1, qd=[QUESTION], an=[DNSRRMX()]),
    HOSTS / ICMP(type=3, code=3) / HOSTS / TO_DNS / DNS(),
    *fragment(HOSTS / ICMP(type=8) / bytes(24), 16),
]
LINKS = {
    "Ethernet": (LinkType.ETHERNET, ETHERNET),
    "VLAN": (LinkType.ETHERNET, ETHERNET / Dot1Q(vlan=5)),
    "SLL": (LinkType.SLL, CookedLinux()),
    "SLL2": (LinkType.SLL2, CookedLinuxV2()),
}


def _plain(batch):
    kinds = PlainTraffic(batch.frames, np.ones(len(batch), bool)).summaries()
    return {row: (protocol, summary) for protocol, summaries in kinds for row, summary in summaries}


@pytest.mark.parametrize(("link", "header"), LINKS.values(), ids=LINKS)
def test_the_usual_packets_are_summed_up_without_scapy_and_no_others(link, header):
    packets = [*(HOSTS / packet for packet, _, _ in PLAIN), *LEFT_TO_SCAPY]
    (batch,) = analyse([header / packet for packet in packets], link=link).batches
    assert _plain(batch) == {row: (protocol, summary) for row, (_, protocol, summary) in enumerate(PLAIN)}


def _damaged(chance, frame):
    damaged = bytearray(frame)
    for _ in range(chance.randrange(3)):
        damaged[chance.randrange(12, len(damaged))] = chance.choice([0, 1, 12, 0xC0, chance.randrange(256)])
    return bytes(damaged[: chance.randrange(30, len(damaged))] if chance.random() < 0.1 else damaged)


@pytest.mark.parametrize(("link", "header"), LINKS.values(), ids=LINKS)
def test_lines_and_filters_are_those_that_scapy_gives_even_for_damaged_frames(link, header):
    chance, networks = Random(1), (HOSTS, IPv6(src="2001:db8::1", dst="2001:db8::2"))
    packets = [*(network / packet for packet, _, _ in PLAIN for network in networks), *LEFT_TO_SCAPY]
    sound = [bytes(header / packet) for packet in packets]
    found = analyse([_damaged(chance, chance.choice(sound)) for _ in range(500)], link=link)
    listed = [row for batch in found.batches for row in listing(batch, np.arange(len(batch)))]
    assert listed == [(frame.addresses, frame.protocol, frame.info) for frame in found.frames]
    for name in ("dns", "dns.qry.name", "http", "http.request", "http.response", "http.host", "icmp", "ntp"):
        by_scapy = [frame.number for frame in found.frames if require_field(name).values(frame)]
        assert by_scapy
        assert found.select(name) == by_scapy, name


@pytest.mark.parametrize(("service", "rows"), [("http", [2, 3, 4]), ("dns", [5, 6, 7]), ("icmp", [8]), ("dhcp", [])])
def test_a_filter_on_a_service_passes_over_frames_whose_headers_rule_it_out(service, rows):
    (batch,) = analyse([ETHERNET / HOSTS / packet for packet, _, _ in PLAIN]).batches
    assert np.flatnonzero(PlainTraffic(batch.frames, np.ones(len(batch), bool)).may_hold(service)).tolist() == rows
