"""An open capture, with the thread that works through it. It knows nothing of widgets."""

import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from textual.cache import LRUCache

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.errors import SensorsharkError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats import registry
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.period import Period
from sensorshark.series.facts import COMMAND, SensorKey
from sensorshark.tui.model.jobs import Filtering, Job, Marking, Search, Survey
from sensorshark_layers.core.reading import Reading

if TYPE_CHECKING:
    from sensorshark.tui.model.overlay import Overlay

J = TypeVar("J", bound=Job)

_BLOCK = 64
"""How many frames are read together for the screen."""
_IDLE_SECONDS = 0.02
_YIELD_SECONDS = 0.1
"""How long the thread pauses after a key, so that drawing the answer has the interpreter to itself."""
_LONGEST_YIELD = 0.3
_SPELL_SECONDS = 0.03
_PAINT_SECONDS = 0.5
_SCANS_A_TURN = 4
_MOST_NAMES = 10_000


class Edition(NamedTuple):
    """A stamp of what is known about a frame. The frame need not be decoded again until its edition changes."""

    followed: bool
    """Whether the ordered pass has reached the frame."""
    revision: int | None
    """The analysis's revision while later frames may still change this one, and otherwise None."""
    problems_added: int
    """How many problems of series have been attached to frames."""
    is_derived: bool = False
    """Whether the formulas of the names file have reached the frame."""


