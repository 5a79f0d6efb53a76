"""VSCP on CAN in NumPy, across frames. Strings, bits and whatever is odd are left to the Scapy layers."""

import numpy as np

from sensorshark_layers.core.columns import (
    Datagrams,
    Floats,
    Ints,
    Mask,
    ReadingTable,
    factorize,
    gather,
    gather_ints,
    is_any,
)
from sensorshark_layers.core.format import Harvest
from sensorshark_layers.core.reading import LARGEST_EXACT_INTEGER, Series
from sensorshark_layers.vscp.can import EXTENDED_DATA_FRAME, HEADER_SIZE, LARGEST_DATA
from sensorshark_layers.vscp.classes import FAMILIES, MIRROR, Family, Sensor, series_for
from sensorshark_layers.vscp.fields import Coding
from sensorshark_layers.vscp.measurements import PLAUSIBLE

_FAMILY_OF = np.array([FAMILIES.get(vscp_class, 0) for vscp_class in range(MIRROR)])
_ZONED = (Family.MEASUREZONE, Family.SETVALUEZONE)
_ZONE_SIZE = 3
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
"""Multiplying or dividing an exact integer by one of these rounds just as reading the decimal would."""
_SINGLE_DIGITS = range(6, 10)
"""A float32 tells all decimals of six digits apart, and nine digits tell all float32s apart."""

_IDENTIFIER_FIELDS = {
    "vscp": (0, 0),
    "vscp.priority": (26, 3),
    "vscp.class": (16, 9),
    "vscp.type": (8, 8),
    "vscp.nickname": (0, 8),
}
"""Position and width."""


def column(name: str, datagrams: Datagrams) -> tuple[Mask, Ints] | None:
    if name not in _IDENTIFIER_FIELDS:
        return None
    identifier, (position, width) = gather_ints(datagrams.buffer, datagrams.start, ">u4"), _IDENTIFIER_FIELDS[name]
    return identifier >> 29 == EXTENDED_DATA_FRAME, identifier >> position & 2**width - 1


def harvest(datagrams: Datagrams) -> Harvest:
    buffer, start = datagrams.buffer, datagrams.start
    identifier, length = gather_ints(buffer, start, ">u4"), gather_ints(buffer, start + 4, "u1")
    is_event = identifier >> 29 == EXTENDED_DATA_FRAME
    whole = is_event & (length <= LARGEST_DATA) & (start + HEADER_SIZE + length == datagrams.end)
    family = _FAMILY_OF[identifier >> 16 & MIRROR - 1]

    zoned, plain_float = is_any(family, _ZONED), is_any(family, (Family.MEASUREMENT32, Family.MEASUREMENT64))
    coding_at = start + HEADER_SIZE + _ZONE_SIZE * zoned
    implied = np.where(family == Family.MEASUREMENT32, Coding.FLOAT, Coding.DOUBLE) << 5
    coding_byte = np.where(plain_float, implied, gather_ints(buffer, coding_at, "u1"))
    value = _values(buffer, coding_byte >> 5, coding_at + ~plain_float, datagrams.end)
    measured = whole & (family > 0) & ~np.isnan(value)

    rows = np.flatnonzero(measured)
    zone = np.where(zoned, gather_ints(buffer, start + HEADER_SIZE - 1, ">u4") & 0xFF_FFFF, 0)
    signatures, key = factorize(((identifier & 0x1FF_FFFF) << 32 | zone << 8 | coding_byte & 0x1F)[rows])
    series = [_series(signature) for signature in signatures.tolist()]
    table = ReadingTable(series, key, datagrams.frame[rows], datagrams.time[rows], value[rows])
    return Harvest(~is_event | (whole & (family == 0)) | measured, table)


def _series(signature: int) -> Series:
    vscp_class, vscp_type, nickname = signature >> 48, signature >> 40 & 0xFF, signature >> 32 & 0xFF
    device, zone, subzone, coding = (signature & 0xFFFF_FFFF).to_bytes(4)
    where = (zone, subzone, device) if FAMILIES[vscp_class] in _ZONED else ()
    return series_for(str(nickname), vscp_class, vscp_type, Sensor(coding >> 3, coding & 7, *where))


def _values(buffer: bytes | bytearray, coding: Ints, at: Ints, end: Ints) -> Floats:
    """NaN where the value is not a plain number."""
    value, size = np.full(len(at), np.nan), end - at
    normalized = coding == Coding.NORMALIZED
    width = size - normalized
    # The integer ends where the data does, and the frame's header lies before it, so eight bytes are always there.
    unused_bits = 64 - 8 * np.clip(width, 1, 8)
    integer = gather_ints(buffer, end - 8, ">i8") << unused_bits >> unused_bits
    exact: Mask = (width > 0) & (np.abs(integer) < LARGEST_EXACT_INTEGER)
    normalizer = np.where(normalized, gather_ints(buffer, at, "u1"), 0)
    rows = np.flatnonzero(exact & (normalized | (coding == Coding.INTEGER)) & (normalizer & 0x7F < len(_EXACT_POWERS)))
    power = _EXACT_POWERS[normalizer[rows] & 0x7F]
    value[rows] = np.where(normalizer[rows] & 0x80, integer[rows] / power, integer[rows] * power)

    for float_coding, dtype in ((Coding.FLOAT, np.dtype(">f4")), (Coding.DOUBLE, np.dtype(">f8"))):
        rows = np.flatnonzero((coding == float_coding) & (size == dtype.itemsize))
        with np.errstate(invalid="ignore"):  # signalling NaNs
            floats = gather(buffer, at[rows], dtype).astype(dtype.newbyteorder("="))
            wide = shortest_singles(floats) if float_coding == Coding.FLOAT else floats
            plausible = (wide == 0) | ((np.abs(wide) > PLAUSIBLE[0]) & (np.abs(wide) < PLAUSIBLE[1]))
        value[rows[plausible]] = wide[plausible]
    return value


def shortest_singles(singles: np.ndarray) -> Floats:
    """`reading.shortest_single` for many. Printing is slow, so everyday sizes are rounded until they read back."""
    wide = singles.astype(np.float64)
    size = np.abs(wide)
    everyday = (size >= 1e-3) & (size < 1e6)  # here, scaling by a power of ten is exact
    rest = np.flatnonzero(~everyday & (size != 0))
    wide[rest] = singles[rest].astype(str).astype(np.float64)

    rows = np.flatnonzero(everyday)
    for digits in _SINGLE_DIGITS:
        scale = _EXACT_POWERS[digits - 1 - np.floor(np.log10(size[rows])).astype(np.int64)]
        rounded = np.rint(wide[rows] * scale) / scale
        reads_back = rounded.astype(np.float32) == singles[rows]
        wide[rows[reads_back]] = rounded[reads_back]
        rows = rows[~reads_back]
    return wide
