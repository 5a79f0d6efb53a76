"""Writing readings in the Standard Hydrometeorological Exchange Format, as one .A message for each."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sensorshark.errors import SensorsharkError
from sensorshark.outlets.outlet import FileOutlet, OpenFile
from sensorshark.outlets.shef_codes import INCREMENT, check_unit, element_of, in_english_unit
from sensorshark.readings.names import Names
from sensorshark_layers.core.columns import Mask, ReadingTable
from sensorshark_layers.core.reading import Kind, Series
from sensorshark_layers.core.times import SECOND, to_datetime
from sensorshark_layers.core.wording import printable

_LOCATION = re.compile(r"[A-Z0-9_]{3,8}")
_DECIMALS = 6
_LARGEST_VALUE = 1e9
_MISSING = -9999
"""The value that a decoder takes for a missing one."""


@dataclass
class _Target:
    """The location and the parameter code under which one sensor is reported."""

    location: str
    code: str
    sensor: tuple[str, str, str]
    """The protocol, the address and the name of the series that has taken them."""
    last_second: int | None = None

    @property
    def element(self) -> str:
        return element_of(self.code)


class ShefOutlet(FileOutlet):
    """Writes the measurements of each series that has a `shef_id` and a `shef_code`, in English units and UTC."""

    def __init__(self, open_file: OpenFile, names: Names, warn: Callable[[str], None], live: bool) -> None:
        """A series that cannot be reported ends the export, unless that is `live`. Then it is left out and counted."""
        super().__init__(open_file)
        _check_names(names)
        self._names, self._warn, self._live = names, warn, live
        self._targets: dict[tuple[str, str], _Target] = {}
        self._faults: set[str] = set()

    def send(self, table: ReadingTable) -> None:
        table = self._keep_series(table, self._has_code, "no shef_code in the names file")
        table = self._without_copies(table)
        table = self._keep_series(table, lambda series: series.is_measurement, "commands, or flagged as not valid")
        table = self._keep(table, ~np.isnan(table.value), "no number")
        lines: list[tuple[int, str]] = []
        for series, rows in table.grouped(lambda series: series._replace(quality=None)):
            try:
                target = self._target_for(series)
            except ValueError as fault:
                self._refuse(f"{series.source}/{series.name} cannot be written as SHEF: {fault}", len(rows))
                continue
            lines += self._messages(table.take(rows), series.unit or "", target)
        self._write([line for _, line in sorted(lines)])

    def _has_code(self, series: Series) -> bool:
        return bool(self._names.shef_of(series).code)

    def _keep_series(self, table: ReadingTable, holds: Callable[[Series], bool], reason: str) -> ReadingTable:
        passes: Mask = np.array([holds(series) for series in table.series], bool)
        return self._keep(table, passes[table.key], reason)

    def _target_for(self, series: Series) -> _Target:
        """Return what a series is reported as, or raise `ValueError` with the reason why it cannot be."""
        location, code = self._names.shef_of(series)
        if not location:
            raise ValueError("neither its row nor its device's has a shef_id")
        element = element_of(code)
        check_unit(series.unit, element)
        if element == INCREMENT and series.kind is Kind.COUNTER:
            raise ValueError("it is a running total, whose shef_code is PC and not PP")
        sensor = (series.protocol, series.address, series.wire_name or series.name)
        target = self._targets.setdefault((location, _in_full(code)), _Target(location, code, sensor))
        if target.sensor != sensor:
            raise ValueError(f"{location} {code} is already taken by {'/'.join(target.sensor[1:])}")
        return target

    def _refuse(self, fault: str, readings: int) -> None:
        if not self._live:
            raise SensorsharkError(printable(fault))
        if fault not in self._faults:
            self._faults.add(fault)
            self._warn(printable(fault))
        self._left_out["their series cannot be written as SHEF"] += readings

    def _messages(self, table: ReadingTable, unit: str, target: _Target) -> Iterator[tuple[int, str]]:
        """Yield the time and the message of each of one sensor's readings."""
        with np.errstate(all="ignore"):
            values = in_english_unit(table.value, unit, target.element).round(_DECIMALS)
        for time, value in zip(table.time.tolist(), values.tolist(), strict=True):
            if value == _MISSING or not abs(value) < _LARGEST_VALUE:
                self._left_out["a number that SHEF cannot hold"] += 1
            elif time // SECOND == target.last_second:
                self._left_out["in the same second as the one before, and SHEF has no finer times"] += 1
            else:
                target.last_second = time // SECOND
                stamp = f"{to_datetime(time):%Y%m%d Z DH%H%M%S}"
                yield time, f".A {target.location} {stamp}/DUE/{target.code} {_spelled(value)}\n"


def _check_names(names: Names) -> None:
    """Raise if the names file has no code, or has a SHEF cell that is faulty whatever the readings are."""
    rows = list(names.shef_rows())
    if not any(shef.code for _, shef, _ in rows):
        raise SensorsharkError("SHEF needs a names file with shef_id and shef_code; give it to --names")
    for row, shef, unit in rows:
        try:
            if shef.location and not _LOCATION.fullmatch(shef.location):
                raise ValueError(f"shef_id '{shef.location}' must be 3 to 8 letters, digits or underscores")
            element = element_of(shef.code) if shef.code else None
            if element and unit:
                check_unit(unit, element)
        except ValueError as fault:
            raise SensorsharkError(printable(f"in the names file, {row}: {fault}")) from None


def _in_full(code: str) -> str:
    """Return a parameter code with the defaults that a decoder puts in for each letter that is missing or Z."""
    defaults = "IRZZZ"
    letters = zip(code[2:].ljust(len(defaults), "Z"), defaults, strict=True)
    return code[:2] + "".join(default if letter == "Z" else letter for letter, default in letters)


def _spelled(value: float) -> str:
    """Return a number without an exponent, and with a point: without one, rain is read as hundredths of an inch."""
    return np.format_float_positional(value + 0.0, trim="0")  # adding zero takes the sign off -0.0
