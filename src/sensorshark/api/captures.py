"""Reading a capture from Python."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self, overload
from warnings import warn

from sensorshark.capture.file_list import Paths
from sensorshark.decoding.analysis import Analysis, Cursor, by_time, open_file
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats.choices import Choices
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.names_file import read_names
from sensorshark.readings.period import Period, When
from sensorshark.reports.exporting import Export, Shape
from sensorshark_layers.core.problem import Problem

if TYPE_CHECKING:
    from datetime import time
    from zoneinfo import ZoneInfo

    import polars as pl
    from scapy.packet import Packet
    from scapy.plist import PacketList


class CapturedMessage(NamedTuple):
    """One message as Scapy layers, with its problems and the number, in its own file, of its frame."""

    frame: int
    packet: Packet
    problems: list[Problem]

    @property
    def time(self) -> Decimal:
        """When it was received, in seconds since 1970 as Scapy has them. It is `packet.time`."""
        return Decimal(self.packet.time)


class CaptureFile:
    """An open capture, from which readings, messages and Scapy packets can be taken. `open_capture` makes one.

    Frames are read only as they are asked for. What it has returned stays usable after it is closed.
    """

    def __init__(self, analysis: Analysis, period: Period | None = None, paths: Paths = ()) -> None:
        """Wait for the first frame, and raise `SensorsharkError` if the input is not a capture.

        `period` holds wherever a call gives no times of its own. `paths` are what was opened, in the given order.
        """
        self._analysis, self._paths = analysis, paths
        self._period = Period() if period is None else period
        self._pass = analysis.batches(cursor=DisplayFilter().cursor(analysis))
        """The pass that indexing moves on as far as it needs."""
        self._latest: Batch | None = None
        analysis.capture.wait_for_first_frame()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        """Return the number of frames, which means reading to the end of the capture."""
        return len(self._analysis.capture.index())

    def __iter__(self) -> Iterator[Packet]:
        """Yield each frame as a Scapy packet, with its `time`, `messages`, `readings` and `problems`."""
        from sensorshark.api.scapy_packets import frame_packet

        for batch in _batches(self._analysis, DisplayFilter().cursor(self._analysis)):
            yield from (frame_packet(batch.frame(row)) for row in range(len(batch)))

    @overload
    def __getitem__(self, index: int) -> Packet: ...

    @overload
    def __getitem__(self, index: slice) -> PacketList: ...

    def __getitem__(self, index: int | slice) -> Packet | PacketList:
        """Return the packet at an index, which counts from 0 as in Scapy, or a `PacketList` for a slice."""
        from scapy.plist import PacketList

        from sensorshark.api.scapy_packets import frame_packet

        if isinstance(index, slice):
            is_from_start = index.stop is not None and min(index.start or 0, index.stop, index.step or 1) >= 0
            count = len(self._analysis.capture.index(index.stop)) if is_from_start else len(self)
            return PacketList([self[one] for one in range(count)[index]], name=self._analysis.capture.name)
        index = operator.index(index)
        count = len(self) if index < 0 else len(self._analysis.capture.index(index + 1))
        if not -count <= index < count:
            raise IndexError(f"there is no packet {index} among the capture's {count:,}")
        return frame_packet(self._frame(index % count + 1))

    def _frame(self, number: int) -> Frame:
        """Return a frame that is known to exist, once the frames that decide its meaning have been read."""
        while not (self._latest and self._latest.frames.last >= number):
            self._latest = next(self._pass)
        if number < self._latest.frames.first:
            return self._analysis.frame(number)
        return self._latest.frame(self._latest.frames.row_of(number))

    def __repr__(self) -> str:
        return f"<CaptureFile {self._analysis.capture.name}>"

    def close(self) -> None:
        self._analysis.close()
        self._analysis.capture.close()

    def readings(
        self,
        display_filter: str = "",
        *,
        wide: bool = False,
        every: str | None = None,
        whole_frames: bool = False,
        series: str | Iterable[str] = (),
        since: When | None = None,
        until: When | None = None,
    ) -> pl.DataFrame:
        """Return the table that `sensorshark export` writes, and give its remarks as Python warnings.

        The arguments are that command's display filter and its flags of the same names. `since` is `--from`.
        """
        import polars as pl

        chosen, shape = self._filter(display_filter, since, until), Shape.of(wide, every, whole_frames, series)
        ordered = self._in_time_order() if shape.wide else nullcontext(self._analysis)
        with ordered as analysis:
            export = Export(analysis, chosen, shape)
            sheet = export.sheet(_batches(analysis, chosen.cursor(analysis))).with_zoned_type()
            table = pl.concat([pl.DataFrame(schema=sheet.schema), *sheet.frames()])
            for line in export.remarks():
                warn(line, stacklevel=2)
        return table

    def messages(
        self, display_filter: str = "", *, since: When | None = None, until: When | None = None
    ) -> Iterator[CapturedMessage]:
        """Yield each whole message, reassembled and decrypted, as Scapy layers."""
        from sensorshark.api.scapy_packets import message_packet

        chosen = self._filter(display_filter, since, until)
        for batch in _batches(self._analysis, chosen.cursor(self._analysis)):
            batch.frames.shown_numbers = self._analysis.capture.numbers_in_files(batch.frames.numbers)
            for row in chosen.rows(batch).tolist():
                number = batch.frames.shown_numbers.item(row)
                yield from (CapturedMessage(number, message_packet(one), one.problems) for one in batch.decoded(row))

    def _filter(self, text: str, since: When | None, until: When | None) -> DisplayFilter:
        """Return the display filter for a call. A time that the call leaves out is taken from the default period."""
        own = Period.parse(since, until, self._period.calendar)
        period = replace(own, since=own.since or self._period.since, until=own.until or self._period.until)
        if period.is_relative:
            with self._in_time_order() as analysis:
                period = period.pinned_to(analysis.capture)
        return DisplayFilter(text, period)

    @contextmanager
    def _in_time_order(self) -> Iterator[Analysis]:
        """Give an analysis of the files from the earliest to the latest, which totals need."""
        choices, names = self._analysis.choices, self._analysis.names
        if not (order := by_time(self._paths, choices)):
            yield self._analysis
            return
        with (
            open_file(self._paths, choices=choices, order=order) as capture,
            closing(Analysis(capture, choices, names)) as analysis,
        ):
            yield analysis


def _batches(analysis: Analysis, cursor: Cursor) -> Iterator[Batch]:
    """Yield all batches. Then raise if the input was damaged, or warn if it was only cut short."""
    yield from analysis.batches(cursor=cursor)
    if cut_short := analysis.capture.raise_if_unreadable():
        warn(cut_short, stacklevel=3)
    analysis.names.refuse_faulty_formulas()


def open_capture(
    path: Paths,
    decode_as: Iterable[str] = (),
    options: Mapping[str, object] | None = None,
    names: str | Path | None = None,
    time_zone: str | None = None,
    *,
    local: str | ZoneInfo | None = None,
    day_starts: str | time | None = None,
    date_order: str | None = None,
) -> CaptureFile:
    """Open a capture or a log, a folder of them, or a list of them, to be read as one capture.

    `decode_as` holds rules as `-d` takes them, and `options` maps the names that `-o` takes to values. The other
    arguments are as the flags of the same names.
    """
    calendar = Calendar.parse(str(local or ""), str(day_starts or ""))
    choices, period = Choices.of(decode_as, options, time_zone, date_order), Period(calendar=calendar)
    labels = read_names(Path(names), warn=warn) if names else None
    return CaptureFile(Analysis(open_file(path, choices=choices), choices, labels), period, path)
