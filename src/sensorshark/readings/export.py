"""Writing readings as CSV, JSON Lines or Parquet."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from sensorshark import limits
from sensorshark.background import in_background
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.columns import Ints, ReadingTable, iso_times
from sensorshark_layers.core.wording import printable

SCHEMA = pl.Schema(
    {
        "frame": pl.Int64(),
        "time": pl.Datetime("us", "UTC"),
        "protocol": pl.String(),
        "source": pl.String(),
        "name": pl.String(),
        "value": pl.Float64(),
        "text": pl.String(),
        "unit": pl.String(),
        "quality": pl.String(),
    }
)

_FORMULA = re.compile(r"\s*[=+\-@]")
_INTEGER = re.compile(r"-\d+")
# JSON allows these as they are, but terminals obey them and some readers take them for line ends.
_UNSAFE_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")

_FEWEST_ROWS = 8192
"""At once, to hide what each call to polars costs."""
_LARGE_INPUT, _ROWS_IN_A_LARGE_GROUP = 8 * 1024 * limits.MIB, 1_000_000
"""Parquet's footer waits in memory and grows with each row group, so a large input gets larger, if slower, groups."""

Clean = Callable[[str], str]


def data_frame(table: ReadingTable, clean: Clean = str) -> pl.DataFrame:
    key = pl.Series(table.key.astype(np.uint32))
    columns = {
        "frame": pl.Series(table.frame),
        "time": pl.Series(table.time).cast(SCHEMA["time"]),
        "value": pl.Series(table.value, nan_to_null=True),
        "text": _strings([None], clean).new_from_index(0, len(table))
        if table.text is None
        else _strings(table.text.tolist(), clean),
    }
    for field in ("protocol", "source", "name", "unit", "quality"):
        parts = [getattr(series, field) for series in table.series]
        if len(set(parts)) == 1:
            columns[field] = _strings(parts[:1], clean).new_from_index(0, len(table))
        else:
            columns[field] = _strings(parts, clean).gather(key)
    return pl.DataFrame({name: columns[name] for name in SCHEMA})


def _strings(texts: list[str | None], clean: Clean) -> pl.Series:
    cleaned = {text: clean(text) for text in set(texts) if text is not None}
    return pl.Series([None if text is None else cleaned[text] for text in texts], dtype=pl.String)


def _iso_times(micros: Ints) -> pl.Series:
    texts = iso_times(micros)
    octets = pl.Series(texts.view(np.uint8).reshape(len(texts), -1))
    return octets.cast(pl.List(pl.UInt8)).cast(pl.Binary).cast(pl.String)


def _with_iso_times(table: ReadingTable, clean: Clean = str) -> pl.DataFrame:
    return data_frame(table, clean).with_columns(time=_iso_times(table.time))


def spreadsheet_safe(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = printable(text)
    return f"'{text}" if _FORMULA.match(text) and not _INTEGER.fullmatch(text) else text


def _write_csv(tables: Iterable[ReadingTable], file: BinaryIO) -> None:
    file.write(",".join(SCHEMA).encode() + b"\n")
    file.writelines(in_background(_csv_rows, tables))


def _csv_rows(table: ReadingTable) -> bytes:
    rows = io.BytesIO()
    _with_iso_times(table, spreadsheet_safe).write_csv(rows, include_header=False, batch_size=8192)
    return rows.getvalue()


def _write_json_lines(tables: Iterable[ReadingTable], file: BinaryIO) -> None:
    file.writelines(in_background(_json_rows, tables))


def _json_rows(table: ReadingTable) -> bytes:
    lines = _with_iso_times(table).write_ndjson()
    if not lines.isascii() or "\x7f" in lines:
        lines = _UNSAFE_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", lines)
    return lines.encode()


def _write_parquet(tables: Iterable[ReadingTable], file: BinaryIO, input_size: int) -> None:
    """polars pulls the tables from a thread of its own, and would wrap any error in one of its own."""
    failures: list[BaseException] = []

    def source(*_: Any) -> Iterator[pl.DataFrame]:
        try:
            yield from in_background(data_frame, tables)
        except BaseException as failure:
            failures.append(failure)

    readings = register_io_source(source, schema=SCHEMA)
    rows = _ROWS_IN_A_LARGE_GROUP if input_size > _LARGE_INPUT else None
    try:
        readings.sink_parquet(file, compression="snappy", statistics=False, row_group_size=rows)
    except pl.exceptions.PolarsError as error:
        file.write(bytes(limits.MIB))  # polars hides a full disk behind another error; this shows the real one
        file.flush()
        raise SensorsharkError(f"cannot write Parquet: {str(error).splitlines()[0]}") from error
    if failures:
        raise failures[0]


def format_for(path: str) -> str:
    endings = {".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl", ".parquet": "parquet", ".pq": "parquet"}
    return endings.get(Path(path).suffix.lower(), "csv")


def _gathered(tables: Iterable[ReadingTable]) -> Iterator[ReadingTable]:
    waiting: list[ReadingTable] = []
    for table in filter(len, tables):
        waiting.append(table)
        if sum(map(len, waiting)) >= _FEWEST_ROWS:
            yield ReadingTable.join(waiting)
            waiting = []
    if waiting:
        yield ReadingTable.join(waiting)


def write_readings(tables: Iterable[ReadingTable], file: BinaryIO, file_format: str, input_size: int) -> None:
    """`input_size` is in bytes, as far as it is known."""
    writers: dict[str, Callable[[Iterable[ReadingTable], BinaryIO], None]] = {
        "csv": _write_csv,
        "jsonl": _write_json_lines,
        "parquet": partial(_write_parquet, input_size=input_size),
    }
    writers[file_format](_gathered(tables), file)
