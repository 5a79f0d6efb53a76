"""The readings in an application PDU, each with its full date."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from sensorshark_layers.alert2 import values
from sensorshark_layers.alert2.application import ALERT2Concentration, ApplicationPDU, ConcentrationRecord
from sensorshark_layers.alert2.reports import (
    HALF_DAY_SECONDS,
    GeneralReport,
    MultiSensorReport,
    RainGaugeReport,
    SensorValue,
    TimeSeriesReport,
)
from sensorshark_layers.core.reading import DUPLICATE, Kind, Measured, Reading, Series, Traits, reading
from sensorshark_layers.core.times import MINUTE, SECOND

HALF_DAY = HALF_DAY_SECONDS * SECOND
_CLOCK_SLACK = 5 * MINUTE
"""How far a historical time may seem to lie after the transmission, which another clock may have timed."""
_RAIN_SENSOR = 0
"""The id that the specification recommends for rain, in figure 2-5."""
_FLOAT_RAIN_GAUGE = Traits(Kind.COUNTER)
LEGACY, LEGACY_ASCII = Traits(span=2**11, may_be_rain=True), Traits(span=100, may_be_rain=True)
"""A legacy ALERT value has 11 bits, or in the ASCII format two digits."""

Measurement = tuple[str, int, Measured, str | None, object]
"""A value's series name, time, value and unit, and the layer that it was read from."""


def resolve_half_day(seconds: int, near: int) -> int:
    """Return the time nearest to `near` that lies `seconds` after a noon or a midnight."""
    return near + (seconds * SECOND - near + HALF_DAY // 2) % HALF_DAY - HALF_DAY // 2


def sent_at(pdu: ApplicationPDU, received: int) -> int:
    """Return when a PDU was sent: by its timestamp if it has a valid one, or else its time of receipt."""
    stamp = pdu.timestamp
    return received if stamp is None or stamp >= HALF_DAY_SECONDS else resolve_half_day(stamp, received)


@cache
def sensor_name(sensor: int) -> str:
    return f"sensor{sensor}"


def legacy_name(address: int) -> str:
    return f"alert{address}"


def pdu_readings(pdu: ApplicationPDU, source: str, sent: int, duplicate: bool) -> list[Reading]:
    """Return the readings of a PDU that was sent at this time. Values in an undefined format are left out."""
    if pdu.damage:
        return []
    quality = "TEST" if pdu.test else None
    found = []
    series = of_layer = None
    for name, time, value, unit, layer in _measurements(pdu, sent):
        if series is None or layer is not of_layer or name != series.name:
            series, of_layer = _series(source, name, unit, quality, duplicate, _traits(layer)), layer
        if not isinstance(value, bytes):
            found.append(reading(series, time, value, layer))
    return found


@lru_cache(maxsize=4096)
def _series(
    source: str, name: str, unit: str | None, quality: str | None, is_copy: bool, traits: Traits | None
) -> Series:
    series = Series("alert2", source, name, unit, quality, traits=traits)
    return series.flagged(DUPLICATE) if is_copy else series


def _traits(layer: Any) -> Traits | None:
    """Return what the report says of a series: that it counts tips, or how wide it would be as a counter."""
    kind = layer.__class__
    if kind is RainGaugeReport:
        return _rain_gauge(layer.value_length, bool(layer.tip_offsets)) if layer.counts_tips else _FLOAT_RAIN_GAUGE
    if kind is SensorValue or kind is TimeSeriesReport:
        return _general_sensor(layer.sensor == _RAIN_SENSOR, layer.value_format, layer.value_length)
    return LEGACY if kind is ConcentrationRecord else None


@cache
def _rain_gauge(size: int, each_is_a_tip: bool) -> Traits:
    return Traits(Kind.COUNTER, 256**size, step=each_is_a_tip, may_be_rain=True)


@cache
def _general_sensor(is_rain: bool, value_format: int, size: int) -> Traits:
    if value_format in (values.UNSIGNED, values.SIGNED):
        return Traits(span=256**size, may_be_rain=is_rain, is_usually_counter=is_rain)
    return Traits(is_usually_counter=is_rain)


def _measurements(pdu: ApplicationPDU, sent: int) -> Iterator[Measurement]:
    if pdu.__class__ is ALERT2Concentration:
        for record in pdu.records:
            if not record.damage:
                yield legacy_name(record.address), sent - record.time_offset * SECOND, record.value, None, record
        return
    time = sent  # until a historical timestamp, which holds for the rest of the message
    for report in pdu.reports:
        kind = report.__class__
        if kind is GeneralReport:
            for element in report.values:
                if element.damage:
                    break
                if not element.is_timestamp:
                    value = element.value
                    if element.value_format == values.TEXT and value:
                        value = value.rstrip("\0")
                    yield sensor_name(element.sensor), time, value, None, element
                elif element.is_valid_timestamp:
                    time = historical_time(element, sent)
        elif issubclass(kind, MultiSensorReport):
            for measure in report.measures:
                if (raw := report.fields.get(measure.name)) is not None:
                    yield measure.name, time, measure.scaled(raw), measure.unit, report
        elif report.damage:
            continue  # counts and times are reckoned back from the end of these reports
        elif kind is RainGaugeReport and not isinstance(total := report.accumulator, (bytes, str)):
            yield from _tips(report, total, time)
        elif kind is TimeSeriesReport and report.interval:
            last = time if report.last_time is None else report.last_time * SECOND
            for index, value in enumerate(report.series, 1 - len(report.series)):
                yield sensor_name(report.sensor), last + index * report.interval, value, None, report


def historical_time(element: SensorValue, sent: int) -> int:
    """Return the time that a timestamp among the sensor values gives to the values after it."""
    if element.value_format == values.SECONDS_BEFORE:
        return sent - element.value * SECOND
    if element.value_format == values.SECONDS_OF_HALF_DAY:
        return resolve_half_day(element.value, sent + _CLOCK_SLACK - HALF_DAY // 2)  # in the past half day
    return element.value * SECOND


def _tips(report: RainGaugeReport, total: float, time: int) -> Iterator[Measurement]:
    """Yield the count at each tip, reckoned back from the total, or else only the total."""
    name, offsets = sensor_name(report.sensor), report.tip_offsets
    if not offsets or not report.counts_tips:  # what a tip adds to a float is not on the wire
        yield name, time, total, None, report
        return
    span = 256**report.value_length
    lowest = -span // 2 if report.value_format == values.SIGNED else 0
    for index, offset in enumerate(offsets, 1 - len(offsets)):
        yield name, time - offset * SECOND, (total + index - lowest) % span + lowest, None, report
