"""Ethernet, IPv4 and TCP headers, with the options and fragments that the simulator's own headers never have."""

import socket
import struct
from collections.abc import Iterator
from random import Random

from scapy.utils import checksum

from sensorshark.capture import wrapping
from sensorshark.capture.carrier_headers import ACK, FIN, PUSH, SYN
from sensorshark_layers.core.message import Endpoint

SEGMENT_SIZE = 1460
_FRAGMENT_AT = 744
_SHORTEST_FRAME = 60
_SYN_OPTIONS = struct.pack(">BBH4B", 2, 4, SEGMENT_SIZE, 1, 1, 4, 2)
"""The maximum segment size, and that selective acknowledgements are permitted."""
_TIMESTAMPS_OPTION = bytes([1, 1, 8, 10])


def ip_frame(source: str, destination: str, protocol: int, payload: bytes, random: Random, offset: int = 0) -> bytes:
    """Return an IPv4 packet in a padded Ethernet frame. With an `offset`, it is the last fragment of a packet."""
    header = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(payload), random.getrandbits(16), offset // 8, 64, protocol)
    addresses = socket.inet_aton(source) + socket.inet_aton(destination)
    packet = header + checksum(header + addresses).to_bytes(2) + addresses + payload
    return wrapping.in_ethernet(packet).ljust(_SHORTEST_FRAME, b"\0")


class TcpEnd:
    """One end of a TCP connection, which makes the frames that it sends."""

    peer: "TcpEnd"

    def __init__(self, endpoint: Endpoint, random: Random, timestamps: bool) -> None:
        self._endpoint, self._random, self._timestamps = endpoint, random, timestamps
        self._sequence, self._clock = random.getrandbits(31), random.getrandbits(24)

    def open(self) -> Iterator[bytes]:
        yield self.frame(flags=SYN)
        yield self.peer.frame(flags=SYN | ACK)
        yield self.frame()

    def send(self, data: bytes) -> Iterator[bytes]:
        """Yield the segments of the data, and the peer's acknowledgement of every second one."""
        for number, start in enumerate(range(0, len(data), SEGMENT_SIZE), 1):
            end = start + SEGMENT_SIZE
            yield self.frame(data[start:end], ACK if end < len(data) else PUSH | ACK)
            if number % 2 == 0:
                yield self.peer.frame()

    def close(self) -> Iterator[bytes]:
        for end in (self, self.peer):
            yield end.frame(flags=FIN | ACK)
            yield end.peer.frame()

    def frame(self, data: bytes = b"", flags: int = ACK) -> bytes:
        return self._in_ip(self._segment(data, flags))

    def last_fragment(self, data: bytes) -> bytes:
        """Send a segment in two IP fragments, and return the second, as if the capture had missed the first."""
        return self._in_ip(self._segment(data, ACK)[_FRAGMENT_AT:], _FRAGMENT_AT)

    def _in_ip(self, payload: bytes, offset: int = 0) -> bytes:
        source, destination = self._endpoint.address, self.peer._endpoint.address
        return ip_frame(source, destination, socket.IPPROTO_TCP, payload, self._random, offset)

    def _segment(self, data: bytes, flags: int) -> bytes:
        options = _SYN_OPTIONS if flags & SYN else b""
        if self._timestamps:
            self._clock += 1
            options += _TIMESTAMPS_OPTION + struct.pack(">II", self._clock, self.peer._clock)
        ports = (self._endpoint.port, self.peer._endpoint.port)
        acknowledged = self.peer._sequence if flags & ACK else 0
        header_words = 5 + len(options) // 4
        header = struct.pack(">HHIIBBH", *ports, self._sequence, acknowledged, header_words << 4, flags, 0xFFFF)
        self._sequence += 1 if flags & (SYN | FIN) else len(data)

        rest = bytes(2) + options + data  # the two bytes are the urgent pointer
        addresses = socket.inet_aton(self._endpoint.address) + socket.inet_aton(self.peer._endpoint.address)
        pseudo_header = addresses + struct.pack(">HH", socket.IPPROTO_TCP, 4 * header_words + len(data))
        return header + checksum(pseudo_header + header + rest).to_bytes(2) + rest


def tcp_ends(client: Endpoint, server: Endpoint, random: Random, timestamps: bool = False) -> tuple[TcpEnd, TcpEnd]:
    """Return the client's and the server's end of a new connection."""
    near, far = TcpEnd(client, random, timestamps), TcpEnd(server, random, timestamps)
    near.peer, far.peer = far, near
    return near, far
