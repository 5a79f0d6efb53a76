"""Plain numeric reports without Scapy. Controls, strings and whatever is odd are left to the layers."""

from sensorshark_layers.core.fields import DecodeError, unpack_float
from sensorshark_layers.core.reading import Reading, reading
from sensorshark_layers.generic_payload import fields
from sensorshark_layers.generic_payload.layers import DF11, DF13, INFO, Settings

_HAS_VALUE, _HAS_QUALITY, _HAS_TIMESTAMP = 0x80, 0x40, 0x20
_SIZES = {**{data_type: size for data_type, (size, _) in fields.INTEGERS.items()}, **fields.FLOATS}
_LONGEST = 4096


def _sections(data: bytes, settings: Settings) -> list[tuple[int, int]] | None:
    """Where the objects of each section lie, if all are whole and plain information."""
    if settings.data_format == DF11:
        return [(1, len(data))] if data[0] == INFO else None
    found, at = [], 0
    try:
        while at < len(data) and data[at] == INFO and (sized := fields.read_vau(data, at + 1)):
            at = sum(sized)
            found.append((sized[1], at))
    except DecodeError:
        return None
    return found if at == len(data) else None


def is_only_information(data: bytes, settings: Settings) -> bool:
    return _sections(data, settings) is not None


def skim(data: bytes, settings: Settings, source: str, received: int) -> list[Reading] | None:
    if len(data) > _LONGEST or (sections := _sections(data, settings)) is None:
        return None
    readings: list[Reading] = []
    for at, end in sections:
        before = len(readings)
        while at < end:
            if (found := _object(data, at, end, settings.address_size, source, received)) is None:
                return None
            at = found[1]
            readings.append(found[0])
        if settings.data_format == DF13 and len(readings) != before + 1:
            return None
    return readings


def _object(
    data: bytes, at: int, end: int, address_size: int, source: str, received: int
) -> tuple[Reading, int] | None:
    """Its reading, and where the next object begins."""
    value_at = at + address_size + 1
    if value_at > end or (header := data[value_at - 1]) & 0x1F not in _SIZES or not header & _HAS_VALUE:
        return None
    data_type = header & 0x1F
    quality_at = value_at + _SIZES[data_type]
    stamp_at = quality_at + (3 if header & _HAS_QUALITY else 0)
    after = stamp_at + (7 if header & _HAS_TIMESTAMP else 0)
    octets, quality = data[value_at:quality_at], int.from_bytes(data[quality_at:stamp_at])
    stamp = int.from_bytes(data[stamp_at:after])
    time = fields.timestamp_micros(stamp) if header & _HAS_TIMESTAMP else received
    if after > end or time is None or quality & fields.RESERVED_QUALITY or stamp & fields.RESERVED_STAMP:
        return None
    if data_type == fields.DBPOS and octets[0] >= len(fields.POSITIONS):
        return None
    raw = (
        unpack_float(octets)
        if data_type in fields.FLOATS
        else int.from_bytes(octets, signed=fields.INTEGERS[data_type][1])
    )
    value, label = fields.meaning(data_type, raw)
    return reading(
        fields.series_for(source, int.from_bytes(data[at : value_at - 1]), quality), time, value, None, label
    ), after
