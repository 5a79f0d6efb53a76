"""Frames of other protocols."""

from scapy.contrib.mqtt import MQTT, MQTTConnect, MQTTPublish
from scapy.layers.dns import DNS, DNSQR, DNSRR
from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.l2 import Ether

from tests.support import hexed

OUT = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="10.5.0.1", dst="10.5.0.2")
BACK = Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:01") / IP(src="10.5.0.2", dst="10.5.0.1")


def exchange(port, *payloads):
    """A request, its reply, and so on."""
    sent = [1, 1]
    for index, payload in enumerate(map(bytes, payloads)):
        side, ports = index % 2, (4100, port)
        header = TCP(sport=ports[side], dport=ports[1 - side], flags="PA", seq=sent[side], ack=sent[1 - side])
        sent[side] += len(payload)
        yield (OUT, BACK)[side] / header / payload


def other_traffic():
    question = DNSQR(qname="example.org")
    answers = [
        DNSRR(rrname="example.org", type="CNAME", rdata="www.example.org"),
        DNSRR(rrname="www.example.org", ttl=60, rdata="192.0.2.7"),
    ]
    return [
        OUT / UDP(sport=4100, dport=53) / DNS(id=7, qd=question),
        BACK / UDP(sport=53, dport=4100) / DNS(id=7, qr=1, qd=question, an=answers),
        OUT / UDP(sport=4101, dport=53) / b"short",
        OUT / ICMP(id=4, seq=9) / b"ping",
        OUT / UDP(sport=4100, dport=123) / (b"\x23" + bytes(47)),
        OUT / UDP(sport=319, dport=319) / (hexed("00 02 002c") + bytes(26) + hexed("000c") + bytes(12)),
        *exchange(
            80,
            b"GET /status HTTP/1.1\r\nHost: example.org\r\nUser-Agent: curl/8\r\nX-Site: weir\r\n\r\n",
            b"HTTP/1.1 404 Not Found\r\nContent-Length: 2\r\n\r\nno",
        ),
        *exchange(502, hexed("0001 0000 0006 02 03 0064 0001"), hexed("0001 0000 0005 02 03 02 0201")),
        *exchange(
            1883,
            MQTT() / MQTTConnect(protoname="MQTT", protolevel=4, klive=30, clientId="gauge"),
            hexed("20 02 00 00"),
            MQTT(QOS=1, RETAIN=1) / MQTTPublish(topic="a/b", msgid=1, value="hi"),
        ),
    ]


def troubled_connection():
    def client(seq, size=0, flags="A"):
        return (
            OUT
            / TCP(sport=4200, dport=6002, flags=flags, seq=(2**32 - 20 + seq) % 2**32, ack=501 * (flags == "A"))
            / bytes(size)
        )

    def server(ack, flags="A", window=8192):
        numbers = {"seq": 500 + (flags == "A"), "ack": (2**32 - 20 + ack) % 2**32}
        return BACK / TCP(sport=6002, dport=4200, flags=flags, window=window, **numbers)

    return [
        *(client(0, flags="S"), server(1, "SA"), client(1)),
        *(
            client(1, 10),
            server(11),
            client(21, 10),
            server(11),
            client(31, 10),
            server(11),
            client(11, 10),
            server(41),
        ),
        *(
            client(41, 10),
            client(51, 10),
            client(61, 10),
            client(71, 10),
            client(41, 10),
            client(51, 10),
            client(61, 10),
            server(81),
            client(71, 10),
        ),
        *(client(80), server(81), server(81, window=100), server(81, window=0), client(81, 1), server(81, window=9)),
        *(server(91), client(9000, flags="S")),
    ]
