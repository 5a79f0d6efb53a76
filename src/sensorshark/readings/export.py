"""Writing readings as CSV, TSV, JSON Lines, Parquet or a workbook."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any, BinaryIO, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from sensorshark import limits
from sensorshark.errors import SensorsharkError
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.long_rows import COLUMNS, SEPARATORS, gathered, spreadsheet_safe
from sensorshark.readings.workbook import write_workbook
from sensorshark.runtime.background import in_background
from sensorshark_layers.core.columns import Ints, ReadingTable, factorize, iso_times
from sensorshark_layers.core.reading import Series
from sensorshark_layers.core.times import MINUTE

TIME = pl.Datetime("us", "UTC")
_TYPES = {"frame": pl.Int64(), "time": TIME, "value": pl.Float64()}
SCHEMA = pl.Schema({name: _TYPES.get(name, pl.String()) for name in COLUMNS})

# JSON allows these as they are, but terminals obey them and some readers take them for line ends.
_UNSAFE_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")

_LARGE_INPUT, _ROWS_IN_A_LARGE_GROUP = 8 * 1024 * limits.MIB, 1_000_000
"""Parquet's footer waits in memory and grows with each row group, so a large input gets larger, if slower, groups."""

Clean = Callable[[str], str]
"""A function that makes a text safe for the kind of file that is being written."""


class Sheet(NamedTuple):
    """A table in parts, each of which is made into rows only when it is written."""

    schema: pl.Schema
    parts: Iterable[Any]
    to_frame: Callable[[Any, Clean], pl.DataFrame]
    calendar: Calendar = Calendar()
    """The zone in which its times are written."""

    def frames(self) -> Iterator[pl.DataFrame]:
        """Yield each part as a data frame, made in a second thread."""
        return in_background(lambda part: self.to_frame(part, str), self.parts)

    def with_zoned_type(self) -> "Sheet":
        """Return the sheet with the zone in the type of its times, if polars knows the zone. No instant changes."""
        if not (self.calendar.is_local and isinstance(self.calendar.zone, ZoneInfo) and "time" in self.schema):
            return self
        try:
            zoned = pl.Series([0]).cast(TIME).dt.convert_time_zone(self.calendar.zone_name).dtype
        except pl.exceptions.PolarsError:  # a name that only this machine has
            return self
        return self._replace(
            schema=pl.Schema({**self.schema, "time": zoned}),
            to_frame=lambda part, clean: self.to_frame(part, clean).with_columns(pl.col("time").cast(zoned)),
        )


def long_sheet(tables: Iterable[ReadingTable], calendar: Calendar) -> Sheet:
    """Return a sheet with one row for each reading."""
    return Sheet(SCHEMA, gathered(tables), data_frame, calendar)


def data_frame(table: ReadingTable, clean: Clean = str) -> pl.DataFrame:
    """Return readings as a data frame with the columns of `SCHEMA`, and with each text passed through `clean`."""
    key = pl.Series(table.key.astype(np.uint32))
    columns: dict[str, pl.Series | pl.Expr] = {
        "time": pl.Series(table.time).cast(TIME),
        "value": pl.Series(table.value, nan_to_null=True),
        "text": _constant(None, clean) if table.text is None else strings(table.text.tolist(), clean),
    }
    for field in ("protocol", "source", "name", "unit", "quality"):
        parts = list(map(itemgetter(Series._fields.index(field)), table.series))
        columns[field] = _constant(parts[0], clean) if len(set(parts)) == 1 else strings(parts, clean).gather(key)
    return pl.DataFrame({"frame": table.frame}).with_columns(**{name: columns[name] for name in COLUMNS[1:]})


def _constant(text: str | None, clean: Clean) -> pl.Expr:
    """Return a column with one text in every row, which polars keeps only once until it is written."""
    return pl.lit(None if text is None else clean(text), pl.String)


def strings(texts: list[str | None], clean: Clean) -> pl.Series:
    """Return the texts as a column. `clean` is called only once for each distinct text."""
    changed = {text: cleaned for text in set(texts) if text is not None and (cleaned := clean(text)) != text}
    if changed:
        texts = [changed.get(text, text) if text else text for text in texts]
    return pl.Series(texts, dtype=pl.String)


def _iso_times(micros: Ints) -> pl.Series:
    texts = iso_times(micros)
    octets = pl.Series(texts.view(np.uint8).reshape(len(texts), -1))
    return octets.cast(pl.List(pl.UInt8)).cast(pl.Binary).cast(pl.String)


