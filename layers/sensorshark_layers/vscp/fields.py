"""The fields of VSCP: GUIDs, class and type, and coded values."""

import re
from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from typing import Any, NamedTuple

from scapy.fields import BitField, Field, LongField
from scapy.packet import Packet
from scapy.volatile import RandNum

from sensorshark_layers.core.fields import (
    DecodeError,
    Derived,
    OctetsField,
    pack_float,
    pack_integer,
    spelled,
    take,
    unpack_float,
    whole,
    wire_of,
)
from sensorshark_layers.core.times import LATEST, from_calendar, iso
from sensorshark_layers.core.wording import decode_text, encode_text, number, printable
from sensorshark_layers.vscp.classes import class_name, type_name

GUID_SIZE = 16
NO_GUID = bytes(GUID_SIZE)
_FULL_GUID = re.compile(":".join(["[0-9A-Fa-f][0-9A-Fa-f]"] * GUID_SIZE))
_GUID_GROUPS = re.compile(r"[0-9A-Fa-f]{1,32}(?:[:-][0-9A-Fa-f]{1,32})*")


def guid_text(guid: bytes) -> str:
    return guid.hex(":").upper()


def parse_guid(text: str) -> bytes:
    """Return the 16 bytes of a GUID, or raise ValueError.

    The text is colon-separated hex, a UUID, or a short form: `-` is all zeros, `::1` or `*:1` is padded with FF, and
    `-:1` with 00.
    """
    if _FULL_GUID.fullmatch(text):  # the usual form
        return bytes.fromhex(text.replace(":", ""))
    text = text.strip().strip("{}")
    fill = b""
    if text.startswith(("::", "*")):
        fill = b"\xff"
    elif text.startswith("-") or not text:
        fill = b"\0"
    text = text.lstrip("*:-")
    if text and not _GUID_GROUPS.fullmatch(text):
        raise ValueError
    guid = b"".join(bytes.fromhex("0" * (len(group) % 2) + group) for group in re.split("[:-]", text))
    if len(guid) > GUID_SIZE or (len(guid) < GUID_SIZE and not fill):
        raise ValueError
    return guid.rjust(GUID_SIZE, fill or b"\0")


def parse_number(text: str | int) -> int:
    """Return an unsigned number that is given as an int, in decimal, or after 0x, 0o or 0b, or raise ValueError."""
    if isinstance(text, str) and re.fullmatch(r"\s*(\d{1,20}|0[xob][0-9a-f]{1,64})\s*", text, re.IGNORECASE | re.ASCII):
        return int(text, 10 if text.strip().isdigit() else 0)
    if type(text) is not int or not 0 <= text < 2**64:
        raise ValueError
    return text


class ShowsGUID:
    """A mixin for a field that holds a GUID as bytes, shows it as text, and may be set from text."""

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return parse_guid(x) if isinstance(x, str) else x

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return guid_text(x) if isinstance(x, bytes) else repr(x)


class ShowsClass:
    """A mixin for a field that shows a class by its name."""

    names = True

    def i2repr(self, pkt: Packet, x: Any) -> str:
        name = class_name(x) if isinstance(x, int) else None
        return name or str(x)


class ShowsType:
    """A mixin for a field that shows a type by its name within the event's class."""

    names = True

    def i2repr(self, pkt: Packet, x: Any) -> str:
        vscp_class = pkt.getfieldval("vscp_class") if pkt is not None else None
        name = type_name(vscp_class, x) if isinstance(x, int) and isinstance(vscp_class, int) else None
        return name or str(x)


