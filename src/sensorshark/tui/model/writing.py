"""Saving packets and exporting readings from an open document. Both run on a worker thread."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from textual.message import Message

from sensorshark.capture.capture import Capture
from sensorshark.capture.files.output import whole_file
from sensorshark.capture.saving import FrameWriter
from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.wording import plural

Progress = Callable[[float], None]
"""Is told the share that is done, and raises to cancel."""
Inputs = Sequence[str | Path]

_FRAMES_AT_ONCE = 1024


@dataclass
class WriteRequest(Message):
    """Asks the application for a file name, and then to write it. `write` returns what to tell the user."""

    title: str
    suggested_name: str
    write: Callable[[Path, Inputs, Progress], str]
    hint: str = ""


def save_packets(capture: Capture, numbers: Sequence[int], path: Path, inputs: Inputs, progress: Progress) -> str:
    with whole_file(path, inputs) as file:
        writer = FrameWriter(file)
        for _, group in groupby(numbers, key=lambda number: number // _FRAMES_AT_ONCE):
            near = list(group)
            writer.copy(capture, near[0] - 1, near[-1], [number - near[0] for number in near])
            progress(writer.count / len(numbers))
        writer.finish(capture)
    return f"Saved {plural(writer.count, 'packet')} to {path}"


def export_readings(
    analysis: Analysis, display_filter: DisplayFilter, path: Path, inputs: Inputs, progress: Progress
) -> str:
    """Of a live capture, those that have come so far."""
    from sensorshark.readings.export import format_for, write_readings  # polars is slow to import

    capture, count = analysis.capture, 0

    def tables() -> Iterator[ReadingTable]:
        nonlocal count
        cursor, live_end = Cursor(analysis, prompt=capture.live), len(capture) if capture.live else None
        while not cursor.finished and (live_end is None or cursor.position < live_end):
            if batch := cursor.next_batch():
                table = display_filter.readings(batch)
                count += len(table)
                yield table
            else:
                time.sleep(0.02)
            progress(cursor.position / (len(capture) or 1))

    with whole_file(path, inputs) as file:
        write_readings(tables(), file, format_for(str(path)), capture.source.size)
    return f"Exported {plural(count, 'reading')} to {path}"
