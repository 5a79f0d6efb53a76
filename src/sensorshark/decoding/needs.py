"""The frames that chosen ones cannot be read without: fragments, segments, and what their formats must have seen."""

from collections.abc import Iterable, Iterator

import numpy as np

from sensorshark.capture.saving import FrameWriter
from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.journal_entries import Routed, datagram_message
from sensorshark.decoding.naming import NameComments
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.wording import plural

_FRAMES_AT_ONCE = 4096


class Selection:
    """Writes the chosen frames and those that are needed to decode them. A live capture's are written at once."""

    def __init__(self, analysis: Analysis, writer: FrameWriter) -> None:
        self._analysis, self._writer = analysis, writer
        self._waiting: list[Ints] = []
        self._first, self._chosen = analysis.capture.first, 0
        self._is_kept = np.zeros(0, bool)
        """For each frame from `_first` on, whether it has been written."""
        self._needed: set[int] = set()
        self._needed_before: set[int] = set()
        """The written frames that others have needed, since the capture last forgot frames and in the spell before."""
        self._lacks_frames = False
        self._naming = NameComments()

    def batches(self, cursor: Cursor) -> Iterator[Batch]:
        """Yield all batches. A needed frame may lie anywhere, so only the older part of a long pipe is forgotten."""
        analysis = self._analysis
        for batch in analysis.batches(cursor=cursor):
            yield batch
            if analysis.capture.overdue:
                analysis.forget_before(min(analysis.capture.overdue + 1, batch.frames.first))

    def add(self, numbers: Ints) -> None:
        self._waiting.append(numbers)
        self._chosen += len(numbers)
        if self._analysis.capture.live:
            self._write()

    def finish(self) -> str | None:
        """Write what is left, and return a remark on what was added or could not be kept."""
        self._write()
        remarks = []
        if (added := self._writer.count - self._chosen) > 0:
            remarks.append(f"added {plural(added, 'frame')} that the chosen ones need to be decoded")
        if self._lacks_frames:
            remarks.append("some chosen frames may not decode, as they need earlier ones that were no longer kept")
        if self._naming.has_comments and not self._writer.keeps_comments:
            remarks.append("pcap cannot keep the names of senders that share an address; leave out -F to keep them")
        return "; ".join(remarks) or None

    def _write(self) -> None:
        if self._waiting:
            numbers, self._waiting = np.concatenate(self._waiting), []
            self._fit_to_the_capture()
            numbers = self._with_needs(numbers[~self._is_kept[numbers - self._first]])
            self._writer.copy(numbers, self._naming.take_comments())

    def _fit_to_the_capture(self) -> None:
        """Make `_is_kept` cover the frames that can be read now."""
        capture = self._analysis.capture
        if capture.first > self._first:
            self._is_kept, self._first = self._is_kept[capture.first - self._first :], capture.first
            self._needed_before, self._needed = self._needed, set()
        if len(self._is_kept) < (count := len(capture) - self._first + 1):
            self._is_kept = np.concatenate([self._is_kept, np.zeros(2 * count - len(self._is_kept), bool)])

    def _with_needs(self, new: Ints) -> Ints:
        """Return these frames and every unsaved one that they need, and mark them as kept. All must be followed."""
        found = [new]
        while len(new):
            self._is_kept[new - self._first] = True
            needed: set[int] = set()
            for near in np.split(new, np.flatnonzero(np.diff(new // _FRAMES_AT_ONCE)) + 1):
                batch = self._analysis.peek(near.item(0), near.item(-1))
                needed.update(_of_formats(batch, near))
                self._naming.add(batch, near)
            waiting = [*new.tolist(), *needed]
            while waiting:
                parts = self._analysis.earlier_parts(waiting.pop())
                earlier = [one for one in parts if not (self._was_written(one) or one in needed)]
                needed.update(earlier)
                waiting += earlier
            unsaved = sorted(one for one in needed if not self._was_written(one))
            lost = [one for one in unsaved if one < self._first]
            self._lacks_frames |= bool(lost)
            self._needed |= needed.difference(lost)
            new = np.array(unsaved[len(lost) :], np.int64)
            found.append(new)
        return np.sort(np.concatenate(found))

    def _was_written(self, frame: int) -> bool:
        """Return whether a frame is known to be in the file. Of forgotten frames, only those needed lately are."""
        if frame < self._first:
            return frame in self._needed or frame in self._needed_before
        return bool(self._is_kept[frame - self._first])


def _of_formats(batch: Batch, numbers: Ints) -> Iterable[int]:
    """Yield the frames that the formats must have seen to decode these, such as those with a device's description."""
    rows = batch.frames.row_of(numbers)
    in_bulk = rows[batch.bulk_routes[rows] > 0]
    _, first_of_flows = np.unique(batch.frames.payloads.flow[in_bulk], return_index=True)
    asked = set(in_bulk[first_of_flows].tolist())
    for _, reader, own_rows, datagrams in batch.in_bulk(batch.mask_of(in_bulk)):
        asked.update(own_rows[reader.has_own_needs(datagrams)].tolist())
    entries = [Routed(batch.bulk_routes.item(row), datagram_message(batch.frames, row)) for row in sorted(asked)]
    entries += [
        entry for number in numbers.tolist() for entry in batch.journal.get(number, ()) if isinstance(entry, Routed)
    ]
    for entry in entries:
        if entry.message:
            yield from batch.router[entry.route].decoder.needs(entry.message)
