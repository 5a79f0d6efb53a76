"""A capture being analysed: one pass in order, then any frame at any time."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from sensorshark import limits
from sensorshark.capture.capture import Capture
from sensorshark.capture.file_list import FileList, Paths, files_in, listed
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.opening import open_capture
from sensorshark.capture.time_order import in_time_order
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.derived import DerivedReadings
from sensorshark.decoding.follower import Follower
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.journal_entries import JournalEntry
from sensorshark.decoding.late import LateEntries
from sensorshark.formats import registry
from sensorshark.formats.choices import CAN_SELECTOR, Choices
from sensorshark.formats.routing import Router
from sensorshark.network.frame_range import MOST_FRAMES, FrameRange
from sensorshark.network.frame_reader import FrameReader
from sensorshark.readings.names import Names
from sensorshark.runtime.background import AHEAD
from sensorshark.storage.disk_store import DiskStore
from sensorshark.storage.journal import Journal
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.problem import Problem

_log = logging.getLogger(__name__)

_LAYER_FRAMES = 512
"""How many frames a range has if most of them need dissecting, since their layers stay in memory for a while."""
_SHORT_PAYLOAD = 32
"""Messages with fewer bytes have few layers, so a range holds twice as many, which halves its fixed cost for each."""
_FRAMES_BEFORE_DISK = 100_000
"""What the formats remember is moved to disk each time that this many frames have been followed."""
_POLL_SECONDS = 0.01
_PATIENCE_SECONDS = 1.0
"""How long live frames are held back because later ones could still change them."""
_WAITED_TOO_LONG = (
    "%s: frame %d has waited for later ones through the %d MiB that are kept of a pipe; "
    "from here on, frames that wait so long are read as they stand"
)


def open_file(
    paths: Paths,
    frame_limit: int | None = None,
    follow: bool = False,
    choices: Choices | None = None,
    order: Sequence[str] | None = None,
) -> Capture:
    """Open a capture or a log of any installed format, or many as one. `order` is their order from `by_time`."""
    choices = choices or Choices()
    if (files := files_in(paths)) != listed(paths) or len(files) > 1:
        return FileList(order or files, partial(open_file, choices=choices), listed(paths)).joined(frame_limit)
    has_rule = any(rule.carrier is Carrier.SERIAL for rule in choices.rules)
    known = LogHints(
        registry.log_dialects, lambda data: has_rule or registry.knows_serial(data), choices.zone, choices.date_order
    )
    return open_capture(files[0], known, frame_limit, follow)


def by_time(paths: Paths, choices: Choices) -> list[str] | None:
    """Return the files in the order of their times, or None if they are to be read in the order given."""
    files = files_in(paths)
    ordered = in_time_order(files, lambda name, frame_limit: open_file(name, frame_limit, choices=choices))
    return None if ordered == files else ordered


def _size_after(frames: FrameRange, dissected: int) -> int:
    """Return how many frames the range after this one should have, given how many of these needed dissecting."""
    are_short = (frames.payloads.end - frames.payloads.start).sum() < _SHORT_PAYLOAD * dissected
    to_dissect = 2 * _LAYER_FRAMES if are_short else _LAYER_FRAMES
    return int(np.clip(to_dissect * len(frames) // max(dissected, 1), _LAYER_FRAMES, MOST_FRAMES))


class Analysis:
    """A capture with all that the ordered pass has found in it. One thread may `advance` while others read.

    A frame goes through three stages. It is *indexed* once the capture knows where it lies. It is *followed* once the
    ordered pass has routed it and shown its messages to their format's state. It is *decided* once no later frame can
    change its meaning, as a missing TCP segment or a device's description could.

    The analysis alone chooses when frames are forgotten, so whatever is kept for each frame belongs in its `Memory`.
    """

    def __init__(self, capture: Capture, choices: Choices | None = None, names: Names | None = None) -> None:
        self.capture, self.choices, self.names = capture, choices or Choices(), names or Names()
        self.followed = capture.first - 1
        """The number of the last frame that the ordered pass has routed and shown to its format's state."""
        self.decided = self.followed
        """The number of the frame up to which no later frame can change a meaning. It is never above `followed`."""
        self.finished = False
        """Whether the capture has ended, and every frame has been followed and decided."""
        self.problems_added = 0
        """How many problems `add_problem` has attached."""
        self.derived = DerivedReadings()
        self._memory, self._late = Memory(), LateEntries()
        self._memory.keep(self._late)
        self.reader = FrameReader(capture, self._memory, self._late.add)
        self._journal: Journal[list[JournalEntry]] = Journal()
        self._store = DiskStore()
        self._first_kept = capture.first
        self._bulk = np.zeros(0, np.uint16)
        """For each frame from `_first_kept` on, the number of the route that reads it in bulk, or 0."""
        self._frames_a_range = _LAYER_FRAMES
        self._latest: FrameRange | None = None
        self._lock = threading.Lock()

    @cached_property
    def _follower(self) -> Follower:
        router = Router(self.choices)
        self._memory.keep(router.memory)
        return Follower(router, self._late)

    @property
    def router(self) -> Router:
        return self._follower.router

    @property
    def revision(self) -> int:
        """A number that changes whenever frames that were followed earlier come to read differently."""
        if not self.followed:
            return 0
        return self.router.memory.revision + self._late.count + self.finished

    @property
    def unclaimed(self) -> Counter[str]:
        """How many payloads no format took, counted by the selector that a decode-as rule would need for them."""
        return self._follower.unclaimed if self.followed else Counter()

    @property
    def hint(self) -> str | None:
        """Advice on how to decode the CAN frames that no format took, or None if there were none."""
        if not self.unclaimed[CAN_SELECTOR]:
            return None
        can_formats = [name for name, found in registry.formats().items() if Carrier.CAN in found.carriers]
        rules = [f"-d {CAN_SELECTOR},{name}" for name in can_formats]
        return f"nothing marks the format of CAN frames; to decode them, give {' or '.join(rules)}"

    def close(self) -> None:
        self._journal.close()
        self.derived.close()
        self._store.close()
        self.reader.close()

    def advance(self, give_way: Callable[[], None] | None = None, until: int | None = None) -> bool:
        """Index and follow a little more, but not past the frame `until`. Return False if there was nothing to do.

        `give_way` is called between frames, and may wait while another thread does more urgent work.
        """
        with self._lock:
            if self.followed == len(self.capture):
                has_scanned = self.capture.scan()
                if has_scanned and self.followed == len(self.capture):  # it made progress, but found no new frame
                    return True
            if (first := self.followed + 1) <= len(self.capture):
                if first in self.capture.file_starts:
                    self._begin_file(first)
                most_frames = min(self._frames_a_range, until - self.followed) if until else self._frames_a_range
                self._follow(self.reader.read(first, self.reader.last_of_range(first, most_frames)), give_way)
                return True
            if self.capture.complete and not self.finished:
                self._finish()
                self.decided, self.finished = self.followed, True
                return True
            return False

    def _begin_file(self, first: int) -> None:
        self._follower.begin_file()
        self._between_files()
        if first in self.capture.fresh_starts:
            self._follower.start_afresh()

    def _between_files(self) -> None:
        """Let a subclass look at what is remembered after one file, before the next is followed."""

    def _finish(self) -> None:
        self.reader.fragments.finish()
        self._follower.finish()

    def _follow(self, frames: FrameRange, give_way: Callable[[], None] | None) -> None:
        bulk, events = self._follower.follow(frames, give_way)
        if (needed := frames.last - self._first_kept + 1) > len(self._bulk):
            self._bulk = np.concatenate([self._bulk, np.zeros(needed, np.uint16)])
        self._bulk_routes(frames)[:] = bulk
        self._journal.add(frames.first, frames.last, events)
        if self.followed // _FRAMES_BEFORE_DISK < frames.last // _FRAMES_BEFORE_DISK:
            self.router.memory.move_to(self._store.put)
        self._frames_a_range = _size_after(frames, len(events))
        undecided = list(filter(None, (self._follower.undecided_from(), self.reader.fragments.undecided_from)))
        self._latest, self.followed, self.finished = frames, frames.last, False
        # A range is held back whole, so that it is interpreted in one piece.
        self.decided = min(*undecided, frames.first) - 1 if undecided else frames.last

    def add_problem(self, frame: int, problem: Problem) -> None:
        """Attach a problem to a frame for all who read it from now on."""
        if problem not in self._late.of(frame):
            self._late.add(frame, problem)
            self.problems_added += 1

    def _bulk_routes(self, frames: FrameRange) -> NDArray[np.uint16]:
        return self._bulk[frames.first - self._first_kept :][: len(frames)]

    def interpret(self, frames: FrameRange) -> Batch:
        """Return the batch of a range. Frames that the pass has not reached are read as if the capture began there."""
        if frames.last > self.followed:
            follower = Follower(Router(self.choices), LateEntries())
            return Batch(frames, follower.router, *follower.follow(frames), self.names)
        bulk = self._bulk_routes(frames)
        if bulk.any():  # the file may have been emptied or rewritten since the pass
            bulk = bulk * np.array([flow is not None for flow in frames.payloads.flows])[frames.payloads.flow]
        batch = Batch(frames, self.router, bulk, self._journal.between(frames.first, frames.last), self.names)
        batch.add_late(self._late)
        batch.derived = self.derived.between(frames.first, frames.last)
        return batch

    def peek(self, first: int, last: int) -> Batch:
        """Return a batch of any frames that are indexed, without waiting for the pass to reach them."""
        return self.interpret(self.reader.peek(first, last))

    def frame(self, number: int) -> Frame:
        return self.peek(number, number).frame(0)

    def batch_from(self, first: int, last: int) -> Batch:
        """Return a batch that begins at `first` and ends at `last` or sooner. The frames must have been followed."""
        latest = self._latest
        if latest and latest.first == first and latest.last <= last:
            return self.interpret(latest)
        last = min(self.reader.last_of_range(first, self._frames_a_range), last)
        return self.interpret(self.reader.read(first, last))

    def batches(self, once: bool = False, cursor: "Cursor | None" = None) -> Iterator[Batch]:
        """Run the ordered pass to its end, and yield all frames in batches as the cursor releases them.

        With `once`, frames are forgotten soon after they are yielded, so memory does not grow. Each batch must then be
        read straight away or through `in_background`, and never again.
        """
        return (batch for batch in self.steps(once, cursor) if batch)

    def steps(self, once: bool = False, cursor: "Cursor | None" = None) -> Iterator[Batch | None]:
        """Yield what `batches` does, and None each time that the cursor has given out all that it can so far."""
        cursor = cursor or Cursor(self)
        firsts_in_use: deque[int] = deque(maxlen=AHEAD)
        has_warned = False
        while True:
            busy = self.advance()
            if once and (overdue := self.capture.overdue) > cursor.position:
                if not has_warned and cursor.decided < overdue:
                    _log.warning(
                        _WAITED_TOO_LONG, self.capture.name, cursor.position + 1, limits.PIPE_KEPT // limits.MIB
                    )
                    has_warned = True
                cursor.stop_waiting_for(overdue)
            while (batch := cursor.next_batch()) or cursor.is_busy:
                if not batch:
                    continue
                yield batch
                if once:
                    self._journal.forget_before(cursor.position + 1)
                    firsts_in_use.append(batch.frames.first)
                    self.forget_before(firsts_in_use[0])
            if cursor.finished:
                return
            yield None
            if not busy:
                time.sleep(_POLL_SECONDS)

    def forget_before(self, frame: int) -> None:
        """Free all that is kept about earlier frames. Freeing the memory is costly, so it waits until half can go."""
        self._journal.forget_before(frame)
        self.derived.forget_before(frame)
        self.capture.forget_before(frame)
        going, kept = frame - self._first_kept, self.followed - self._first_kept + 1
        if going > kept - going:
            self._memory.forget_before(frame)
            self._bulk, self._first_kept = self._bulk[going:kept], frame

    def forget_messages_before(self, frame: int) -> None:
        """Free only the journal of earlier frames, which saves writing it to disk. They cannot be decoded again."""
        self._journal.forget_before(frame)

    def spans(self) -> Iterator[tuple[int, int]]:
        """Yield the first and the last frame of each batch that another pass over the followed frames would give."""
        first = self.capture.first
        while first <= self.followed:
            last = self.reader.last_of_range(first, self._frames_a_range)
            yield first, last
            first = last + 1

    def earlier_parts(self, number: int) -> list[int]:
        """Return the nearest earlier frames that hold other parts of this frame's datagram or of its messages."""
        links = [self.reader.fragments.earlier.get(number, depth) for depth in range(limits.TUNNEL_NESTING + 1)]
        links += [table.get(number, None) for table in (self._follower.earlier, self.reader.adapters.earlier)]
        return [link[0] for link in links if link]

    def frame_ranges(self) -> Iterator[FrameRange]:
        """Yield all frames in ranges, with only their carriers' headers read. No format is loaded.

        The frames of a pipe or a ring are forgotten once the next range is asked for.
        """
        first = 1
        while True:
            complete = self.capture.complete
            if first <= len(self.capture):
                frames = self.reader.read(first, self.reader.last_of_range(first))
                yield frames
                first = frames.last + 1
                if self.capture.live:
                    self.forget_before(frames.first)
            elif complete:
                return
            elif not self.capture.scan():
                time.sleep(0 if self.capture.complete else _POLL_SECONDS)


