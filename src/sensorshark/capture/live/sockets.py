"""Capturing without privileges, as an ordinary UDP listener or TCP client. The headers are made up."""

import ipaddress
import socket
import struct
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from sensorshark.capture import wrapping
from sensorshark.capture.live.tap import BURST, LINUX, Captured, Tap, TapClosedError, arrival_time, prepare
from sensorshark.capture.records import Interface, Link
from sensorshark.errors import SensorsharkError, explain
from sensorshark_layers.core.message import Carrier, Endpoint, Flow

_CONNECT_SECONDS = 10
_LARGEST_PAYLOAD = 65_507
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("@8I I")


def _endpoint(url: str, scheme: str) -> Endpoint:
    try:
        parts = urlsplit(url)
        if parts.scheme == scheme and parts.port and not parts.path.strip("/"):
            return Endpoint(parts.hostname or "", parts.port)
    except ValueError:
        pass
    raise SensorsharkError(f"bad address '{url}': expected {scheme}://ADDRESS:PORT")


def _of_socket(address: tuple[Any, ...]) -> Endpoint:
    return Endpoint(address[0].partition("%")[0], address[1])


class ListenTap(Tap):
    def __init__(self, url: str) -> None:
        host, port = _endpoint(url, "udp")
        self.interface = Interface(Link.RAW, url)
        try:
            family, _, _, _, address = socket.getaddrinfo(host or "0.0.0.0", port, type=socket.SOCK_DGRAM)[0]
            self.selectable = self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._local = _of_socket(address)
            prepare(self._socket)
            if (group := ipaddress.ip_address(self._local.address)).is_multicast:
                self._join(group, address)
            else:
                self._socket.bind(address)
        except (OSError, UnicodeError) as error:
            cause = explain(error) if isinstance(error, OSError) else "bad host name"
            raise SensorsharkError(f"cannot listen on {url}: {cause}") from error

    def _join(self, group: ipaddress.IPv4Address | ipaddress.IPv6Address, address: tuple[Any, ...]) -> None:
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # the group's real listener may be here too
        self._socket.bind(address if LINUX else ("", address[1]))
        if group.version == 4:
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group.packed + bytes(4))
        else:
            self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group.packed + bytes(4))

    def read(self) -> Iterator[Captured]:
        for _ in range(BURST):
            try:
                if LINUX:
                    data, messages, _, sender = self._socket.recvmsg(_LARGEST_PAYLOAD, 64)
                else:
                    (data, sender), messages = self._socket.recvfrom(_LARGEST_PAYLOAD), []
            except BlockingIOError:
                return
            packet = wrapping.udp_packet(Flow(Carrier.UDP, _of_socket(sender), self._local), data)
            yield (
                self.interface,
                arrival_time({(level, kind): item for level, kind, item in messages}),
                packet,
                len(packet),
            )

    def dropped(self) -> int:
        try:
            return (
                _MEMINFO.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
                if LINUX
                else 0
            )
        except (OSError, struct.error):  # before Linux 4.12
            return 0


class ConnectTap(Tap):
    def __init__(self, url: str) -> None:
        self.interface = Interface(Link.RAW, url)
        try:
            self.selectable = self._socket = socket.create_connection(_endpoint(url, "tcp"), _CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            cause = explain(error) if isinstance(error, OSError) else "bad host name"
            raise SensorsharkError(f"cannot connect to {url}: {cause}") from error
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        ends = (_of_socket(self._socket.getpeername()), _of_socket(self._socket.getsockname()))
        # No SYN is made up: a receiver's output is already running, so the stream may begin in mid-message.
        self._sender = wrapping.TcpSender(Flow(Carrier.TCP, *ends))

    def read(self) -> Iterator[Captured]:
        for _ in range(BURST):
            try:
                data = self._socket.recv(32_768)
            except BlockingIOError:
                return
            except OSError as error:
                raise SensorsharkError(f"the connection to {self.interface.name} broke: {explain(error)}") from error
            if not data:
                raise TapClosedError(f"{self.interface.name} closed the connection")
            packet = self._sender.packet(data)
            yield self.interface, time.time_ns(), packet, len(packet)
