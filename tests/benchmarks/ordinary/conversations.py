"""What one client says and hears on the web, Telnet, FTP over TLS, DNS, DHCP and in pings."""

import socket
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network
from random import Random

from scapy.layers.dhcp import BOOTP, DHCP
from scapy.layers.dns import DNS, DNSQR, DNSRR, dns_compress
from scapy.layers.inet import ICMP

from sensorshark.capture import wrapping
from sensorshark_layers.core.message import Carrier, Endpoint, Flow
from tests.benchmarks.ordinary import contents
from tests.benchmarks.ordinary.headers import SEGMENT_SIZE, TcpEnd, ip_frame, tcp_ends

Conversation = Iterator[bytes]
"""The Ethernet frames of one exchange, in order."""

_NETWORK = IPv4Network("198.18.0.0/15")  # kept for benchmarks by RFC 2544
_PAGE_SIZES = (450, 1000, 1300, 4400)
_PICTURE_SIZES = (2200, 8300, 9000, 9100, 10_700, 12_200, 191_000)
_FRAGMENTED_SEGMENTS = (2, 2, 2, 2, 2, 3, 3, 3)
_QUESTIONS = ("A", "A", "AAAA", "PTR") * 4
_PINGS = (3,) * 11
_TELNET_OPTIONS = (1, 3, 24, 31, 32, 33, 39)
_TELNET_DO, _TELNET_WILL = b"\xff\xfd", b"\xff\xfb"


def of_one_client(random: Random) -> list[Conversation]:
    """Return the conversations of a client at a new address, which come to about 770 frames."""
    client = _Client(random)
    first = client.download("text/html", contents.html(200, random))
    others = [
        *(client.download("text/html", contents.html(size, random)) for size in _PAGE_SIZES),
        *(client.download("image/jpeg", contents.jpeg(size, random)) for size in _PICTURE_SIZES),
        *(client.fragmented_download(segments) for segments in _FRAGMENTED_SEGMENTS),
        *(client.look_up(kind) for kind in _QUESTIONS),
        *(client.ping(count) for count in _PINGS),
        client.look_up("A", answered=False),
        client.upload(),
        client.telnet(),
        client.ftp_over_tls(),
        client.lease(),
    ]
    random.shuffle(others)
    return [first, *others]