class Cursor:
    """A reader's position behind the ordered pass. It gives out each frame once the frame's meaning is decided.

    A `prompt` cursor, as for live output, waits only about a second for that, and then gives out the frame as it is.
    """

    def __init__(self, analysis: Analysis, prompt: bool = False, first: int = 1) -> None:
        self.position = max(first, analysis.capture.first) - 1
        """The last frame that has been given out."""
        self.is_busy = False
        """Whether the last call of `next_batch` did some work, even if it had no batch to give."""
        self._analysis, self._prompt = analysis, prompt
        self._released = 0
        """The last frame that may be given out without more waiting."""
        self._overdue = 0
        """The last frame that is given out as soon as it is available."""
        self._holding: tuple[float, int] | None = None
        """When the present wait began, and the last frame that will be released when it runs out."""

    @property
    def finished(self) -> bool:
        return self._analysis.finished and self.position == self._analysis.followed

    @property
    def available(self) -> int:
        """The last frame that a prompt cursor may give out without waiting for it to be decided."""
        return self._analysis.followed

    @property
    def decided(self) -> int:
        """The last frame whose meaning can no longer change."""
        return self._analysis.decided

    def read(self, first: int, last: int) -> Batch:
        """Return a batch that begins at `first` and ends at `last` or sooner."""
        return self._analysis.batch_from(first, last)

    def stop_waiting_for(self, frame: int) -> None:
        """Give out the frames up to this one as they stand, whether or not they are decided."""
        self._overdue = max(self._overdue, frame)

    def next_batch(self, most_frames: int = MOST_FRAMES) -> Batch | None:
        """Return the next frames that are ready and move past them, or return None if there are none yet."""
        self._released = max(self._released, self.decided, min(self._overdue, self.available))
        if self._prompt and self._released < self.available:
            if self._holding is None:
                self._holding = (time.monotonic(), self.available)
            since, held = self._holding
            if time.monotonic() - since > _PATIENCE_SECONDS:
                self._released, self._holding = max(self._released, held), None
        if self.position >= self._released:
            return None
        batch = self.read(self.position + 1, min(self._released, self.position + most_frames))
        self.position = batch.frames.last
        return batch
