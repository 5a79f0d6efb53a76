"""Work that goes through a capture a step at a time, on the document's thread."""

import time
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Sequence
from typing import Protocol

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.errors import SensorsharkError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.network.frame_range import MOST_FRAMES
from sensorshark.readings.calendar import Calendar
from sensorshark.reports.census import Census, needs_census
from sensorshark.reports.replay import Stretch
from sensorshark.reports.survey import Summaries, Topic
from sensorshark.series.facts import Facts
from sensorshark.series.lookout import Lookout
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.times import DAY

_MOST_EVENTS = 100_000
_STEP_SECONDS = 0.03
_FEWEST_FRAMES = 32


class Job(ABC):
    """Work that the document's thread does in short steps, between its steps of loading and of other jobs."""

    cancelled = False
    """Set it to stop the job. A failure sets it too."""
    failure: SensorsharkError | None = None

    @abstractmethod
    def step(self) -> bool:
        """Do a few milliseconds of work. Return False if there is none for now; it will be called again later."""


class Pass(Job):
    """A job that is given every frame once, in order, and goes on with a capture that grows."""

    def __init__(self, analysis: Analysis, first: int, display_filter: DisplayFilter, is_listed: bool = False) -> None:
        """Begin at frame `first`. With `is_listed`, a frame in which a series crosses a limit gets a problem."""
        self.analysis, self.filter = analysis, display_filter
        self.seen = first - 1
        """The number of the last frame that was given to `take`."""
        self._cursor = display_filter.cursor(analysis, analysis.capture.live, first, is_listed)
        if isinstance(self._cursor, Lookout):
            self._cursor.on_problem = analysis.add_problem  # so that the packet list shows why a frame passes
        self._frames_a_step = 8 * _FEWEST_FRAMES

    @property
    def progress(self) -> float:
        capture = self.analysis.capture
        return capture.progress * self.seen / len(capture) if len(capture) else 1.0

    @property
    def caught_up(self) -> bool:
        """Whether every frame has been seen: all of a file, or all that have arrived of a live capture."""
        capture = self.analysis.capture
        return self.seen >= len(capture) and (capture.complete or capture.live)

    def step(self) -> bool:
        began = time.monotonic()
        if not (batch := self._cursor.next_batch(self._frames_a_step)):
            return self._cursor.is_busy
        self.take(batch)
        self.seen = batch.frames.last
        was_quick = time.monotonic() - began < _STEP_SECONDS
        wanted = self._frames_a_step * 2 if was_quick else len(batch) // 2
        self._frames_a_step = min(max(wanted, _FEWEST_FRAMES), MOST_FRAMES)
        return True

    @abstractmethod
    def take(self, batch: Batch) -> None:
        """Take in the next batch. It holds the frames that the filter rejects too."""


class Marking(Pass):
    """A pass that attaches a problem to each frame in which a series crosses a limit, and derives readings."""

    def __init__(self, analysis: Analysis, first: int) -> None:
        super().__init__(analysis, first, DisplayFilter(), is_listed=True)

    def take(self, batch: Batch) -> None:
        """Do nothing, because the cursor attached the problems as it made the batch."""


class Filtering(Pass):
    """A pass that collects the numbers of the frames that pass a display filter."""

    def __init__(self, analysis: Analysis, first: int, display_filter: DisplayFilter) -> None:
        super().__init__(analysis, first, display_filter)
        self.numbers = array("q")
        """The frames that have passed so far, in order."""

    def take(self, batch: Batch) -> None:
        self.numbers.frombytes(batch.frames.numbers[self.filter.rows(batch)].tobytes())


class Counting(Pass):
    """A pass that takes a census up to the frame `last`, or of all frames. Hold the document's `lock` to read it."""

    def __init__(self, analysis: Analysis, first: int, calendar: Calendar, last: int | None) -> None:
        super().__init__(analysis, first, DisplayFilter())
        self.census, self._last = Census(analysis.names, calendar, last), last

    @property
    def caught_up(self) -> bool:
        return self.seen >= self._last if self._last else super().caught_up

    @property
    def is_needed(self) -> bool:
        """Whether the capture has shown a format whose pages come from a census."""
        return any(map(needs_census, list(self.analysis.router.routes)))

    def step(self) -> bool:
        return self.is_needed and not (self._last and self.caught_up) and super().step()

    def take(self, batch: Batch) -> None:
        self.census.add(batch)


