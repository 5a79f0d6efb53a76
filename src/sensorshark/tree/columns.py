"""A field as text for many frames at once, with commas between a frame's values."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.tree.fields import EXPERT_FIELDS, READING_FIELDS, plain_text
from sensorshark.tree.values import frame_texts
from sensorshark_layers.core.columns import ISO_TIME_SIZE, Ints, ReadingTable, iso_times
from sensorshark_layers.core.wording import printable

_WORTH_IMPORTING_POLARS = 20_000
"""So many floats."""
_WITHOUT_EXPONENT = (1e-4, 1e15)
"""Between these sizes, polars writes a float as Python does."""


class FieldTexts:
    def __init__(self, batch: Batch, rows: Ints) -> None:
        self._batch, self._rows = batch, rows
        self._frames: dict[int, Frame] = {}

    @cached_property
    def _readings(self) -> ReadingTable:
        return self._batch.readings_in(self._batch.mask_of(self._rows))

    def of(self, name: str) -> list[str]:
        batch, rows = self._batch, self._rows
        if name in READING_FIELDS:
            return self._of_readings(name.partition(".")[2] or "name")
        done: dict[int, str] = {}
        if name not in EXPERT_FIELDS and "." in name:
            for done_rows, (_, row, values) in batch.columns(name, batch.mask_of(rows)):
                is_kept = np.isin(row, done_rows)
                texts = _numbers(values[is_kept], _bounds(row[is_kept], done_rows), plain_text)
                done |= zip(done_rows.tolist(), texts, strict=True)
        return [done[row] if row in done else self._of_one(row, name) for row in rows.tolist()]

    def _of_one(self, row: int, name: str) -> str:
        if row not in self._frames:
            self._frames[row] = self._batch.frame(row)
        return ",".join(frame_texts(self._frames[row], name))

    def _of_readings(self, key: str) -> list[str]:
        table = self._readings
        bounds = _bounds(table.frame, self._batch.frames.numbers[self._rows])
        if key == "value":
            return _numbers(table.value, bounds, lambda value: "" if value != value else plain_text(value))
        if key == "time":
            return _cut(iso_times(table.time, b",").tobytes().decode(), bounds * (ISO_TIME_SIZE + 1))
        if key == "text":
            return _joined([printable(text or "") for text in table.texts().tolist()], bounds)
        parts = np.array([printable(getattr(series, key) or "") for series in table.series], object)
        return _joined(parts[table.key].tolist(), bounds)


def _bounds(owners: Ints, wanted: Ints) -> Ints:
    """Where the values of each wanted owner begin, and where the last end."""
    return np.append(np.searchsorted(owners, wanted), len(owners))


def _joined(texts: Sequence[str], bounds: Ints) -> list[str]:
    return [",".join(texts[start:stop]) for start, stop in pairwise(bounds.tolist())]


def _cut(text: str, offsets: Ints) -> list[str]:
    """Of values that each end in a comma."""
    return [text[start : stop - 1] if stop else "" for start, stop in pairwise(offsets.tolist())]


def _numbers(values: np.ndarray, bounds: Ints, spell: Callable[[float], str]) -> list[str]:
    if values.dtype.kind != "f" or len(values) < _WORTH_IMPORTING_POLARS:
        return _joined(list(map(spell, values.tolist())), bounds)
    import polars as pl

    texts, size = pl.Series(values).cast(pl.String).str.strip_suffix(".0"), np.abs(values)
    odd = np.flatnonzero(~((size >= _WITHOUT_EXPONENT[0]) & (size < _WITHOUT_EXPONENT[1])) & (size != 0))
    if len(odd):
        texts = texts.scatter(odd, list(map(spell, values[odd].tolist())))
    offsets = np.concatenate([[0], np.cumsum(texts.str.len_bytes().to_numpy() + 1, dtype=np.int64)])
    return _cut(texts.str.join(",").item(), offsets[bounds])
