"""The data of many Level I events, read as columns whatever carried them."""

from collections.abc import Sequence

import numpy as np

from sensorshark_layers.core.bulk import FieldColumn, FixedFields
from sensorshark_layers.core.columns import (
    EXACT_POWERS,
    Datagrams,
    Floats,
    Ints,
    Mask,
    ReadingTable,
    factorize,
    gather,
    gather_ints,
    is_any,
    shortest_singles,
)
from sensorshark_layers.core.reading import LARGEST_EXACT_INTEGER, Series
from sensorshark_layers.vscp.classes import FAMILIES, MIRROR, Family, SensorIdentity, quantity_of, series_for
from sensorshark_layers.vscp.data import ALL_OCTETS, EventData
from sensorshark_layers.vscp.fields import LONGEST_INTEGER, Coding
from sensorshark_layers.vscp.measurements import VSCPMeasurement, VSCPZoneMeasurement
from sensorshark_layers.vscp.nodes.utterance import CLASSES, TYPES
from sensorshark_layers.vscp.payloads import layer_for

_FAMILY_OF = np.array([FAMILIES.get(vscp_class, 0) for vscp_class in range(MIRROR)])
_ZONED = (Family.MEASUREZONE, Family.SETVALUEZONE)
_ZONE = FixedFields(VSCPZoneMeasurement.fields_desc, before="coding")
_CODING = FixedFields(VSCPMeasurement.fields_desc, before="exponent")
_TYPES, _UNITS = 2**16, 4
_IS_FOLLOWED_TYPE, _IS_MEASUREMENT = np.zeros((2, _TYPES), bool)
_IS_FOLLOWED_TYPE[list(TYPES)] = True
_IS_MEASUREMENT[[*FAMILIES, *(one + MIRROR for one in FAMILIES if one < MIRROR)]] = True
_SENSOR_SHAPE = (MIRROR, _TYPES, _UNITS, 8, 256, 256, 256)
"""How many classes, types, units, sensors, zones, subzones and indexes there can be."""


def is_followed(vscp_class: Ints, vscp_type: Ints) -> Mask:
    """Return which events may belong to the part of the protocol class that the state follows."""
    return is_any(vscp_class, CLASSES) & _IS_FOLLOWED_TYPE[vscp_type]


def is_measurement(vscp_class: Ints) -> Mask:
    """Return which events are of a measurement class, of either level."""
    return _IS_MEASUREMENT[vscp_class]


def _offset_of(field: str, layer: type[EventData]) -> int:
    """Return where a layer has its index, zone or subzone, which are its first bytes, or -1 if it has none."""
    names = [one.name for one in layer.fields_desc if one is not ALL_OCTETS]
    return names.index(field) if field in names else -1


