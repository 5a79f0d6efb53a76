"""Finding a WebSocket's handshake and frames in a stream, and telling that they carry MQTT."""

import re
from typing import NamedTuple

from sensorshark_layers.carriers.mqtt.framing import is_connect, is_publish, is_whole_packets
from sensorshark_layers.carriers.websocket.layers import CLOSE, EXTENDED_SIZES, KEY_SIZE, OPCODES, unmask
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.decoder import Boundary, Framing
from sensorshark_layers.core.message import Carrier

_HTTP = (b"GET ", b"HTTP")
_END_OF_HEADERS = b"\r\n\r\n"
_ASKS_FOR_MQTT = re.compile(rb"\r\nSec-WebSocket-Protocol:[^\r]*mqtt", re.IGNORECASE)
_OTHER_EXTENSIONS = 0x30
_LONGEST_CONTROL = 125
_LONGEST_FRAME = 2**32
_ENOUGH_TO_TELL = 520
"""So many bytes hold the header and the topic of any PUBLISH that is worth resynchronising on."""
_ENOUGH_IN_A_ROW = 4

_FIRST_BYTE = re.compile(rb"[\x02\x42\x82\xc2\x88-\x8a]")
_MAY_HOLD_MQTT = re.compile(
    rb"""\x82(?=
        (?:[\x05-\x7d]|\x7e..) [\x30-\x3d] [\x80-\xff]? [\x00-\x7f] \x00    # a PUBLISH in clear
      | (?:[\x85-\xfd]|\xfe..) (?: ..(.)...\1 | ...(.)...\2 )               # masked, a zero equals its byte of the key
    )""",
    re.VERBOSE | re.DOTALL,
)
"""Finds binary frames whose data has a zero where the length of an MQTT topic or protocol name begins.

All unknown TCP traffic is searched with it, which is why it is a regular expression.
"""
CLUES = Clues(inside=[re.compile(rb"\r\nSec-WebSocket-Protocol:", re.IGNORECASE), _MAY_HOLD_MQTT])


class _Extent(NamedTuple):
    """Where a frame's key, its data and the next frame begin. They may lie beyond the bytes that have come."""

    key_at: int
    data_at: int
    end: int


def _extent(data: bytes, start: int) -> _Extent | None:
    """Return the extent of the frame at `start`, or None if no frame can begin so."""
    first, second = data[start], int.from_bytes(data[start + 1 : start + 2])
    opcode, size = first & 0x0F, second & 0x7F
    if first & _OTHER_EXTENSIONS or opcode not in OPCODES:
        return None
    if opcode >= CLOSE and (first >> 4 != 0b1000 or size > _LONGEST_CONTROL):
        return None
    key_at = start + 2 + EXTENDED_SIZES.get(size, 0)
    if size in EXTENDED_SIZES:
        size = int.from_bytes(data[start + 2 : key_at])
    data_at = key_at + (KEY_SIZE if second & 0x80 else 0)
    return _Extent(key_at, data_at, data_at + size) if size < _LONGEST_FRAME else None


def _opens_with_mqtt(data: bytes, extent: _Extent) -> bool:
    opening = data[extent.data_at : min(extent.end, extent.data_at + _ENOUGH_TO_TELL)]
    opening = unmask(opening, data[extent.key_at : extent.data_at])
    return bool(opening) and (is_connect(opening) or is_publish(opening, 0))


def is_handshake(data: bytes) -> bool:
    """Return whether a message of the stream is HTTP, or the start of it. No frame begins with these letters."""
    return any(word.startswith(data[: len(word)]) for word in _HTTP)


def carries_mqtt(data: bytes) -> bool:
    """Return whether these bytes hold a handshake that asks for MQTT, or a frame that is filled by MQTT packets."""
    if data.startswith(_HTTP) and _ASKS_FOR_MQTT.search(data):
        return True
    for found in _MAY_HOLD_MQTT.finditer(data):
        extent = _extent(data, found.start())
        if extent and extent.end <= len(data) and _opens_with_mqtt(data, extent):
            key = data[extent.key_at : extent.data_at]
            if is_whole_packets(unmask(data[extent.data_at : extent.end], key)):
                return True
    return False


def _is_sure_start(data: bytes, start: int) -> bool:
    """Return whether a frame at `start` opens with MQTT, or begins a run that is long or ends with the data."""
    extent = _extent(data, start)
    if extent and _MAY_HOLD_MQTT.match(data, start) and _opens_with_mqtt(data, extent):
        return True
    for _ in range(_ENOUGH_IN_A_ROW):
        if extent is None or extent.end >= len(data):
            return extent is not None and extent.end == len(data)
        extent = _extent(data, extent.end)
    return extent is not None


class FrameFraming(Framing):
    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        if is_handshake(data) and (in_step or data.startswith(_HTTP)):
            headers, end, _ = data.partition(_END_OF_HEADERS)
            return (0, len(headers + end) if end else 0)
        start: int | None = 0
        if not (in_step and _extent(data, 0)):
            candidates = (found.start() for found in _FIRST_BYTE.finditer(data))
            start = next((at for at in candidates if _is_sure_start(data, at)), None)
        if start is None or (extent := _extent(data, start)) is None:
            return (len(data) if in_step else 0, 0)
        return (start, extent.end - start if extent.end <= len(data) else 0)
