"""Aligning and comparing the files of an overlay, on their documents' threads."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from sensorshark.decoding.batch import Batch
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.reports.differences import Comparison
from sensorshark.reports.runs import Runs, Zero
from sensorshark.series.facts import SensorKey
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.jobs import Job, Pass, Plotting

T = TypeVar("T")


class Aligning(Pass):
    """A pass that finds the zero of an overlaid file's time, and ends there."""

    def __init__(self, document: Document, event: DisplayFilter, zero: Zero) -> None:
        super().__init__(document.analysis, document.first, event)
        self.zero, self._document = zero, document

    @property
    def is_over(self) -> bool:
        has_seen_all = self._cursor.finished and self.seen == self._cursor.position
        return self.cancelled or has_seen_all or self._document.failure is not None

    def take(self, batch: Batch) -> None:
        self.zero.add(batch)
        self.cancelled |= self.zero.is_settled


class _Call(Job, Generic[T]):
    """A job that calls one function, which would take too long on the screen's thread."""

    def __init__(self, function: Callable[[], T]) -> None:
        self.result: T | None = None
        self._function = function

    def step(self) -> bool:
        self.result, self.cancelled = self._function(), True
        return True


class Comparing:
    """Finds how all the series of some runs differ, in steps that `differences` starts as they become due."""

    def __init__(self, documents: Sequence[Document], runs: Runs) -> None:
        self._documents = documents
        self._preparing = documents[0].start(_Call(lambda: Comparison(runs, runs.drawable())))
        self.reading: list[Plotting] = []
        """The jobs that give the comparison the readings of each run."""
        self._judging: _Call[dict[SensorKey, str]] | None = None

    @property
    def count(self) -> int:
        """How many series are compared."""
        return len(self._preparing.result.keys) if self._preparing.result else 0

    def differences(self) -> dict[SensorKey, str] | None:
        """Return how the series differ, or None if that is not known yet."""
        if not (comparison := self._preparing.result):
            return None
        if not self.reading:
            for document, profile in zip(self._documents, comparison.profiles, strict=True):
                self.reading.append(document.start(Plotting(document.survey, [profile], profile.start, profile.end)))
        if not self._judging and all(job.caught_up or job.cancelled for job in self.reading):
            self.cancel()
            self._judging = self._documents[0].start(_Call(comparison.differences))
        return self._judging.result if self._judging else None

    def cancel(self) -> None:
        for job in (self._preparing, *self.reading):
            job.cancelled = True
