"""Writing readings in InfluxDB's line protocol."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from sensorshark import limits
from sensorshark.outlets.escaping import percent_encoded
from sensorshark.outlets.outlet import FileOutlet, OpenFile
from sensorshark.outlets.spacing import EvenSpacing
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Kind, Series
from sensorshark_layers.core.wording import plural, printable

_SPECIAL_IN_TAG = re.compile("[,= ]")
_SPECIAL_IN_STRING = re.compile(r'["\\]')
_LATEST_MICROSECOND = (2**63 - 2) // 1000
"""InfluxDB counts nanoseconds in 64 bits, which reach from the year 1677 to 2262."""


class InfluxOutlet(FileOutlet):
    """Writes a point for each reading. Its measurement is the protocol, and its tags are the rest of the series."""

    def __init__(self, open_file: OpenFile, warn: Callable[[str], None], space_evenly: bool) -> None:
        super().__init__(open_file)
        self._warn = warn
        self._spacing = EvenSpacing() if space_evenly else None
        self._latest: dict[str, int] = {}
        """The time of the last point of each series, by its measurement and tags."""
        self._overwritten = 0

    def _open(self) -> None:
        super()._open()
        if spacing := self._spacing:
            self._cleanup.callback(lambda: self._write_points(spacing.rest()))

    def send(self, table: ReadingTable) -> None:
        table = self._without_copies(table)
        self._write_points(self._spacing.add(table) if self._spacing else table)

    def remarks(self) -> Iterator[str]:
        yield from super().remarks()
        if self._overwritten:
            yield f"InfluxDB will overwrite {plural(self._overwritten, 'reading')} with later ones of the same time"

    def _write_points(self, table: ReadingTable) -> None:
        table = self._storable(table)
        self._count_overwritten(table)
        keys = [_series_key(series) for series in table.series]
        fields = [_number_field(series) for series in table.series]
        columns = (table.key, table.time * 1000, table.value, table.texts())
        lines = []
        for index, time, value, text in zip(*(column.tolist() for column in columns), strict=True):
            if text is None:
                lines.append(f"{keys[index]} {fields[index]}={value!r} {time}\n")
            elif value == value:
                lines.append(f"{keys[index]} {fields[index]}={value!r},text={_string(text)} {time}\n")
            else:
                lines.append(f"{keys[index]} text={_string(text)} {time}\n")
        self._write(lines)

    def _storable(self, table: ReadingTable) -> ReadingTable:
        """Return the readings that InfluxDB can hold, and count the others."""
        table = self._keep(table, np.abs(table.time) <= _LATEST_MICROSECOND, "outside InfluxDB's years 1677 to 2262")
        has_content = ~np.isnan(table.value)
        fits = np.array([_fits(_series_key(series)) for series in table.series], bool)[table.key]
        if table.text is not None:
            has_content |= np.array([text is not None for text in table.text], bool)
            fits &= np.array([text is None or _fits(printable(text)) for text in table.text], bool)
        table = self._keep(table, has_content, "neither a number nor a text")
        return self._keep(table, fits[has_content], "a name or a text that is too long for InfluxDB")

    def _count_overwritten(self, table: ReadingTable) -> None:
        """Count the readings that share a series and a time, of which InfluxDB keeps one, and warn at the first."""
        if len(self._latest) > limits.OUTLET_SERIES:
            self._latest.clear()
        for key, rows in table.grouped(_series_key):
            times = table.time[rows]
            repeats = int((np.diff(np.sort(times)) == 0).sum())
            if key in self._latest and self._latest[key] in times:
                repeats += 1
            self._latest[key] = int(times[-1])
            if repeats and not self._overwritten:
                series = table.series[table.key[rows[0]]]
                remedy = "" if self._spacing else "; --space-evenly gives a packet's samples times of their own"
                name = printable(f"{series.source}/{series.name}")
                self._warn(f"readings of {name} share a time, and InfluxDB keeps only the last of those{remedy}")
            self._overwritten += repeats


@lru_cache(maxsize=4096)
def _series_key(series: Series) -> str:
    """Return a point's measurement and tags. The tags are sorted, as InfluxDB prefers, and none may be empty."""
    tags = {"name": series.name, "quality": series.quality, "source": series.source, "unit": series.unit}
    return ",".join([_tag(series.protocol), *(f"{name}={_tag(text)}" for name, text in tags.items() if text)])


def _number_field(series: Series) -> str:
    """Return the field for a series' numbers. Only measurements go into `value`, so that its means can be trusted."""
    if not series.is_valid:
        return "flagged"
    return "command" if series.kind is Kind.COMMAND else "value"


def _tag(text: str) -> str:
    """Return a text as a tag's value. Line protocol has no escape for a line break, nor for a tag's last backslash."""
    return _SPECIAL_IN_TAG.sub(r"\\\g<0>", percent_encoded(text, reserved="\\"))


def _string(text: str) -> str:
    escaped = _SPECIAL_IN_STRING.sub(r"\\\g<0>", printable(text))
    return f'"{escaped}"'


def _fits(text: str) -> bool:
    return len(text.encode()) <= limits.OUTLET_TEXT
