"""An event of the protocol class together with who sent it, where and when."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from scapy.packet import Packet

from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.vscp.classes import LEVEL_TWO_PROTOCOL, MIRROR, PROTOCOL, level_one
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.payloads import layer_for
from sensorshark_layers.vscp.protocol import Discovery, Type
from sensorshark_layers.vscp.unpacking import Unpacker, is_believed, parts_of

CLASSES = (PROTOCOL, PROTOCOL + MIRROR, LEVEL_TWO_PROTOCOL)
TYPES = frozenset(Type)
"""Only events of these classes and types are followed."""
ANONYMOUS = -1
"""The nickname of a sender without a GUID, as a tool is that leaves it to its gateway to fill that in."""


class Utterance(NamedTuple):
    """A sound event of the protocol class."""

    message: Message
    event: VSCPEventBase
    type: int
    data: Any
    source: str
    nickname: int
    """The sender's, or `ANONYMOUS`."""

    @property
    def seen(self) -> Sighting:
        return Sighting(self.message.frame, self.message.time)

    @property
    def segment(self) -> Hashable:
        """What the nodes that can hear one another have in common. On a serial line that is both directions."""
        flow = self.message.flow
        return frozenset((flow.source.address, flow.destination.address)) if self.is_on_a_bus else flow.carrier

    @property
    def is_on_a_bus(self) -> bool:
        return self.message.flow.carrier in (Carrier.CAN, Carrier.SERIAL)

    @property
    def discovery(self) -> Discovery | None:
        """What it means if it has the type NEW_NODE_ONLINE, or else None."""
        if self.type != Type.NEW_NODE:
            return None
        return self.data.discovery_by(None if self.nickname == ANONYMOUS else self.nickname)

    @property
    def key(self) -> tuple[int, str, int, bytes]:
        """What tells it from other utterances, of which one frame may hold several."""
        return self.message.frame, self.source, self.type, self.data.original


def utterances_in(message: Message, frame: Packet, unpacker: Unpacker) -> Iterator[Utterance]:
    """Yield the utterances in a frame that has been opened."""
    for event in parts_of(frame):
        if not (isinstance(event, VSCPEventBase) and event.event_class in CLASSES and event.event_type in TYPES):
            continue
        if event.event_class == LEVEL_TWO_PROTOCOL and event.event_type != Type.IDENTITY:
            continue
        data, nickname = event.content, event.sender_nickname
        if data is None or not data.original:  # JSON and XML may leave empty data out, and a mirror its GUID too
            data = layer_for(level_one(event.event_class), event.event_type).view(b"", event)
        if not data.damage and is_believed(event, frame, message):
            sender = (unpacker.source(message, event), nickname) if nickname is not None else ("", ANONYMOUS)
            yield Utterance(message, event, event.event_type, data, *sender)
