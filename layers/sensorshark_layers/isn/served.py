"""A synthetic device that answers as the vendor's library does."""

import math
from collections.abc import Iterator, Sequence
from struct import pack, unpack

from sensorshark_layers.core.host import Peer
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.isn import framing
from sensorshark_layers.isn.layers import ISNMessage
from sensorshark_layers.isn.simulator import AIR, DESCRIPTORS, FIRST_ARGUMENTS, SERVICE, SETPOINT
from sensorshark_layers.isn.wire import Envelope, Receiver


class LibraryDevice(Peer):
    """It is silent until it is asked, and deaf to any other framing than its own."""

    def __init__(self, carrier: Carrier, descriptors: Sequence[str], arguments: dict[int, bytes]) -> None:
        self.descriptors, self.arguments = descriptors, arguments
        self.envelope = Envelope.of_frame(framing.COMPACT) if carrier.is_stream else Envelope()
        self._receiver = Receiver(carrier)
        self._replies: list[ISNMessage] = []

    def handle_write(self, number: int, body: bytes) -> None:
        self.arguments[number] = body

    def receive(self, data: bytes, now: float) -> None:
        for envelope, message in self._receiver.messages(data, now):
            if envelope.path == self.envelope.path:
                self._replies += self._answer(message)

    def _answer(self, message: ISNMessage) -> Iterator[ISNMessage]:
        number = min(message.number, len(self.descriptors) - 1)
        size = len(self.arguments.get(number, b""))
        if message.descriptor and not message.body:
            yield ISNMessage(descriptor=1, number=number, body=self.descriptors[number])
        elif message.descriptor or not size or len(message.body) not in (0, size):
            return
        elif message.body:
            self.handle_write(number, message.body)
        yield ISNMessage(number=number, body=self.arguments.get(number, b""))

    def due(self, now: float) -> list[bytes]:
        replies, self._replies = self._replies, []
        return list(map(self.envelope.around, replies))


class Chamber(LibraryDevice):
    """It holds the set point between -40 and 150 °C, and refuses to stop its fan."""

    _FAN = len(DESCRIPTORS) - 1

    def __init__(self, carrier: Carrier) -> None:
        descriptors = (*DESCRIPTORS[:-1], "%T1{Fan}{:fan}={%hu:Off,Low,High}", DESCRIPTORS[-1])
        super().__init__(carrier, descriptors, FIRST_ARGUMENTS | {self._FAN: b"\1"})
        self._temperature = 20.0
        self._started: float | None = None
        self._seconds = 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._started = now if self._started is None else self._started
        passed, self._seconds = now - self._started - self._seconds, now - self._started
        wanted = unpack("<h", self.arguments[SETPOINT])[0] / 10
        self._temperature += (wanted - self._temperature) * -math.expm1(-passed / 8)
        self.arguments[AIR] = pack("<hB", round(100 * self._temperature), self._temperature < wanted - 0.1)
        self.arguments[SERVICE] = pack("<I", int(self._seconds))
        super().receive(data, now)

    def handle_write(self, number: int, body: bytes) -> None:
        if number == SETPOINT:
            self.arguments[number] = pack("<h", max(min(unpack("<h", body)[0], 1500), -400))
        elif number == self._FAN and body != b"\0":
            self.arguments[number] = body
