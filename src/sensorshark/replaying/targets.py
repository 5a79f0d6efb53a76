"""Where a replay goes: a UDP port, a TCP server, a TCP client or a serial port."""

import select
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sensorshark import limits
from sensorshark.capture.live.sockets import endpoint_of, keep_alive, open_connection
from sensorshark.capture.live.tap import parameters_of
from sensorshark.errors import SensorsharkError, explain
from sensorshark_layers.core.message import Carrier, Endpoint

_TURN_SECONDS = 0.2
"""The longest that one call waits. Windows does not interrupt a wait on a socket for Ctrl-C."""
_PARTING_SECONDS = 1.0


class Target(ABC):
    """An address that the user gave. Making a target only checks the address, and `open` first touches it."""

    carrier: Carrier
    is_one_line = False
    """Whether all senders must share one stream. Otherwise each channel has a socket of its own."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.waited = 0.0
        """The seconds spent waiting for a new client, during which the replay's clock stands still."""
        self._sockets: list[socket.socket] = []

    @abstractmethod
    def open(self, channels: int) -> None:
        """Get ready to send on so many channels."""

    @abstractmethod
    def send(self, channel: int, payload: bytes) -> None:
        """Send all of a payload, or raise `SensorsharkError`."""

    def close(self) -> None:
        deadline = time.monotonic() + _PARTING_SECONDS
        while self._sockets:
            _hang_up(self._sockets.pop(), deadline)


def target_at(url: str, serves: bool, say: Callable[[str], None]) -> Target:
    """Return the target at an address, or raise if it is none. With `serves`, a client is awaited there."""
    scheme = url.partition(":")[0]
    if serves and scheme != "tcp":
        raise SensorsharkError("--serve needs the address to wait at, such as tcp://127.0.0.1:60015")
    if url.startswith(("socket://", "serial:socket://")):
        return _DeviceServer(url.removeprefix("serial:"))
    if scheme == "udp":
        return _Datagrams(url, say)
    if scheme == "tcp":
        return _Server(url, say) if serves else _Connections(url)
    if scheme == "serial" and "://" not in url:
        return _SerialPort(url)
    raise SensorsharkError(f"bad target '{url}': expected udp://HOST:PORT, tcp://HOST:PORT or serial:PORT")


def _named_endpoint(url: str, scheme: str) -> Endpoint:
    """Return an address's host and port. A missing host is refused, because the system would choose one."""
    endpoint = endpoint_of(url, scheme)
    if not endpoint.address:
        raise SensorsharkError(f"bad target '{url}': it names no host")
    return endpoint


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    """Turn the system's errors in the block into one that begins with the words `failure`."""
    try:
        yield
    except OSError as error:
        raise SensorsharkError(f"{failure}: {explain(error)}") from None
    except UnicodeError:
        raise SensorsharkError(f"{failure}: bad host name") from None


