"""VSCP on CAN in NumPy, across frames. Strings, bits and whatever is odd are left to the Scapy layers."""

import numpy as np

from sensorshark_layers.core.bulk import BulkFindings, BulkReader, FieldColumn, FixedFields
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
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.reading import LARGEST_EXACT_INTEGER, Series
from sensorshark_layers.vscp.can import EXTENDED_DATA_FRAME, LARGEST_DATA, VSCPCAN
from sensorshark_layers.vscp.classes import FAMILIES, MIRROR, Family, Sensor, series_for
from sensorshark_layers.vscp.fields import Coding
from sensorshark_layers.vscp.measurements import PLAUSIBLE, VSCPMeasurement, VSCPZoneMeasurement

_FAMILY_OF = np.array([FAMILIES.get(vscp_class, 0) for vscp_class in range(MIRROR)])
_ZONED = (Family.MEASUREZONE, Family.SETVALUEZONE)
_HEADER = FixedFields(VSCPCAN.fields_desc, before="data")
_ZONE = FixedFields(VSCPZoneMeasurement.fields_desc, before="coding")
_CODING = FixedFields(VSCPMeasurement.fields_desc, before="exponent")
_SERIES_SHAPE = (MIRROR, 256, 256, 4, 8, 256, 256, 256)
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
"""Multiplying or dividing an exact integer by one of these rounds just as reading the decimal would."""
_SINGLE_DIGITS = range(6, 10)
"""A float32 tells all decimals of six digits apart, and nine digits tell all float32s apart."""


class _Events:
    def __init__(self, datagrams: Datagrams) -> None:
        self._buffer, self._start = datagrams.buffer, datagrams.start
        self._data_at, length = datagrams.start + _HEADER.size, self.header("length")
        self.is_event = self.header("can_flags") == EXTENDED_DATA_FRAME
        whole = self.is_event & (length <= LARGEST_DATA) & (self._data_at + length == datagrams.end)
        family = _FAMILY_OF[self.header("vscp_class")]
        self.zoned, self.coded = is_any(family, _ZONED), ~is_any(family, (Family.MEASUREMENT32, Family.MEASUREMENT64))
        self._coding_at = self._data_at + _ZONE.size * self.zoned
        implied = np.where(family == Family.MEASUREMENT32, Coding.FLOAT, Coding.DOUBLE)
        coding = np.where(self.coded, self.coding("coding"), implied)
        self.value = _values(self._buffer, coding, self._coding_at + self.coded, datagrams.end)
        self.measured = whole & (family > 0) & ~np.isnan(self.value)
        self.done = ~self.is_event | (whole & (family == 0)) | self.measured

    def header(self, field: str) -> Ints:
        return _HEADER.read(field, self._buffer, self._start)

    def zone(self, field: str) -> Ints:
        return _ZONE.read(field, self._buffer, self._data_at) * self.zoned

    def coding(self, field: str) -> Ints:
        return _CODING.read(field, self._buffer, self._coding_at) * self.coded


class CANBulkReader(BulkReader):
    carrier = Carrier.CAN

    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        events = _Events(datagrams)
        rows = np.flatnonzero(events.measured)
        parts = [
            *map(events.header, ("vscp_class", "vscp_type", "nickname")),
            *map(events.coding, ("unit", "sensor")),
            *map(events.zone, ("zone", "subzone", "index")),
        ]
        signatures, key = factorize(np.ravel_multi_index(parts, _SERIES_SHAPE)[rows])
        series = list(map(_series, *(part.tolist() for part in np.unravel_index(signatures, _SERIES_SHAPE))))
        table = ReadingTable(series, key, datagrams.frame[rows], datagrams.time[rows], events.value[rows])
        return BulkFindings(events.done, table)

    def headlines(self, datagrams: Datagrams) -> list[str]:
        return [""] * len(datagrams)

    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        protocol, _, field = name.partition(".")
        if protocol != VSCPCAN.prefix:
            return None
        events, field = _Events(datagrams), f"vscp_{field}" if field in ("class", "type") else field or "nickname"
        if _HEADER.is_number(field):
            return FieldColumn.once_in_each(events.is_event, events.header(field))
        for fields, read, held in ((_ZONE, events.zone, events.zoned), (_CODING, events.coding, events.coded)):
            if fields.is_number(field):
                rows = np.flatnonzero(events.measured & held)
                return FieldColumn(events.done, rows, read(field)[rows])
        return None


def _series(vscp_class: int, vscp_type: int, nickname: int, unit: int, sensor: int, *zone: int) -> Series:
    where = zone if FAMILIES[vscp_class] in _ZONED else ()
    return series_for(str(nickname), vscp_class, vscp_type, Sensor(unit, sensor, *where))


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
