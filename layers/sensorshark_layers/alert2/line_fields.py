"""The fields of a receiver's ASCII lines that span several commas."""

import re
from binascii import unhexlify
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark_layers.alert2.mant import FIRST_BLOCK, FIXED_SIZE, LATER_BLOCK, MANT, RELIABLE, AirLink
from sensorshark_layers.core.fields import DecodeError, Location, VirtualField
from sensorshark_layers.core.text_layer import excerpt, split_ending
from sensorshark_layers.core.times import from_calendar, in_utc, iso

TIME_PATTERN = rb"(\d{1,4},\d\d?,\d\d?,\d\d?,\d\d?),(\d\d?(?:\.\d{1,9})?)"
_TIME = re.compile(TIME_PATTERN + rb"(?:,|(?![^\r\n]))")
_TIME_QUALITY = re.compile(rb"\d,(?=\d{4},|0,0,0,0,0,0(?:\.0+)?,(?:0,){2}[01],[01],[01],\d+,\d,[01],[01],\d,\d+,[1-9])")
_HEX_BYTES = re.compile(rb"(?:[0-9A-Fa-f][0-9A-Fa-f],)*+(?:[0-9A-Fa-f]{2}$)?")

# Widths in bits of the MANT header's fields, as an N line lists them.
_MANT_WIDTHS = (2, 3, 1, 1, 1, 4, 3, 1, 1, 3, 12, 16)
_FIXED_TOKENS = re.compile(rb"[^,]*+," * len(_MANT_WIDTHS))


@lru_cache(maxsize=16)
def _numbers(text: bytes) -> tuple[int, ...]:
    return tuple(map(int, text.split(b",")))


class LineTime(NamedTuple):
    """A time as a receiver's line spells it, which need not be a valid one."""

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: float

    @classmethod
    def of(cls, found: re.Match[bytes]) -> "LineTime":
        """Return the time in a match of `TIME_PATTERN`."""
        return tuple.__new__(cls, (*_numbers(found[1]), float(found[2])))  # twice as quick as `_make`

    @property
    def micros(self) -> int | None:
        """The time in Unix microseconds, or None if it is invalid. A receiver without a clock prints zeros."""
        return from_calendar(*self)

    def __str__(self) -> str:
        return "not set" if self.micros is None else iso(self.micros)


class TimeField(Field):
    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, datetime):
            x = in_utc(x)
            return LineTime(x.year, x.month, x.day, x.hour, x.minute, x.second + x.microsecond / 1e6)
        return x

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, LineTime]:
        if not (found := _TIME.match(s)):
            raise DecodeError("syntax", f"Expected a time as year,month,day,hour,minute,second at {excerpt(s)}")
        return s[found.end() :], LineTime.of(found)

    def addfield(self, pkt: Packet, s: bytes, val: LineTime) -> bytes:
        return s + b"%04d,%02d,%02d,%02d,%02d,%09.6f," % val

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return str(x)

    def randval(self) -> None:
        return None


