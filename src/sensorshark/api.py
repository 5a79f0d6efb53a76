"""Reading a capture from Python."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self
from warnings import warn

from sensorshark.capture.file_list import Paths
from sensorshark.decoding.analysis import Analysis, open_file
from sensorshark.decoding.batch import Batch
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats.choices import Choices
from sensorshark.readings.names_file import read_names
from sensorshark.reports.exporting import Shape
from sensorshark.reports.omissions import Omissions
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.problem import Problem

if TYPE_CHECKING:
    import polars as pl
    from scapy.packet import Packet


class Message(NamedTuple):
    frame: int
    packet: Packet
    problems: list[Problem]


class CaptureFile:
    """Frames are read only as they are asked for. Every filter is a display filter."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        analysis.capture.wait_for_first_frame()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        for _ in self._analysis.frame_ranges():
            pass
        return len(self._analysis.capture)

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
    ) -> pl.DataFrame:
        """What `sensorshark export` writes with these flags. What is left out is warned of."""
        import polars as pl

        chosen, shape = DisplayFilter(display_filter), Shape.of(wide, every, whole_frames, series)
        omissions = Omissions(shape.series)

        def tables() -> Iterator[ReadingTable]:
            for batch in self._batches(chosen):
                omissions.add(batch)
                yield omissions.count(shape.readings(batch, chosen))

        sheet = shape.sheet(tables())
        table = pl.concat([pl.DataFrame(schema=sheet.schema), *sheet.frames()])
        omissions.add_unclaimed(self._analysis)
        for line in filter(None, (*omissions.lines(), self._analysis.names.unused_rows())):
            warn(line, stacklevel=2)
        return table

    def messages(self, display_filter: str = "") -> Iterator[Message]:
        """Each whole message, reassembled and decrypted, as Scapy layers."""
        compiled = DisplayFilter(display_filter)
        for batch in self._batches(compiled):
            for row in compiled.rows(batch).tolist():
                number = batch.frames.shown_numbers.item(row)
                yield from (Message(number, one.scapy_packet, one.problems) for one in batch.decoded(row))

    def _batches(self, display_filter: DisplayFilter) -> Iterator[Batch]:
        display_filter.prepare(self._analysis)
        for batch in self._analysis.batches():
            batch.frames.shown_numbers = self._analysis.capture.numbers_in_files(batch.frames.numbers)
            yield batch
        if cut_short := self._analysis.capture.raise_if_unreadable():
            warn(cut_short, stacklevel=3)


def open_capture(
    path: Paths,
    decode_as: Iterable[str] = (),
    options: Mapping[str, object] | None = None,
    names: str | Path | None = None,
    time_zone: str | None = None,
) -> CaptureFile:
    """A file, a folder or a list of them. The other arguments are as `-d`, `-o`, `--names` and `--time-zone`."""
    choices = Choices.of(decode_as, options, time_zone)
    labels = read_names(Path(names), warn=warn) if names else None
    return CaptureFile(Analysis(open_file(path, choices=choices), choices, labels))
