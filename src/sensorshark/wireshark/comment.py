"""The text of an annotation. It is a stored format, which docs/wireshark.md describes and `plugin.lua` reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sensorshark import limits
from sensorshark.capture.annotations import MARK
from sensorshark.fields.value import Plain, plain_text
from sensorshark.tree.node import DataSource, Span
from sensorshark_layers.core.wording import printable

VERSION = 1
_CUT = "cut"
_FRAME = 0


class Style(StrEnum):
    """How the plug-in shows a row."""

    READ = "r"
    COMPUTED = "c"
    HIDDEN = "h"
    """The row is there only for filters."""
    LIST = "l"
    """Each value gets a row of its own below this one, with an equal share of the bytes."""
    PROBLEM = "p"
    """The values are a problem's code and its severity, and the text is its message."""


@dataclass(slots=True)
class Row:
    """One line of an annotation. Its values are all numbers, or all text, or one string of bytes."""

    depth: int
    style: Style
    name: str = ""
    span: Span | None = None
    text: str = ""
    values: Sequence[Plain] = ()


class Columns(NamedTuple):
    """What the packet list shows for a frame."""

    protocol: str
    source: str
    destination: str
    info: str


class Comment:
    """Writes the annotation of one frame. `sources` are the frame's bytes, and then those that were made from them.

    Without `may_copy_bytes`, no bytes go into the comment, and so only rows that lie in the frame itself have any.
    """

    def __init__(self, columns: Columns, sources: Sequence[DataSource], may_copy_bytes: bool) -> None:
        self._columns = Columns(*map(_shortened, columns))
        self._sources, self._may_copy_bytes = sources, may_copy_bytes
        self._written_sources = {_FRAME}
        self._values = bytearray()
        """The values that are bytes, but stand in no source as they are. They become one more source."""

    def text(self, rows: Iterable[Row], room: int) -> str:
        """Return the comment in at most `room` bytes, or no text if not even its first lines fit.

        If rows have to be left out, the last line says so.
        """
        length = len(self._sources[_FRAME].data)
        protocol, source, destination, info = self._columns
        lines = [f"{protocol}: {info}", f"{MARK} {VERSION}\t{length}\t{protocol}\t{source}\t{destination}"]
        room -= _size([*lines, _CUT])
        if room < 0:
            return ""
        for row in rows:
            own = self._lines(row)
            room -= _size(own)
            if room < 0:
                lines.append(_CUT)
                break
            lines += own
        return "\n".join(lines)

    def _lines(self, row: Row) -> list[str]:
        """Return a row's line, after those of any bytes that it is the first to point into."""
        span, lines, kind, values = row.span, [], "", []
        if span and span.source != _FRAME and not self._may_copy_bytes:
            span = None
        first = row.values[0] if row.values else None
        if isinstance(first, bytes):
            if span and self._sources[span.source].data[span.start : span.end] == first:
                kind = "b"
            elif self._may_copy_bytes:
                kind, span = "b", Span(len(self._sources), len(self._values), len(self._values) + len(first))
                self._values += first
                lines.append(f"bytes\t{span.source}\tValues\t{first.hex()}")
                self._written_sources.add(span.source)
        elif first is not None:
            kind, values = "t" if isinstance(first, str) else "n", list(map(plain_text, row.values))
        if span and span.source not in self._written_sources:
            self._written_sources.add(span.source)
            title, data = self._sources[span.source]
            lines.append(f"bytes\t{span.source}\t{printable(title)}\t{data.hex()}")
        place = f"{span.source}:{span.start}:{max(span.end - span.start, 0)}" if span else ""
        lines.append("\t".join([f"{row.depth}{row.style}{kind}", row.name, place, printable(row.text), *values]))
        return lines


def _shortened(text: str) -> str:
    text = printable(text)
    return text if len(text) <= limits.ANNOTATION_SUMMARY else f"{text[: limits.ANNOTATION_SUMMARY]}…"


def _size(lines: Iterable[str]) -> int:
    return sum(len(line.encode()) + 1 for line in lines)