class TimeQualityField(Field):
    """The digit for the clock's quality. A bare line may leave it out, which shows by where the year stands."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int | None]:
        prefixed = pkt.standard and s[:1].isdigit() and s[1:2] == b","
        return (s[2:], int(s[:1])) if prefixed or _TIME_QUALITY.match(s) else (s, None)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s if val is None else s + b"%d," % val


def _hex_tokens(data: bytes) -> bytes:
    return data.hex(",").upper().encode() + b"," if data else b""


def _leading_hex(text: bytes) -> tuple[bytes, bytes]:
    """Return the bytes of the two-digit hex tokens at the front, and the text after them."""
    found = _HEX_BYTES.match(text)
    assert found  # the pattern matches the empty string
    return unhexlify(found[0].replace(b",", b"")), text[found.end() :]


def _decimal(token: bytes, bits: int, what: str) -> int:
    if token.isdigit() and len(token) <= 10 and not (number := int(token)) >> bits:
        return number
    if not token.strip():
        raise DecodeError("truncated", f"The line ends inside {what}")
    raise DecodeError("syntax", f"{excerpt(token)} in {what} is not a number of {bits} bits")


@lru_cache(maxsize=4096)
def _fixed_header(text: bytes) -> bytes:
    """Return the fixed part of a MANT header, given its tokens. It is cached since a station has few headers."""
    word, tokens = 0, text.split(b",") + [b""] * len(_MANT_WIDTHS)
    for token, width in zip(tokens, _MANT_WIDTHS, strict=False):
        word = word << width | _decimal(token, width, "the MANT header")
    return word.to_bytes(FIXED_SIZE)


@lru_cache(maxsize=1024)
def _header_number(token: bytes, size: int) -> bytes:
    """Return a decimal token of a MANT header as `size` bytes. It is cached since a network has few repeaters."""
    return _decimal(token, 8 * size, "the MANT header").to_bytes(size)


def _with_token(text: bytes, header: bytes, size: int) -> tuple[bytes, bytes]:
    """Take the next token off the text and add it to the header as `size` bytes. Return the text and the header."""
    token, _, text = text.partition(b",")
    return text, header + _header_number(token, size)


class _TranscodedField(Field):
    """A binary layer that the line spells out in text."""

    holds_packets = 1
    transcoded = True

    def __init__(self, name: str) -> None:
        super().__init__(name, None)


class MANTTokensField(_TranscodedField):
    """A MANT PDU as an N line spells it: the header's fields in decimal, then the payload in hex."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, MANT]:
        ending, text = split_ending(s)
        text = text.rstrip()
        if fixed := _FIXED_TOKENS.match(text):
            header, text = _fixed_header(fixed[0]), text[fixed.end() :]
        else:
            header, text = _fixed_header(text), b""
        if header[0] & 1:  # has_destination
            text, header = _with_token(text, header, 2)
        if (header[0] >> 3) & 7 == RELIABLE:  # so pdu_id follows
            text, header = _with_token(text, header, 1)
        if header[0] & 2:  # add_path
            text, header = _with_token(text, header, 1)
            for _ in range(header[-1]):
                text, header = _with_token(text, header, 2)
        payload, text = _leading_hex(text)
        pdu = MANT.parse(header + payload, pkt)
        if text and text.strip(b", "):
            unread = s[len(s.rstrip()) - len(text) :]
            raise DecodeError("syntax", f"{excerpt(text)} is not a hex byte", (unread, pdu))
        return ending, pdu

    def addfield(self, pkt: Packet, s: bytes, val: MANT | None) -> bytes:
        data = bytes(val or MANT())
        pdu, word = MANT.parse(data), int.from_bytes(data[:6])
        numbers: list[int] = []
        for width in reversed(_MANT_WIDTHS):
            numbers.insert(0, word & (1 << width) - 1)
            word >>= width
        numbers += [number for number in (pdu.destination, pdu.pdu_id, pdu.path_count) if number is not None]
        numbers += pdu.path or []
        return s + b"".join(b"%d," % number for number in numbers) + _hex_tokens(bytes(pdu.payload))


def read_blocks(text: bytes, needed: int) -> tuple[bytes, list[int], bytes]:
    """Return the data of a P line's blocks, each block's count of symbol errors, and the text after them."""
    data = b""
    errors: list[int] = []
    while len(data) < needed and text:
        token, _, text = text.partition(b",")
        size = _decimal(token, 8, "the AirLink blocks")
        block, _ = _leading_hex(text[: 3 * size])
        data += block
        text = text[3 * len(block) :]
        token, _, after = text.partition(b",")
        if len(block) < size or not token.removeprefix(b"-").isdigit() or len(token) > 4:
            return data, errors, b""
        errors.append(int(token))
        text = after
    return data, errors, text


class SymbolErrorsField(VirtualField):
    """Each block's count of symbol errors, or -1 if it could not be corrected. The counts stand among the blocks."""

    islist = 1

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[int]]:
        return s, read_blocks(split_ending(s)[1], pkt.airlink_length + 2)[1]

    def locate(self, pkt: Packet, s: bytes) -> Location:
        return Location(0, len(split_ending(s)[1]))


class AirLinkBlocksField(_TranscodedField):
    """An AirLink frame as a P line spells it: blocks of a byte count, hex bytes and a count of symbol errors."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, AirLink]:
        ending, text = split_ending(s)
        data, _, text = read_blocks(text, pkt.airlink_length + 2)
        return text + ending, AirLink.parse(data, pkt)

    def addfield(self, pkt: Packet, s: bytes, val: AirLink | None) -> bytes:
        data = bytes(val or AirLink()).ljust(FIRST_BLOCK, b"\x55")
        starts = [0, *range(FIRST_BLOCK, len(data), LATER_BLOCK)]
        errors: Sequence[int] = [*pkt.symbol_errors, *[0] * len(starts)]
        for start, end, count in zip(starts, [*starts[1:], len(data)], errors, strict=False):
            s += b"%d,%s%d," % (end - start, _hex_tokens(data[start:end]), count)
        return s
