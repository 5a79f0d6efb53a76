"""Reading the names file: labels and calibrations in a workbook, or in CSV as spreadsheets save it."""

import csv
import difflib
import io
import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sensorshark.capture.logs.text import LEGACY_ENCODING, read_text
from sensorshark.errors import SensorsharkError, suggestion
from sensorshark.formats import registry
from sensorshark.readings import workbook
from sensorshark.readings.durations import parse_duration
from sensorshark.readings.names import ANY, Calibration, Names
from sensorshark_layers.core.reading import Kind
from sensorshark_layers.core.wording import printable

_KEYS, _VALUES = ("protocol", "source", "name"), ("label", "scale", "offset", "unit")
_NUMBERS = ("scale", "offset", "square", "cube", "low", "high")
COLUMNS = (*_KEYS, *_VALUES, *_NUMBERS[2:], "states", "kind", "every")
_SYNONYMS = {
    "protocol": "format",
    "source": "device, station, sender, node, source address, source id, station id",
    "name": "sensor, parameter, channel, series, sensor name, parameter name",
    "label": "alias, title, display name, new name",
    "scale": "scale factor, scaling, factor, gain, multiplier, slope",
    "offset": "bias, intercept, zero offset",
    "unit": "units, uom, engineering unit, engineering units",
}
_DELIMITERS = ",;\t|"
_WHOLE_NUMBER = re.compile(r"(\d{1,30})(?:[.,]0+)?", re.ASCII)
_NUMBER = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,. '’]\d{3}){1,2}", re.ASCII)
_WITH_EXPONENT = re.compile(r"([1-9])(?:[.,](\d+))?e\+(\d{1,2})", re.ASCII)
_STATE = re.compile(r"(-?\d{1,20}) ?= ?([^=]+)", re.ASCII)
_INVISIBLE = re.compile("[\0\u200b\u200e\u200f\u2060]")
_TEXT_GUARD = re.compile(r"""'(.*)|="(.*)\"""")

Row = dict[str, str]


class _RowError(Exception):
    pass


def read_names(path: Path, encoding: str | None = None, warn: Callable[[str], None] = lambda _: None) -> Names:
    if path.suffix.lower() in workbook.ENDINGS:
        sheets = workbook.sheets_as_csv(path)
        text = next((sheet for sheet in sheets if any(map(_is_header, csv.reader(io.StringIO(sheet))))), "")
    else:
        text, guessed = read_text(path, encoding)
        if guessed:
            remedy = "if its letters look wrong, give --names-encoding"
            warn(f"{path} is not UTF-8 and was read as {LEGACY_ENCODING}; {remedy}")
    delimiter, rows = _rows(path, text)
    if strange := next((row["kind"] for row in rows.values() if row["kind"].casefold() not in ("", *Kind)), None):
        warn(f"{path}: the kind '{printable(strange)}' is ignored; the kinds are {', '.join(Kind)}")
    decimal_mark = _decimal_mark(rows, delimiter)
    found: dict[tuple[str, str, str], tuple[int, Calibration]] = {}
    for number, row in rows.items():
        try:
            key, calibration = _key(row), _calibration(row, decimal_mark)
            first, earlier = found.setdefault(key, (number, calibration))
            if earlier != calibration:
                raise _RowError(f"{' '.join(key)} is given differently in row {first}")
        except _RowError as error:
            raise SensorsharkError(f"{path}, row {number}: {printable(str(error))}") from None
    if ignored := _ignored_numbers(rows):
        warn(
            f"{path}: the column '{printable(ignored)}' is ignored, but units are applied; "
            "if it converts, call it scale or offset"
        )
    return Names({key: one for key, (_, one) in found.items()}, {key: row for key, (row, _) in found.items()})


def _ignored_numbers(rows: dict[int, Row]) -> str | None:
    """The title of a column that may be the calibration which a unit was meant for."""
    cells = (pair for row in rows.values() if row["unit"] for pair in row.items() if pair[0] not in COLUMNS)
    return next((title or "without a title" for title, cell in cells if _NUMBER.fullmatch(_plain_number(cell))), None)


def _cell(text: str) -> str:
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())
    guarded = _TEXT_GUARD.fullmatch(text)  # how people keep a spreadsheet from reformatting a cell
    return (guarded[1] or guarded[2] or "") if guarded else text


def _titles(cells: list[str]) -> list[str]:
    """Another common title stands for a column of ours, unless that is there itself."""
    titles = [cell.casefold() for cell in cells]
    plain = [re.sub(r"[_\-]", " ", title) for title in titles]
    for column, synonyms in _SYNONYMS.items():
        found = [at for at, title in enumerate(plain) if title in synonyms.split(", ")]
        if column not in titles and len(found) == 1:
            titles[found[0]] = column
    return titles


