"""ISN's four kinds of frame, their CRCs, and finding them among other bytes."""

import re
import zlib
from binascii import crc_hqx
from collections.abc import Callable
from typing import NamedTuple

from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.decoder import Boundary, Framing
from sensorshark_layers.core.message import Carrier

PING, LONG_TRANSPORT, SHORT_TRANSPORT, MESSAGE = 0x00, 0x7D, 0x7E, 0x7F
USER_STREAMS = range(0x01, 0x10)


def _crc8_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1) ^ 0x4D if crc & 0x80 else crc << 1
    return crc & 0xFF


_CRC8 = bytes(map(_crc8_of_byte, range(256)))
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_BEFORE_MESSAGE = re.compile(rb"(?=[\x80-\xff]\x7f|[\x10-\x3f].\x7f)", re.DOTALL)
"""Matches where a frame's header is followed by a message's protocol id."""
CLUES = Clues(opening=[_BEFORE_MESSAGE])
_BEFORE_UNIT = re.compile(rb"(?=[\x80-\xff][\x7d-\x7f]|[\x10-\x3f].[\x01-\x0f\x7d-\x7f])", re.DOTALL)
"""Matches where a frame's header is followed by the protocol id of a message or a channel."""
_WHITE_SPACE = b"\t\n\r"
_TEXT = re.compile(rb"[\x00\x07-\x0d\x11\x13\x1b\x20-\x7e\x80-\xff]*")
"""Matches what a terminal prints, in any encoding and with its control codes, and any pings among it."""
_PROTOCOL_IDS = frozenset((*USER_STREAMS, *range(0x7C, 0x80))) - frozenset(_WHITE_SPACE)
_LONGEST_USUAL_MESSAGE = 300
"""The vendor's library counts a message's bytes in 8 bits."""


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRC8[crc ^ byte]
    return crc


def crc32(data: bytes) -> int:
    """Return the CRC-32/BZIP2 of the data, which is zlib's CRC with all bits in the other order."""
    return int.from_bytes(zlib.crc32(data.translate(_MIRRORED)).to_bytes(4).translate(_MIRRORED), "little")


class FrameKind(NamedTuple):
    """One of the four kinds of frame. Its header ends with a length field, which holds the content's size less one."""

    name: str
    header_size: int
    length_bits: int
    crc_size: int
    crc: Callable[[bytes], int]

    @property
    def capacity(self) -> int:
        """The most bytes of content that such a frame holds."""
        return 1 << self.length_bits

    def length_field(self, size: int) -> int:
        """Return the length field for content of this size, or raise ValueError if the frame cannot hold it."""
        if not 0 < size <= self.capacity:
            raise ValueError(f"a {self.name} frame holds 1 to {self.capacity} bytes, not {size}")
        return size - 1


SHORT = FrameKind("short", 1, 6, 0, lambda _: 0)
COMPACT = FrameKind("compact", 1, 6, 1, crc8)
LONG = FrameKind("long", 2, 12, 2, lambda data: crc_hqx(data, 0xFFFF))
JUMBO = FrameKind("jumbo", 2, 13, 4, crc32)

KIND_BY_FIRST_BYTE = (
    *[None] * 0x10,
    *[LONG] * 0x10,
    *[JUMBO] * 0x20,
    *[None] * 0x40,
    *[COMPACT] * 0x40,
    *[SHORT] * 0x40,
)


def frame_end(data: bytes, start: int = 0) -> int:
    """Return where the frame at `start` ends according to its header, which may be beyond the data."""
    kind = KIND_BY_FIRST_BYTE[data[start]]
    assert kind
    length = int.from_bytes(data[start : start + kind.header_size].ljust(kind.header_size, b"\0")) % 2**kind.length_bits
    return start + kind.header_size + length + 1 + kind.crc_size


