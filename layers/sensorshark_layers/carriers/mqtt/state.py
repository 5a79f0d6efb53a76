"""Each connection's version and topic aliases, and which publications are copies."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from sensorshark_layers.carriers.mqtt.dissection import dissect, publication_in
from sensorshark_layers.carriers.mqtt.framing import CONNECT, PUBLISH, read_length
from sensorshark_layers.carriers.mqtt.version5 import MQTT5
from sensorshark_layers.core.copies import FanOut
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import UNSURE, Remembered
from sensorshark_layers.core.message import Carrier, Endpoint, Flow, Message
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.wording import decode_text

_DELIVERY_WINDOW = 10 * SECOND
_MOST_IN_FLIGHT = 4096


class Context(NamedTuple):
    """What the earlier packets of a connection say about one packet."""

    is_version_5: bool
    topic: bytes = b""
    """A publication's topic. It is empty if it goes by an alias that was set before the capture began."""
    copy_of: int | None = None
    needs: tuple[int, ...] = ()
    """The frames that showed the connection to use version 5, and that gave the topic."""


def _shows_version_5(data: bytes) -> bool | None:
    """Return whether a packet shows that its connection uses version 5, or None if it reads well in both versions."""
    length, body = read_length(data, 1) or (0, 0)
    if data[0] >> 4 == CONNECT:
        return data[body + 2 + int.from_bytes(data[body : body + 2]) :].startswith(b"\x05")
    if length <= 2 or body + length > len(data):
        return None
    packet = MQTT5.view(data)
    if packet.problems():
        return False
    if data[0] >> 4 != PUBLISH or packet.payload.properties:
        return True
    # What is left is a zero before the payload. A binary payload may begin with one, but no text does.
    opening = packet.payload.value[:8]
    return True if opening.isascii() and opening.strip() and decode_text(opening.split()[0]).isprintable() else None


class Connections(State):
    """The state of all MQTT connections. A message's context is a `Context`."""

    def __init__(self) -> None:
        self._version_5_from: dict[Flow, int] = {}
        """By flow, the frame that showed it to use version 5, or 0 if it uses version 3."""
        self._aliases: dict[Flow, dict[int, tuple[bytes, int]]] = {}
        """By flow and alias, the topic and the frame that gave it."""
        self._in_flight: dict[Hashable, int] = {}
        self._deliveries = FanOut(_DELIVERY_WINDOW)
        self._time, self._may_copy_older = 0, False

    def remembered(self) -> Iterator[Remembered]:
        for flow, frame in self._version_5_from.items():
            aliases = sorted(self._aliases[flow].items())
            frames = filter(None, (frame, *(named_in for _, (_, named_in) in aliases)))
            yield Remembered(
                flow, [(alias, topic) for alias, (topic, _) in aliases] if frame else None, flow.source.address, frames
            )
        yield Remembered("deliveries", self._deliveries.times_near(self._time) or None)
        if self._may_copy_older:
            yield UNSURE
        self._may_copy_older = False

    def follow(self, message: Message) -> Context:
        flow, data = message.flow, message.data
        is_undecided = data[0] >> 4 == CONNECT or flow not in self._version_5_from
        if is_undecided and (shown := _shows_version_5(data)) is not None:
            for side in (flow, flow.reversed()):
                self._version_5_from[side] = message.frame if shown else 0
                self._aliases[side] = {}
        is_version_5 = bool(shown_in := self._version_5_from.get(flow, 0))
        packet = message.packet = dissect(data, is_version_5)
        if not (publish := publication_in(packet)):
            return Context(is_version_5)
        topic, named_in = publish.topic, message.frame
        if is_version_5 and (alias := publish.alias):
            aliases = self._aliases[flow]
            if topic or alias not in aliases:
                aliases[alias] = (topic, named_in)
            topic, named_in = aliases[alias]
        content = (topic, publish.value)
        copy_of = self._resent(message, content) or self._delivered(message, content)
        self._time = message.time
        self._may_copy_older |= bool(packet.DUP or packet.RETAIN) and not copy_of
        return Context(is_version_5, topic, copy_of, (shown_in, named_in) if is_version_5 else ())

    def _resent(self, message: Message, content: Hashable) -> int | None:
        """Return the frame of the publication that this one sends again, or else remember it and return None.

        The ports are not compared, because a resend may follow a reconnection.
        """
        packet, flow = message.packet, message.flow
        if not packet.QOS:
            return None
        key = (flow.source.address, flow.destination.address, packet.payload.msgid, hash(content))
        if packet.DUP and key in self._in_flight:
            return self._in_flight[key]
        self._in_flight.pop(key, None)
        self._in_flight[key] = message.frame
        if len(self._in_flight) > _MOST_IN_FLIGHT:
            del self._in_flight[next(iter(self._in_flight))]
        return None

    def _delivered(self, message: Message, content: Hashable) -> int | None:
        """Return the frame of the publication that this one is a broker's copy of, or else remember it and return None.

        A broker sends copies of what it has received, or has sent to another subscriber.
        """
        flow, digest = message.flow, hash(content)
        is_stored = bool(message.packet.RETAIN)
        # As a subscriber, we get the stored message again with each reconnection.
        way = flow._replace(source=Endpoint("", message.frame)) if is_stored and flow.carrier is Carrier.BARE else flow
        if original := self._deliveries.original_of((flow.source, digest), way, message.time, at_any_age=is_stored):
            return original.frame
        self._deliveries.add(flow, message.frame, message.time, (flow.source, digest), (flow.destination, digest))
        return None