class _Client:
    def __init__(self, random: Random) -> None:
        self._random = random
        self._address, self._gateway = self._any_address(), self._any_address()

    def download(self, content_type: str, body: bytes) -> Conversation:
        request = contents.http_request(self._random, cookie_size=280)
        return self._web(request, contents.http_response(content_type, body, self._random))

    def upload(self) -> Conversation:
        request = contents.http_request(self._random, 280, contents.json_document(12_000, self._random))
        reply = contents.json_document(400, self._random)
        return self._web(request, contents.http_response("application/json", reply, self._random))

    def _web(self, request: bytes, response: bytes) -> Conversation:
        client, server = self._connection(80)
        yield from client.open()
        yield from client.send(request)
        yield from server.send(response)
        yield from server.close()

    def fragmented_download(self, segments: int) -> Conversation:
        """Yield a download whose first segments are captured only in part, so that the stream has a gap."""
        client, server = self._connection(80)
        yield from client.open()
        yield from client.send(contents.http_request(self._random, cookie_size=2300))
        for _ in range(segments):
            yield server.last_fragment(contents.text(SEGMENT_SIZE, self._random))
        yield client.frame()
        for size in (20, 1200):
            yield from server.send(contents.text(size, self._random))
        yield from server.close()

    def telnet(self) -> Conversation:
        client, server = self._connection(23, timestamps=True)
        yield from client.open()
        for option in _TELNET_OPTIONS:
            yield from server.send(_TELNET_DO + bytes([option]))
            yield from client.send(_TELNET_WILL + bytes([option]))
            yield server.frame()
        for _ in range(11):
            yield from client.send(contents.text(self._random.randrange(1, 20), self._random) + b"\r\n")
            yield server.frame()
            for size in (self._random.randrange(1, 100), 62):
                yield from server.send(contents.text(size, self._random) + b"\r\n")
                yield client.frame()
        yield from client.close()

    def ftp_over_tls(self) -> Conversation:
        client, server = self._connection(21)
        yield from client.open()
        yield from server.send(b"220 %s is ready\r\n" % contents.host_name(self._random).encode())
        yield from client.send(b"AUTH TLS\r\n")
        yield from server.send(b"234 Begin the TLS handshake\r\n")
        yield from client.send(contents.tls_client_hello(self._random))
        yield from server.send(contents.tls_server_hello(self._random) + contents.tls_finished(self._random))
        yield from client.send(contents.tls_finished(self._random))
        for _ in range(11):
            yield from client.send(contents.tls_data(self._random.randrange(24, 90), self._random))
            for longest in (90, 480):
                yield from server.send(contents.tls_data(self._random.randrange(24, longest), self._random))
            yield client.frame()
        yield from client.close()

    def ping(self, count: int) -> Conversation:
        target, identifier = self._any_address(), self._random.getrandbits(16)
        for number in range(count):
            data = self._random.randbytes(8) + bytes(range(8, 56))
            for kind, ends in (("echo-request", (self._address, target)), ("echo-reply", (target, self._address))):
                echo = ICMP(type=kind, id=identifier, seq=number) / data
                yield ip_frame(*ends, socket.IPPROTO_ICMP, bytes(echo), self._random)

    def look_up(self, kind: str, answered: bool = True) -> Conversation:
        """Yield a DNS query and its response. The answer to a question for an address leads through an alias."""
        name, canonical = contents.host_name(self._random), contents.host_name(self._random)
        if kind == "PTR":
            name = IPv4Address(self._any_address()).reverse_pointer
            answers = [DNSRR(rrname=name, type=kind, ttl=300, rdata=canonical)]
        else:
            address = self._any_address() if kind == "A" else f"2001:db8::{self._random.getrandbits(16):x}"
            alias = DNSRR(rrname=name, type="CNAME", ttl=300, rdata=canonical)
            answers = [alias, DNSRR(rrname=canonical, type=kind, ttl=60, rdata=address)]
        question = {"id": self._random.getrandbits(16), "qd": [DNSQR(qname=name, qtype=kind)]}
        flow = Flow(Carrier.UDP, self._new_endpoint(), Endpoint(self._gateway, 53))
        yield _datagram(flow, DNS(**question))
        if answered:
            yield _datagram(flow.reversed(), dns_compress(DNS(qr=1, ra=1, an=answers, **question)))

    def lease(self) -> Conversation:
        exchange = {"xid": self._random.getrandbits(32), "chaddr": b"\x02\x00" + socket.inet_aton(self._address)}
        asking = Flow(Carrier.UDP, Endpoint("0.0.0.0", 68), Endpoint("255.255.255.255", 67))
        granting = Flow(Carrier.UDP, Endpoint(self._gateway, 67), Endpoint(self._address, 68))
        wishes = [("requested_addr", self._address), ("param_req_list", [1, 3, 6, 42]), "end"]
        terms = [("server_id", self._gateway), ("subnet_mask", str(_NETWORK.netmask)), ("lease_time", 3600), "end"]
        for question, answer in (("discover", "offer"), ("request", "ack")):
            yield _datagram(asking, BOOTP(**exchange) / DHCP(options=[("message-type", question), *wishes]))
            reply = BOOTP(op="BOOTREPLY", yiaddr=self._address, **exchange)
            yield _datagram(granting, reply / DHCP(options=[("message-type", answer), *terms]))

    def _connection(self, port: int, timestamps: bool = False) -> tuple[TcpEnd, TcpEnd]:
        return tcp_ends(self._new_endpoint(), Endpoint(self._any_address(), port), self._random, timestamps)

    def _new_endpoint(self) -> Endpoint:
        return Endpoint(self._address, self._random.randrange(49152, 65536))

    def _any_address(self) -> str:
        return str(_NETWORK[self._random.randrange(1, _NETWORK.num_addresses - 1)])


def _datagram(flow: Flow, message: DNS | BOOTP) -> bytes:
    return wrapping.in_ethernet(wrapping.udp_packet(flow, bytes(message)))
