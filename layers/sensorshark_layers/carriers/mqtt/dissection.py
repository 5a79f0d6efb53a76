"""Dissecting one MQTT packet, of either version."""

from functools import cache
from typing import Any

from scapy.contrib.mqtt import MQTT, MQTTPuback, MQTTPubcomp, MQTTPublish, MQTTPubrec, MQTTPubrel
from scapy.packet import Packet, Raw

from sensorshark_layers.carriers.mqtt.version5 import MQTT5, Publish
from sensorshark_layers.core.generator import Reader, generate_reader, refuse
from sensorshark_layers.core.layer import payload_class

_VIEWED_BODIES = (MQTTPublish, MQTTPuback, MQTTPubrec, MQTTPubrel, MQTTPubcomp)
"""The packets that come with every publication, and so are worth reading as views."""


def dissect(data: bytes, is_version_5: bool) -> Packet:
    """Return a packet's layers: as views if it is sound and of a frequent type, or else as Scapy dissects them."""
    if is_version_5:
        return MQTT5.view(data)
    try:
        return _view(data)
    except ValueError:
        pass
    try:
        return MQTT(data)
    except Exception:  # Scapy's layer raises anything on a short header
        return Raw(data)


@cache
def _reader(layer: Any) -> Reader:
    is_viewed = layer is MQTT or layer in _VIEWED_BODIES
    return (generate_reader(layer, refuse, holds_layers=layer is MQTT) if is_viewed else None) or refuse


def _view(data: bytes) -> Packet:
    """Read a packet of version 3 as views of Scapy's layers. Raise ValueError unless a frequent body fills it."""
    body, packet = _reader(MQTT)(data)
    surplus, packet.payload = _reader(payload_class(packet, body))(body, None, packet)
    if surplus:
        raise ValueError
    return packet


def publication_in(packet: Packet) -> Publish | MQTTPublish | None:
    """Return the body of a PUBLISH packet, or None if it is damaged or the packet is of another type."""
    body = packet.payload
    kind = body.__class__
    if kind is MQTTPublish:
        return body if len(body.topic) == body.length else None
    if kind is Publish:
        return None if body.damage or any(one.damage for one in body.properties) else body
    return None
