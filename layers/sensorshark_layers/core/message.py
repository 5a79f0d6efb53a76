"""One message, and the way that it came."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from sensorshark_layers.core.problem import Problem

SERVICE_PORTS = 1024
"""Traffic to a port below this is that service's, whichever port its client happened to pick."""


class Carrier(StrEnum):
    """What a message travelled in."""

    UDP = "udp"
    TCP = "tcp"
    CAN = "can"
    ETHERNET = "eth"
    LORAWAN = "lorawan"
    MQTT = "mqtt"
    LOG = "log"
    BARE = "bare"
    """The payload was given by itself, with no carrier."""
    SERIAL = "serial"
    WEBSOCKET = "websocket"

    @property
    def is_stream(self) -> bool:
        return self in _STREAMS


_STREAMS = frozenset({Carrier.TCP, Carrier.SERIAL})


class Endpoint(NamedTuple):
    """One end of a flow: an address, and a port if the carrier has them."""

    address: str
    port: int | None = None

    def __str__(self) -> str:
        if self.port is None:
            return self.address
        return f"[{self.address}]:{self.port}" if ":" in self.address else f"{self.address}:{self.port}"


SERIAL_HOST = Endpoint("host")
"""Our end of a serial line."""
LORAWAN_NETWORK = "network"
"""The address that a LoRaWAN uplink goes to, and that a downlink comes from."""


class Flow(NamedTuple):
    """One direction of a conversation. On Ethernet the ports are the EtherType, on LoRaWAN the FPort."""

    carrier: Carrier
    source: Endpoint
    destination: Endpoint

    def reversed(self) -> Flow:
        return Flow(self.carrier, self.destination, self.source)


@dataclass(slots=True)
class Message:
    """The bytes of one whole message, and where they came from."""

    frame: int
    time: int
    """When it was received, in microseconds since the Unix epoch."""
    flow: Flow
    data: bytes
    origin: str | None = None
    """How the bytes were obtained, if they do not stand in the frame as they are: "Reassembled TCP"."""
    offset: int = 0
    """Where the bytes stand in the carrier's payload, if `origin` is None."""
    topic: str | None = None
    """The topic that it was published under, if it came by MQTT."""
    truncation: Problem | None = None
    """Why the end of the message may be missing, through no fault of the sender."""
    copy_of: int | None = None
    """The frame that has delivered this very message before."""
    is_fanned_out: bool = False
    """Whether the frame `copy_of` went to another destination. A command then counts once for each destination."""
    doubt: Problem | None = None
    """Set when the bytes may be noise. Any warning or error then discards the readings, and this is shown instead."""
    context: Any = None
    """What `State.follow` returned for this message."""
    packet: Any = None
    """The dissection, if `State.follow` made one. This is only a cache, and may be dropped at any time."""
    follows_gap: bool = False
    """Whether bytes of its stream may be missing just before it. Only `State.follow` can rely on this."""

    def __reduce__(self) -> tuple[type[Message], tuple[object, ...]]:
        """Pickle everything but the cached dissection and what only the state needs."""
        values = (
            self.origin,
            self.offset,
            self.topic,
            self.truncation,
            self.copy_of,
            self.is_fanned_out,
            self.doubt,
            self.context,
        )
        return Message, (self.frame, self.time, self.flow, self.data, *values)