def _is_header(cells: list[str]) -> bool:
    return set(_KEYS) <= set(_titles(list(map(_cell, cells))))


def _rows(path: Path, text: str) -> tuple[str, dict[int, Row]]:
    """The delimiter is whichever makes a row the header. Rows above the header are titles."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        header: list[str] | None = None
        rows, number = {}, 0
        try:
            for number, raw_cells in enumerate(reader, 1):
                cells = [_cell(cell) for cell in raw_cells]
                titles = _titles(cells)
                if header is None:
                    header = _checked_header(titles) if _is_header(cells) else None
                elif any(cells) and titles != header and not cells[0].startswith("#"):
                    if any(cells[len(header) :]):
                        raise _RowError("it has more cells than the header; quote a cell that holds the delimiter")
                    rows[number] = dict.fromkeys(COLUMNS, "") | dict(zip(header, cells, strict=False))
        except csv.Error as error:
            if header:
                raise SensorsharkError(
                    f"{path}, row {number + 1}: a quotation mark is out of place ({error})"
                ) from None
        except _RowError as error:
            raise SensorsharkError(f"{path}, row {number}: {printable(str(error))}") from None
        if header:
            return delimiter, rows
    raise SensorsharkError(f"{path} has no header row with the columns {', '.join(_KEYS)}")


def _checked_header(titles: list[str]) -> list[str]:
    """Other columns, such as notes, are left alone unless they look like one of ours misspelt."""
    for title in titles:
        if title in COLUMNS and titles.count(title) > 1:
            raise _RowError(f"the column {title} stands twice")
        missing = [column for column in _VALUES if column not in titles]
        if title not in COLUMNS and (near := difflib.get_close_matches(title, missing, n=1, cutoff=0.75)):
            raise _RowError(f"unknown column '{title}'; did you mean {near[0]}?")
    return titles


def _key(row: Row) -> tuple[str, str, str]:
    protocol, source, name = (row[column].casefold() for column in _KEYS)
    if not protocol or not name:
        raise _RowError(f"the {'name' if protocol else 'protocol'} is empty")
    if protocol not in registry.formats():
        raise _RowError(f"unknown protocol '{protocol}'{suggestion(protocol, registry.formats())}")
    return protocol, _source(source) or ANY, _address(name)


def _source(text: str) -> str:
    """Spreadsheets also group its digits, or write it with an exponent."""
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    if found := _WITH_EXPONENT.fullmatch(text):
        digits = found[1] + (found[2] or "")
        if len(digits) <= int(found[3]):
            raise _RowError(f"the source {text.upper()} has lost digits; format the column as text and enter it again")
        return digits[: int(found[3]) + 1]
    return _address(text)


def _address(text: str) -> str:
    """Spreadsheets turn 734 into 0734 or 734.0."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return str(int(number[1])) if number and not _MAYBE_THOUSANDS.fullmatch(text) else text


def _decimal_mark(rows: dict[int, Row], delimiter: str) -> str | None:
    """What the file's unambiguous numbers use, or failing those what goes with its delimiter."""
    numbers = (_plain_number(row[column]) for row in rows.values() for column in _NUMBERS)
    certain = (_NUMBER.fullmatch(text) for text in numbers if not _MAYBE_THOUSANDS.fullmatch(text))
    marks = {found[1] or found[2] for found in certain if found} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return {",": ".", ";": ","}.get(delimiter)


def _plain_number(text: str) -> str:
    return text.replace("\u2212", "-").replace(" ", "")


def _number(row: Row, column: str, decimal_mark: str | None) -> float:
    text = _plain_number(row[column])
    if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] != decimal_mark:
        raise _RowError(
            f"{column} {text} may be a decimal or have a thousands separator; write {text}0 or {text[:-4]}{text[-3:]}"
        )
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise _RowError(f"{column} '{row[column]}' is not a plain number")
    return value


def _calibration(row: Row, decimal_mark: str | None) -> Calibration:
    given: dict[str, Any] = {column: _number(row, column, decimal_mark) for column in _NUMBERS if row[column]}
    if given.get("low", -math.inf) > given.get("high", math.inf):
        raise _RowError(f"low {row['low']} is above high {row['high']}")
    try:
        every = parse_duration(row["every"]) if row["every"] else None
    except ValueError as error:
        raise _RowError(f"every: {error}") from None
    kind = next((kind for kind in Kind if kind == row["kind"].casefold()), None)
    return Calibration(
        row["label"] or None, unit=row["unit"] or None, states=_states(row["states"]), kind=kind, every=every, **given
    )


def _states(text: str) -> tuple[tuple[float, str], ...]:
    found = [_STATE.fullmatch(part.strip()) for part in text.split(";") if part.strip()]
    if not all(found):
        raise _RowError(f"states '{text}' should be like 1=Open;2=Closed")
    return tuple((float(state[1]), state[2]) for state in found if state)
