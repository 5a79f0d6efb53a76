"""Finding the header and the rows of a names file, in a workbook or in CSV as spreadsheets save it."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from sensorshark import limits
from sensorshark.capture.logs.text import LEGACY_ENCODING, lines, read_text
from sensorshark.errors import SensorsharkError
from sensorshark.readings.spreadsheets.cells import EMPTY, Cell, Rows, column_letters
from sensorshark.readings.spreadsheets.opening import ENDINGS, visible_sheets
from sensorshark_layers.core.wording import printable

KEYS, _VALUES = ("protocol", "source", "name"), ("label", "scale", "offset", "unit")
NUMBERS = ("scale", "offset", "square", "cube", "low", "high")
SHEF = ("shef_id", "shef_code")
COLUMNS = (*KEYS, *_VALUES, *NUMBERS[2:], "states", "kind", "every", *SHEF)
DERIVING = ("formula", "table")
"""The columns that may hold a user's own notes instead. They are not among `COLUMNS`, so no fault in them is raised."""
_SYNONYMS = {
    "protocol": "format",
    "source": "device, station, sender, node, source address, source id, station id",
    "name": "sensor, parameter, channel, series, sensor name, parameter name",
    "label": "alias, title, display name, new name",
    "scale": "scale factor, scaling, factor, gain, multiplier, slope",
    "offset": "bias, intercept, zero offset",
    "unit": "units, uom, engineering unit, engineering units",
}
_PROTOCOL_TITLES = {"protocol", *_SYNONYMS["protocol"].split(", ")}
_DELIMITERS = ",;\t|"
_INVISIBLE = re.compile("[\0\u200b\u200e\u200f\u2060]")
_TEXT_GUARD = re.compile(r"""'(.*)|="(.*)\"""")
_ERROR_VALUE = re.compile(r"#(?:N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE|SPILL|CALC)!)|Err:\d{3}")
_ROWS_SEARCHED = 1000
"""A header must be among this many first rows with content, so that a large sheet of data is passed over."""
_ROWS_GLANCED_AT, _BYTES_GLANCED_AT = 50, 64 * limits.KIB

Header = dict[int, str]
"""The title of each column that has one."""


@dataclass
class NamesTable:
    """The rows below a header, in a CSV file or on one sheet of a workbook."""

    sheet: str | None
    delimiter: str
    header: Header
    rows: dict[int, dict[str, Cell]]
    """Each row's cells by their column's title. Every one of `COLUMNS` is there."""

    def place(self, row: int, column: int | None = None) -> str:
        """Return where a row or a cell is, in the words of a message."""
        if self.sheet is None:
            return f"row {row}"
        where = f"row {row}" if column is None else f"cell {column_letters(column)}{row}"
        return f"sheet '{self.sheet}', {where}"

    def refusal(self, path: Path, cause: object, row: int, column: int | None = None) -> SensorsharkError:
        """Return the error to raise for a fault in a row or a cell."""
        return SensorsharkError(f"{path}, " + printable(f"{self.place(row, column)}: {cause}"))


def read_tables(path: Path, encoding: str | None, warn: Callable[[str], None]) -> list[NamesTable]:
    """Return the table of a CSV file, or that of each visible sheet that has the header."""
    is_workbook = path.suffix.lower() in ENDINGS
    tables = _workbook_tables(path) if is_workbook else _text_tables(path, encoding, warn)
    if tables:
        return tables
    where = " on any visible sheet" if is_workbook else ""
    raise SensorsharkError(f"{path} has no header row with the columns {', '.join(KEYS)}{where}")


def is_names_file(path: Path) -> bool:
    """Return whether a file has the header of a names file. Only its start is read, since it may be a huge export."""
    try:
        headers = (_find_header(islice(_cleaned(rows), _ROWS_GLANCED_AT)) for rows in _possible_tables(path))
        return any(found and not _is_export(found[1]) for found in headers)
    except (SensorsharkError, OSError, csv.Error):
        return False


def _possible_tables(path: Path) -> Iterator[Rows]:
    if path.suffix.lower() in ENDINGS:
        yield from (rows for _, rows in visible_sheets(path))
        return
    with path.open("rb") as file:
        head = file.read(_BYTES_GLANCED_AT)
    text = "\n".join(islice((line.text for line in lines(head, [head]) if line and line.text), _ROWS_SEARCHED))
    for delimiter in _DELIMITERS:
        yield _csv_rows(text, delimiter, strict=False)


def _is_export(header: Header) -> bool:
    """Return whether a header is that of exported readings, which also have protocol, source, name and unit."""
    titles = set(header.values())
    return titles >= {"frame", "time", "value"} and titles.intersection(COLUMNS) <= {*KEYS, "unit"}


def _workbook_tables(path: Path) -> list[NamesTable]:
    tables, has_export = _sheet_tables(path, with_exports=False)
    if has_export and not tables:
        tables, _ = _sheet_tables(path, with_exports=True)
    return tables


def _sheet_tables(path: Path, with_exports: bool) -> tuple[list[NamesTable], bool]:
    """Return the tables of a workbook, and whether a sheet of exported readings was passed over."""
    tables, has_export = [], False
    for sheet, raw_rows in visible_sheets(path):
        rows = _cleaned(raw_rows)
        if found := _find_header(islice(rows, _ROWS_SEARCHED)):
            header_row, header, header_cells = found
            if _is_export(header) and not with_exports:
                has_export = True
                continue
            table = NamesTable(sheet, ",", header, {})
            tables.append(table)
            _check_header(path, table, header_row, header_cells)
            for number, cells in rows:
                _add_row(path, table, number, cells)
    return tables, has_export


