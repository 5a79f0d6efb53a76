"""The rows of a names file that have a formula: which apply to a device, and which of them are at fault.

People also keep notes of their own under the title "formula". A row for a series that the device itself sends is such a
row, and only the capture shows which those are. So a fault is kept with its row, and is refused once the capture has
been read.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, Self

from sensorshark.errors import suggestion
from sensorshark.readings.addresses import ANY, loose_source
from sensorshark.readings.formula import Formula
from sensorshark.readings.spellings import NameKey, loose_names
from sensorshark_layers.core.reading import Series
from sensorshark_layers.core.wording import printable


class FormulaRow(NamedTuple):
    """A row with a formula, or with the fault that kept its formula from being read."""

    key: NameKey
    place: str
    """The file and the row, as a message gives them."""
    formula: Formula | None
    fault: str | None = None
    label: str | None = None

    @property
    def name(self) -> str:
        return self.key[2]

    @property
    def names(self) -> list[str]:
        """The names by which other formulas may know its series."""
        return [self.name, self.label] if self.label else [self.name]

    def is_for(self, series: Series) -> bool:
        """Return whether a measured series has this row's name, so that the row cannot make a new one."""
        return not loose_names(self.name).isdisjoint(map(str.casefold, names_of(series)))


class Device(NamedTuple):
    """A device, with the spellings by which rows may give its source."""

    protocol: str
    address: str
    shown: str
    without_port: str

    @classmethod
    def of(cls, series: Series) -> Self:
        return cls(series.protocol, series.address, series.source, series.alias[0] if series.alias else series.address)

    @property
    def spellings(self) -> list[str]:
        """The loose sources of the rows that apply to it, from the most particular to the least."""
        return [*map(loose_source, (self.address, self.without_port, self.shown)), ANY]


class Recipe(NamedTuple):
    """The way from a device's measured series to one derived series."""

    steps: Sequence[FormulaRow]
    """The rows to calculate in turn. The last is that of the series itself."""
    inputs: Sequence[str]
    """The names of the measured series that they use."""