class Survey(Pass):
    """A pass that sums the capture up for the views. Hold the document's `lock` while reading `found`."""

    def __init__(self, analysis: Analysis, first: int, display_filter: DisplayFilter) -> None:
        super().__init__(analysis, first, display_filter)
        self.found = Summaries(analysis, list(Topic), display_filter, _MOST_EVENTS)
        self.news: list[str] = []
        """Alarms that the clock raised and not a frame, such as a source falling silent, until they are told."""
        self.is_behind = False
        """Whether the last step left frames that are ready to be summed up."""
        self._has_marked_the_end = False

    def take(self, batch: Batch) -> None:
        self._mark(self.found.add(batch))
        self._has_marked_the_end = False

    def step(self) -> bool:
        has_worked = super().step()
        self.is_behind = has_worked and self.seen < self._cursor.decided
        if has_worked:
            return True
        if self.caught_up and self.now > self.found.last_frame_time:
            self._mark(facts := self.found.wait_until(self.now))
            self.news += [alarm.problem.message for alarm in facts.alarms]
        if self._cursor.finished and not self._has_marked_the_end:
            self._mark(self.found.pending)
            self._has_marked_the_end = True
        return False

    def _mark(self, facts: Facts) -> None:
        """Attach each alarm's problem to its frame, so that the packet list shows it."""
        for origin, _, problem in facts.alarms:
            self.analysis.add_problem(origin.frame, problem)

    @property
    def now(self) -> int:
        """The time to which ages are counted: the clock's if current frames are arriving, else the last frame's."""
        last, clock, capture = self.found.end, time.time_ns() // 1000, self.analysis.capture
        if capture.live and not capture.complete and clock - last < DAY:  # any older, and it is a replay
            return max(last, clock)
        return last


class Taker(Protocol):
    """Whatever a plot fills with readings, such as an outline."""

    def add(self, table: ReadingTable) -> None:
        """Take the next readings."""


class Plotting(Job):
    """A job that fills the outlines of a plot, from just the stretches of the survey whose readings lie in its time."""

    def __init__(self, survey: Survey, takers: Sequence[Taker], start: int, end: int, has_states: bool = False) -> None:
        self._takers, self._has_states = takers, has_states
        self.done = 0
        """How many of the survey's stretches have been read or skipped."""
        self._survey, self._replay, self._start, self._end = survey, survey.found.replay, start, end

    @property
    def progress(self) -> float:
        stretches = len(self._replay.stretches)
        return self._survey.progress * (self.done / stretches if stretches else 1)

    @property
    def caught_up(self) -> bool:
        return self.done == len(self._replay.stretches)

    def step(self) -> bool:
        stretches = self._replay.stretches
        while self.done < len(stretches) and not self._is_shown(stretches[self.done]):
            self.done += 1
        if self.done == len(stretches):
            return False
        first, last = stretches[self.done].first, stretches[self.done].last
        taken = 1
        for stretch in stretches[self.done + 1 : self.done + 256]:  # a live capture leaves many small ones
            if stretch.last - first >= 512 or not self._is_shown(stretch):
                break
            last = stretch.last
            taken += 1
        table = self._replay.readings(first, last)
        for taker in self._takers:
            taker.add(table)
        self.done += taken
        return True

    def _is_shown(self, stretch: Stretch) -> bool:
        """Return whether the plot needs a stretch. A state needs all earlier ones, as it may have been set in any."""
        return stretch.earliest <= self._end and (stretch.latest >= self._start or self._has_states)


Matcher = Callable[[Batch, Sequence[int]], int | None]
"""A function that returns the first of the given rows of a batch that matches, or None."""


class Search(Job):
    """A job that goes once round the frames `numbers`, forwards (1) or backwards (-1), until one matches.

    It begins next to the position `after`. Once `over` is set, `found` is the frame's number, or None.
    """

    def __init__(
        self, analysis: Analysis, numbers: Sequence[int], after: int, direction: int, matcher: Matcher
    ) -> None:
        self.found: int | None = None
        self.over = not numbers
        self._analysis, self._numbers, self._matcher = analysis, numbers, matcher
        self._after, self._direction, self._total, self._tried = after, direction, len(numbers), 0
        self._span = _FEWEST_FRAMES
        """How many neighbouring frames a step reads at most. It grows while the steps are quick."""

    @property
    def progress(self) -> float:
        return self._tried / (self._total or 1)

    def step(self) -> bool:
        if self.over:
            return False
        began = time.monotonic()
        near = [self._number(self._tried)]
        while self._tried + len(near) < self._total:
            number = self._number(self._tried + len(near))
            if not 0 < (number - near[0]) * self._direction < self._span:
                break
            near.append(number)
        if max(near) > self._analysis.followed:
            return False
        batch = self._analysis.peek(min(near), max(near))
        row = self._matcher(batch, [batch.frames.row_of(number) for number in near])
        self._tried += len(near)
        self.found = None if row is None else batch.frames.number_of(row)
        self.over = row is not None or self._tried == self._total
        was_quick = time.monotonic() - began < _STEP_SECONDS
        wanted = self._span * 2 if was_quick else self._span // 2
        self._span = min(max(wanted, _FEWEST_FRAMES), MOST_FRAMES // 2)
        return True

    def _number(self, tried: int) -> int:
        """Return the number of the frame whose turn comes after `tried` others."""
        return self._numbers[(self._after + (tried + 1) * self._direction) % self._total]
