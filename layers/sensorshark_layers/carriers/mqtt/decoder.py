"""The payloads and the problems of MQTT packets."""

from collections.abc import Iterator

from scapy.contrib.mqtt import CONTROL_PACKET_TYPE
from scapy.packet import Packet

from sensorshark_layers.carriers.mqtt.dissection import dissect, publication_in
from sensorshark_layers.carriers.mqtt.framing import DEFAULT_PORT, PUBLISH, PacketFraming, read_length
from sensorshark_layers.carriers.mqtt.state import Connections
from sensorshark_layers.carriers.network_servers import unread_uplink
from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Flow, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Place, advice, error
from sensorshark_layers.core.wording import decode_text, plural

_CONNACK = 2
_UNKNOWN_ALIAS = advice("mqtt.alias", "The topic goes by an alias that was set before the capture began")
_RETAINED = advice(
    "mqtt.retained", "The broker had retained this message, so a reading with no time of its own is older than its date"
)


WIRESHARK_NAMES = {
    "mqtt.msgtype": ("type", None),
    "mqtt.dupflag": ("DUP", PUBLISH),
    "mqtt.qos": ("QOS", PUBLISH),
    "mqtt.retain": ("RETAIN", PUBLISH),
    "mqtt.topic_len": ("length", PUBLISH),
    "mqtt.msg": ("value", PUBLISH),
    "mqtt.clientid": ("clientId", None),
    "mqtt.clientid_len": ("clientIdlen", None),
    "mqtt.kalive": ("klive", None),
    "mqtt.ver": ("protolevel", None),
    "mqtt.conflag.cleansess": ("cleansess", None),
    "mqtt.conack.val": ("retcode", _CONNACK),
}
"""For each of Wireshark's filter names, Scapy's field and the only type of packet that it is read in, if any."""


def _is_from_broker(flow: Flow) -> bool:
    """Return whether a flow leaves the broker, which has MQTT's port or else the lower one. A log has no ports."""
    source, destination = flow.source.port, flow.destination.port
    if source is None or destination is None or source == DEFAULT_PORT:
        return True
    return destination != DEFAULT_PORT and source < destination


class MQTTDecoder(Decoder):
    framing = PacketFraming()

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = Connections()

    def dissect(self, message: Message) -> Packet:
        return dissect(message.data, message.context.is_version_5)

    def unwrap(self, message: Message) -> Iterator[Message]:
        if (publish := publication_in(message.packet or self.dissect(message))) and publish.value:
            yield Message(
                message.frame,
                message.time,
                Flow(Carrier.MQTT, message.flow.source, message.flow.destination),
                publish.value,
                "MQTT payload",
                topic=decode_text(message.context.topic),
                truncation=message.truncation,
                copy_of=message.context.copy_of,
            )

    def interpret(self, message: Message, packet: Packet) -> Findings:
        found = read_length(message.data, 1)
        if found is None or sum(found) > len(message.data):
            problems = [error("mqtt.truncated", "The packet is shorter than its length says", Place(packet))]
        elif message.context.is_version_5:
            problems = packet.problems()
            if not problems and publication_in(packet) and not message.context.topic:
                problems = [_UNKNOWN_ALIAS]
        elif message.data[0] >> 4 == PUBLISH and not publication_in(packet):
            problems = [error("mqtt.topic", "The topic runs past the end of the packet", Place(packet))]
        else:
            problems = []
        if message.context.topic and not problems and (publish := publication_in(packet)):
            if unread := unread_uplink(message.context.topic, publish.value):
                problems = [unread]
            elif packet.RETAIN and not message.context.copy_of and _is_from_broker(message.flow):
                problems = [_RETAINED]
        return Findings(problems=problems)

    def computed(self, message: Message, packet: Packet, only: str | None) -> Iterator[Computed]:
        """Yield a field under Wireshark's name, but only if it is asked for: the tree has it under Scapy's name."""
        if only is None or only not in WIRESHARK_NAMES:
            return
        field, packet_type = WIRESHARK_NAMES[only]
        if packet_type not in (None, message.data[0] >> 4):
            return
        for layer in (packet, packet.payload):
            if (held := layer.fields.get(field)) is not None:
                label = CONTROL_PACKET_TYPE.get(held) if field == "type" else None
                yield Computed(only, "", decode_text(held) if field == "clientId" else held, label)

    def needs(self, message: Message) -> tuple[int, ...]:
        return message.context.needs

    def summarise(self, message: Message, packet: Packet) -> Summary:
        title = CONTROL_PACKET_TYPE.get(message.data[0] >> 4, "Reserved")
        if publish := publication_in(packet):
            return Summary(f"{title} {decode_text(message.context.topic)}, {plural(len(publish.value), 'byte')}")
        client = packet.payload.fields.get("clientId")
        return Summary(title if client is None else f"{title} {decode_text(client)}")
