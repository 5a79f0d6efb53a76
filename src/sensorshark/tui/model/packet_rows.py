"""The text of the packet list's rows."""

import time
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.listing import listing
from sensorshark.decoding.time_styles import time_text
from sensorshark.fields.registry import require_field
from sensorshark.formats import registry
from sensorshark.settings.file import SENSOR
from sensorshark.tui.model.document import Document, Edition
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import printable

COLOURS = 6
_LONGEST_INFO = 2000


class Row(NamedTuple):
    """The cells of one frame in the packet list."""

    cells: Sequence[str]
    edition: Edition | None = None
    """None until the frame is decoded."""
    severity: Severity | None = None
    colour: int | None = None
    """The number of the colour of the frame's format."""


@cache
def _colour_of(title: str) -> int:
    """Return the number of a format's colour. Those with sensors come first, so each gets one of its own."""
    formats = sorted(registry.formats().values(), key=lambda found: found.simulate is None)
    return list(dict.fromkeys(found.title for found in formats)).index(title) % COLOURS


def _cell(frame: Frame, column: str) -> str:
    """Return the text of a user's column: a field's values, or a sensor's last reading."""
    if not column.startswith(SENSOR):
        return ",".join(require_field(column).texts(frame))
    name = column.removeprefix(SENSOR)
    return printable(next((str(reading) for reading in reversed(frame.readings) if reading.series.name == name), ""))


def _listed(batch: Batch, rows: Sequence[int]) -> Iterator[tuple[Frame, str, str]]:
    """Yield each row's frame with its protocol and info.

    Other traffic is listed as on the command line, mostly without Scapy. A frame with messages is decoded in any case,
    for its problems and its sender.
    """
    is_other = ~batch.may_have_messages
    others = listing(batch, np.array([row for row in rows if is_other[row]], np.int64))
    for row in rows:
        frame = batch.frame(row)
        if is_other[row]:
            _, protocol, info = next(others)
            yield frame, protocol, info
        else:
            yield frame, frame.protocol, frame.info


class PacketRows:
    """The rows that are on the screen, by frame number."""

    def __init__(self, document: Document, columns: Sequence[str], time_format: str, wide: bool) -> None:
        self._document, self._columns, self._time_format, self._wide = document, columns, time_format, wide
        self._rows: dict[int, Row] = {}

    def __getitem__(self, number: int) -> Row:
        return self._rows[number]

    @property
    def are_current(self) -> bool:
        return not self._document.can_decode or all(map(self._is_current, self._rows))

    def _is_current(self, number: int) -> bool:
        return number in self._rows and self._rows[number].edition == self._document.edition(number)

    def show(self, numbers: Sequence[int], around: int, deadline: float) -> None:
        """Decode rows from one frame outwards until the deadline. The rest stay as they were, or show only headers."""
        self._rows = {number: self._rows[number] for number in numbers if number in self._rows}
        wanted = (number for number in numbers if self._document.can_decode and not self._is_current(number))
        for number, row in self._decoded(sorted(wanted, key=lambda number: abs(number - around))):
            self._rows[number] = row
            if time.monotonic() > deadline:
                break
        self._rows |= {number: self._outlined(number) for number in numbers if number not in self._rows}

    def _outlined(self, number: int) -> Row:
        return Row(self._cells(self._document.outline(number), "", *("" for _ in self._columns), "decoding…"))

    def _decoded(self, numbers: Sequence[int]) -> Iterator[tuple[int, Row]]:
        """Yield the rows of these frames, a batch at a time, beginning with the batch of the first."""
        while numbers:
            editions = {number: self._document.edition(number) for number in numbers}
            batch = self._document.batch_with(numbers[0])
            inside = range(batch.frames.first, batch.frames.last + 1)
            rows = [batch.frames.row_of(number) for number in numbers if number in inside]
            for frame, protocol, info in _listed(batch, rows):
                yield frame.number, self._row(frame, editions[frame.number], protocol, info)
            numbers = [number for number in numbers if number not in inside]

    def _row(self, frame: Frame, edition: Edition, protocol: str, info: str) -> Row:
        fields = (_cell(frame, name) for name in self._columns)
        cells = self._cells(frame, protocol, *fields, info[:_LONGEST_INFO])
        self._document.note_series(frame.readings)
        return Row(cells, edition, frame.severity, _colour_of(protocol) if frame.decoded else None)

    def _cells(self, frame: Frame, protocol: str, *details: str) -> list[str]:
        ends = (frame.sender, frame.shown_addresses[1])
        return [str(frame.number), self._time(frame), *ends, protocol, str(frame.length), *details]

    def _time(self, frame: Frame) -> str:
        document = self._document
        text = time_text(self._time_format, document.capture, frame.number, frame.time, document.period.calendar)
        return text if self._wide else text.rpartition(" ")[2][:-3]
