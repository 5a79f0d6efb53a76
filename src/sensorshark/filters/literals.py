"""What a literal in a filter means, which depends on the field that it is compared with."""

import ipaddress
import re
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any

from sensorshark import limits
from sensorshark.capture.records import NANOS
from sensorshark.expressions.syntax import FilterError, Literal
from sensorshark.fields.field import DisplayField
from sensorshark.fields.value import FieldType
from sensorshark.readings.calendar import Calendar, parse_date
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import printable

_DECIMAL = re.compile(r"[+-]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_RADIX = re.compile(r"[+-]?0(x[\da-f]{1,32}|b[01]{1,128}|o[0-7]{1,43})", re.IGNORECASE | re.ASCII)
_OCTAL = re.compile(r"0[0-7]{1,43}")
_BYTES = re.compile(r"(?:0x)?([\da-f]{2}(?:[:.-]?[\da-f]{2})*)", re.IGNORECASE | re.ASCII)
_NANOSECONDS = re.compile(r"\.\d{6}(\d{1,3})")
_REPEAT = re.compile(r"\{\s*(\d+)")
_MOST_REPEATS = 100_000
_TRUTH = {"true": 1, "false": 0}


def refuse(literal: Literal, expected: str) -> FilterError:
    """Return the error for a literal that is not what its field expects."""
    return FilterError(f"'{printable(literal.text)}' is not {expected}", literal.position)


def as_number(literal: Literal) -> int | float | None:
    """Return the number that a literal spells, or None. As in C, a leading 0 means octal."""
    text = literal.text
    if _OCTAL.fullmatch(text):
        return int(text, 8)
    if _RADIX.fullmatch(text):
        return int(text, 0)
    if _DECIMAL.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return _TRUTH.get(text.lower())


def as_bytes(literal: Literal) -> bytes | None:
    """Return the bytes of a quoted string or of hex digits, or None if the literal is neither."""
    if literal.quoted:
        try:
            return literal.text.encode(errors="surrogateescape")
        except UnicodeError:
            return None
    found = _BYTES.fullmatch(literal.text)
    return bytes.fromhex(re.sub("[:.-]", "", found[1])) if found else None


def as_bytes_or_byte(literal: Literal) -> bytes | None:
    """Return a literal's bytes. What is not hex may be a number that fits one byte."""
    if (found := as_bytes(literal)) is not None:
        return found
    number = as_number(literal)
    return bytes([number]) if isinstance(number, int) and 0 <= number < 256 and not literal.quoted else None


def as_mask(literal: Literal) -> int:
    mask = as_number(literal)
    if not isinstance(mask, int) or not 0 <= mask < 2**63:
        raise refuse(literal, "a bit mask")
    return mask


def as_nanoseconds(literal: Literal) -> int:
    """Return the nanoseconds in a number of seconds, or since 1970 for an ISO 8601 date."""
    if _DECIMAL.fullmatch(literal.text):
        return int(Decimal(literal.text) * NANOS)
    if (nanoseconds := date_in_nanoseconds(literal.text, literal.zone)) is None:
        raise refuse(literal, 'a number of seconds or a time such as "2026-03-01 12:00:00"')
    return nanoseconds


def date_in_nanoseconds(text: str, zone: tzinfo = UTC) -> int | None:
    """Return the instant that a date names, or None if the text is no date."""
    if (moment := parse_date(text)) is None:
        return None
    calendar = Calendar(zone)
    micros = calendar.instant(moment) if isinstance(moment, datetime) else calendar.start_of(moment)
    beyond_micros = _NANOSECONDS.search(text)
    return micros * 1000 + (int(beyond_micros[1].ljust(3, "0")) if beyond_micros else 0)


def as_pattern(literal: Literal) -> Any:
    """Compile a literal as a regular expression that ignores case, as Wireshark's do."""
    import regex  # unlike re, it can be given a time limit

    repeats = 1
    for count in _REPEAT.findall(literal.text):  # the compiler unrolls them, and no timeout covers that
        repeats *= max(int(count[:9]), 1)
    if repeats > _MOST_REPEATS:
        raise FilterError(f"the counted repeats multiply to more than the limit of {_MOST_REPEATS:,}", literal.position)
    try:
        return regex.compile(literal.text, regex.IGNORECASE | regex.DOTALL)
    except Exception as error:  # regex raises many kinds
        raise FilterError(f"bad regular expression: {printable(str(error))}", literal.position) from None


def search(pattern: Any, literal: Literal, subject: str | bytes) -> bool:
    """Return whether the pattern is found. It raises `FilterError` if the search takes too long."""
    try:
        text = subject if isinstance(subject, str) else subject.decode("latin-1")
        return pattern.search(text, timeout=limits.REGEX_SECONDS) is not None
    except (TimeoutError, MemoryError, RuntimeError):
        cause = f"the regular expression ran for longer than the limit of {limits.REGEX_SECONDS:g} s"
        raise FilterError(cause, literal.position) from None


def as_interval(literal: Literal, field: DisplayField) -> tuple[int | float, int | float]:
    """Return the lowest and the highest number in a field's column that equal the literal.

    They differ only for a network such as 10.0.0.0/8.
    """
    value: int | float
    match field.type:
        case FieldType.IPV4 | FieldType.IPV6:
            network = _as_network(literal, 4 if field.type is FieldType.IPV4 else 6)
            return int(network.network_address), int(network.broadcast_address)
        case FieldType.MAC:
            value = _as_ethernet_address(literal)
        case FieldType.SECONDS | FieldType.DATE:
            value = as_nanoseconds(literal)
        case FieldType.READING_TIME:
            value = as_nanoseconds(literal) // 1000
        case FieldType.SEVERITY:
            value = _as_severity(literal)
        case _:
            value = _as_named_number(literal, field.value_names)
    return value, value


def _as_network(literal: Literal, version: int) -> ipaddress.IPv4Network | ipaddress.IPv6Network:
    try:
        return (ipaddress.IPv4Network if version == 4 else ipaddress.IPv6Network)(literal.text, strict=False)
    except ValueError:
        raise refuse(literal, f"an IPv{version} address or network") from None


def _as_ethernet_address(literal: Literal) -> int:
    address = as_bytes(Literal(literal.text, False, literal.position))
    if not address or len(address) != 6:
        raise refuse(literal, "an Ethernet address")
    return int.from_bytes(address)


def _as_severity(literal: Literal) -> Severity:
    name = "WARNING" if literal.text.lower() == "warn" else literal.text.upper()
    if name not in Severity.__members__:
        raise refuse(literal, "note, warning or error")
    return Severity[name]


def _as_named_number(literal: Literal, names: Mapping[int, str]) -> int | float:
    if (value := as_number(literal)) is not None:
        return value
    for number, name in names.items():
        if name.lower() == literal.text.lower():
            return number
    raise refuse(literal, "a number")
