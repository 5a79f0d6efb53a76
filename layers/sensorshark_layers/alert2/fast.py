"""Plain receiver lines and MANT PDUs without Scapy. Whatever is rare or odd is left to the layers."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from sensorshark_layers.alert2 import values
from sensorshark_layers.alert2.line_fields import TIME_PATTERN, read_blocks
from sensorshark_layers.alert2.mant import FIXED_SIZE, pdu_size
from sensorshark_layers.alert2.readings import (
    Measurement,
    as_readings,
    legacy_name,
    resolve_half_day,
    sensor_name,
    tips,
)
from sensorshark_layers.alert2.reports import HALF_DAY_SECONDS, REPORTS, TIMESTAMP_SENSOR, MultiSensorReport
from sensorshark_layers.core.fields import DecodeError
from sensorshark_layers.core.reading import Reading
from sensorshark_layers.core.times import SECOND, from_calendar

_OPENING = rb"(?:ALERT2A,\d{1,9},\d{1,9},[\w ]*,%s,%s\d,|%s,%s(?:\d,)?)(?=\d{4},)" + TIME_PATTERN + b","
_ENDING = rb"(?:\r?\n)?"
# Version 0, best effort, no destination, port 0 or 1, in clear, and no added header.
_MANT_LINE = re.compile(
    _OPENING % (b"N", b"", b"N", b"") + rb"0,0,[01],([01]),0,([01]),0,[01],0,[0-7],(\d{1,4}),(\d{1,5}),"
)
_HEX_BYTES = re.compile(rb"(?:[0-9A-F]{2},)*+[0-9A-F]{2}")
_AIRLINK_LINE = re.compile(_OPENING % (b"P", b"0,", b"P", b"0,") + rb"(\d{1,4}),([\dA-F,]*)" + _ENDING)
_META_LINE = re.compile(rb"M,[A-Z],(?=\d{4},)" + TIME_PATTERN + rb",[^\r\n]*" + _ENDING)

_TEST, _HAS_STAMP, _VERSION_OR_EXTENDED = 0x08, 0x04, 0x83
_GENERAL, _RAIN = 1, 2
_MEASURES = {number: report.measures for number, report in REPORTS.items() if issubclass(report, MultiSensorReport)}


class PlainPDU(NamedTuple):
    source: str
    received: int | None
    """By the receiver's clock."""
    port: int
    data: bytes
    """The application PDU. Its control byte and any timestamp are known to be whole and sound."""

    @property
    def stamp(self) -> int | None:
        return int.from_bytes(self.data[1:3]) if self.data[0] & _HAS_STAMP else None

    @property
    def body(self) -> bytes:
        return self.data[3 if self.data[0] & _HAS_STAMP else 1 :]


def is_meta_line(data: bytes) -> bool:
    return bool(_META_LINE.fullmatch(data))


def mant_line(data: bytes) -> PlainPDU | None:
    if not (found := _MANT_LINE.match(data)):
        return None
    *time, has_path, port, length, source = found.groups()
    tokens = data[found.end() :].rstrip(b"\r\n").split(b",")
    if has_path == b"1":
        count = int(tokens[0]) if tokens[0].isdigit() and len(tokens[0]) < 3 else len(tokens)
        if count >= len(tokens) or not all(
            token.isdigit() and len(token) < 6 and int(token) < 2**16 for token in tokens[1 : count + 1]
        ):
            return None
        tokens = tokens[count + 1 :]
    text = b",".join(tokens)
    if len(tokens) != int(length) or len(tokens) >= 2**12 or int(source) >= 2**16 or not _HEX_BYTES.fullmatch(text):
        return None
    return _plain(int(source), _received(time), int(port), bytes.fromhex(text.replace(b",", b"").decode()))


def airlink_line(data: bytes) -> list[PlainPDU] | None:
    """A count of -1 symbol errors does not match the pattern."""
    if not (found := _AIRLINK_LINE.fullmatch(data)):
        return None
    *time, length, text = found.groups()
    try:
        frame, _, _ = read_blocks(text, int(length) + 2)
    except DecodeError:
        return None
    rest, pdus, received = frame[2 : 2 + int(length)], [], _received(time)
    if len(frame) < 2 + int(length) or int.from_bytes(frame[:2]) != int(length) or int(length) >= 2**10:
        return None
    while rest:
        size = pdu_size(rest) or 0
        if not (pdu := mant_pdu(rest[:size], received)):
            return None
        pdus.append(pdu)
        rest = rest[size:]
    return pdus


