"""The message layer of the Isotel Sensor Network, and the devices that describe themselves on it."""

from sensorshark_layers.isn.device import ISNDevice
from sensorshark_layers.isn.language.inverse import ISNWriteError
from sensorshark_layers.isn.layers import (
    ISN,
    ISNCompactFrame,
    ISNJumboFrame,
    ISNLongFrame,
    ISNLongTransport,
    ISNMessage,
    ISNPing,
    ISNShortFrame,
    ISNShortTransport,
    ISNUserStream,
    bind_isn,
)

__all__ = [
    "ISN",
    "ISNCompactFrame",
    "ISNDevice",
    "ISNJumboFrame",
    "ISNLongFrame",
    "ISNLongTransport",
    "ISNMessage",
    "ISNPing",
    "ISNShortFrame",
    "ISNShortTransport",
    "ISNUserStream",
    "ISNWriteError",
    "bind_isn",
]
