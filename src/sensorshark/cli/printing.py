"""Printing packets in tshark's styles."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

from sensorshark.cli.layout import FieldLayout, PrintStyle
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.listing import listing
from sensorshark.decoding.time_styles import time_text
from sensorshark.fields.field import Cost, DisplayField, Need
from sensorshark.fields.registry import require_field
from sensorshark.fields.scope import PrintedFrames, Scope
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.calendar import Calendar
from sensorshark.tree.node import DataSource, FieldTree
from sensorshark.tree.rendering import hex_rows, tree_lines
from sensorshark_layers.core.columns import Ints

_LINES_AT_ONCE = 2048
"""Summary lines are made in parts of this many, because each takes about a kilobyte until it is written."""


class Printer(ABC):
    """Writes frames to standard output in one style."""

    headers_suffice = False
    """It is true if only carriers' fields are printed, so that no format need be loaded."""
    fields: Sequence[DisplayField] = ()
    """The fields that were asked for with `-e`."""

    @property
    def needs_streams(self) -> bool:
        return any(Need.STREAMS in field.needs for field in self.fields)

    @abstractmethod
    def print(self, scope: Scope, rows: Ints) -> None:
        """Print the frames in these rows."""

    def finish(self) -> None:  # noqa: B027 - optional hook
        """Print what must follow the last frame."""


def trees_of(batch: Batch, rows: Ints) -> Iterator[FieldTree]:
    from sensorshark.tree.builder import trees_to_print  # imports much of Scapy

    return trees_to_print(batch, rows)


def hex_lines(sources: Sequence[DataSource]) -> Iterator[str]:
    for title, data in sources:
        if len(sources) > 1:
            yield f"{title} ({len(data)} bytes):"
        yield from hex_rows(data)


class _Clock:
    """Gives the text of the time column in one of the styles of `-t`."""

    def __init__(self, style: str, calendar: Calendar) -> None:
        self._style, self._calendar, self._displayed = style, calendar, None

    def texts(self, frames: FrameRange, rows: Ints) -> Iterator[str]:
        style, capture = self._style, frames.capture
        origin = capture.start_time if style == "relative" else None
        for number, time in zip(frames.numbers[rows].tolist(), frames.records["time"][rows].tolist(), strict=True):
            if style == "delta displayed":
                origin, self._displayed = self._displayed or time, time
            yield time_text(style, capture, number, time, self._calendar, origin)


class TextPrinter(Printer):
    """Prints summary lines, field trees and hex dumps."""

    def __init__(self, layout: PrintStyle, calendar: Calendar) -> None:
        self._layout, self._clock = layout, _Clock(layout.times, calendar)
        self._expanded = (
            {require_field(name.strip()).name for name in layout.expanded.split(",")} if layout.expanded else None
        )
        self._has_tree = layout.tree or bool(self._expanded)

    def print(self, scope: Scope, rows: Ints) -> None:
        if not (self._has_tree or self._layout.hex_dump):
            for start in range(0, len(rows), _LINES_AT_ONCE):
                sys.stdout.write("".join(self._lines(scope.batch, rows[start : start + _LINES_AT_ONCE])))
            return
        lines = iter(self._lines(scope.batch, rows) if self._layout.summary or not self._has_tree else ())
        for tree in trees_of(scope.batch, rows):
            details = "\n".join([*self._tree_lines(tree), "\n"]) if self._has_tree else ""
            sys.stdout.write(next(lines, "") + details)
            if self._layout.hex_dump:
                print(*hex_lines(tree.sources), "", sep="\n")

    def _tree_lines(self, tree: FieldTree) -> list[str]:
        if not (wanted := self._expanded):
            return tree_lines(tree.roots)
        return [line for root in tree.roots for line in (tree_lines([root]) if root.name in wanted else [str(root)])]

    def _lines(self, batch: Batch, rows: Ints) -> Iterator[str]:
        frames, gap = batch.frames, "\t" if self._layout.style == "tabs" else " "
        columns = (column[rows].tolist() for column in (frames.numbers, frames.records["length"]))
        for ((source, destination), protocol, info), time, number, length in zip(
            listing(batch, rows), self._clock.texts(frames, rows), *columns, strict=True
        ):
            ends = f"{source}{gap}→{gap}{destination}" if destination else source
            yield f"{str(number).rjust(5)}{gap}{time.rjust(11)}{gap}{ends}{gap}{protocol}{gap}{length}{gap}{info}\n"


class FieldsPrinter(Printer):
    """Prints a line of chosen fields for each frame, as `-T fields` does."""

    def __init__(self, fields: Sequence[DisplayField], layout: PrintStyle, calendar: Calendar) -> None:
        self.fields, self._layout = fields, FieldLayout.parse(layout.field_options)
        self.headers_suffice = all(field.cost is Cost.HEADERS for field in fields)
        self._clock = _Clock(layout.times, calendar)
        self._opening = "\ufeff" if self._layout.bom else ""
        """What precedes the first frame. It waits until the input is known to be readable."""
        if self._layout.header:
            self._opening += self._layout.separator.join(field.name for field in fields) + "\n"

    def print(self, scope: Scope, rows: Ints) -> None:
        self._print_opening()
        printed = PrintedFrames(scope, rows)
        columns = [self._column(field, printed) for field in self.fields]
        sys.stdout.writelines(map(self._layout.line, zip(*columns, strict=True)))

    def _column(self, field: DisplayField, printed: PrintedFrames) -> Iterable[str]:
        aggregator, occurrence = self._layout.aggregator, self._layout.occurrence
        if field.follows_time_style:
            return self._clock.texts(printed.scope.frames, printed.rows)
        if occurrence is not None:
            return (texts[occurrence] if texts else "" for texts in field.texts_of_each(printed))
        return field.cells(printed) if aggregator == "," else map(aggregator.join, field.texts_of_each(printed))

    def finish(self) -> None:
        self._print_opening()

    def _print_opening(self) -> None:
        sys.stdout.write(self._opening)
        self._opening = ""
