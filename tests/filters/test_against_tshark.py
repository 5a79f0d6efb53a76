import pytest
from scapy.layers.dns import DNS, DNSQR
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

from tests.network.traffic import other_traffic, troubled_connection
from tests.support import analyse_file, needs_tshark, tshark, write_capture

pytestmark = needs_tshark

FILTERS = r"""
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
udp.payload[0:2] == 61:20
udp.payload[2-4] == "nee"
udp.payload[-4:] == "here"
udp.payload[:1] == 78
udp.payload[0,2] == 61:6e
udp.payload[0] == 'x'
udp.payload[0] == '\x61'
udp.payload[0] == 0x78
udp.payload[0] & 0x10
udp.payload[150:2] == 00:00
eth.src[5] == 03
eth.addr[0:5] == 02:00:00:00:00
ip.src[0:2] == 0a:01
frame[12:2] == 08:06
len(udp.payload) > 100
len(udp.payload) == 1
count(ip.src) == 2
count(ip.addr) > 2
upper(http.host) == "EXAMPLE.ORG"
lower(http.request.method) == "get"
udp.length + 34 == frame.len
udp.length+34 == frame.len
ip.len - ip.hdr_len == udp.length
frame.number % 7 == 0
frame.number * 2 + 1 == 7
{frame.number + 1} * 2 == 8
frame.len / 100 == 2
udp.srcport == udp.dstport
udp.srcport > udp.dstport
ip.src == ip.dst
udp.payload contains "\156eedle"
tcp.payload contains "\r\n\r\n"
frame.time >= "Mar 1, 2026 12:00:00.1 UTC"
udp.stream == 1
udp.stream == 7
tcp.stream == 0
tcp.stream == 4
tcp.stream > 4
tcp.seq == 1
tcp.seq > 10
tcp.ack == 11
tcp.hdr_len == 20
tcp.analysis.flags
tcp.analysis.retransmission
tcp.analysis.fast_retransmission
tcp.analysis.spurious_retransmission
tcp.analysis.out_of_order
tcp.analysis.lost_segment
tcp.analysis.ack_lost_segment
tcp.analysis.duplicate_ack
tcp.analysis.keep_alive
tcp.analysis.keep_alive_ack
tcp.analysis.window_update
tcp.analysis.zero_window
tcp.analysis.zero_window_probe
tcp.analysis.reused_ports
_ws.malformed
dns.qry.name == "example.org"
dns.qry.name contains "ample"
dns.qry.type == 1
dns.flags.response == 1
dns.count.answers > 0
dns.a == 192.0.2.7
dns.cname == "www.example.org"
dns.resp.ttl == 60
http
http.request
http.response
http.request.uri == "/status"
http.response.code >= 400
http.user_agent matches "^curl"
http.content_length == 2
mqtt.msgtype == 3
mqtt.qos == 1
mqtt.retain == 1
mqtt.clientid == "gauge"
mqtt.kalive == 30
mqtt.topic == "a/b"
mqtt.msg contains "hi"
icmp.seq == 9
icmp.ident == 4
arp.src.proto_ipv4 == 10.1.2.3
ntp.flags.mode == 3
ptp.v2.sequenceid == 12
mbtcp.unit_id == 2
modbus.func_code == 3
modbus.reference_num == 100
modbus.regval_uint16 == 513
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
        *other_traffic(),
        *troubled_connection(),
    ]
    return write_capture(tmp_path_factory.mktemp("carriers") / "carriers.pcapng", frames)


@pytest.mark.parametrize("text", FILTERS)
def test_a_filter_selects_what_tshark_selects(capture, text):
    theirs = [int(number) for number in tshark("-r", capture, "-Y", text, "-T", "fields", "-e", "frame.number").split()]
    assert theirs
    assert analyse_file(capture).select(text) == theirs