class Formulas:
    """The rows that have formulas, with what has been heard of the devices that they are for."""

    def __init__(
        self,
        rows: Iterable[FormulaRow] = (),
        labels: Mapping[NameKey, str | None] | None = None,
        has_notes: bool = False,
    ) -> None:
        """`labels` has the label of every row for a series. `has_notes` says that some "formulas" are notes."""
        self.rows, self._has_notes = list(rows), has_notes
        self._by_source: defaultdict[tuple[str, str], dict[str, FormulaRow]] = defaultdict(dict)
        for row in self.rows:
            self._by_source[row.key[0], loose_source(row.key[1])][row.name] = row
        self._listed: defaultdict[tuple[str, str], dict[str, str | None]] = defaultdict(dict)
        for (protocol, source, name), label in (labels or {}).items() if self.rows else ():
            self._listed[protocol, loose_source(source)][name] = label
        self._heard: dict[Device, set[Series]] = {}
        self._made: set[tuple[Device, NameKey]] = set()

    def __bool__(self) -> bool:
        return bool(self.rows)

    def __repr__(self) -> str:
        return repr([(row.key, row.formula) for row in self.rows])

    # What applies to a device

    def _rows_of(self, device: Device) -> dict[str, FormulaRow]:
        """Return the rows that apply to a device, by their names."""
        found: dict[str, FormulaRow] = {}
        for source in reversed(device.spellings):
            found |= self._by_source.get((device.protocol, source), {})
        return found

    def _listed_for(self, device: Device) -> dict[str, str | None]:
        """Return the names that the file lists for a device, each with its label."""
        found: dict[str, str | None] = {}
        for source in reversed(device.spellings):
            found |= self._listed.get((device.protocol, source), {})
        return found

    def labels_of(self, device: Device) -> Counter[str]:
        """Return how many series of a device have each label. In a formula, labels come before wire names."""
        return Counter(filter(None, self._listed_for(device).values()))

    def recipes(self, device: Device) -> list[Recipe]:
        """Return a recipe for each series that can be derived for a device."""
        # A formula that uses its own name can only be a note on a measured series, which others may then use.
        rows = [row for row in self._rows_of(device).values() if row.formula and row.name not in row.formula.names]
        named = _by_name(rows)
        usable = [row for row in rows if not _cycle_from(row, named)]
        named = _by_name(usable)
        return [_recipe(row, named) for row in usable]

    # What came of them

    def hear(self, device: Device, series: Iterable[Series]) -> None:
        """Note some measured series of a device."""
        self._heard.setdefault(device, set()).update(series)

    def note_made(self, device: Device, row: FormulaRow) -> None:
        """Note that a row has given readings."""
        self._made.add((device, row.key))

    def note_used_by(self, other: Self) -> None:
        """Add what a copy has noted in another process."""
        for device, series in other._heard.items():
            self.hear(device, series)
        self._made |= other._made

    def refusal(self) -> str | None:
        """Return the first fault of a formula for a device that was heard, or None, as also if the file has notes."""
        heard = self._heard.copy()
        is_on_a_measured_series = (
            self._is_measured(row, device) for row in self.rows for device in heard if device.protocol == row.key[0]
        )
        if self._has_notes or any(is_on_a_measured_series):
            return None
        for row, devices in self._devices_by_row().items():
            if not row.label and (fault := self._fault(row, devices)):
                return printable(f"{row.place}: {fault}")
        return None

    def remarks(self) -> Iterator[tuple[NameKey, str]]:
        """Yield each row that has not done what it seems meant for, with words that say why."""
        devices_of, made = self._devices_by_row(), {key for _, key in self._made}
        for row in self.rows:
            devices = devices_of.get(row, [])
            if measuring := [device for device in devices if self._is_measured(row, device)]:
                if any((device, row.key) in self._made for device in measuring):
                    yield row.key, "gave values until the device sent a series of that name; rename it, or its column"
            elif row.key not in made and (devices or row.fault):
                yield row.key, f"gave no values: {self._fault(row, devices) or self._lack(row, devices)}"

    def _devices_by_row(self) -> dict[FormulaRow, list[Device]]:
        found: defaultdict[FormulaRow, list[Device]] = defaultdict(list)
        for device in sorted(self._heard.copy()):
            for row in self._rows_of(device).values():
                found[row].append(device)
        return {row: found[row] for row in self.rows if row in found}

    def _is_measured(self, row: FormulaRow, device: Device) -> bool:
        return any(map(row.is_for, self._heard[device].copy()))

    def _names_heard(self, devices: Iterable[Device]) -> set[str]:
        series = (one for device in devices for one in self._heard[device].copy())
        return {name for one in series for name in names_of(one)}

    def _fault(self, row: FormulaRow, devices: Collection[Device]) -> str | None:
        """Return what is wrong with a row's formula, given the devices that it applies to."""
        if not row.formula:
            return row.fault
        known = self._names_heard(devices)
        for device in devices:
            if cycle := _cycle_from(row, _by_name(self._rows_of(device).values())):
                return f"the formulas form a cycle: {' uses '.join(cycle)}"
            listed = self._listed_for(device)
            known.update(listed, filter(None, listed.values()))
        for name in row.formula.names:
            if name not in known:
                same_letters = [one for one in sorted(known) if one.casefold() == name.casefold()]
                hint = (
                    f"; did you mean {same_letters[0]}?"
                    if same_letters
                    else suggestion(name, sorted(known - {row.name}))
                )
                return f"unknown name '{name}' in the formula{hint or '; if it is only absent here, give it a row'}"
        return None

    def _lack(self, row: FormulaRow, devices: Collection[Device]) -> str:
        """Return why a sound formula may have given no values."""
        inputs = (name for device in devices for name in _inputs_of(row, self.recipes(device)))
        heard = self._names_heard(devices)
        if unheard := [name for name in dict.fromkeys(inputs) if name not in heard]:
            return f"{' and '.join(unheard)} had no readings"
        return "its series never had valid numbers at the same time"


def names_of(series: Series) -> list[str]:
    """Return the names by which a formula may know a series: that which is shown, and then any others."""
    return list(filter(None, (series.name, series.wire_name, series.alias and series.alias[1])))


def _inputs_of(row: FormulaRow, recipes: Iterable[Recipe]) -> Sequence[str]:
    return next((recipe.inputs for recipe in recipes if recipe.steps[-1] == row), ())


def _by_name(rows: Iterable[FormulaRow]) -> dict[str, FormulaRow]:
    return {name: row for row in rows for name in row.names}


def _in_order(row: FormulaRow, named: Mapping[str, FormulaRow]) -> list[FormulaRow]:
    """Return a row after all that it rests on, each after those that it uses, or raise `CycleError`."""
    uses: dict[str, list[str]] = {}
    waiting = [row]
    while waiting:
        if (one := waiting.pop()).name not in uses:
            used = [named[name] for name in one.formula.names if name in named] if one.formula else []
            uses[one.name] = [other.name for other in used]
            waiting += used
    return [named[name] for name in TopologicalSorter(uses).static_order()]


def _cycle_from(row: FormulaRow, named: Mapping[str, FormulaRow]) -> list[str]:
    """Return the names along a cycle that a row is part of or rests on, or none. The first is also the last."""
    try:
        _in_order(row, named)
    except CycleError as error:
        return error.args[1][::-1]
    return []


def _recipe(row: FormulaRow, named: Mapping[str, FormulaRow]) -> Recipe:
    steps = _in_order(row, named)
    names = (name for step in steps if step.formula for name in step.formula.names)
    return Recipe(steps, [name for name in dict.fromkeys(names) if name not in named])
