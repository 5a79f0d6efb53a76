"""Turning the rows of a names file into labels and calibrations."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from sensorshark.errors import suggestion
from sensorshark.formats import registry
from sensorshark.readings.addresses import ANY, DeviceKey, Devices, loose_source
from sensorshark.readings.durations import parse_duration
from sensorshark.readings.formula_rows import DerivingCells, read_formulas
from sensorshark.readings.names import Calibration, Names, ShefName
from sensorshark.readings.names_tables import COLUMNS, DERIVING, KEYS, NUMBERS, NamesTable, read_tables
from sensorshark.readings.spellings import NameKey
from sensorshark.readings.spreadsheets.cells import EMPTY, Cell
from sensorshark_layers.core.reading import Kind
from sensorshark_layers.core.wording import printable

_WITH_ZERO_DECIMALS = re.compile(r"(\d{1,30})[.,]0+", re.ASCII)
_NUMBER = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED_WITH_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}([,.'’])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,. '’]\d{3}){1,2}", re.ASCII)
_WITH_EXPONENT = re.compile(r"([1-9])(?:[.,](\d+))?e\+(\d{1,2})", re.IGNORECASE | re.ASCII)
_STATE = re.compile(r"(-?\d{1,20}) ?= ?([^=]+)", re.ASCII)

Row = dict[str, Cell]


class _RowError(ValueError):
    """A fault in one row. Whoever catches it adds the row's place to the message."""


def read_names(path: Path, encoding: str | None = None, warn: Callable[[str], None] = lambda _: None) -> Names:
    """Read a names file, which is CSV or a workbook. Anything that would have to be guessed raises, naming its row."""
    tables = read_tables(path, encoding, warn)
    rows = [row for table in tables for row in table.rows.values()]
    kinds = (row["kind"].text for row in rows)
    if strange := next((kind for kind in kinds if kind.casefold() not in ("", *Kind)), None):
        warn(f"{path}: the kind '{printable(strange)}' is ignored; the kinds are {', '.join(Kind)}")
    calibrations: dict[NameKey, Calibration] = {}
    places: dict[NameKey, str] = {}
    device_rows: dict[DeviceKey, NameKey] = {}
    for table in tables:
        decimal_mark = _decimal_mark(table)
        for number, row in table.rows.items():
            try:
                key, calibration = _key(row), _calibration(row, decimal_mark)
                if not key[2]:
                    _check_device(key, calibration)
                    if not (calibration.label or calibration.shef.location):
                        continue
                    key = device_rows.setdefault((key[0], loose_source(key[1])), key)
                if calibrations.setdefault(key, calibration) != calibration:
                    raise _RowError(f"{' '.join(key).rstrip()} is given differently in {places[key]}")
            except _RowError as error:
                raise table.refusal(path, error, number) from None
            places.setdefault(key, table.place(number) if len(tables) > 1 else f"row {number}")
    if ignored := _ignored_numbers(rows):
        warn(
            f"{path}: the column '{printable(ignored)}' is ignored, but units are applied; "
            "if it converts, call it scale or offset, and if it is a limit, low or high"
        )
    of_devices = {key[:2]: calibrations.pop(key) for key in device_rows.values()}
    labels = {key: row.label for key, row in of_devices.items() if row.label}
    shef_ids = {key: row.shef.location for key, row in of_devices.items() if row.shef.location}
    devices = Devices(labels)
    if shared := next((key for key, label in labels.items() if devices.labels[key] != label), None):
        example = f"{labels[shared]}, so each is shown with its address: {devices.labels[shared]}"
        warn(f"{path}: several devices have the label {printable(example)}")
    formulas = read_formulas(list(_deriving_cells(path, tables)), calibrations, warn)
    return Names(calibrations, places, devices, formulas, shef_ids)


def _deriving_cells(path: Path, tables: list[NamesTable]) -> Iterator[DerivingCells]:
    """Yield the formula and the table of each row that is for a series and has either."""
    for table in tables:
        if rows := {number: row for number, row in table.rows.items() if not row.keys().isdisjoint(DERIVING)}:
            read_number = partial(_number_in_formula, _decimal_mark(table))
            for number, row in rows.items():
                if row["name"].text:
                    formula, points = (row.get(title, EMPTY).text for title in DERIVING)
                    yield DerivingCells(_key(row), f"{path}, {table.place(number)}", formula, points, read_number)


