"""Excel workbooks: reading the names file from one, and writing tables to one."""

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from sensorshark.errors import SensorsharkError, explain
from sensorshark_layers.core.wording import number, printable

if TYPE_CHECKING:
    import polars as pl

ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")
MOST_ROWS, MOST_COLUMNS = 2**20 - 1, 2**14
"""Excel's, below the header."""
_DAYS_TO_1970, _DAY = 25_569, 86_400e6


def sheets_as_csv(path: Path) -> Iterator[str]:
    """Numbers are read as numbers too, because as text they would be rounded."""
    import fastexcel

    try:
        book = fastexcel.read_excel(path.read_bytes())
        for index in range(len(book.sheet_names)):
            texts, numbers = (
                book.load_sheet(index, header_row=None, skip_rows=0, dtypes=kind).to_polars().rows()
                for kind in ("string", "float")
            )
            csv.writer(sheet := io.StringIO(), lineterminator="\n").writerows(
                map(map, [_cell] * len(texts), texts, numbers)
            )
            yield sheet.getvalue()
    except OSError as error:
        raise SensorsharkError(f"cannot read {path}: {explain(error)}") from error
    except fastexcel.FastExcelError:
        raise SensorsharkError(f"{path} is not a workbook, or is damaged or locked with a password") from None


def _cell(text: str | None, value: float | None) -> str:
    return text or "" if value is None or not (text or "").lstrip("-").replace(".", "").isdigit() else number(value)


def write_workbook(titles: list[str], frames: Iterable["pl.DataFrame"], file: BinaryIO) -> None:
    """Text is never taken for a formula, a link or a number. Times are in UTC."""
    import polars as pl
    import xlsxwriter

    if len(titles) > MOST_COLUMNS:
        raise SensorsharkError(f"Excel holds {MOST_COLUMNS:,} columns, not {len(titles):,}; choose some with --series")
    with tempfile.TemporaryDirectory(prefix="sensorshark-", ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "nan_inf_to_errors": True}
        book, row = xlsxwriter.Workbook(packed := io.BytesIO(), options), 0
        sheet, bold = book.add_worksheet("Readings"), book.add_format({"bold": True})
        as_time = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss.000"})
        sheet.freeze_panes(1, 0)
        for column, title in enumerate(titles):
            sheet.set_column(
                column, column, 24 if title == "time" else max(len(title) + 2, 14), as_time if title == "time" else None
            )
            sheet.write_string(0, column, printable(title), bold)
        try:
            for frame in frames:
                if row + len(frame) > MOST_ROWS:
                    raise SensorsharkError(
                        f"Excel holds {MOST_ROWS:,} rows, and there are more; use -Y, --every, or .parquet"
                    )
                for cells in frame.with_columns(pl.col(pl.Datetime).to_physical() / _DAY + _DAYS_TO_1970).iter_rows():
                    row += 1
                    for column, cell in enumerate(cells):
                        if isinstance(cell, str):
                            sheet.write_string(row, column, printable(cell))
                        elif cell is not None:
                            sheet.write_number(row, column, cell)
        except BaseException:
            sheet.row_data_fh.close()
            raise
        book.close()
    file.write(packed.getbuffer())