def mant_pdu(data: bytes, received: int | None = None) -> PlainPDU | None:
    if len(data) < FIXED_SIZE or pdu_size(data) != len(data) or data[0] & 0xC0 or data[1] & 0xE8 or data[2] & 0x80:
        return None
    length = int.from_bytes(data[2:4]) & 0xFFF
    return _plain(int.from_bytes(data[4:6]), received, data[1] >> 4, data[len(data) - length :])


def _plain(source: int, received: int | None, port: int, data: bytes) -> PlainPDU | None:
    if not data or data[0] & _VERSION_OR_EXTENDED:
        return None
    pdu = PlainPDU(str(source), received, port, data)
    return pdu if not data[0] & _HAS_STAMP or (len(data) >= 3 and (pdu.stamp or 0) < HALF_DAY_SECONDS) else None


def _received(time: list[bytes]) -> int | None:
    minute, second = _minute(*time[:5]), float(time[5])
    return None if minute is None or second >= 61 else minute + round(second * SECOND)


@lru_cache(maxsize=16)
def _minute(year: bytes, month: bytes, day: bytes, hour: bytes, minute: bytes) -> int | None:
    return from_calendar(int(year), int(month), int(day), int(hour), int(minute), 0)


class _NotPlainError(Exception):
    pass


def readings(pdu: PlainPDU, captured: int) -> list[Reading] | None:
    received, stamp = pdu.received or captured, pdu.stamp
    sent = received if stamp is None else resolve_half_day(stamp, received)
    try:
        measurements = list(_records(pdu.body, sent) if pdu.port else _reports(pdu.body, sent))
    except _NotPlainError:
        return None
    return as_readings(measurements, pdu.source, "TEST" if pdu.data[0] & _TEST else None)


def _records(body: bytes, sent: int) -> Iterator[Measurement]:
    if len(body) % 4:
        raise _NotPlainError
    for at in range(0, len(body), 4):
        low, shared, value, offset = body[at : at + 4]
        yield legacy_name((shared & 0x1F) << 8 | low), sent - offset * SECOND, shared >> 5 << 8 | value, None, None


def _reports(body: bytes, sent: int) -> Iterator[Measurement]:
    while body:
        if len(body) < 3 or not 0 < body[1] < 0x80 or body[1] + 2 > len(body):
            raise _NotPlainError
        report_type, report, body = body[0], body[2 : 2 + body[1]], body[2 + body[1] :]
        if report_type == _GENERAL:
            while report:
                sensor, (value, report) = report[0], _value(report)
                yield sensor_name(sensor), sent, value, None, None
        elif report_type == _RAIN:
            total, offsets = _value(report)
            yield from tips(report[0], total, report[1] >> 4, report[1] & 15, offsets, sent, None)
        elif report_type in _MEASURES:
            yield from _measures(report_type, report, sent)
        else:
            raise _NotPlainError


def _value(data: bytes) -> tuple[int | float, bytes]:
    """The number after a sensor id and a format/length byte, and the rest."""
    if len(data) < 2 or data[0] == TIMESTAMP_SENSOR or len(data) < (end := 2 + (data[1] & 15)):
        raise _NotPlainError
    value = values.decode(data[1] >> 4, data[2:end])
    if isinstance(value, bytes | str):
        raise _NotPlainError
    return value, data[end:]


def _measures(report_type: int, report: bytes, sent: int) -> Iterator[Measurement]:
    at = 1
    for bit, measure in enumerate(_MEASURES[report_type]):
        if report[0] >> bit & 1:
            raw = int.from_bytes(report[at : at + measure.size], signed=measure.signed)
            yield measure.name, sent, measure.scaled(raw), measure.unit, None
            at += measure.size
    if at != len(report):
        raise _NotPlainError