def _number_in_formula(decimal_mark: str | None, text: str) -> float:
    return _number(Cell(text.strip()), "the number", decimal_mark)


def _check_device(key: NameKey, calibration: Calibration) -> None:
    """Refuse a row without a name, unless it is one that can label a device."""
    if key[1] == ANY:
        raise _RowError("the name is empty; to label a device, give its source")
    if calibration != Calibration(calibration.label, shef=ShefName(calibration.shef.location)):
        raise _RowError("the name is empty; a row for a whole device takes only a label and a shef_id")


def _ignored_numbers(rows: list[Row]) -> str | None:
    """Return the title of an ignored column of numbers, which may be the calibration that a unit was meant for."""
    for row in rows:
        for title, cell in row.items():
            if row["unit"].text and title not in COLUMNS and _NUMBER.fullmatch(_plain_number(cell.text)):
                return title or "without a title"
    return None


def _key(row: Row) -> NameKey:
    protocol, source, name = (row[column].text for column in KEYS)
    protocol = protocol.casefold()
    if not protocol:
        raise _RowError("the protocol is empty")
    if protocol not in registry.formats():
        raise _RowError(f"unknown protocol '{protocol}'{suggestion(protocol, registry.formats())}")
    return protocol, _source(source) or ANY, name


def _source(text: str) -> str:
    """Return a source without the grouped digits, the exponent or the `.0` that a spreadsheet gave it."""
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    if found := _WITH_EXPONENT.fullmatch(text):
        digits = found[1] + (found[2] or "")
        if len(digits) <= int(found[3]):
            raise _RowError(f"the source {text.upper()} has lost digits; format the column as text and enter it again")
        return digits[: int(found[3]) + 1]
    whole = _WITH_ZERO_DECIMALS.fullmatch(text)
    return whole[1] if whole else text


def _decimal_mark(table: NamesTable) -> str | None:
    """Return the mark that a table's unambiguous numbers use, or else the one that goes with its delimiter."""
    numbers = (_plain_number(row[column].text) for row in table.rows.values() for column in NUMBERS)
    certain = (_NUMBER.fullmatch(text) for text in numbers if not _MAYBE_THOUSANDS.fullmatch(text))
    marks = {found[1] or found[2] for found in certain if found} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return {",": ".", ";": ","}.get(table.delimiter)


def _plain_number(text: str) -> str:
    """Return a number with a plain minus, and without thousands separators that cannot be a decimal mark."""
    text = text.replace("\u2212", "-").replace(" ", "")
    grouped = _GROUPED_WITH_DECIMALS.fullmatch(text)
    return text.replace(grouped[1], "") if grouped else text


def _number(cell: Cell, column: str, decimal_mark: str | None) -> float:
    if cell.number is not None and math.isfinite(cell.number):
        return cell.number
    text = _plain_number(cell.text)
    if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] != decimal_mark:
        raise _RowError(
            f"{column} {text} may be a decimal or have a thousands separator; write {text}0 or {text[:-4]}{text[-3:]}"
        )
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise _RowError(f"{column} '{cell.text}' is not a plain number")
    return value


def _calibration(row: Row, decimal_mark: str | None) -> Calibration:
    texts = {title: cell.text for title, cell in row.items()}
    given: dict[str, Any] = {column: _number(row[column], column, decimal_mark) for column in NUMBERS if texts[column]}
    if given.get("low", -math.inf) > given.get("high", math.inf):
        raise _RowError(f"low {texts['low']} is above high {texts['high']}")
    try:
        every = parse_duration(texts["every"]) if texts["every"] else None
    except ValueError as error:
        raise _RowError(f"every: {error}") from None
    kind = next((kind for kind in Kind if kind == texts["kind"].casefold()), None)
    label, unit = texts["label"] or None, texts["unit"] or None
    shef = ShefName(texts["shef_id"].upper(), texts["shef_code"].upper())
    return Calibration(label, unit=unit, states=_states(texts["states"]), kind=kind, every=every, shef=shef, **given)


def _states(text: str) -> tuple[tuple[float, str], ...]:
    found = [_STATE.fullmatch(part.strip()) for part in text.split(";") if part.strip()]
    if not all(found):
        raise _RowError(f"states '{text}' should be like 1=Open;2=Closed")
    return tuple((float(state[1]), state[2]) for state in found if state)
