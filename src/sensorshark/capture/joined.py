"""Many files as one capture."""

import threading
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import numpy as np

from sensorshark import limits
from sensorshark.capture.capture import Capture
from sensorshark.capture.files.container import Options
from sensorshark.capture.index import RecentIndex, RecordIndex
from sensorshark.capture.records import Interface
from sensorshark.capture.saved_rules import SavedRules
from sensorshark.capture.succession import Frames, follows_on
from sensorshark.errors import SensorsharkError
from sensorshark.storage.source import ByteSource, EndsEarlyError, TemporaryFolderError
from sensorshark_layers.core.columns import Ints

_MOST_OPEN = 16


class Supply(ABC):
    """The files that a `JoinedCapture` reads in order: a list of files on disk, or those that a recorder writes."""

    size = 0
    """The size of all the files in bytes, as far as it is known."""

    @property
    @abstractmethod
    def has_more(self) -> bool:
        """Whether another file is waiting, or may still come."""

    @abstractmethod
    def next_capture(self) -> Capture | None:
        """Open the next file, or return None if it is not there yet."""

    @abstractmethod
    def stop(self) -> None:
        """Supply no further files."""

    def reopen(self, name: str) -> ByteSource:
        """Return the bytes of an earlier file again, after it was closed to keep the number of open files down."""
        raise SensorsharkError(f"{name} has left the ring")

    def picks(self, name: str) -> Ints | None:
        """Return the sorted indexes, from 0, of the frames to take from a file, or None to take them all."""
        return None

    def may_lack_frames(self, name: str) -> bool:
        """Return whether it is only a warning, rather than an error, if this file is not a capture at all."""
        return True


@dataclass(eq=False)
class _Part:
    """One file of a joined capture."""

    name: str
    first: int
    """The number that its first frame has in the whole capture."""
    base: int
    """The offset at which its bytes begin among those of all the files."""
    source: ByteSource | None
    """Its bytes, or None while it is closed."""


class _JoinedSource(ByteSource):
    """The bytes of all the files, end to end. If files can be reopened, only those opened last are kept open."""

    def __init__(self, supply: Supply, can_reopen: bool) -> None:
        self.parts: list[_Part] = []
        self.failure, self.end = None, 0
        self._supply, self._lock = supply, threading.Lock()
        self._open: deque[_Part] | None = deque() if can_reopen else None

    @property
    def finished(self) -> bool:
        if self._supply.has_more:
            return False
        source = self._last_source()
        return source is None or source.finished

    def _last_source(self) -> ByteSource | None:
        parts = self.parts  # another thread may replace the list
        return parts[-1].source if parts else None

    @property
    def size(self) -> int:
        return max(self._supply.size, self.end)

    def add(self, name: str, first: int, source: ByteSource) -> None:
        with self._lock:
            if self.parts:
                self._note_open(self.parts[-1])
            self.parts = [*self.parts, _Part(name, first, self.end, source)]

    def _note_open(self, part: _Part) -> None:
        """Count a file among the open ones, and close the one that was opened first if there are too many."""
        if self._open is not None:
            self._open.append(part)
            if len(self._open) > _MOST_OPEN:
                _close(self._open.popleft())

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            parts, pieces, end = self.parts, [], offset + size
            first = max(bisect_right(parts, offset, key=attrgetter("base")) - 1, 0)
            for at in range(first, len(parts)):
                part = parts[at]
                stop = min(parts[at + 1].base, end) if at + 1 < len(parts) else end
                if not part.base <= offset < end:
                    break
                if part.source is None:
                    part.source = self._supply.reopen(part.name)
                    self._note_open(part)
                pieces.append(part.source.read(offset - part.base, stop - offset))
                offset += len(pieces[-1])
            return b"".join(pieces)

    def drop(self, count: int) -> None:
        """Close the first `count` files, and forget them."""
        with self._lock:
            for part in self.parts[:count]:
                _close(part)
            self.parts = self.parts[count:]

    def stop(self) -> None:
        self._supply.stop()
        if source := self._last_source():
            source.stop()

    def close(self) -> None:
        self.stop()
        self.drop(len(self.parts))


