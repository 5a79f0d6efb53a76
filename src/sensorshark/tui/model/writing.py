"""Saving packets and exporting readings from an open document. Both run on a worker thread."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from textual.message import Message

from sensorshark.capture.files.output import block_writer, whole_file
from sensorshark.capture.saving import FrameWriter
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.needs import Selection
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.file_formats import format_for
from sensorshark.readings.period import Period
from sensorshark.reports.exporting import Export, Shape
from sensorshark.reports.overwriting import refuse_capture
from sensorshark.tui.model.document import Document
from sensorshark_layers.core.wording import plural

Progress = Callable[[float], None]
"""A function that a writer calls with the share that is done. It raises to cancel the writing."""
Inputs = Sequence[str | Path]
"""The files that the program is reading, which a writer must refuse to overwrite."""


@dataclass
class WriteRequest(Message):
    """A message that asks the application to prompt for a file name, and then to call `write` on a thread."""

    title: str
    suggested_name: str
    write: Callable[[Path, Inputs, Progress], str]
    """Writes the file, and returns what to tell the user."""
    hint: str = ""
    name: str | None = None
    """The file's name, if the user has given it already."""


def save_packets(document: Document, numbers: Sequence[int], path: Path, inputs: Inputs, progress: Progress) -> str:
    """Write these frames as pcapng, and return what to tell the user.

    A range is copied as it is. Any other choice also gets the frames that are needed to decode it, so it waits until
    the ordered pass has reached its last frame.
    """
    with block_writer(str(path), inputs, live=False) as write:

        def write_with_progress(blocks: list[bytes]) -> None:
            write(blocks)
            progress(min(writer.count / (len(numbers) or 1), 1))

        writer = FrameWriter(write_with_progress, document.capture)
        added = None
        if isinstance(numbers, range):
            writer.copy(np.arange(numbers.start, numbers.stop))
        else:
            while numbers and document.analysis.followed < numbers[-1] and not document.failure:
                time.sleep(0.02)
                progress(0)
            selection = Selection(document.analysis, writer)
            selection.add(np.array(numbers, np.int64))
            added = selection.finish()
        writer.finish()
    return "; ".join(filter(None, (f"Saved {plural(writer.count, 'packet')} to {path}", added)))


def export_readings(
    document: Document,
    shape: Shape,
    bom: bool,
    path: Path,
    inputs: Inputs,
    progress: Progress,
    period: Period | None = None,
) -> str:
    """Write the readings that pass the document's filter, and return what to tell the user.

    A `period` takes the place of the document's window. Of a live capture, it writes what has come so far.
    """
    refuse_capture(path, inputs)
    file_format = format_for(path)
    analysis, capture = document.analysis, document.capture
    display_filter = DisplayFilter(document.filter.text, period) if period else document.filter
    export = Export(analysis, display_filter, shape)

    def batches() -> Iterator[Batch]:
        cursor, live_end = display_filter.cursor(analysis, capture.live, document.first), len(capture)
        while not cursor.finished and not (capture.live and cursor.position >= live_end):
            if batch := cursor.next_batch():
                yield batch
            elif not cursor.is_busy:
                time.sleep(0.02)
            progress(cursor.position / (len(capture) or 1))
        if capture.is_unreadable:
            capture.raise_if_unreadable()

    with whole_file(path, inputs) as file:
        export.write(batches(), file, file_format, bom, export.omissions.doubts.append)
    remarks = [*export.omissions.about_the_choice(), *export.omissions.about_the_sums()]
    return "; ".join([f"Exported {plural(export.omissions.kept, 'reading')} to {path}", *remarks])