def _with_iso_times(frame: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    if "time" not in frame:
        return frame
    micros = frame["time"].to_physical().to_numpy()
    if not calendar.is_local:
        return frame.with_columns(time=_iso_times(micros))
    offsets = calendar.offsets(micros)
    distinct_offsets, index = factorize(offsets)
    endings = pl.Series(list(map(_spelled_offset, distinct_offsets.tolist())), dtype=pl.String).gather(index)
    return frame.with_columns(time=_iso_times(micros + offsets).str.strip_suffix("Z") + endings)


def _spelled_offset(micros: int) -> str:
    hours, minutes = divmod(abs(micros) // MINUTE, 60)
    return f"{'-' if micros < 0 else '+'}{hours:02}:{minutes:02}"


def _with_wall_times(frame: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Return a frame with the times that the local clock showed, for a file that cannot hold a zone."""
    if "time" not in frame or not calendar.is_local:
        return frame
    micros = frame["time"].to_physical().to_numpy()
    return frame.with_columns(time=pl.Series(micros + calendar.offsets(micros)).cast(TIME))


def _separated(frame: pl.DataFrame, separator: str) -> bytes:
    rows = io.BytesIO()
    frame.write_csv(rows, include_header=False, separator=separator, batch_size=8192)
    return rows.getvalue()


def write_separated_rows(sheet: Sheet, file: BinaryIO, separator: str) -> None:
    """Write a sheet's rows as CSV or TSV, without their titles."""
    file.writelines(
        in_background(lambda part: _separated(_as_text(sheet, part, spreadsheet_safe), separator), sheet.parts)
    )


def _as_text(sheet: Sheet, part: Any, clean: Clean) -> pl.DataFrame:
    return _with_iso_times(sheet.to_frame(part, clean), sheet.calendar)


def json_rows(sheet: Sheet, part: Any) -> bytes:
    """Return one part of a sheet as JSON Lines."""
    lines = _as_text(sheet, part, str).write_ndjson()
    if not lines.isascii() or "\x7f" in lines:
        lines = _UNSAFE_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", lines)
    return lines.encode()


def write_parquet(sheet: Sheet, file: BinaryIO, input_size: int, notes: Callable[[], dict[str, str]] = dict) -> None:
    """Write a sheet as Parquet. `notes` is called after the last row, and its result goes into the footer.

    polars pulls the tables from a thread of its own and would wrap any error, so errors are caught there and raised
    again here.
    """
    failures: list[BaseException] = []

    def source(*_: Any) -> Iterator[pl.DataFrame]:
        try:
            yield from sheet.frames()
        except BaseException as failure:
            failures.append(failure)

    readings = register_io_source(source, schema=sheet.schema)
    rows = _ROWS_IN_A_LARGE_GROUP if input_size > _LARGE_INPUT else None
    try:
        readings.sink_parquet(
            file,
            compression="snappy",
            statistics=False,
            row_group_size=rows,
            metadata=lambda context: {"ARROW:schema": context.arrow_schema, **({} if failures else notes())},
        )
    except pl.exceptions.PolarsError as error:
        file.write(bytes(limits.MIB))  # polars hides a full disk behind another error; this shows the real one
        file.flush()
        raise SensorsharkError(f"cannot write Parquet: {str(error).splitlines()[0]}") from error
    if failures:
        raise failures[0]


def write_sheet(
    sheet: Sheet,
    file: BinaryIO,
    file_format: str,
    input_size: int = 0,
    bom: bool = False,
    warn: Callable[[str], None] = lambda _: None,
) -> None:
    """Write a sheet in one of the formats of `file_formats.FORMATS`.

    `input_size` is the capture's size in bytes, as far as it is known. `bom` begins CSV or TSV with a byte order mark,
    without which Excel reads it in a Windows code page.
    """
    match file_format:
        case "csv" | "tsv":
            if bom:
                file.write(codecs.BOM_UTF8)
            titles = pl.DataFrame([list(map(spreadsheet_safe, sheet.schema))], orient="row")
            file.write(_separated(titles, SEPARATORS[file_format]))
            write_separated_rows(sheet, file, SEPARATORS[file_format])
        case "jsonl":
            file.writelines(in_background(partial(json_rows, sheet), sheet.parts))
        case "xlsx":
            frames = (_with_wall_times(one, sheet.calendar) for one in sheet.frames())
            write_workbook(list(sheet.schema), frames, file, warn)
        case _:
            write_parquet(sheet.with_zoned_type(), file, input_size)