def _text_tables(path: Path, encoding: str | None, warn: Callable[[str], None]) -> list[NamesTable]:
    """Return the one table of a text file, or none. The delimiter is whichever makes a row the header."""
    text, guessed = read_text(path, encoding)
    if guessed:
        remedy = "if its letters look wrong, give --names-encoding"
        warn(f"{path} is not UTF-8 and was read as {LEGACY_ENCODING}; {remedy}")
    for delimiter in _DELIMITERS:
        rows = _csv_rows(text, delimiter, strict=True)
        try:
            found = _find_header(_cleaned(rows))
        except csv.Error:
            continue
        if not found:
            continue
        number, header, header_cells = found
        table = NamesTable(None, delimiter, header, {})
        _check_header(path, table, number, header_cells)
        try:
            for number, raw_cells in rows:
                _add_row(path, table, number, _clean_cells(raw_cells), width=max(header_cells) + 1)
        except csv.Error as error:
            raise table.refusal(path, f"a quotation mark is out of place ({error})", number + 1) from None
        return [table]
    return []


def _csv_rows(text: str, delimiter: str, strict: bool) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for number, texts in enumerate(reader, 1):
        yield number, dict(enumerate(map(Cell, texts)))


def _cleaned(rows: Rows) -> Rows:
    """Yield the rows that have any content, with their text tidied."""
    for number, raw_cells in rows:
        cells = _clean_cells(raw_cells)
        if any(cell != EMPTY for cell in cells.values()):
            yield number, cells


def _clean_cells(cells: dict[int, Cell]) -> dict[int, Cell]:
    return {column: Cell(_clean_text(cell.text), *cell[1:]) for column, cell in cells.items()}


def _clean_text(text: str) -> str:
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())
    guarded = _TEXT_GUARD.fullmatch(text)  # how people keep a spreadsheet from reformatting a cell
    return (guarded[1] or guarded[2] or "") if guarded else text


def _titles(cells: dict[int, Cell]) -> Header:
    """Return a row's cells as titles. A synonym is replaced by the column's own title, unless the row has that too."""
    titles = {column: cell.text.casefold() for column, cell in cells.items() if cell.text}
    plain = {column: title.replace("_", " ").replace("-", " ") for column, title in titles.items()}
    for ours, synonyms in _SYNONYMS.items():
        others = synonyms.split(", ")
        found = [column for column, title in plain.items() if title in others]
        if len(found) == 1 and ours not in titles.values():
            titles[found[0]] = ours
    return titles


def _find_header(rows: Iterable[tuple[int, dict[int, Cell]]]) -> tuple[int, Header, dict[int, Cell]] | None:
    """Consume rows up to the header, and return its number, titles and cells. Rows above it are ignored."""
    for number, cells in rows:
        titles = _titles(cells)
        if set(KEYS) <= set(titles.values()):
            return number, titles, cells
    return None


def _check_header(path: Path, table: NamesTable, number: int, cells: dict[int, Cell]) -> None:
    """Raise if a title is faulty, repeats one of `COLUMNS`, or looks like a misspelling. Other titles are allowed."""
    for column, cell in cells.items():
        if fault := _fault(cell):
            raise table.refusal(path, f"a title {fault}", number, column)
    titles = list(table.header.values())
    missing = [column for column in _VALUES if column not in titles]
    for title in titles:
        if title in COLUMNS and titles.count(title) > 1:
            raise table.refusal(path, f"the column {title} stands twice", number)
        if title not in COLUMNS and (near := difflib.get_close_matches(title, missing, n=1, cutoff=0.75)):
            raise table.refusal(path, f"unknown column '{title}'; did you mean {near[0]}?", number)


def _fault(cell: Cell) -> str | None:
    if cell.lacks_value:
        return "is a formula without a saved result; recalculate the file in a spreadsheet, and save it"
    if cell.is_error or _ERROR_VALUE.fullmatch(cell.text):
        return f"is the error {cell.text}; mend its formula, or empty the cell"
    return None


def _repeats_header(cells: dict[int, Cell], header: Header) -> bool:
    # Working out titles is slow, so it is done only for a row that has the title of the protocol's column.
    texts = (cell.text.casefold() for cell in cells.values())
    return not _PROTOCOL_TITLES.isdisjoint(texts) and _titles(cells) == header


def _add_row(path: Path, table: NamesTable, number: int, cells: dict[int, Cell], width: int | None = None) -> None:
    """Add a row to its table, unless it is a comment, the header again, or empty in all our columns."""
    first = cells.get(0, EMPTY)
    is_comment = first.text.startswith("#") and not _fault(first)
    if is_comment or _repeats_header(cells, table.header):
        return
    if width and any(cell.text for column, cell in cells.items() if column >= width):
        raise table.refusal(path, "it has more cells than the header; quote a cell that holds the delimiter", number)
    row = dict.fromkeys(COLUMNS, EMPTY)
    for column, cell in cells.items():
        title = table.header.get(column, "")
        if title in COLUMNS and (fault := _fault(cell)):
            raise table.refusal(path, f"{title} {fault}", number, column)
        if cell.text:
            row[title] = cell
    if any(row[column].text for column in COLUMNS):
        table.rows[number] = row
