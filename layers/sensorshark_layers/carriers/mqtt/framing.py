"""Finding MQTT packets in a stream."""

import re

from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.decoder import Boundary, Framing
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.wording import decode_text

DEFAULT_PORT = 1883

CONNECT, PUBLISH = 1, 3
_PROTOCOL_NAMES = (b"\x00\x04MQTT", b"\x00\x06MQIsdp")
_FLAGS = {6: 2, 8: 2, 10: 2}
"""By packet type, what the low four bits of the first byte must be, if not 0."""
CLUES = Clues(opening=[re.compile(rb"\x10")])
"""The first byte of a CONNECT."""


def read_length(data: bytes, at: int) -> tuple[int, int] | None:
    """Return a length of up to four 7-bit groups, low group first, and the offset after it, or None if unfinished."""
    length = 0
    for index, byte in enumerate(data[at : at + 4]):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return length, at + index + 1
    return None


def is_connect(data: bytes) -> bool:
    length = read_length(data, 1) if data[:1] == b"\x10" else None
    return length is not None and data.startswith(_PROTOCOL_NAMES, length[1])


def _is_fixed_header(data: bytes, at: int) -> bool:
    kind, flags = divmod(data[at], 16)
    if len(data) >= at + 5 and read_length(data, at + 1) is None:
        return False
    if kind == PUBLISH:
        return flags & 6 != 6  # there is no QoS 3
    return kind != 0 and flags == _FLAGS.get(kind, 0)


def is_publish(data: bytes, at: int) -> bool:
    """Return whether a PUBLISH with a printable topic that fits begins at `at`. That is enough to resynchronise on."""
    if data[at] >> 4 != PUBLISH or not (found := read_length(data, at + 1)):
        return False
    length, body = found
    size = int.from_bytes(data[body : body + 2])
    topic = data[body + 2 : body + 2 + size]
    return 0 < size <= min(length - 2, 512) and len(topic) == size and decode_text(topic).isprintable()


def is_whole_packets(data: bytes) -> bool:
    """Return whether the data is filled exactly by MQTT packets."""
    at = 0
    while at < len(data) and _is_fixed_header(data, at) and (found := read_length(data, at + 1)):
        at = sum(found)
    return at == len(data)


class PacketFraming(Framing):
    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        start: int | None = 0
        if not (_is_fixed_header(data, 0) if in_step else is_connect(data)):
            start = next((at for at in range(len(data)) if is_publish(data, at)), None)
        if start is None:
            return (len(data) if in_step else 0, 0)
        found = read_length(data, start + 1)
        return (start, sum(found) - start if found and sum(found) <= len(data) else 0)