def _write(connection: socket.socket, payload: bytes) -> None:
    """Send all of a payload on a socket that does not block. What the peer says is dropped, so that it never stalls."""
    deadline = time.monotonic() + limits.REPLAY_STALL_SECONDS
    while payload:
        with suppress(BlockingIOError):
            connection.recv(limits.MIB // 16)
        try:
            payload = payload[connection.send(payload) :]
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise TimeoutError(f"it has taken nothing for {limits.REPLAY_STALL_SECONDS} s") from None
            select.select([], [connection], [], _TURN_SECONDS)


def _hang_up(connection: socket.socket, deadline: float) -> None:
    """Close a socket in order. Closing a stream with unread bytes would reset it, and lose what is still on its way."""
    with connection, suppress(OSError):
        if connection.type == socket.SOCK_STREAM:
            connection.shutdown(socket.SHUT_WR)
            connection.settimeout(max(deadline - time.monotonic(), 0))
            while connection.recv(limits.MIB) and time.monotonic() < deadline:
                pass


class _Datagrams(Target):
    """A UDP port, which hears each sender from a source port of its own."""

    carrier = Carrier.UDP

    def __init__(self, url: str, say: Callable[[str], None]) -> None:
        super().__init__(url)
        self._endpoint, self._say = _named_endpoint(url, "udp"), say
        self._was_refused = False

    def open(self, channels: int) -> None:
        with _explained(f"cannot send to {self.url}"):
            family, _, _, _, address = socket.getaddrinfo(*self._endpoint, type=socket.SOCK_DGRAM)[0]
            for _ in range(channels):
                self._sockets.append(sender := socket.socket(family, socket.SOCK_DGRAM))
                sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                sender.connect(address)

    def send(self, channel: int, payload: bytes) -> None:
        while True:
            try:
                self._sockets[channel].send(payload)
            except ConnectionError:  # this tells of an earlier datagram, and the present one has not gone
                if not self._was_refused:
                    self._say(f"nothing listens at {self.url}; sending all the same")
                self._was_refused = True
            except OSError as error:
                raise SensorsharkError(f"cannot send to {self.url}: {explain(error)}") from None
            else:
                return


class _Connections(Target):
    """A TCP server, which hears each sender on a connection of its own."""

    carrier = Carrier.TCP
    _scheme = "tcp"

    def __init__(self, url: str) -> None:
        super().__init__(url)
        _named_endpoint(url, self._scheme)

    def open(self, channels: int) -> None:
        for _ in range(channels):
            self._sockets.append(connection := open_connection(self.url, self._scheme))
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, channel: int, payload: bytes) -> None:
        with _explained(f"the connection to {self.url} broke"):
            _write(self._sockets[channel], payload)


class _DeviceServer(_Connections):
    """A serial port behind a device server that passes the bytes as they are."""

    carrier, is_one_line, _scheme = Carrier.SERIAL, True, "socket"


class _Server(Target):
    """A TCP port that takes one client at a time. When the client leaves, the replay waits for the next."""

    carrier, is_one_line = Carrier.TCP, True

    def __init__(self, url: str, say: Callable[[str], None]) -> None:
        super().__init__(url)
        self._endpoint, self._say = _named_endpoint(url, "tcp"), say
        self._listener: socket.socket | None = None

    def open(self, channels: int) -> None:
        with _explained(f"cannot listen on {self.url}"):
            family, _, _, _, address = socket.getaddrinfo(*self._endpoint, type=socket.SOCK_STREAM)[0]
            self._listener = socket.create_server(address, family=family)
        self._listener.settimeout(_TURN_SECONDS)
        self._await_client()

    def _await_client(self) -> None:
        assert self._listener
        self._say(f"waiting for a client on {self.url}")
        while not self._sockets:
            with suppress(TimeoutError, ConnectionError):
                self._sockets.append(self._listener.accept()[0])
        (client,) = self._sockets
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        keep_alive(client)

    def send(self, channel: int, payload: bytes) -> None:
        while True:
            began = time.monotonic()
            try:
                _write(self._sockets[0], payload)
            except OSError as error:
                self._sockets.pop().close()
                self._say(f"the client has gone ({explain(error)}), and may have missed the last messages")
                self._await_client()
                self.waited += time.monotonic() - began
            else:
                return

    def close(self) -> None:
        if self._listener:
            self._listener.close()
        super().close()


class _SerialPort(Target):
    """A local serial port, with the parameters that `--connect` takes."""

    carrier, is_one_line = Carrier.SERIAL, True

    def __init__(self, url: str) -> None:
        import serial  # only this target needs pyserial

        from sensorshark.capture.live.serial_port import DEFAULT_BAUD, configure

        super().__init__(url)
        self._name, parameters = parameters_of(url)
        if not self._name:
            raise SensorsharkError(f"bad target '{url}': it names no port")
        self._port = serial.Serial(baudrate=DEFAULT_BAUD, exclusive=True)
        configure(self._port, self._name, parameters)
        self._port.port = self._name

    def open(self, channels: int) -> None:
        from sensorshark.capture.live.serial_port import open_port

        open_port(self._port, self._name)

    def send(self, channel: int, payload: bytes) -> None:
        with _explained(f"cannot write to {self._name}"):
            self._port.write(payload)

    def close(self) -> None:
        self._port.close()  # the system sends what it still holds before it lets go of the port
