"""One measured value, the same for every format."""

import math
from collections.abc import Iterable
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from sensorshark_layers.core.singles import single
from sensorshark_layers.core.wording import number, valid_text

LARGEST_EXACT_INTEGER = 2**53

DUPLICATE, SETPOINT, INVALID, REFUSED = "DUPLICATE", "SETPOINT", "INVALID", "REFUSED"
"""The flags of a copy, of a command's value, and of values that are not to be trusted."""
TEST, WRITE_ONLY = "TEST", "WRITE_ONLY"
"""The flags of a value that was sent during servicing, and of the filler for a value that cannot be read."""
CARRY, COUNTER_ADJUSTED = "CARRY", "COUNTER_ADJUSTED"
"""The flags by which a device says that its counter has wrapped, or has been set."""
_FAILED = (INVALID, REFUSED, "FAILURE", "OVERFLOW", "PROTOCOL_COMMUNICATION_LOST", "ADH_COMMUNICATION_LOST")
QUESTIONABLE = "QUESTIONABLE"
_QUESTIONABLE = (QUESTIONABLE, "OUT_DATED", "INACCURATE", "INCONSISTENT", "BAD_REFERENCE", "OSCILLATORY")
UNTRUSTED = frozenset((*_FAILED, *_QUESTIONABLE, TEST, WRITE_ONLY))
"""A value with any of these flags stays out of means, totals and limits."""

Measured = int | float | Decimal | str | bytes | None


class Kind(StrEnum):
    """What a series measures, which decides how it is summarised."""

    ANALOG = "analog"
    STATE = "state"
    COUNTER = "counter"
    COMMAND = "command"


class Traits(NamedTuple):
    """What summaries need to know of a series. Amounts are in its unit."""

    kind: Kind = Kind.ANALOG
    span: float | None = None
    """How far a counter goes before it wraps."""
    zero: float = 0
    """Where a counter starts after a reset."""
    step: float = 0
    """What each reading stands for, if it is one count, such as a tip."""
    low: float | None = None
    high: float | None = None
    every: int | None = None
    """The microseconds between readings, as the user states them."""
    per_count: float = 1
    """What one count of a counter is worth. It is negative if a calibration turns the counter round."""
    may_be_rain: bool = False
    """Whether, as a counter, it would count a rain gauge's tips, which cannot come arbitrarily fast."""
    is_usually_counter: bool = False
    """Whether the format recommends this series for a counter, without saying that it is one."""
    is_bit_string: bool = False
    """Whether a reading's text is a row of 0s and 1s, each of which is a state."""
    is_heartbeat: bool = False
    """Whether it stands for a device's heartbeats, which have no values."""


STATE = Traits(Kind.STATE)
_ANALOG = Kind.ANALOG
"""Looking up an enum's member takes as long as all the rest of `Series.kind`."""


class Series(NamedTuple):
    """All that the readings of one sensor have in common."""

    protocol: str
    source: str
    name: str
    unit: str | None = None
    quality: str | None = None
    """The flags of its readings, joined by "|". Readings with other flags have another `Series`."""
    alias: tuple[str, str] | None = None
    """Another source and name that a names file may know it by."""
    is_single: bool = False
    """Whether its values are widened float32s, which are shown with only a float32's digits."""
    traits: Traits | None = None
    wire_name: str | None = None
    """The name that the format gave it, if a label has replaced that."""
    wire_source: str | None = None
    """The source that the format gave it, if the label of its device has replaced that."""

    @property
    def address(self) -> str:
        """The source as the format gave it."""
        return self.wire_source or self.source

    @property
    def kind(self) -> Kind:
        if self.quality is not None and self.has(SETPOINT):
            return Kind.COMMAND
        return self.traits.kind if self.traits else _ANALOG

    @property
    def is_measurement(self) -> bool:
        """Whether its readings are valid, and neither commands nor repeats of earlier readings."""
        return self.is_valid and self.kind is not Kind.COMMAND and not self.has(DUPLICATE)

    @property
    def is_valid(self) -> bool:
        """Whether none of its flags says that the value is failed, questionable, a test or a filler."""
        return self.quality is None or UNTRUSTED.isdisjoint(self.quality.split("|"))

    @property
    def suffix(self) -> str:
        """The unit and the flags, as they are shown after each value."""
        return (f" {self.unit}" if self.unit else "") + (f" [{self.quality}]" if self.quality else "")

    def has(self, flag: str) -> bool:
        return self.quality is not None and flag in self.quality.split("|")

    def spell(self, value: float) -> str:
        """Return a value as text, with the digits that this series has."""
        return single(value) if self.is_single else number(value)

    def with_unit(self, value: float) -> str:
        """Return a value as text, followed by the series' unit if it has one."""
        return f"{self.spell(value)} {self.unit}" if self.unit else self.spell(value)

    def flagged(self, flag: str) -> "Series":
        """Return the same series with this flag among its flags."""
        return self if self.has(flag) else self._replace(quality=f"{self.quality}|{flag}" if self.quality else flag)


class Reading(NamedTuple):
    """One value of a series at one time. Formats make them with `reading`."""

    series: Series
    time: int
    value: float | None
    text: str | None = None
    layer: object = None
    """The layer that it was read from, while that is at hand."""

    def __str__(self) -> str:
        return shown(self.value, self.text, self.series.suffix, self.series.is_single)


_made = tuple.__new__
"""Makes a named tuple from its class and its items, twice as quickly as calling the class."""


def shown(value: float | None, text: str | None, suffix: str, is_single: bool = False) -> str:
    """Return a reading as people see it: its text or else its number, followed by `Series.suffix`."""
    if text is not None:
        return text + suffix if text else suffix[1:]
    if value is None or value != value:  # only NaN differs from itself
        return "no value" + suffix
    return (single(value) if is_single else number(value)) + suffix


def reading(series: Series, time: int, measured: Measured, layer: object = None, label: str | None = None) -> Reading:
    """Return the reading for a decoded value of any type.

    A finite number becomes its value, and `label` its text. Strings, bytes, NaN and infinities give only a text. An
    integer that a float cannot hold exactly keeps its digits in the text.
    """
    if isinstance(measured, float):
        if math.isfinite(measured):
            return _made(Reading, (series, time, float(measured), label, layer))
        return Reading(series, time, None, label or non_finite_text(measured), layer)
    if isinstance(measured, int):
        inexact = abs(measured) > LARGEST_EXACT_INTEGER and float(measured) != measured
        return _made(Reading, (series, time, float(measured), label or (str(measured) if inexact else None), layer))
    if isinstance(measured, Decimal):
        return reading(series, time, float(measured), layer, label)
    if isinstance(measured, bytes):
        return Reading(series, time, None, measured.hex(), layer)
    return Reading(series, time, None, label if measured is None else valid_text(measured), layer)


def non_finite_text(value: float) -> str:
    if math.isnan(value):
        return "NaN"
    return "Infinity" if value > 0 else "-Infinity"


def distinct(names: Iterable[str]) -> list[str]:
    """Return the names with #2, #3 and so on added to repeats, so that two sensors never share a series."""
    taken: dict[str, int] = {}
    for name in names:
        candidate = name
        while candidate in taken:
            taken[name] += 1
            candidate = f"{name}#{taken[name]}"
        taken[candidate] = 1
    return list(taken)
