"""The encodings of Generic Payload: VAU lengths, values, quality and timestamps."""

from datetime import datetime
from functools import lru_cache
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet
from scapy.volatile import RandNum

from sensorshark_layers.core.fields import (
    DecodeError,
    IntegerField,
    pack_float,
    pack_integer,
    spelled,
    take,
    unpack_float,
    wire_of,
)
from sensorshark_layers.core.reading import STATE, Series, Traits
from sensorshark_layers.core.times import SECOND, iso, to_micros
from sensorshark_layers.core.wording import decode_text, encode_text, number, printable

DATA_TYPES = dict(
    enumerate(
        (
            *("Extended", "Boolean", "Dbpos", "Int8", "Int8u", "Int16", "Int16u", "Int32", "Int32u", "Int64", "Int64u"),
            *("Float32", "Float64", "Octet-String", "Unicode-String", "Bit-string"),
        )
    )
)
BOOLEAN, DBPOS, FLOAT32, FLOAT64, OCTETS, UNICODE, BITS = 1, 2, 11, 12, 13, 14, 15
INTEGERS = {
    BOOLEAN: (1, False),
    DBPOS: (1, False),
    3: (1, True),
    4: (1, False),
    5: (2, True),
    6: (2, False),
    7: (4, True),
    8: (4, False),
    9: (8, True),
    10: (8, False),
}
"""For each data type that is an integer, its size in bytes and whether it is signed."""
FLOATS = {FLOAT32: 4, FLOAT64: 8}
POSITIONS = ("INTERMEDIATE", "OFF", "ON", "INVALID")

QUALITY_FLAGS = {
    1 << bit: name
    for bit, name in (
        *enumerate(("INVALID", "QUESTIONABLE", "OVERFLOW", "OUTOFRANGE", "BAD_REFERENCE", "OSCILLATORY", "FAILURE")),
        *enumerate(("OUT_DATED", "INACCURATE", "INCONSISTENT", "TRANSIENT", "CARRY", "COUNTER_ADJUSTED", "DERIVED"), 7),
        *enumerate(("PROTOCOL_COMMUNICATION_LOST", "ADH_COMMUNICATION_LOST"), 14),
        *enumerate(("SUBSTITUTED", "TEST", "OPERATOR_BLOCKED"), 21),
    )
}
RESERVED_QUALITY, RESERVED_STAMP = 0x1F_0000, 0xF0_0000

LONGEST_VAU = 4


def read_vau(data: bytes, at: int = 0) -> tuple[int, int] | None:
    """Return the variable-length unsigned integer at `at` and the offset after it, or None if the data ends first."""
    value = 0
    for index, byte in enumerate(data[at : at + LONGEST_VAU]):
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value, at + index + 1
    if len(data) >= at + LONGEST_VAU:
        raise DecodeError("vau", f"A VAU goes on for more than {LONGEST_VAU} bytes")
    return None


