"""Measurements that cannot be what their senders meant, and the likely causes."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from sensorshark_layers.core.fields import pack_float, unpack_float
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.singles import single
from sensorshark_layers.core.wording import number
from sensorshark_layers.vscp.classes import COLDEST_CELSIUS, Family, Quantity
from sensorshark_layers.vscp.fields import FLOAT_SIZES, Coding

if TYPE_CHECKING:
    from sensorshark_layers.vscp.measurements import Measurement

_LIKELY = (1e-6, 1e9)
"""Only a value of such a size is offered as what a sender may have meant."""
_SMALLEST_DECIMAL = 1e-24
_SMALLEST_MEASURED = 1e-16
"""A leakage current or a capacitance may really be nearly as small as this."""
_ZONE_SIZE = 3
_LARGEST_USUAL_EXPONENT = 9


class Doubt(NamedTuple):
    """What is to be said of a measurement."""

    severity: Severity
    code: str
    text: str
    spoils_value: bool
    """Whether the number is so surely wrong that it must stay out of means and limits."""


class SizeFault(NamedTuple):
    cause: str
    spoils_value: bool = True


def doubt_about_value(measurement: Measurement, quantity: Quantity) -> Doubt | None:
    """Return the doubt about a measurement whose fields could all be read, or None if it looks sound."""
    measured, unit = measurement.measured, measurement.fields.get("unit", 0)
    if isinstance(measured, str | bytes):
        is_amount = quantity.units[0] and not (quantity.is_data or measurement.is_calendar)
        return _without_coding_byte(measurement, quantity) if is_amount and measurement.coding == Coding.BITS else None
    if not measured:
        return None
    value, (least, most) = float(measured), quantity.possible(unit)
    is_absurd = value < least or value > most or (isinstance(measured, Decimal) and abs(value) < _SMALLEST_DECIMAL)
    if not is_absurd and quantity.is_usual(value):
        return None
    if measurement.float_size and (meant := _little_endian(value, measurement.float_size, quantity)):
        text = f"{number(value)} would be {meant} little-endian, which the official C++ library sends"
        is_only_small = quantity.may_be_tiny and _SMALLEST_MEASURED < abs(value) < 1
        return Doubt(Severity.NOTE, "vscp.little_endian", text, not is_only_small)
    if doubt := _without_coding_byte(measurement, quantity):
        is_only_small = not is_absurd and abs(value) < 1
        return doubt._replace(severity=Severity.NOTE, spoils_value=False) if is_only_small else doubt
    if not is_absurd:
        return None
    name, symbol = quantity.named(unit)
    shown = f"{number(value)} {symbol}".strip()
    if symbol == "K" and COLDEST_CELSIUS < value < -_SMALLEST_DECIMAL:
        text = f"{shown} is below absolute zero; the sender may mean °C, which is unit code 1"
        return Doubt(Severity.NOTE, "vscp.implausible", text, False)
    text = f"{shown} is impossible for {name.replace('_', ' ')}; {_cause(measurement, quantity)}"
    return Doubt(Severity.WARNING, "vscp.implausible", text, True)


def _cause(measurement: Measurement, quantity: Quantity) -> str:
    """Return the likely cause of an impossible value that no known fault of a sender explains."""
    least, most = quantity.possible(measurement.fields.get("unit", 0))
    for meant, fault in _other_readings(measurement):
        if least <= meant <= most and quantity.is_usual(float(meant)):
            return f"it would be {meant:f} if the sender {fault}"
    return "the sensor may be signalling a fault, or the sender uses another coding or unit than it says"


def _other_readings(measurement: Measurement) -> Iterator[tuple[Decimal, str]]:
    """Yield what an integer would be under each of the usual faults of a sender, and words for the fault."""
    if measurement.fields.get("coding") not in (Coding.INTEGER, Coding.NORMALIZED):
        return
    exponent, data = measurement.fields.get("exponent") or 0, measurement.original
    if zeros := len(data) - len(data.rstrip(b"\0")):
        digits = int(Decimal(measurement.value).scaleb(-exponent))
        yield Decimal(digits >> 8 * zeros).scaleb(exponent), "pads its frames with zeros"
    if exponent:
        yield measurement.value.scaleb(-2 * exponent), "has the normalizer's sign the wrong way round"


def _little_endian(value: float, size: int, quantity: Quantity) -> str | None:
    """Return an unusual float as it reads backwards, if that is a usual value."""
    (swapped,) = struct.unpack("<f" if size == 4 else "<d", pack_float(value, size))
    if quantity.is_usual(swapped) and _LIKELY[0] < abs(swapped) < _LIKELY[1]:
        return single(swapped) if size == 4 else number(swapped)
    return None


def _without_coding_byte(measurement: Measurement, quantity: Quantity) -> Doubt | None:
    """Return the doubt about a zone's measurement that makes sense if its coding byte is really its normalizer."""
    data = measurement.original[_ZONE_SIZE:]
    if measurement.family is not Family.MEASUREZONE or len(data) < 2 or data[0] & 0x7F > _LARGEST_USUAL_EXPONENT:
        return None
    exponent = -(data[0] & 0x7F) if data[0] & 0x80 else data[0]
    meant = Decimal(int.from_bytes(data[1:], signed=True)).scaleb(exponent)
    if meant and not quantity.is_usual(float(meant)):
        return None
    text = f"The coding byte seems to be missing, as in class 65 from vscp-framework; the value would then be {meant:f}"
    return Doubt(Severity.WARNING, "vscp.no_coding_byte", text, True)


def size_fault(measurement: Measurement, quantity: Quantity) -> SizeFault:
    """Return the likely cause of a measurement's having too few or too many bytes."""
    if doubt := _without_coding_byte(measurement, quantity):
        return SizeFault(doubt.text[0].lower() + doubt.text[1:])
    if cause := _cause_of_size(measurement, quantity):
        return SizeFault(cause)
    if _is_padded(measurement):
        doubt = doubt_about_value(measurement, quantity)
        return SizeFault("the sender seems to pad its frames with zeros", bool(doubt and doubt.spoils_value))
    return SizeFault("the sender may use another coding than it says")


def _is_padded(measurement: Measurement) -> bool:
    return not (measurement.damage or any(bytes(measurement.payload)))


def _may_be_a_bare_float(measurement: Measurement, quantity: Quantity) -> bool:
    """Return whether the coding byte may be the first of a float. Where padding explains the size, it must be usual."""
    data = measurement.original[measurement.header_size - 1 :]
    return len(data) in FLOAT_SIZES.values() and (not _is_padded(measurement) or quantity.is_usual(unpack_float(data)))


def _cause_of_size(measurement: Measurement, quantity: Quantity) -> str | None:
    data = measurement.original
    has_coding = "coding" in measurement.fields
    value = data[measurement.header_size :]
    if not value:
        return "the sender has left the value out"
    if not has_coding and len(value) - 1 == FLOAT_SIZES.get(value[0] >> 5):
        return "the sender seems to put a coding byte first, which this class does not have"
    if has_coding and _may_be_a_bare_float(measurement, quantity):
        return "the sender seems to have left out the coding byte before a float"
    if measurement.float_size == 8 and len(value) == 4:
        return "the sender seems to send a float of 4 bytes where one of 8 belongs"
    if measurement.float_size == 4 and len(value) == 8 and quantity.is_usual(unpack_float(value)):
        return "the sender seems to send a float of 8 bytes where one of 4 belongs"
    return None
