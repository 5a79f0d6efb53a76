"""Labels and calibration for series."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensorshark.errors import SensorsharkError
from sensorshark.readings.addresses import ANY, DeviceKey, Devices, loose_source
from sensorshark.readings.formulas import Formulas
from sensorshark.readings.rounding import rounded
from sensorshark.readings.spellings import NameKey, loose_names
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Kind, Reading, Series, Traits

_ROWS_NAMED = 10


class ShefName(NamedTuple):
    """What the US weather service calls a series: its `shef_id` and its `shef_code`. Either may be empty."""

    location: str = ""
    code: str = ""


class Calibration(NamedTuple):
    """What one row of a names file says about a series: its label, conversion, unit, limits and kind."""

    label: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    square: float = 0.0
    cube: float = 0.0
    low: float | None = None
    high: float | None = None
    states: tuple[tuple[float, str], ...] = ()
    """Pairs of a value, as the device sends it, and its label."""
    kind: Kind | None = None
    every: int | None = None
    shef: ShefName = ShefName()

    def __repr__(self) -> str:
        """Return all but the SHEF name. A data set knows its names file by this text, and has no use for that name."""
        parts = (f"{field}={value!r}" for field, value in self._asdict().items() if field != "shef")
        return f"Calibration({', '.join(parts)})"

    @property
    def converts(self) -> bool:
        """Whether it changes the values."""
        return (self.scale, self.offset, self.square, self.cube) != (1, 0, 0, 0)

    def rename(self, series: Series) -> Series:
        """Return the series with this row's label, unit and traits."""
        # A converted value is no longer in the device's unit.
        unit = self.unit or (None if self.converts else series.unit)
        is_single = series.is_single and not self.converts
        return series._replace(
            name=self.label or series.name,
            unit=unit,
            is_single=is_single,
            traits=self._traits(series.traits or Traits()),
            wire_name=series.name if self.label else None,
        )

    def _traits(self, own: Traits) -> Traits:
        is_linear = not (self.square or self.cube)
        return own._replace(
            kind=self.kind or (Kind.STATE if self.states else own.kind),
            span=own.span * self.scale if own.span and is_linear else None,
            zero=own.zero * self.scale + self.offset,
            step=own.step * self.scale if is_linear else 0,
            low=self.low,
            high=self.high,
            every=self.every,
            per_count=own.per_count * self.scale or own.per_count,
            is_usually_counter=own.is_usually_counter and not self.kind,
        )

    def convert(self, values: np.ndarray) -> np.ndarray:
        """Return `offset + scale * x + square * x**2 + cube * x**3` for each value, or NaN where that is not finite."""
        with np.errstate(all="ignore"):
            gain = self.scale + values * (self.square + values * self.cube) if self.square or self.cube else self.scale
            return rounded(values * gain + self.offset, self.offset)


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _ROWS_NAMED:,} more" if len(items) > _ROWS_NAMED else ""
    return ", ".join(items[:_ROWS_NAMED]) + more


def _in_one_line(remarks: list[str]) -> str | None:
    return f"in the names file, {'; '.join(remarks)}" if remarks else None