class EventColumns:
    """Events whose data runs from `data_at` to the end of each datagram. `sound` marks those with a faultless frame.

    `measured` marks the plain measurements. `done` marks those and the events that can have no reading or problem.
    """

    def __init__(self, datagrams: Datagrams, data_at: Ints, vscp_class: Ints, vscp_type: Ints, sound: Mask) -> None:
        self._datagrams, self._data_at, self._class, self._type = datagrams, data_at, vscp_class, vscp_type
        sound = sound & (vscp_class < MIRROR)
        family = _FAMILY_OF[vscp_class % MIRROR]
        self._zoned = is_any(family, _ZONED)
        self._coded = ~is_any(family, (Family.MEASUREMENT32, Family.MEASUREMENT64))
        self._coding_at = data_at + _ZONE.size * self._zoned
        implied = np.where(family == Family.MEASUREMENT32, Coding.FLOAT, Coding.DOUBLE)
        coding = np.where(self._coded, self._coding("coding"), implied)
        self._value = _values(datagrams.buffer, coding, self._coding_at + self._coded, datagrams.end)
        self.measured = sound & (family > 0) & ~np.isnan(self._value)
        self.measured[self._remarkable(np.flatnonzero(self.measured), coding)] = False
        self._is_other = sound & (family == 0) & ~is_followed(vscp_class, vscp_type)
        self.done = self._is_other | self.measured

    def readings(self, rows: Ints, sources: Sequence[str], source: Ints, time: Ints) -> ReadingTable:
        """Return the readings of these measured rows, given each one's time and its index into `sources`."""
        parts = [
            self._class,
            self._type,
            *map(self._coding, ("unit", "sensor")),
            *map(self._zone, ("zone", "subzone", "index")),
        ]
        codes, sensor = factorize(np.ravel_multi_index([part[rows] for part in parts], _SENSOR_SHAPE))
        pairs, key = factorize(source * len(codes) + sensor)
        source_of_pair, sensor_of_pair = np.divmod(pairs, len(codes))
        columns = (part.tolist() for part in np.unravel_index(codes[sensor_of_pair], _SENSOR_SHAPE))
        series = list(map(_series, (sources[index] for index in source_of_pair.tolist()), *columns))
        return ReadingTable(series, key, self._datagrams.frame[rows], time, self._value[rows])

    @staticmethod
    def has_column(field: str) -> bool:
        return _ZONE.is_number(field) or _CODING.is_number(field)

    def column(self, field: str) -> FieldColumn | None:
        """Return the values of a number in an event's zone or coding byte, or None for any other field."""
        if _ZONE.is_number(field):
            return self._zone_column(field)
        if _CODING.is_number(field):
            rows = np.flatnonzero(self.measured & self._coded)
            return FieldColumn(self.done, rows, self._coding(field)[rows])
        return None

    def _zone_column(self, field: str) -> FieldColumn:
        """Return the index, the zone or the subzone of the measurements and of the other events that have one."""
        others = np.flatnonzero(self._is_other)
        events, key = factorize((self._class * _TYPES + self._type)[others])
        offset = np.where(self.measured & self._zoned, _offset_of(field, VSCPZoneMeasurement), -1)
        offsets = [_offset_of(field, layer_for(*divmod(event, _TYPES))) for event in events.tolist()]
        offset[others] = np.array(offsets, np.int64)[key]
        at = self._data_at + offset
        rows = np.flatnonzero((offset >= 0) & (at < self._datagrams.end))
        return FieldColumn(self.done, rows, gather_ints(self._datagrams.buffer, at[rows], "u1"))

    def _remarkable(self, rows: Ints, coding: Ints) -> Ints:
        """Return those of the rows in which the layers may find a problem, and which must be left to them."""
        events, key = factorize((self._class * _TYPES + self._type)[rows])
        quantities = [quantity_of(*divmod(event, _TYPES)) for event in events.tolist()]
        table = np.array([(len(one.units), *one.usual, one.is_data) for one in quantities]).reshape(-1, 4)
        (units, least, most, is_data), value = table[key].T, self._value[rows]
        unit = self._coding("unit")[rows]
        possible = np.array([[one.possible(code) for code in range(_UNITS)] for one in quantities])
        lowest, highest = possible.reshape(-1, _UNITS, 2)[key, unit].T
        may_be_miscoded = (coding[rows] >= Coding.FLOAT) | self._zoned[rows]
        is_unusual = may_be_miscoded & (value != 0) & ((np.abs(value) <= least) | (np.abs(value) >= most))
        is_impossible = (value < lowest) | (value > highest)
        return rows[is_unusual | is_impossible | (unit >= units) | ((is_data > 0) & (value < 0))]

    def _zone(self, field: str) -> Ints:
        return _ZONE.read(field, self._datagrams.buffer, self._data_at) * self._zoned

    def _coding(self, field: str) -> Ints:
        return _CODING.read(field, self._datagrams.buffer, self._coding_at) * self._coded


def _series(source: str, vscp_class: int, vscp_type: int, *sensor: int) -> Series:
    where = sensor if FAMILIES[vscp_class] in _ZONED else sensor[:2]
    return series_for(source, vscp_class, vscp_type, SensorIdentity(*where))


def _values(buffer: bytes | bytearray, coding: Ints, at: Ints, end: Ints) -> Floats:
    """Return the value between `at` and `end` in each frame, or NaN where that is not a plain number."""
    value, size = np.full(len(at), np.nan), end - at
    normalized = coding == Coding.NORMALIZED
    width = size - normalized
    # The integer ends where the data does, and the frame's header lies before it, so eight bytes are always there.
    unused_bits = 64 - 8 * np.clip(width, 1, 8)
    integer = gather_ints(buffer, end - 8, ">i8") << unused_bits >> unused_bits
    exact: Mask = (width > 0) & (width <= LONGEST_INTEGER) & (np.abs(integer) < LARGEST_EXACT_INTEGER)
    normalizer = np.where(normalized, gather_ints(buffer, at, "u1"), 0)
    rows = np.flatnonzero(exact & (normalized | (coding == Coding.INTEGER)) & (normalizer & 0x7F < len(EXACT_POWERS)))
    power = EXACT_POWERS[normalizer[rows] & 0x7F]
    value[rows] = np.where(normalizer[rows] & 0x80, integer[rows] / power, integer[rows] * power)

    for float_coding, dtype in ((Coding.FLOAT, np.dtype(">f4")), (Coding.DOUBLE, np.dtype(">f8"))):
        rows = np.flatnonzero((coding == float_coding) & (size == dtype.itemsize))
        with np.errstate(invalid="ignore"):  # signalling NaNs
            floats = gather(buffer, at[rows], dtype).astype(dtype.newbyteorder("="))
            value[rows] = shortest_singles(floats) if float_coding == Coding.FLOAT else floats
    return value
