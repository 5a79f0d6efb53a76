"""MQTT as a carrier, on Scapy's own layers."""

from collections.abc import Iterator

from scapy.contrib.mqtt import CONTROL_PACKET_TYPE, MQTT, MQTTConnect, MQTTPublish
from scapy.packet import Packet, Raw

from sensorshark_layers.core.decoder import Boundary, Decoder, Findings, Framing, State, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Flow, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Place, error
from sensorshark_layers.core.wording import decode_text, plural

DEFAULT_PORT = 1883

_CONNECT, _PUBLISH = 1, 3
_VERSION_5 = 5
_PROTOCOL_NAMES = (b"\x00\x04MQTT", b"\x00\x06MQIsdp")
_FLAGS = {6: 2, 8: 2, 10: 2}
"""What the low four bits must be, where not 0."""


def _read_length(data: bytes, at: int) -> tuple[int, int] | None:
    """A length of up to four groups of 7 bits, low group first, and the offset after it."""
    length = 0
    for index, byte in enumerate(data[at : at + 4]):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return length, at + index + 1
    return None


def is_connect(data: bytes) -> bool:
    length = _read_length(data, 1) if data[:1] == b"\x10" else None
    return length is not None and data.startswith(_PROTOCOL_NAMES, length[1])


def _is_fixed_header(data: bytes, at: int) -> bool:
    kind, flags = divmod(data[at], 16)
    if len(data) >= at + 5 and _read_length(data, at + 1) is None:
        return False
    return flags & 6 != 6 if kind == _PUBLISH else kind != 0 and flags == _FLAGS.get(kind, 0)


def _is_publish(data: bytes, at: int) -> bool:
    """Sure enough to resynchronise on: its topic is printable and fits."""
    if data[at] >> 4 != _PUBLISH or not (found := _read_length(data, at + 1)):
        return False
    length, body = found
    size = int.from_bytes(data[body : body + 2])
    topic = data[body + 2 : body + 2 + size]
    return 0 < size <= min(length - 2, 512) and len(topic) == size and decode_text(topic).isprintable()


class _PacketFraming(Framing):
    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        start: int | None = 0
        if not (_is_fixed_header(data, 0) if in_step else is_connect(data)):
            start = next((at for at in range(len(data)) if _is_publish(data, at)), None)
        if start is None:
            return (len(data) if in_step else 0, 0)
        found = _read_length(data, start + 1)
        return (start, sum(found) - start if found and sum(found) <= len(data) else 0)


class _Versions(State):
    """A message's context is the protocol level, where that is 5."""

    def __init__(self) -> None:
        self._version_5: set[Flow] = set()

    def follow(self, message: Message) -> int | None:
        if message.data[0] >> 4 == _CONNECT and (found := _read_length(message.data, 1)):
            level_at = found[1] + 2 + int.from_bytes(message.data[found[1] : found[1] + 2])
            both = {message.flow, message.flow.reversed()}
            self._version_5 -= both
            if message.data[level_at : level_at + 1] == bytes([_VERSION_5]):
                self._version_5 |= both
        return _VERSION_5 if message.flow in self._version_5 else None


class MQTTDecoder(Decoder):
    framing = _PacketFraming()

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = _Versions()

    def dissect(self, message: Message) -> Packet:
        try:
            return MQTT(message.data)
        except Exception:  # Scapy's layer raises anything on a short header
            return Raw(message.data)

    def unwrap(self, message: Message) -> Iterator[Message]:
        packet = message.packet = self.dissect(message)
        if not isinstance(publish := packet.payload, MQTTPublish) or not (data := publish.value):
            return
        if message.context == _VERSION_5:  # Scapy's layer leaves the properties in front of the payload
            data = data[sum(_read_length(data, 0) or (len(data),)) :]
        if data:
            flow, topic = message.flow._replace(carrier=Carrier.MQTT), decode_text(publish.topic)
            yield Message(
                message.frame, message.time, flow, data, "MQTT payload", topic=topic, truncation=message.truncation
            )

    def interpret(self, message: Message, packet: Packet) -> Findings:
        found = _read_length(message.data, 1)
        if found is None or sum(found) > len(message.data):
            return Findings(
                problems=[error("mqtt.truncated", "The packet is shorter than its length says", Place(packet))]
            )
        if message.data[0] >> 4 == _PUBLISH and not _is_whole_publish(packet.payload):
            return Findings(problems=[error("mqtt.topic", "The topic runs past the end of the packet", Place(packet))])
        return Findings()

    def summarise(self, message: Message, packet: Packet) -> Summary:
        title, body = CONTROL_PACKET_TYPE.get(message.data[0] >> 4, "Reserved"), packet.payload
        if isinstance(body, MQTTPublish):
            return Summary(f"{title} {decode_text(body.topic)}, {plural(len(body.value), 'byte')}")
        return Summary(f"{title} {decode_text(body.clientId)}" if isinstance(body, MQTTConnect) else title)


def _is_whole_publish(body: Packet) -> bool:
    return isinstance(body, MQTTPublish) and len(body.topic) == body.length