def _close(part: _Part) -> None:
    if part.source:
        part.source.close()
        part.source = None


class JoinedCapture(Capture):
    """Many files that are read as one capture, whose frames are numbered straight through.

    Damage in a file loses only the rest of that file.
    """

    source: _JoinedSource

    def __init__(self, supply: Supply, name: str, frame_limit: int | None = None, live: bool = False) -> None:
        super().__init__(_JoinedSource(supply, can_reopen=not live), name, frame_limit, live)
        self.records = RecentIndex() if live else RecordIndex()
        self._supply = supply
        self._taken = 0
        """How many frames of the current file have been looked at."""
        self._current: Capture | None = None
        self._numbers: dict[tuple[Interface, SavedRules], int] = {}
        """The place in `interfaces` of each interface. Files share one if its saved rules are the same too."""
        self._saved_rules: list[SavedRules] = []
        self._interfaces: list[Interface] = []
        self._far_times: dict[int, int] = {}
        self._remarks: dict[tuple[int, bytes], None] = {}
        self._blocks: dict[tuple[int, bytes], None] = {}
        self._statistics: dict[Interface, tuple[int, Options]] = {}
        self.troubles: dict[str, SensorsharkError] = {}
        """What went wrong in each file, by its name. `failure` joins them into one error."""
        self._is_fatal = False
        self._earlier: Frames | None = None
        """The frames of the last finished file that had any, kept until the next file's first frames are in."""

    interfaces = property(attrgetter("_interfaces"))
    saved_rules = property(attrgetter("_saved_rules"))
    far_times = property(attrgetter("_far_times"))
    statistics = property(attrgetter("_statistics"))

    @property
    def remarks(self) -> list[tuple[int, bytes]]:
        return list(self._remarks)

    @property
    def blocks(self) -> list[tuple[int, bytes]]:
        return list(self._blocks)

    @property
    def paths(self) -> list[str]:
        return [part.name for part in self.source.parts]

    @property
    def is_unreadable(self) -> bool:
        return self._is_fatal or super().is_unreadable

    def raise_if_unreadable(self) -> str | None:
        if self.failure is None:
            return None
        if isinstance(self.failure, EndsEarlyError) and self._numbers:  # at least one file was a capture
            return str(self.failure)
        raise self.failure

    def part_of(self, frame: int) -> int:
        """Return the place among `source.parts` of the file that holds a frame."""
        return bisect_right(self.source.parts, frame, key=attrgetter("first")) - 1

    def locate(self, number: int) -> str:
        part = self.source.parts[self.part_of(number)]
        return f"frame {number} ({number - part.first + 1} of {Path(part.name).name})"

    def numbers_in_files(self, numbers: Ints) -> Ints:
        before = np.array([part.first - 1 for part in self.source.parts], np.int64)
        return numbers - before[np.searchsorted(before, numbers) - 1]

    def forget_before(self, frame: int) -> None:
        passed = self.part_of(frame)
        if passed > 0 and isinstance(self.records, RecentIndex):
            with self._lock:
                self.first = self.source.parts[passed].first
                self.records.keep_from(max(self.first - 2, 0))  # the frame before stays, for time deltas
                self.source.drop(passed)

    def close(self) -> None:
        super().close()
        if self._current:
            self._current.close()
        self._drop_earlier()

    def scan(self) -> bool:
        with self._lock:
            if self._halted:
                return False
            has_more, current = self._supply.has_more, self._current
            if current:
                has_scanned = current.scan()
                has_taken = self._take_from(current)
                self.is_drained = current.is_drained and not current.source.finished
                if has_scanned or has_taken:
                    self.complete = self._halted
                    return True
                if not current.complete:
                    return False
                self._note_end(current)
            if not has_more or self._halted:
                self.complete = True
                return False
            return self._begin_next()

    def _begin_next(self) -> bool:
        """Open the next file, and return whether that was done. A ring waits while too many of its files are open."""
        parts, next_frame = self.source.parts, len(self) + 1
        if self.live and len(parts) > 1 and parts[-2].first == parts[-1].first == next_frame:
            self.source.parts = [*parts[:-2], parts[-1]]  # drop an empty file, of which a quiet ring has many
            _close(parts[-2])
        bytes_held = self.source.end - parts[0].base if parts else 0
        if self.live and limits.is_backlog(len(parts), bytes_held):
            self.is_drained = True  # no more can be read until the reader lets go of frames
            return False
        try:
            following = self._supply.next_capture()
        except SensorsharkError as error:
            self._is_fatal = True
            self._halt(error)
            return False
        if following is None:
            return False
        if self._current and self._taken and not self.live:
            self._earlier = self._frames_of(self._current)
        elif self._current:
            self._current.records.close()
        self._current, self._taken = following, 0
        self.skipped |= following.skipped
        self.newest_file = next_frame if self.live else 1
        self.source.add(following.name, next_frame, following.source)
        return True

    def _take_from(self, part: Capture) -> bool:
        """Copy the current file's newly indexed frames into the joined index, and return whether there were any."""
        base = self.source.parts[-1].base
        self.source.end = self._position = base + part.source.size
        self._remarks |= dict.fromkeys(part.remarks)
        self._blocks |= dict.fromkeys(part.blocks)
        self._statistics |= part.statistics
        numbers = np.array(list(map(self._number_of, part.interfaces, part.saved_rules)), np.uint16)
        room = None if self._frame_limit is None else self._frame_limit - len(self)
        records = part.records[self._taken :][:room].copy()
        if not len(records):
            return False
        if self._earlier and not follows_on(self._earlier, self._frames_of(part)):
            self.fresh_starts.append(len(self) + 1)
        self._drop_earlier()
        if not self._taken and len(self) and not self.live:
            self.file_starts.append(len(self) + 1)
        first, self._taken = self._taken, self._taken + len(records)
        if (picks := self._supply.picks(part.name)) is not None:
            records = records[picks[(picks >= first) & (picks < self._taken)] - first]
        self._far_times |= {base + offset: time for offset, time in part.far_times.items()}
        records["offset"] += base
        records["interface"] = numbers[records["interface"]]
        if len(records):
            self._add(records)
        if len(self) == self._frame_limit:
            self._halt(self.failure)
        return True

    def _number_of(self, interface: Interface, rules: SavedRules) -> int:
        if (interface, rules) not in self._numbers:
            self._numbers[interface, rules] = len(self._interfaces)
            self._saved_rules.append(rules)
            self._interfaces.append(interface)
        return self._numbers[interface, rules]

    def _frames_of(self, part: Capture) -> Frames:
        base = self.source.parts[-1].base
        return Frames(part.records, lambda offset, size: self.source.read(base + offset, size))

    def _drop_earlier(self) -> None:
        if self._earlier:
            self._earlier.records.close()
            self._earlier = None

    def _note_end(self, part: Capture) -> None:
        """Record how a file has ended, and halt if its failure makes the whole capture unreadable."""
        if not (failure := part.failure):
            self.troubles.pop(part.name, None)
        elif isinstance(failure, TemporaryFolderError):
            self.troubles[part.name] = SensorsharkError(f"{part.name}: {failure}")
            self._is_fatal = self._halted = True
        elif isinstance(failure, EndsEarlyError) or (not len(part) and self._supply.may_lack_frames(part.name)):
            self.troubles[part.name] = EndsEarlyError(f"{part.name}: {failure}")
        else:
            self.troubles[part.name] = SensorsharkError(f"{part.name}: {failure}")
            self._is_fatal = self._halted = not len(part)
        troubles = self.troubles.values()
        kind = EndsEarlyError if all(isinstance(one, EndsEarlyError) for one in troubles) else SensorsharkError
        self.failure = kind("; ".join(map(str, troubles))) if troubles else None
