"""Finding a receiver's lines and binary frames, MANT PDUs and legacy words in a stream."""

import re

from sensorshark_layers.alert2.binary import PREFIX, frame_extent, is_sound_frame
from sensorshark_layers.alert2.legacy import MESSAGE_SIZE, ALERTBinary, LegacyALERT, is_sound_word
from sensorshark_layers.alert2.lines import RECORD_START, ALERT2Line, ALERT2MANTLine
from sensorshark_layers.alert2.mant import pdu_size
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.decoder import Boundary, Framing
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.text_layer import whole_line_size

_MARKED_WORDS = re.compile(rb"(?=(?:[\x40-\x7f]{2}[\xc0-\xff]{2}){4}|(?:[\xc0-\xff]...){4})", re.DOTALL)
RECORD = re.compile(RECORD_START, re.IGNORECASE)
_RECORD_IN_STREAM = re.compile(rb"(?:^|(?<=[\r\n]))" + RECORD_START)
_PART_OF_A_TIME = re.compile(rb",\d\d?,\d\d?,\d\d?,")
"""Every line without the standard's prefix has this. It begins with a fixed byte, which makes the search quick."""
CLUES = Clues(inside=[re.compile(rb"AL(?:22b|ERT2)"), _PART_OF_A_TIME])


def starts_message(data: bytes) -> bool:
    return bool(RECORD.match(data) or PREFIX.match(data))


def first_message(data: bytes) -> int | None:
    """Return where the first line or frame begins that is certainly a receiver's output, or None."""
    starts = [found.start() for found in PREFIX.finditer(data) if is_sound_frame(data, found.start())][:1]
    may_hold_line = b"ALERT2A," in data or _PART_OF_A_TIME.search(data)
    if may_hold_line and (line := _RECORD_IN_STREAM.search(data)):
        starts.append(line.start())
    return min(starts, default=None)


def _next_message(data: bytes, in_step: bool) -> Boundary:
    start = len(data) - len(data.lstrip(b"\r\n")) if in_step else first_message(data)
    if start is None:
        return (0, 0)
    line_size = whole_line_size(data, start)
    frame = PREFIX.search(data, start, start + line_size if line_size else len(data))
    if frame and (frame.start() == start or is_sound_frame(data, frame.start())):
        _, end = frame_extent(data, frame.start())
        return (frame.start(), end - frame.start() if end and end <= len(data) else 0)
    return (start, line_size)


def _is_whole_mant_line(data: bytes) -> bool:
    line = ALERT2Line.view(data)
    return isinstance(line, ALERT2MANTLine) and line.damage is None and line.pdu.is_whole


class ReceiverFraming(Framing):
    """Cuts a receiver's output into lines and binary frames. In a datagram, a whole N line needs no ending."""

    spans_datagrams = True

    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        skip, size = _next_message(data, in_step)
        if not size and not carrier.is_stream and in_step and _is_whole_mant_line(data[skip:]):
            return skip, len(data) - skip
        return skip, size

    def continues(self, unfinished: bytes, datagram: bytes) -> bool:
        return not starts_message(datagram)


class MANTFraming(Framing):
    spans_datagrams = True

    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        size = pdu_size(data)
        if size is None or size > len(data):
            return (0, 0 if carrier.is_stream else len(data))
        return (0, size)


class LegacyFraming(Framing):
    """Cuts bytes into the four-byte words of legacy ALERT, and finds their start again after noise."""

    spans_datagrams = True

    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        if len(data) < MESSAGE_SIZE:
            return (0, 0 if carrier.is_stream else len(data))
        is_aligned = in_step and is_sound_word(data[:MESSAGE_SIZE])
        overlapping = range(1, MESSAGE_SIZE) if is_aligned else range(len(data))
        if is_aligned and _is_certain(data, 0):
            return (0, MESSAGE_SIZE)
        start = next((at for at in overlapping if _is_certain(data, at)), None)
        if is_aligned or (in_step and not carrier.is_stream and start is None and not len(data) % MESSAGE_SIZE):
            return (start or 0, MESSAGE_SIZE)
        if start is None:
            return (0, 0) if carrier.is_stream else (len(data), 0)
        return (0 if in_step and start and not start % MESSAGE_SIZE else start, MESSAGE_SIZE)


def is_legacy_line(data: bytes, carrier: Carrier) -> bool:
    """Return whether bytes from a serial line hold four sound legacy words in a row.

    The ASCII format does not count, since any digits would pass for it.
    """
    if carrier is not Carrier.SERIAL:
        return False
    for found in _MARKED_WORDS.finditer(data):
        starts = range(found.start(), found.start() + 4 * MESSAGE_SIZE, MESSAGE_SIZE)
        words = [data[at : at + MESSAGE_SIZE] for at in starts]
        if all(map(is_sound_word, words)) and len(set(words[0])) > 1:
            return True
    return False


def _is_certain(data: bytes, at: int) -> bool:
    """Return whether a legacy word surely begins at `at`.

    The marker bits prove a binary word. The other formats need a second sound word to follow, because a CRC of six bits
    can match by chance, and ASCII words can be read at any offset.
    """
    word, following = data[at : at + MESSAGE_SIZE], data[at + MESSAGE_SIZE : at + 2 * MESSAGE_SIZE]
    return is_sound_word(word) and (LegacyALERT.variant_for(word) is ALERTBinary or is_sound_word(following))