class InNanoseconds:
    """A mixin for a field of Unix nanoseconds, which gives its value as a date too."""

    @staticmethod
    def instant(nanos: int) -> str | None:
        return iso(nanos // 1000) if nanos // 1000 < LATEST else None


class NanosecondsField(InNanoseconds, LongField):
    pass


class GUIDField(ShowsGUID, OctetsField):
    def __init__(self, name: str) -> None:
        super().__init__(name, NO_GUID, GUID_SIZE)


class ClassField(ShowsClass, BitField):
    pass


class TypeField(ShowsType, BitField):
    pass


class DateAndTime(NamedTuple):
    year: int = 0
    month: int = 0
    day: int = 0
    hour: int = 0
    minute: int = 0
    second: int = 0

    @classmethod
    def from_bytes(cls, data: bytes) -> "DateAndTime":
        return cls(int.from_bytes(data[:2]), *data[2:])

    def __str__(self) -> str:
        micros = from_calendar(*self)
        if micros is not None:
            return iso(micros)
        return f"not a date: {tuple(self)}" if any(self) else "not set"


class CalendarField(OctetsField):
    def __init__(self, name: str) -> None:
        super().__init__(name, DateAndTime(), 7)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return DateAndTime(*x.utctimetuple()[:6]) if isinstance(x, datetime) else x

    def m2i(self, pkt: Packet, x: bytes) -> DateAndTime:
        return DateAndTime.from_bytes(x)

    def i2m(self, pkt: Packet, x: DateAndTime) -> bytes:
        return x.year.to_bytes(2) + bytes(x[1:])

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return str(x)

    def randval(self) -> None:
        return None


class Coding(IntEnum):
    BITS = 0
    BYTES = 1
    STRING = 2
    INTEGER = 3
    NORMALIZED = 4
    FLOAT = 5
    DOUBLE = 6


FLOAT_SIZES = {Coding.FLOAT: 4, Coding.DOUBLE: 8}
LONGEST_INTEGER = 7


class _SizedDecimal(Decimal):
    """A decimal that remembers how many bytes its mantissa was sent in."""

    size: int


def _as_decimal(value: Any) -> Decimal:
    return value if isinstance(value, Decimal) else Decimal(str(value))


def _signed_bytes(value: int, at_least: int = 1) -> bytes:
    return value.to_bytes(max((~value if value < 0 else value).bit_length() // 8 + 1, at_least), signed=True)


class ExponentField(Derived, Field):
    """The normalizer byte: a power of ten, as sign and magnitude. Left None, it is the largest that is exact."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        rest, data = take(s, 1, "a normalized integer")
        if data == b"\x80":  # minus zero, which building must give back
            return rest, spelled(0, data)
        magnitude = data[0] & 0x7F
        return rest, -magnitude if data[0] & 0x80 else magnitude

    @staticmethod
    def derive(pkt: Packet) -> int:
        return int(_as_decimal(pkt.getfieldval("value")).normalize().as_tuple().exponent)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        exponent = self.i2h(pkt, val) or 0
        if abs(exponent) > 127:
            raise ValueError(f"the exponent must be from -127 to 127, not {exponent}")
        return s + (wire_of(val) or bytes([abs(exponent) | (0x80 if exponent < 0 else 0)]))


class CodedValueField(Field):
    """A measurement's value, whose type follows from `coding`.

    It is text such as "0110" for bits, or else bytes, a string, an int, an exact Decimal or a float.
    """

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        coding = pkt.coding
        if size := FLOAT_SIZES.get(coding):
            rest, data = take(s, size, "a floating-point value")
            return rest, unpack_float(data)
        if coding > Coding.DOUBLE:
            raise DecodeError("coding", f"Data coding {coding} is reserved, so the value cannot be read")
        if not s:
            raise DecodeError("truncated", "The coding byte is not followed by a value")
        if coding <= Coding.STRING:
            if coding == Coding.BITS:
                return b"", f"{int.from_bytes(s):0{8 * len(s)}b}"
            return b"", s if coding == Coding.BYTES else decode_text(s)
        if len(s) > LONGEST_INTEGER:
            raise DecodeError("value_size", f"An integer has at most {LONGEST_INTEGER} bytes, not {len(s)}")
        integer = int.from_bytes(s, signed=True)
        if coding == Coding.INTEGER:
            return b"", integer if len(s) == 1 else spelled(integer, s)
        value = _SizedDecimal(f"{integer}E{pkt.exponent:d}")
        value.size = len(s)
        return b"", value

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        coding = pkt.coding
        if isinstance(val, bytes):
            return s + val
        if size := FLOAT_SIZES.get(coding):
            return s + pack_float(val, size)
        if coding == Coding.STRING:
            return s + encode_text(str(val))
        if coding == Coding.BITS and isinstance(val, str):
            padding = -len(val) % 8
            return s + (int(val, 2) << padding).to_bytes((len(val) + padding) // 8)
        if coding <= Coding.BYTES:
            return s + pack_integer(val, max((int(val).bit_length() + 7) // 8, 1), False, "the value")
        if coding != Coding.NORMALIZED:
            return s + (wire_of(val) or _signed_bytes(whole(val, "integer coding")))
        mantissa = _as_decimal(val).scaleb(-pkt.exponent)
        if mantissa != int(mantissa):
            raise ValueError(f"{val} is not a multiple of 10^{pkt.exponent}; set exponent to None to have it chosen")
        return s + _signed_bytes(int(mantissa), getattr(val, "size", 1))

    def i2repr(self, pkt: Packet, x: Any) -> str:
        if isinstance(x, Decimal):
            return f"{x:f}" if abs(x.adjusted()) < 20 else str(x)
        if isinstance(x, bytes):
            return x.hex()
        return number(x) if isinstance(x, float) else printable(str(x))

    def randval(self) -> RandNum:
        return RandNum(0, 1000)
