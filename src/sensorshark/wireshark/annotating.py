"""Writing frames with their annotations."""

from sensorshark import limits
from sensorshark.capture.saving import FrameWriter
from sensorshark.decoding.batch import Batch
from sensorshark.wireshark.annotation import annotation_of
from sensorshark_layers.core.columns import Ints

_FRAMES_AT_ONCE = 256
_OPTION_OVERHEAD = 7
"""The most bytes that pcapng adds to an option: its code, its length and its padding."""


def copy_annotated(writer: FrameWriter, batch: Batch, rows: Ints) -> None:
    """Write the frames in these rows, each with the comments that it had and then its annotation."""
    capture = batch.frames.capture
    for start in range(0, len(rows), _FRAMES_AT_ONCE):
        some_rows = rows[start : start + _FRAMES_AT_ONCE]
        comments: dict[int, list[str]] = {}
        for row in some_rows[batch.may_have_messages[some_rows]].tolist():
            frame = batch.frame(row)
            taken = sum(len(value) + _OPTION_OVERHEAD for _, value in capture.options(frame.number))
            room = limits.FRAME_OPTIONS - taken - 2 * _OPTION_OVERHEAD  # its own, and the option that ends the list
            if text := annotation_of(frame, room):
                comments[frame.number] = [text]
        writer.copy(batch.frames.numbers[some_rows], comments)
