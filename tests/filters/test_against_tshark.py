import pytest
from scapy.layers.dns import DNS, DNSQR
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

from tests.support import analyse_file, needs_tshark, tshark, write_capture

pytestmark = needs_tshark

FILTERS = """
udp
tcp or arp
not ip
ipv6 && !icmpv6
dns
icmp.type == 8
vlan
vlan.id == 5
vlan.id != 5
ieee8021ad.id == 7
eth.src == 02:00:00:00:00:01
eth.addr eq 02:00:00:00:00:03
eth.type == 0x86dd
ip.src == 10.1.2.3
ip.addr == 10.1.0.0/16
ip.addr != 10.1.2.3
!(ip.addr == 10.1.2.3)
ip.dst in {192.0.2.0/24, 10.9.9.9}
ip.src > 10.2.0.0
ip.ttl le 5
ip.proto == 17
ip.proto == "TCP"
ip.flags.mf == 1
ip.frag_offset > 0
ip.id & 0x2
ipv6.addr == 2001:db8::/32
ipv6.dst == 2001:db8::2
udp.port == 5001
udp.port != 5001
udp.port === 5001
udp.dstport in {53, 5000..5002}
udp and udp.srcport not in {5001}
udp.length gt 100
udp.payload contains "needle"
udp.payload contains 6e:65:65
tcp.port == 6001 and tcp.len > 0
tcp.flags.syn == 1 and tcp.flags.ack == 0
tcp.flags & 0x12 == 0x12
tcp.seq_raw >= 101
tcp.payload matches "HEL+O"
frame contains "hello"
frame.len > 60 and frame.len < 200
frame.number in {2..4} or udp and vlan
frame.time_relative >= 0.05
""".strip().splitlines()


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    ethernet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    back = Ether(src="02:00:00:00:00:03", dst="02:00:00:00:00:01")
    out, home, six = (
        IP(src="10.1.2.3", dst="192.0.2.9"),
        IP(src="192.0.2.9", dst="10.1.2.3", ttl=3, id=2),
        IPv6(src="2001:db8::1", dst="2001:db8::2"),
    )
    frames = [
        ethernet / out / UDP(sport=5001, dport=5001) / b"a needle here",
        back / home / UDP(sport=4001, dport=5001) / bytes(200),
        ethernet / Dot1Q(vlan=5) / IP(src="10.3.0.1", dst="10.9.9.9") / UDP(sport=4001, dport=5003) / b"x",
        ethernet / Dot1AD(vlan=7) / Dot1Q(vlan=6) / out / UDP(sport=4001, dport=5002) / b"x",
        ethernet / out / TCP(sport=4002, dport=6001, flags="S", seq=100),
        back / home / TCP(sport=6001, dport=4002, flags="SA", seq=7, ack=101),
        ethernet / out / TCP(sport=4002, dport=6001, flags="PA", seq=101, ack=8) / b"hello",
        ethernet / ARP(hwsrc=ethernet.src, psrc="10.1.2.3", pdst="10.1.2.4"),
        ethernet / out / ICMP(),
        ethernet / out / UDP(sport=4003, dport=53) / DNS(qd=DNSQR(qname="example.org")),
        ethernet / six / UDP(sport=4001, dport=5001) / b"needle",
        ethernet / six / ICMPv6EchoRequest(),
        *(ethernet / part for part in fragment(out / UDP(sport=4001, dport=5001) / bytes(2000))),
        back / home / ICMP(type=3, code=3) / out / UDP(sport=4001, dport=5001),
    ]
    return write_capture(tmp_path_factory.mktemp("carriers") / "carriers.pcapng", frames)


@pytest.mark.parametrize("text", FILTERS)
def test_a_carrier_filter_selects_what_tshark_selects(capture, text):
    theirs = [int(number) for number in tshark("-r", capture, "-Y", text, "-T", "fields", "-e", "frame.number").split()]
    assert theirs
    assert analyse_file(capture).select(text) == theirs