def crc_fits(data: bytes, start: int = 0) -> bool:
    """Return whether the frame at `start` is whole and has the right CRC. A short frame need only be whole."""
    kind, end = KIND_BY_FIRST_BYTE[data[start]], frame_end(data, start)
    assert kind
    crc_start = end - kind.crc_size
    return end <= len(data) and kind.crc(data[start:crc_start]) == int.from_bytes(data[crc_start:end])


def is_sound_frame(data: bytes, start: int = 0) -> bool:
    """Return whether a frame so surely begins at `start` that a stream can be resynchronised there.

    Its CRC must fit. If that has 8 bits or none, the frame must also hold a message or a transport header.
    """
    kind = KIND_BY_FIRST_BYTE[data[start]] if start < len(data) else None
    if kind is None or not may_start_frame(data, start):
        return False
    return (kind.crc_size > 1 or data[start + 1 : start + 2] in (b"\x7d", b"\x7e", b"\x7f")) and crc_fits(data, start)


def is_framed_line(data: bytes) -> bool:
    """Return whether bytes from a serial line hold ISN frames.

    It takes a run of frames that noise would match less than once in 2**28 places, or one frame with a descriptor.
    """
    for start in (found.start() for found in _BEFORE_MESSAGE.finditer(data)):
        at, bits = start, 0
        while at < len(data) and (kind := KIND_BY_FIRST_BYTE[data[at]]) and is_sound_frame(data, at):
            frame = data[at : frame_end(data, at)]
            at += len(frame)
            bits += 10 + 8 * kind.crc_size
            if bits >= 28 or b"%T0{" in frame or b"}={%" in frame:
                return True
    return False


def in_frame(message: bytes, kind: FrameKind | None = None) -> bytes:
    """Return the message in a frame, or raise ValueError if it does not fit.

    By default the frame is compact if that is enough, and otherwise long.
    """
    kind = kind or (COMPACT if len(message) <= COMPACT.capacity else LONG)
    marker = KIND_BY_FIRST_BYTE.index(kind) << 8 * (kind.header_size - 1)
    framed = (marker | kind.length_field(len(message))).to_bytes(kind.header_size) + message
    return framed + kind.crc(framed).to_bytes(kind.crc_size)


def for_a_stream(unit: bytes) -> list[bytes]:
    """Return a datagram's unit as a stream needs it, or nothing if it is too long for a frame.

    A unit without a frame gets a long one whatever its size, because each kind of frame is a channel of its own.
    """
    if unit[0] not in (*USER_STREAMS, LONG_TRANSPORT, SHORT_TRANSPORT, MESSAGE):
        return [unit]
    return [in_frame(unit, LONG)] if len(unit) <= LONG.capacity else []


def may_start_frame(data: bytes, start: int = 0) -> bool:
    """Return whether a frame may begin at `start`.

    The headers of long and jumbo frames look like text, so one that more text follows counts only if its CRC fits.
    """
    kind = KIND_BY_FIRST_BYTE[data[start]]
    if kind is None or kind.header_size == 1 or start + 2 >= len(data):
        return kind is not None
    content = data[start + 2]
    is_text = 0x20 <= content < LONG_TRANSPORT or content in _WHITE_SPACE
    return not is_text or crc_fits(data, start)


def is_terminal_text(piece: bytes, is_stream: bool) -> bool:
    """Return whether a piece that `UnitFraming` gave is text, though it may begin like a frame."""
    if not (kind := KIND_BY_FIRST_BYTE[piece[0]]):
        return is_stream and piece[0] != PING
    if kind.header_size == 1:  # such as the letter °, cut off where a real frame began
        return is_stream and frame_end(piece) > len(piece) and not _has_protocol_id(piece, kind)
    if len(piece) <= kind.header_size or not may_start_frame(piece):
        return True
    return is_stream and frame_end(piece) > len(piece) and (_is_text(piece) or not _has_protocol_id(piece, kind))


def _is_text(data: bytes) -> bool:
    return _TEXT.fullmatch(data) is not None


