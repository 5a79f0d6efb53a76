"""A row for each reading: its columns, and its text in CSV or TSV for as long as polars is not worth its import."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from sensorshark.readings.calendar import Calendar
from sensorshark_layers.core.columns import Floats, ReadingTable, factorize, iso_times
from sensorshark_layers.core.wording import printable

COLUMNS = ("frame", "time", "protocol", "source", "name", "value", "text", "unit", "quality")
SEPARATORS = {"csv": ",", "tsv": "\t"}

_FORMULA = re.compile(r"\s*[=+\-@]")
_INTEGER = re.compile(r"-\d+")

_FEWEST_ROWS = 8192
"""Tables are joined until they have this many rows, because writing each has a fixed cost."""
_MOST_PLAIN_ROWS = 150_000
"""polars is quicker for each row, but takes about this many to make up for the time that importing it takes."""
_LARGEST_PLAIN_TABLE = 32_768
"""A table with more rows comes from a source of a high rate, so that many more will follow."""
_WITHOUT_EXPONENT = (1e-4, 1e16)
"""The sizes of the numbers that Python and polars both write without an exponent, and therefore alike."""


def spreadsheet_safe(text: str) -> str:
    """Return a printable text, with an apostrophe in front if a spreadsheet would run it as a formula."""
    text = printable(text)
    return f"'{text}" if _FORMULA.match(text) and not _INTEGER.fullmatch(text) else text


def gathered(tables: Iterable[ReadingTable]) -> Iterator[ReadingTable]:
    """Yield the same readings in tables that are large enough to be worth writing."""
    waiting: list[ReadingTable] = []
    for table in filter(len, tables):
        waiting.append(table)
        if sum(map(len, waiting)) >= _FEWEST_ROWS:
            yield ReadingTable.join(waiting)
            waiting = []
    if waiting:
        yield ReadingTable.join(waiting)


def write_long_rows(
    tables: Iterable[ReadingTable], calendar: Calendar, file: BinaryIO, separator: str, bom: bool = False
) -> None:
    """Write the same bytes as `write_sheet` does for a long sheet, but import polars only once it is needed."""
    if bom:
        file.write(codecs.BOM_UTF8)
    file.write(f"{separator.join(COLUMNS)}\n".encode())
    waiting, rows = gathered(tables), 0
    for table in waiting:
        rows += len(table)
        if rows > _MOST_PLAIN_ROWS or calendar.is_local or not _is_plain(table):
            from sensorshark.readings.export import long_sheet, write_separated_rows

            write_separated_rows(long_sheet(chain([table], waiting), calendar), file, separator)
            return
        file.write(_lines(table, separator))


def _is_plain(table: ReadingTable) -> bool:
    """Return whether a table is small, and has no number that needs an exponent."""
    if len(table) > _LARGEST_PLAIN_TABLE:
        return False
    least, most = _WITHOUT_EXPONENT
    sizes = np.abs(table.value)
    return not ((sizes >= most) | ((sizes > 0) & (sizes < least))).any()


def _lines(table: ReadingTable, separator: str) -> bytes:
    """Return a table's rows. Each series, number and text is spelled only once."""

    def cells(*texts: str | None) -> bytes:
        return separator.join([_cell(text, separator) for text in texts]).encode()

    names = np.array([cells(one.protocol, one.source, one.name) for one in table.series], object)
    units = np.array([cells(one.unit, one.quality) for one in table.series], object)
    texts = table.texts().tolist()
    cell_of_text = {text: cells(text) for text in set(texts)}
    rows = zip(
        table.frame.tolist(),
        iso_times(table.time).tolist(),
        names[table.key].tolist(),
        _numbers(table.value),
        map(cell_of_text.get, texts),
        units[table.key].tolist(),
        strict=True,
    )
    line = b"%d,%b,%b,%b,%b,%b\n".replace(b",", separator.encode())
    return b"".join([line % row for row in rows])


def _numbers(values: Floats) -> list[bytes]:
    """Return the cell of each value, which is empty for NaN."""
    bits, index = factorize(values.view(np.int64))  # as floats, no NaN equals another, and 0 equals -0
    cells = [b"%r" % value if value == value else b"" for value in bits.view(np.float64).tolist()]
    return np.array(cells, object)[index].tolist()


def _cell(text: str | None, separator: str) -> str:
    """Return a text as a cell. An empty text is quoted, to tell it from a missing one."""
    if text is None:
        return ""
    text = spreadsheet_safe(text)
    if text and separator not in text and '"' not in text:
        return text
    escaped = text.replace('"', '""')
    return f'"{escaped}"'