class Names:
    """The calibrations of a names file, by protocol, source and name. A source of `*` stands for any.

    A row applies whatever its letter case and leading zeros, unless another row spells the series exactly. The
    `places`, such as "row 6", say where in the file each row stands. That of a device has an empty name.
    """

    def __init__(
        self,
        calibrations: Mapping[NameKey, Calibration] | None = None,
        places: Mapping[NameKey, str] | None = None,
        devices: Devices | None = None,
        formulas: Formulas | None = None,
        shef_ids: Mapping[DeviceKey, str] | None = None,
    ) -> None:
        self._shef_ids = shef_ids or {}
        self._shef_devices = Devices(self._shef_ids)
        """Finds a device's key in `_shef_ids`, by the rules by which its label is found."""
        self.devices, self.formulas = devices or Devices(), formulas or Formulas()
        self._calibrations = calibrations or {}
        self._places = places or {}
        self._by_loose_key: dict[NameKey, list[NameKey]] = {}
        for key in self._calibrations:
            for name in loose_names(key[2]):
                self._by_loose_key.setdefault((key[0], loose_source(key[1]), name), []).append(key)
        self._told_apart: set[tuple[str, str]] = set()
        """The protocols and names that the file tells from a similar name, such as P from p."""
        for keys in self._by_loose_key.values():
            for key in keys:
                if any(other[2] != key[2] and self._calibrations[other] != self._calibrations[key] for other in keys):
                    self._told_apart.add((key[0], key[2]))
        self._matched: set[tuple[NameKey, str, str]] = set()
        """Each row that has been used, with the source and the name that it matched."""
        self._undecided: set[tuple[NameKey, ...]] = set()
        """Each group of rows that fitted a series equally well, and were not applied since they differ."""

    @property
    def has_limits(self) -> bool:
        return any(one.low is not None or one.high is not None for one in self._calibrations.values())

    def _find(self, series: Series) -> Calibration | None:
        """Return the calibration for a series, trying its own source before `*`, and its name before its alias."""
        spellings = [series[1:3], series.alias] if series.alias else [series[1:3]]
        if self.devices and (label := self.devices.shown(*series[:2])) != series.source:
            spellings += [(label, name) for _, name in spellings]
        for source, name in (*spellings, *((ANY, name) for _, name in spellings)):
            keys = self._by_loose_key.get((series.protocol, loose_source(source), name.casefold()), [])
            if keys and (series.protocol, name) in self._told_apart:
                keys = [key for key in keys if key[2] == name]
            if keys:
                return self._choose(keys, source, name)
        return None

    def __bool__(self) -> bool:
        return bool(self._calibrations or self.devices)

    def _choose(self, keys: list[NameKey], source: str, name: str) -> Calibration | None:
        """Return the calibration of the row that spells a series best, or None if equally good rows differ."""
        if len(keys) > 1 and len({self._calibrations[key] for key in keys}) > 1:
            keys = [key for key in keys if key[2] == name] or keys
            keys = [key for key in keys if key[1] == source] or keys
            if len({self._calibrations[key] for key in keys}) > 1:
                self._undecided.add(tuple(keys))
                return None
        for key in keys:
            self._matched.add((key, source, name))
        return self._calibrations[keys[0]]

    def __repr__(self) -> str:
        return repr(self._calibrations) + "".join(repr(part) for part in (self.devices.labels, self.formulas) if part)

    def note_used_by(self, other: "Names") -> None:
        """Add the matches that a copy of these names has made in another process."""
        self._matched |= other._matched
        self._undecided |= other._undecided
        self.devices.used |= other.devices.used
        self.formulas.note_used_by(other.formulas)

    def refuse_faulty_formulas(self) -> None:
        """Raise if a formula has a fault. Call it after a pass, since only the capture tells a formula from a note."""
        if refusal := self.formulas.refusal():
            raise SensorsharkError(refusal)

    def unused_rows(self) -> str | None:
        """Return a line that says which rows have matched nothing so far and which matches are in doubt, or None."""
        spellings: defaultdict[NameKey, list[str]] = defaultdict(list)
        for key, source, name in sorted(self._matched):
            spellings[key].append(name if source == ANY else f"{source}/{name}")
        undecided = sorted(self._undecided)
        accounted_for = set(spellings).union(*undecided, ((*device, "") for device in self._known_devices()))
        of_formulas = dict(self.formulas.remarks())
        unused = [self._describe(key) for key in self._places if key not in accounted_for and key not in of_formulas]
        remarks = [f"nothing matched {_listed(unused)}"] if unused else []
        remarks += [
            f"{' and '.join(map(self._describe, keys))} fit one series and differ, so none of them is applied to it"
            for keys in undecided[:_ROWS_NAMED]
        ]
        remarks += self._describe_all(of_formulas)
        shared = [(key, found) for key, found in spellings.items() if len(found) > 1]
        remarks += [
            f"{self._describe(key)} was applied to {' and '.join(found)}, which may each need a row"
            for key, found in shared[:_ROWS_NAMED]
        ]
        return _in_one_line(remarks)

    def _known_devices(self) -> set[DeviceKey]:
        """Return the devices' rows that have given a label, and those that are only there for their `shef_id`."""
        return self.devices.used | (self._shef_ids.keys() - self.devices.labels.keys())

    def idle_formulas(self) -> str | None:
        """Return the part of `unused_rows` that is about formulas, or None."""
        return _in_one_line(self._describe_all(dict(self.formulas.remarks())))

    def _describe_all(self, remarks: Mapping[NameKey, str]) -> list[str]:
        return [f"{self._describe(key)} {words}" for key, words in list(remarks.items())[:_ROWS_NAMED]]

    def _describe(self, key: NameKey) -> str:
        return f"{self._places.get(key, 'the row')} ({' '.join(key).rstrip()})"

    def shef_of(self, series: Series) -> ShefName:
        """Return the SHEF name of a series that has been renamed. If its row has no location, its device's applies."""
        row = self._find(series._replace(source=series.address, name=series.wire_name or series.name))
        shef = row.shef if row else ShefName()
        device = self._shef_devices.row_for(series.protocol, series.address)
        return shef._replace(location=self._shef_ids[device]) if device and not shef.location else shef

    def shef_rows(self) -> Iterator[tuple[str, ShefName, str | None]]:
        """Yield the description, the SHEF name and the unit of each row that has a SHEF cell."""
        for device, location in self._shef_ids.items():
            yield self._describe((*device, "")), ShefName(location), None
        for key, row in self._calibrations.items():
            if any(row.shef):
                yield self._describe(key), row.shef, row.unit

    def rename(self, series: Series) -> Series:
        """Return a series with the label, unit and traits of its row, and with its device's label."""
        calibration = self._find(series) if self._calibrations else None
        return self._renamed(series, calibration)

    def _renamed(self, series: Series, calibration: Calibration | None) -> Series:
        named = calibration.rename(series) if calibration else series
        return self.devices.label(named) if self.devices else named

    def apply(self, readings: list[Reading]) -> list[Reading]:
        """Return the readings with their rows' labels and conversions applied."""
        if not self or not (self.devices or any(map(self._find, {one.series for one in readings}))):
            return readings
        named = self.apply_to_table(ReadingTable.of([0] * len(readings), readings))
        return [new._replace(layer=old.layer) for old, (_, new) in zip(readings, named, strict=True)]

    def apply_to_table(self, table: ReadingTable) -> ReadingTable:
        """Return a table of readings with their rows' labels and conversions applied."""
        if not self:
            return table
        found = [self._find(series) for series in table.series]
        value = table.value.copy()
        text = None if table.text is None else table.text.copy()
        changing = {
            series: one for series, one in zip(table.series, found, strict=True) if one and (one.converts or one.states)
        }
        for calibration, rows in table.grouped(changing.get) if changing else ():
            if calibration is None:
                continue
            raw = value[rows]
            if (is_empty := np.isnan(raw)).any():
                rows, raw = rows[~is_empty], raw[~is_empty]
            if calibration.converts:
                value[rows] = calibration.convert(raw)
                if text is not None:
                    text[rows] = None  # it described the raw value
            for state, label in calibration.states:
                if text is None:
                    text = table.texts()
                text[rows[raw == state]] = label
        return replace(table, series=list(map(self._renamed, table.series, found)), value=value, text=text)