def _has_protocol_id(data: bytes, kind: FrameKind) -> bool:
    return len(data) > kind.header_size and data[kind.header_size] in _PROTOCOL_IDS


def _may_hold_a_unit(data: bytes, end: int) -> bool:
    """Return whether a short frame begins as one should. It has no CRC to tell it from a letter of UTF-8."""
    if len(data) < 2 or _has_protocol_id(data, SHORT) or data[1] == PING:
        return True
    return KIND_BY_FIRST_BYTE[data[1]] is not None and (len(data) < 3 or frame_end(data, 1) <= end)


def _rival_frame(data: bytes, kind: FrameKind, end: int) -> int | None:
    """Return where a sound frame begins inside a supposed frame, if that disproves the supposed one.

    A prompt or a dot looks like the header of a frame of thousands of bytes, and waiting for those would hold back all
    that follows. A likely frame is disproved only if it is all text so far, since frames may hold frames.
    """
    is_message = data[kind.header_size : kind.header_size + 1] == b"\x7f"
    is_likely = _has_protocol_id(data, kind) and not (is_message and end > _LONGEST_USUAL_MESSAGE)
    if is_likely and kind.header_size == 1:
        return None
    text = _TEXT.match(data)
    last_start = text.end() if is_likely and text else end
    for at in (found.start() for found in _BEFORE_UNIT.finditer(data, 1, min(last_start + 3, len(data)))):
        if at <= last_start and at < end and is_sound_frame(data, at):
            # A short frame has no CRC, and so does not outweigh a descriptor of that length in a jumbo frame.
            is_unchecked = KIND_BY_FIRST_BYTE[data[at]] is SHORT
            if not (is_unchecked and is_likely and is_message and data[kind.header_size + 1 :] >= b"\x80"):
                return at
    return None


def _text_end(data: bytes) -> int:
    """Return where terminal text ends: after a line feed, or before a ping or a possible frame."""
    ends = (at for at in range(1, len(data)) if data[at - 1] == 0x0A or data[at] == PING or may_start_frame(data, at))
    return next(ends, len(data))


class UnitFraming(Framing):
    """Cuts bytes into frames, runs of pings, unframed units and terminal text."""

    spans_datagrams = True

    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        """Find the next piece. A unit without a frame runs to the end of its datagram, but in a stream it is text."""
        if not in_step:
            start = next((at for at in range(len(data)) if is_sound_frame(data, at)), None)
            return (0, 0) if start is None else (start, frame_end(data, start) - start)
        first = data[0]
        if first == PING:
            return (0, len(data) - len(data.lstrip(b"\0")))
        if not may_start_frame(data):
            runs_to_the_end = not carrier.is_stream and (first in USER_STREAMS or first >= LONG_TRANSPORT)
            return (0, len(data) if runs_to_the_end else _text_end(data))
        kind, end = KIND_BY_FIRST_BYTE[first], frame_end(data)
        assert kind
        if carrier.is_stream and kind is SHORT and not _may_hold_a_unit(data, end):
            return (0, 1)
        if end > len(data):
            rival = _rival_frame(data, kind, end) if carrier.is_stream else None
            return (0, rival or 0)
        if crc_fits(data):
            return (0, end)
        if carrier.is_stream and (rival := _rival_frame(data, kind, end)):
            return (0, rival)
        # The length may be what is damaged, so the frame must not swallow the good ones after it.
        return (0, next((at for at in range(1, end) if data[at] < 0xC0 and is_sound_frame(data, at)), end))

    def continues(self, unfinished: bytes, datagram: bytes) -> bool:
        joined, stands_alone = unfinished + datagram, is_sound_frame(datagram)
        if (end := frame_end(joined)) > len(joined):
            return not stands_alone
        return crc_fits(joined) and (
            KIND_BY_FIRST_BYTE[joined[0]] is not SHORT or end == len(joined) or not stands_alone
        )