class Document:
    """A capture with its filter and marks, and a thread that loads it and steps its jobs until `stop`."""

    def __init__(self, analysis: Analysis, display_filter: DisplayFilter, first: int = 1) -> None:
        """Start the thread. The frames before `first` are left out, since a ring or a pipe has passed them."""
        self.analysis, self.capture, self.first = analysis, analysis.capture, first
        self.marks: set[int] = set()
        self.saved = 0
        """How many frames there were when all were last saved."""
        self.failure: Exception | None = None
        self.filtering: Filtering | None = None
        self.lock = threading.Lock()
        """The thread holds this during each step of a job."""
        self.painted = threading.Event()
        """Set once the first rows are drawn. The thread waits for it, as loading the formats would delay them."""
        self.can_decode = first > 1
        """Whether the formats are loaded. Until they are, call `outline` and not `frame`."""
        self._has_checked_formulas = False
        self._jobs: list[Job] = []
        self._survey: Survey | None = None
        self.picked: list[SensorKey] = []
        """The series that the user has picked in the sensors view."""
        self.overlay: Overlay | None = None
        """The files that plots draw over one another, once a plot has opened them."""
        self._names_seen: set[str] = set()
        self._sources_seen: set[str] = set()
        self._blocks: LRUCache[tuple[int, int, Edition], Batch] = LRUCache(4)
        self._revision = self._problems_added = self._derived_until = 0
        self._outlines: FrameRange | None = None
        self._busy_until = self._working_until = 0.0
        self._closing = threading.Event()
        self.period = display_filter.period
        """The window that `--from` and `--until` or a plot chose. Every later filter is limited to it too."""
        self.apply(display_filter)
        if analysis.names.has_limits or analysis.names.formulas:
            self.start(Marking(analysis, first))
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    # What is displayed

    @property
    def filter(self) -> DisplayFilter:
        return self.filtering.filter if self.filtering else DisplayFilter("", self.period)

    def apply(self, display_filter: DisplayFilter) -> None:
        """Start filtering afresh with this filter's text and the document's period, and drop the survey.

        A search is cancelled too, because it goes through the frames that were displayed.
        """
        searches = [job for job in self._jobs if isinstance(job, Search)]
        for job in filter(None, (self.filtering, self._survey, *searches)):
            job.cancelled = True
        self._survey = None
        display_filter = DisplayFilter(display_filter.text, self.period)
        self.filtering = self.start(Filtering(self.analysis, self.first, display_filter)) if display_filter else None

    def set_window(self, period: Period | None) -> None:
        """Limit every view to a period, or with None to no period, and filter afresh."""
        self.period = period or Period(calendar=self.period.calendar)
        self.apply(self.filter)

    def leave_period_for(self, number: int) -> bool:
        """Give up the period if a frame lies outside it, and return whether it did. `apply` must follow."""
        time = self.analysis.reader.peek(number, number).micros
        is_outside = not self.period.holds(time, time, self.capture).all()
        if is_outside:
            self.period = Period(calendar=self.period.calendar)
        return is_outside

    @property
    def displayed(self) -> Sequence[int]:
        """The numbers of the frames that the list shows, in order. It grows as loading and filtering go on."""
        return self.filtering.numbers if self.filtering else self.all_frames

    @property
    def all_frames(self) -> range:
        return range(self.first, len(self.capture) + 1)

    def position_of(self, number: int) -> int:
        """Return a frame's index in `displayed`. For a hidden frame, return that of the next one that is displayed."""
        return bisect_left(self.displayed, number)

    def frame_at(self, micros: int) -> int:
        """Return the first frame that was captured at or after a time, or else the last. Times are taken to rise."""
        frames, reader = self.all_frames, self.analysis.reader
        position = bisect_left(frames, micros, key=lambda number: reader.peek(number, number).micros.item())
        return frames[min(position, len(frames) - 1)]

    def edition(self, number: int) -> Edition:
        """Return a frame's edition, with the revision and the count of problems that `refresh` last saw."""
        followed = number <= self.analysis.followed
        may_change = followed and number > self.analysis.decided
        return Edition(
            followed, self._revision if may_change else None, self._problems_added, number <= self._derived_until
        )

    def outline(self, number: int) -> Frame:
        """Return a frame with only what its carriers' headers say, which is quick and needs no format."""
        frames = self._outlines
        if not (frames and frames.first <= number <= frames.last):
            frames = self._outlines = self.analysis.reader.peek(number, min(number + _BLOCK, len(self.capture)))
        return Frame(frames, frames.row_of(number), self.analysis.names)

    def frame(self, number: int) -> Frame:
        """Return a decoded frame."""
        batch = self.batch_with(number)
        return batch.frame(batch.frames.row_of(number))

    def batch_with(self, number: int) -> Batch:
        """Return a frame together with its neighbours, which are kept, as they are likely to be wanted next."""
        first, last = self._block_of(number)
        key = (first, last, self.edition(last))  # its last frame is the last to be decided
        if (batch := self._blocks.get(key)) is None:
            batch = self._blocks[key] = self.analysis.peek(first, last)
        return batch

    def _block_of(self, number: int) -> tuple[int, int]:
        """Return the first and the last of the frames that are read together with one. All or none are followed."""
        block_start, followed = number - (number - 1) % _BLOCK, self.analysis.followed
        first, last = max(block_start, self.first), min(block_start + _BLOCK - 1, len(self.capture))
        return (first, min(last, followed)) if number <= followed else (max(first, followed + 1), last)

    def note_series(self, readings: Iterable[Reading]) -> None:
        """Remember the names and the sources of some readings, so that `known` can offer them."""
        if len(self._names_seen) >= _MOST_NAMES:
            return
        for series in {reading.series for reading in readings}:
            self._names_seen.add(series.name)
            self._sources_seen.add(series.source)

    def known(self, field: str) -> list[str]:
        """Return the values that `reading.name` or `reading.source` has had so far. Any other field has none."""
        if field not in ("reading.name", "reading.source"):
            return []
        wants_names = field == "reading.name"
        values = set(self._names_seen if wants_names else self._sources_seen)
        if self._survey:
            found = self._survey.found
            for key in found.sensors.keys():  # noqa: SIM118
                value = found.account.catalogue.name_in_filters(key) if wants_names else key[1]
                values.add(value.removesuffix(COMMAND))
        return sorted(values)

    def in_filters(self, key: SensorKey) -> SensorKey:
        """Return a series of the survey as filters and the packet list's columns know it."""
        protocol, source, _ = key
        return protocol, source, self.survey.found.account.catalogue.name_in_filters(key).removesuffix(COMMAND)

    def refresh(self) -> None:
        """Bring the frames' editions up to date with the thread's work, so that changed frames are decoded again."""
        self._revision, self._problems_added = self.analysis.revision, self.analysis.problems_added
        self._derived_until = self.analysis.derived.until

    @property
    def progress(self) -> float | None:
        """The share of the file that is loaded, or None when there is nothing to wait for."""
        if self.analysis.finished or self.capture.live or self.failure:
            return None
        return self.capture.progress * self.analysis.followed / (len(self.capture) or 1)

    # The thread

    @property
    def survey(self) -> Survey:
        """The job that sums up for the views. It starts when it is first asked for after each change of filter."""
        self._survey = self._survey or self.start(Survey(self.analysis, self.first, self.filter))
        return self._survey

    def silences(self) -> list[str]:
        """Return the messages about sources of a live capture that have fallen silent since the last call."""
        if not (self._survey and self._survey.news):
            return []
        news, self._survey.news = self._survey.news, []
        return news

    @property
    def has_tried_formulas(self) -> bool:
        """Whether the formulas of the names file have been given the whole capture."""
        return self.analysis.finished and self.analysis.derived.until >= self.analysis.followed

    def formula_fault(self) -> str | None:
        """Return what is wrong with a formula of the names file. It is told once, when the whole capture is read."""
        names = self.analysis.names
        if not self._has_checked_formulas and self.has_tried_formulas:
            self._has_checked_formulas = True
            return names.formulas.refusal() or names.idle_formulas()
        return None

    def start(self, job: J) -> J:
        """Hand a job to the thread, which steps it until it is cancelled, and return the job."""
        self._jobs = [*(other for other in self._jobs if not other.cancelled), job]
        return job

    def stand_back(self) -> None:
        """Make the thread pause briefly, so that the answer to a key is drawn quickly."""
        self._busy_until = time.monotonic() + _YIELD_SECONDS
        for document in self.overlay.own_documents if self.overlay else ():
            document.stand_back()

    def stop(self) -> None:
        """End the thread and wait for it. The analysis stays open, so that another document can take it over."""
        if self.overlay:
            self.overlay.close()
        self._closing.set()
        self._thread.join()

    def close(self) -> None:
        """End the thread and close the analysis. The capture stays open, as another document may take it over."""
        self.stop()
        self.analysis.close()

    def _work(self) -> None:
        """Run the thread: load the formats, then index, follow and step each job in turn until `stop`."""
        try:
            self.painted.wait(_PAINT_SECONDS)
            registry.formats()
            import_module("sensorshark.tree.builder")
            self.can_decode = True
            while not self._closing.is_set():
                for _ in range(_SCANS_A_TURN):  # the index runs ahead, so that the last frame is soon in reach
                    if not self._step(self._scan):
                        break
                busy = self._step(self._advance)
                for job in self._jobs:
                    if not job.cancelled and self._step(partial(self._step_job, job)):
                        busy = True
                if not busy:
                    self._closing.wait(_IDLE_SECONDS)
        except Exception as error:  # the screen reports it, and keeps what was read
            self.failure = error

    def _scan(self) -> bool:
        return not self.capture.is_full and self.capture.scan()

    def _advance(self) -> bool:
        """Follow some more frames, unless the survey of a file has yet to sum up those that were followed.

        Only the latest messages keep their layers, so a survey that stayed behind would dissect each a second time.
        """
        survey = self._survey
        if survey and survey.is_behind and not (survey.cancelled or self.capture.live):
            return False
        would_scan = self.analysis.followed == len(self.capture)
        return not (would_scan and self.capture.is_full) and self.analysis.advance(self._give_way)

    def _step(self, step: Callable[[], bool]) -> bool:
        self._give_way()
        return step()

    def _give_way(self) -> None:
        """Wait out the pause that `stand_back` asked for.

        A key that is held down would stop loading for good, so a long pause is followed by a spell of work.
        """
        now = time.monotonic()
        if self._working_until <= now < self._busy_until:
            give_up = now + _LONGEST_YIELD
            while (wait := min(self._busy_until, give_up) - time.monotonic()) > 0 and not self._closing.wait(wait):
                pass
            if self._busy_until > give_up:
                self._working_until = time.monotonic() + _SPELL_SECONDS

    def _step_job(self, job: Job) -> bool:
        try:
            with self.lock:
                return job.step()
        except SensorsharkError as error:
            job.failure, job.cancelled = error, True
            return False