def pack_vau(value: int) -> bytes:
    if not 0 <= value < 128**LONGEST_VAU:
        raise ValueError(f"a VAU holds 28 bits, which {value} does not fit")
    shifts = range(7 * ((max(value, 1).bit_length() - 1) // 7), -1, -7)
    return bytes(value >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)


class VAUField(Field):
    """A variable-length unsigned integer: big-endian groups of 7 bits, the top bit set on all but the last."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        if s and s[0] < 0x80:  # nearly every one is a single byte
            return s[1:], s[0]
        if (found := read_vau(s)) is None:
            raise DecodeError("truncated", f"The data ends in or before the VAU {self.name}")
        value, size = found
        return s[size:], spelled(value, s[:size]) if s[0] == 0x80 else value

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s + (wire_of(val) or pack_vau(self.i2m(pkt, val)))

    def i2len(self, pkt: Packet, x: int | None) -> int:
        return len(self.addfield(pkt, b"", x))

    def randval(self) -> RandNum:
        return RandNum(0, 128**LONGEST_VAU - 1)


class ValueLengthField(VAUField):
    """The length of a string in bytes, or of a bit string in bits."""

    def i2m(self, pkt: Packet, x: int | None) -> int:
        if x is not None:
            return x
        value = pkt.getfieldval("value")
        return len(value) if pkt.data_type == BITS and isinstance(value, str) else len(_string_bytes(pkt, value))


class PaddedBits(str):
    """A bit string whose padding was not zero, as it should have been."""

    __slots__ = ("wire",)
    wire: bytes


def _string_bytes(pkt: Packet, value: Any) -> bytes:
    if isinstance(value, PaddedBits):
        return value.wire
    if pkt.data_type == BITS and isinstance(value, str):
        padding = -len(value) % 8
        return (int(value or "0", 2) << padding).to_bytes((len(value) + padding) // 8)
    return encode_text(value) if isinstance(value, str | bytes) else b""


class DataValueField(Field):
    """An object's value: an int, a float, bytes or text, as `data_type` says. A bit string is text such as "0110"."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        data_type = pkt.data_type
        if integer := INTEGERS.get(data_type):
            rest, data = take(s, integer[0], DATA_TYPES[data_type])
            return rest, int.from_bytes(data, signed=integer[1])
        if size := FLOATS.get(data_type):
            rest, data = take(s, size, DATA_TYPES[data_type])
            return rest, unpack_float(data)
        if data_type not in (OCTETS, UNICODE, BITS):
            raise DecodeError(
                "data_type", f"Data type {data_type} ({DATA_TYPES.get(data_type, 'reserved')}) has no known size"
            )
        length = pkt.value_length
        rest, data = take(s, (length + 7) // 8 if data_type == BITS else length, DATA_TYPES[data_type])
        if data_type == OCTETS:
            return rest, data
        if data_type == UNICODE:
            return rest, decode_text(data)
        return rest, _bits(data, length)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        if isinstance(val, str) and pkt.data_type == DBPOS:
            val = POSITIONS.index(val)
        if integer := INTEGERS.get(pkt.data_type):
            return s + pack_integer(val or 0, integer[0], integer[1], DATA_TYPES[pkt.data_type])
        if size := FLOATS.get(pkt.data_type):
            return s + pack_float(0.0 if val is None else val, size)
        return s + _string_bytes(pkt, val)

    def i2repr(self, pkt: Packet, x: Any) -> str:
        if isinstance(x, int) and pkt.data_type == DBPOS:
            return POSITIONS[x & 3]
        if isinstance(x, bytes):
            return x.hex()
        return number(x) if isinstance(x, float) else printable(str(x))


def meaning(data_type: int, value: Any) -> tuple[Any, str | None]:
    """Return a reading's value and label for a value as it was sent. Only a double position has a label."""
    if value is None or data_type > DBPOS:
        return value, None
    return (int(bool(value)), None) if data_type == BOOLEAN else (value & 3, POSITIONS[value & 3])


def _bits(data: bytes, length: int) -> str:
    text = f"{int.from_bytes(data):0{8 * len(data)}b}"
    if "1" not in text[length:]:
        return text[:length]
    padded = PaddedBits(text[:length])
    padded.wire = data
    return padded


def quality_names(quality: int) -> str | None:
    """Return the names of the quality flags that are set, joined by "|", or None if the quality is good."""
    if not quality:
        return None
    names = [name for flag, name in QUALITY_FLAGS.items() if quality & flag]
    return "|".join([*names, "RESERVED"] if quality & RESERVED_QUALITY else names)


_TRAITS = {
    # An integer's span matters only if the names file calls it a counter.
    **{data_type: Traits(span=256**size) for data_type, (size, _) in INTEGERS.items()},
    BOOLEAN: STATE,
    DBPOS: STATE,
    BITS: Traits(is_bit_string=True),
}


@lru_cache(maxsize=4096)
def series_for(source: str, address: int, quality: int, data_type: int | None = None) -> Series:
    return Series("gpayload", source, str(address), None, quality_names(quality), traits=_TRAITS.get(data_type or 0))


class QualityField(IntegerField):
    """The 24 quality flags, held as an integer. It may be set by their names too: "INVALID|FAILURE"."""

    def __init__(self, name: str) -> None:
        super().__init__(name, None, 3)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if not isinstance(x, str):
            return x
        flags = {"GOOD": 0} | {name: flag for flag, name in QUALITY_FLAGS.items()}
        return sum(flags[name] for name in set(x.split("|")))

    def i2repr(self, pkt: Packet, x: Any) -> str:
        if not isinstance(x, int):
            return repr(x)
        return quality_names(x) or "GOOD"


def timestamp_micros(stamp: int) -> int | None:
    """Return a timestamp in Unix microseconds, or None if its microseconds make up a second or more."""
    seconds, micros = stamp >> 24, stamp & 0xF_FFFF
    return seconds * SECOND + micros if micros < SECOND else None


class TimestampField(IntegerField):
    """A timestamp, held as sent: seconds, four reserved bits and microseconds. It may be set to a `datetime` too."""

    def __init__(self, name: str) -> None:
        super().__init__(name, None, 7)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, datetime):
            seconds, micros = divmod(to_micros(x), SECOND)
            return seconds << 24 | micros
        return x

    def i2repr(self, pkt: Packet, x: Any) -> str:
        micros = timestamp_micros(x) if isinstance(x, int) else None
        return repr(x) if micros is None else iso(micros)

    filter_value = i2repr
