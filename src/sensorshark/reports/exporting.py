"""What every export does, whoever asks for it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Self

from sensorshark.capture.files.output import refuse_input
from sensorshark.decoding.analysis import open_file
from sensorshark.decoding.batch import Batch
from sensorshark.errors import SensorsharkError
from sensorshark.readings.durations import parse_duration
from sensorshark_layers.core.columns import Ints, ReadingTable
from sensorshark_layers.core.reading import Series

if TYPE_CHECKING:
    from sensorshark.readings.export import Sheet

_CAPTURE_ENDINGS = {".pcap", ".pcapng", ".cap"}


class Selector(Protocol):
    """A display filter."""

    def rows(self, batch: Batch) -> Ints: ...

    def readings(self, batch: Batch) -> ReadingTable: ...


def refuse_capture(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """As in `export -w *.pcapng`, where the shell makes the first capture the output."""
    refuse_input(path, inputs)
    if str(path) != "-" and Path(path).is_file() and _is_capture(Path(path)):
        raise SensorsharkError(f"{path} is a capture, and will not be overwritten")


def _is_capture(path: Path) -> bool:
    if path.suffix.lower() in _CAPTURE_ENDINGS:  # even a damaged one
        return True
    try:
        with open_file(path, frame_limit=1) as capture:
            capture.wait_for_first_frame()
    except SensorsharkError:
        return False
    return True


@dataclass(frozen=True)
class Shape:
    """Which readings a table has, and how they are laid out."""

    wide: bool = False
    every: int | None = None
    whole_frames: bool = False
    series: tuple[str, ...] = ()

    @classmethod
    def of(cls, wide: bool, every: str | None, whole_frames: bool, series: str | Iterable[str]) -> Self:
        try:
            interval = parse_duration(every) if every else None
        except ValueError as error:
            raise SensorsharkError(str(error)) from None
        return cls(wide or bool(every), interval, whole_frames, (series,) if isinstance(series, str) else tuple(series))

    def chooses(self, series: Series) -> bool:
        names = (series.name.casefold(), f"{series.source}/{series.name}".casefold())
        return any(
            pattern.casefold() == name or fnmatchcase(name, pattern.casefold())
            for pattern in self.series
            for name in names
        )

    def readings(self, batch: Batch, display_filter: Selector) -> ReadingTable:
        """Frames are numbered within their files, for the filter too."""
        capture = batch.frames.capture
        if not capture.live:
            batch.frames.shown_numbers = capture.numbers_in_files(batch.frames.numbers)
        table = (
            batch.readings_in(batch.mask_of(display_filter.rows(batch)))
            if self.whole_frames
            else display_filter.readings(batch)
        )
        table = table.where(self.chooses) if self.series else table
        return table if capture.live else replace(table, frame=capture.numbers_in_files(table.frame))

    def sheet(self, tables: Iterable[ReadingTable]) -> "Sheet":
        from sensorshark.readings.export import long_sheet  # polars is slow to import
        from sensorshark.readings.wide import wide_sheet

        return wide_sheet(tables, self.every) if self.wide else long_sheet(tables)
