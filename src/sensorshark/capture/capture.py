"""A capture: an index of frames whose bytes stay on disk."""

import math
import threading
import time
from collections import Counter
from types import TracebackType
from typing import Self

from sensorshark import limits
from sensorshark.capture.annotations import is_annotation
from sensorshark.capture.files import pcap, pcapng
from sensorshark.capture.files.container import Container, Options
from sensorshark.capture.index import RecordIndex
from sensorshark.capture.records import NO_TIME, Interface, Records
from sensorshark.capture.saved_rules import SavedRules, rules_in_file
from sensorshark.errors import SensorsharkError
from sensorshark.storage.source import ByteSource, EndsEarlyError, TemporaryFolderError
from sensorshark_layers.core.columns import Ints

NOT_A_CAPTURE = "not a capture: expected pcap, pcapng, a log of a receiver, a CAN bus or a broker, or a serial dump"

_CHUNK = 2 * limits.RECORD_SIZE
_FIRST_CHUNK = 256 * limits.KIB
"""The bytes that are indexed first: enough for a screen of rows, and few enough to show them at once."""
_FRAMES_IN_A_CHUNK = 16_000
"""A chunk of small frames is cut down to about this many, because indexing takes more memory than their bytes do.

It is just under the most that a range of frames may hold, because each range has a fixed cost.
"""


def is_container(head: bytes) -> bool:
    """Return whether these first bytes are those of a pcap or pcapng file."""
    return head[:4] in pcap.MAGICS or head[:4] == pcapng.MAGIC


class Capture:
    """A pcap or pcapng input, with an index of its frames that grows with each call of `scan`.

    Everywhere, a frame is known by its number, which counts from 1.
    """

    def __init__(
        self,
        source: ByteSource,
        name: str,
        frame_limit: int | None = None,
        live: bool = False,
        disposable: bool = False,
    ) -> None:
        self.source, self.name = source, name
        self.live = live
        """Whether the frames come from a pipe or a recorder, and so may have to be waited for."""
        self.disposable = disposable
        """Whether the frames may be dropped without offering to save them, as those of the demo may."""
        self.records = RecordIndex()
        self.complete = False
        """Whether every frame is indexed, and no more are expected."""
        self.is_drained = False
        """Whether the latest scan reached the end of the bytes that had come by then."""
        self.failure: SensorsharkError | None = None
        """Why the input could not be read to its end. An `EndsEarlyError` is only a warning."""
        self.start_time: int | None = None
        """The time of the first frame that has one, in nanoseconds."""
        self.fresh_starts: list[int] = []
        """The first frame of each file that does not continue the one before it. Decoding starts afresh there."""
        self.file_starts: list[int] = []
        """The first frame of each file but the first."""
        self.first = 1
        """The first frame that can still be read. Earlier ones have been forgotten."""
        self.newest_file = 1
        """The first frame of a ring's latest file, or of the part of a long pipe that is worth keeping."""
        self.skipped: dict[str, Counter[str]] = {}
        """For each log by its name, how many of its lines or records of each kind are known to hold no frame."""
        self._frame_limit = frame_limit
        self._container: Container | None = None
        self._position = 0
        """The offset up to which the input has been indexed."""
        self._last_chunk = (b"", 0)
        self._halted = False
        """Whether scanning has ended for good. A capture that is only `complete` may still grow."""
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self.records)

    def __bool__(self) -> bool:
        """Return True even without frames, so that `if capture` does not test the length."""
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self.records.close()
        self.complete = self._halted = True
        self.source.close()

    @property
    def interfaces(self) -> list[Interface]:
        return self._container.interfaces if self._container else []

    @property
    def saved_rules(self) -> list[SavedRules]:
        """The decode-as rules that each interface was recorded with."""
        return rules_in_file(list(self.interfaces))

    @property
    def far_times(self) -> dict[int, int]:
        """The times that are too far off for the index to hold, in nanoseconds and by their frames' offsets."""
        return self._container.far_times if self._container else {}

    @property
    def remarks(self) -> list[tuple[int, bytes]]:
        """The pcapng options of the file as a whole, such as its comments."""
        return self._container.remarks if self._container else []

    @property
    def blocks(self) -> list[tuple[int, bytes]]:
        """The kind and the body of each pcapng block of names or custom data."""
        return self._container.blocks if self._container else []

    @property
    def statistics(self) -> dict[Interface, tuple[int, Options]]:
        """Each interface's latest pcapng statistics, as their time and their options."""
        return self._container.statistics if self._container else {}

    @property
    def paths(self) -> list[str]:
        """The names of the files that make up the capture."""
        return [self.name]

    @property
    def is_unreadable(self) -> bool:
        """Whether reading failed so that no output should be written. Frames before mere damage are worth having."""
        if isinstance(self.failure, TemporaryFolderError) and not self.live:
            return True  # the whole file can be read again once there is room
        return bool(self.failure and not len(self))

    def locate(self, number: int) -> str:
        """Return words that tell a person where to find a frame, such as `frame 7`."""
        return f"frame {number}"

    def numbers_in_files(self, numbers: Ints) -> Ints:
        """Return the numbers that these frames have in their own files, which differ when files are joined."""
        return numbers

    def forget_before(self, frame: int) -> None:
        """Take note that earlier frames will not be read again. A ring and a pipe then free their room."""

    @property
    def overdue(self) -> int:
        """The last frame that a single pass must give out even if it is undecided, to bound the room. Mostly 0."""
        return 0

    @property
    def is_full(self) -> bool:
        """Whether a reader that wants bounded room must forget frames before it scans any more."""
        return False

    @property
    def progress(self) -> float:
        """The share of the bytes that is indexed."""
        return 1.0 if self.complete else min(self._position / (self.source.size or 1), 1.0)

    def raise_if_unreadable(self) -> str | None:
        """Raise the capture's failure, if it has one. If the input was only cut short, return a warning instead."""
        if self.failure is None:
            return None
        if isinstance(self.failure, EndsEarlyError) and self._position:
            return f"{self.name}: {self.failure}"
        raise SensorsharkError(f"{self.name}: {self.failure}")

    def wait_for_first_frame(self) -> None:
        """Wait for the first frame, and raise if the input is not a capture.

        It also returns once a header has been read and nothing follows, since a followed log may have no frame yet.
        """
        while not (len(self) or self.complete):
            if not self.scan():
                if self._container:
                    break
                time.sleep(0.005)
        if not len(self):
            self.raise_if_unreadable()

    def index(self, frames: float = math.inf) -> RecordIndex:
        """Wait until at least so many frames, or all that there are, have been indexed, and return the index."""
        while len(self) < frames and not self.complete:
            has_advanced = self.scan()
            time.sleep(0 if has_advanced else 0.002)
        return self.records

    def scan(self) -> bool:
        """Index the next chunk of the input, and return whether there was anything new.

        A file that was complete and has grown is taken up again. A failure is not raised, but kept in `failure`.
        """
        with self._lock:
            if self._halted:
                return False
            finished, size = self.source.finished, self.source.size
            before = self._position
            try:
                if not self._scan(usual := self._chunk_size()) and not self._halted and usual < _CHUNK:
                    self._scan(_CHUNK)
            except SensorsharkError as error:
                self._halt(error)
            if self._halted:
                return self._position > before
            if self._position > before:
                self.complete, self.failure = False, None
                return True
            if finished:
                self._conclude(size)
            return False

    def _chunk_size(self) -> int:
        """Return how many bytes to index next, judging the size of a frame by those so far."""
        if not len(self):
            return _FIRST_CHUNK
        return min(max(_FRAMES_IN_A_CHUNK * self._position // len(self), _FIRST_CHUNK), _CHUNK)

    def _scan(self, size: int) -> int:
        """Index the whole records in the next `size` bytes, and return how many bytes were consumed."""
        chunk = self.source.read(self._position, size)
        self.is_drained = len(chunk) < size
        if self._container is None:
            if len(chunk) < 4:
                return 0
            if not is_container(chunk):
                raise SensorsharkError(NOT_A_CAPTURE)
            self._container = pcapng.Pcapng() if chunk.startswith(pcapng.MAGIC) else pcap.Pcap(chunk[:4])
        consumed, records, damage = self._container.scan(chunk, self._position)
        if consumed:
            self._last_chunk = (chunk, self._position)
        self._position += consumed
        if self._frame_limit is not None and len(self) + len(records) >= self._frame_limit:
            self._add(records[: self._frame_limit - len(self)])
            self._halt(None)
            return consumed
        self._add(records)
        if damage:
            raise SensorsharkError(f"damaged after frame {len(self):,}: {damage}")
        return consumed

    def _add(self, records: Records) -> None:
        if self.start_time is None and len(timed := records["time"][records["time"] != NO_TIME]):
            self.start_time = int(timed[0])
        self.records.extend(records)

    def _halt(self, failure: SensorsharkError | None) -> None:
        self.failure, self.complete, self._halted = failure, True, True
        self.source.stop()

    def _conclude(self, size: int) -> None:
        """Mark the capture complete, and set `failure` unless the input ended cleanly after its `size` bytes."""
        last = self.records[-1:]
        if len(last) and size < last["offset"][0] + last["captured"][0]:
            self._halt(SensorsharkError("the file shrank while it was open; open it again to read what is left"))
        elif self.source.failure:
            self.failure = self.source.failure
        elif self._position == 0 and self._container:
            self.failure = SensorsharkError("the file ends inside its header")
        elif self._position == 0:
            self.failure = SensorsharkError(NOT_A_CAPTURE if size else "it is empty")
        elif self._position != size:
            self.failure = EndsEarlyError(f"cut short in the record after frame {len(self):,}")
        self.complete = True

    def records_of(self, first: int, last: int) -> Records:
        """Return the records of the frames from `first` to `last`, as far as they are indexed."""
        return self.records[first - 1 : last]

    def read(self, records: Records) -> tuple[bytes, int]:
        """Return bytes of the file that include these frames, and the offset at which the bytes begin.

        They stop short if the file has shrunk.
        """
        if not len(records):
            return b"", 0
        start, end = int(records["offset"][0]), int(records["offset"][-1]) + int(records["captured"][-1])
        chunk, position = self._last_chunk
        if position <= start and end <= position + len(chunk) and end - start > len(chunk) // 4:
            return chunk, position  # a pass through the file mostly wants what was just indexed
        return self.source.read(start, end - start), start

    def options(self, frame: int) -> Options:
        """Return the pcapng options of a frame, without its annotation, which only repeats what its bytes mean."""
        offset, _, captured, _, interface, options_size = self.records_of(frame, frame)[0].tolist()
        padding = -captured % 4
        data = self.source.read(offset + captured + padding, options_size) if options_size else b""
        options = pcapng.portable_options(data, self.interfaces[interface].byte_order, pcapng.ENHANCED_PACKET)
        return tuple((code, value) for code, value in options if not (code == pcapng.COMMENT and is_annotation(value)))

    def comments(self, frame: int) -> list[str]:
        return [
            value.decode(errors="backslashreplace") for code, value in self.options(frame) if code == pcapng.COMMENT
        ]
