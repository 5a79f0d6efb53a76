"""What the plot view shows, and the jobs that read it. It knows nothing of widgets."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.period import Basis, Bound, Period
from sensorshark.reports.picture import MOST_STRIPS
from sensorshark.reports.plot import Plot, Trace, grouped, lay_out, zero_in_words
from sensorshark.reports.runs import Run, Runs, Zero
from sensorshark.series.facts import SensorKey
from sensorshark.tui.model.comparing import Aligning, Comparing
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.jobs import Plotting, Survey
from sensorshark.tui.model.overlay import OverlaidFile, Overlay
from sensorshark_layers.core.times import SECOND


class Plotter:
    """Keeps a `Plot` of some series up to date, from a document or from the files of an overlay."""

    def __init__(self, document: Document, keys: Sequence[SensorKey]) -> None:
        self._document, self._chosen = document, keys
        self.plot = Plot()
        self.overlay: Overlay | None = None
        self.shares_axes = False
        self.wants_differences = False
        """Whether the series that differ between the overlaid files are shown, in place of those that were chosen."""
        self.differences: dict[SensorKey, str] | None = None
        """How the series differ, once the files have been compared."""
        self.is_zoomed = False
        self.news: list[str] = []
        """What has gone wrong, until the view tells it."""
        self._is_outdated = True
        self._plotting: list[Plotting] = []
        self._aligning: list[Aligning] = []
        self._comparing: Comparing | None = None

    @property
    def files(self) -> list[OverlaidFile]:
        """The files that are drawn, in the order of the traces' runs."""
        return self.overlay.files if self.overlay else [OverlaidFile(self._document, 1)]

    @property
    def keys(self) -> Sequence[SensorKey]:
        return list(self.differences)[:MOST_STRIPS] if self.differences else self._chosen

    def start_afresh(self) -> None:
        """Begin again with the whole time, after a change of the filter, the window, the overlay or its zero."""
        self.close()
        self._plotting, self._aligning = [], []
        self._comparing = self.differences = None
        self.plot, self.is_zoomed, self._is_outdated = Plot(), False, True
        if not self.overlay:
            return
        self.overlay.follow_filter()
        names = {name for _, _, name in self._chosen}
        event = DisplayFilter(self.overlay.event, Period(calendar=self._document.period.calendar))
        for document, _ in self.files:
            zero = Zero(event, lambda series: self.wants_differences or series.name in names)
            self._aligning.append(document.start(Aligning(document, event, zero)))

    def close(self) -> None:
        """Stop the jobs."""
        for job in (*self._plotting, *self._aligning):
            job.cancelled = True
        if self._comparing:
            self._comparing.cancel()

    @property
    def compared(self) -> int:
        """How many series were compared."""
        return self._comparing.count if self._comparing else 0

    @property
    def progress(self) -> float:
        """The share of the reading that is done, for the step that is under way."""
        surveys = [file.document.survey for file in self.files]
        comparing = self._comparing.reading if self._comparing else []
        jobs: Sequence[Plotting | Survey] = self._plotting or comparing or surveys
        return sum(job.progress for job in jobs) / len(jobs)

    @property
    def revision(self) -> object:
        """A value that changes whenever the plot gets more readings."""
        return [(job, job.done) for job in self._plotting]

    @contextmanager
    def _runs(self) -> Iterator[Runs]:
        """Yield the runs, and keep their documents' threads from changing them meanwhile."""
        surveys = [file.document.survey for file in self.files]
        with ExitStack() as stack:
            for document, _ in self.files:
                stack.enter_context(document.lock)
            if self.overlay:
                parts = zip(surveys, self.overlay.names, self._aligning, strict=True)
                yield Runs([Run(survey.found, name, job.zero.time or 0) for survey, name, job in parts])
            else:
                yield Runs([Run(surveys[0].found)])

    # Catching up

    def catch_up(self) -> None:
        """Take the next step towards the whole plot, once the files are read or as a live capture grows."""
        if self.overlay:
            self.news += self.overlay.news()
        if self.is_zoomed:
            return
        captures = [file.document.capture for file in self.files]
        are_growing = [capture.live and not capture.complete for capture in captures]
        are_read = [document.survey.caught_up or bool(document.failure) for document, _ in self.files]
        if not all(map(max, are_read, are_growing)) or not self._is_aligned():
            return
        if (self.overlay and self.wants_differences and not self._is_compared()) or not (whole := self.whole()):
            return
        (start, end), shown = whole, self.plot.window
        if not any(are_growing):
            if self._is_outdated or shown != whole:
                self._show(start, end)
        elif self._is_outdated or start < shown[0] or end > shown[1]:
            self._show(start, end + max((end - start) // 2, 10 * SECOND))  # room to grow into

    def _is_aligned(self) -> bool:
        """Return whether each file's zero is known. If a file has none, go back to the files' starts."""
        if not (overlay := self.overlay):
            return True
        for name, job in zip(overlay.names, self._aligning, strict=True):
            if not job.is_over:  # the first file without a zero is named, whichever thread is done first
                return False
            if overlay.event and job.zero.time is None:
                cause = job.failure or f"No frame of {name} matches {overlay.event}"
                self.news.append(f"{cause}, so the files are overlaid from their starts")
                overlay.event = ""
                self.start_afresh()
                return False
        return True

    @property
    def is_waiting(self) -> bool:
        """Whether an overlay cannot be drawn yet, because a file's zero or the differences are still being found."""
        if not self.overlay:
            return False
        return not all(job.is_over for job in self._aligning) or (self.wants_differences and self.differences is None)

    def _is_compared(self) -> bool:
        """Return whether the differences between the files are known, and start finding them if need be."""
        if not self._comparing:
            with self._runs() as runs:
                self._comparing = Comparing([file.document for file in self.files], runs)
        self.differences = self._comparing.differences()
        return self.differences is not None

    # The time shown

    def whole(self) -> tuple[int, int] | None:
        """Return the part of the axis that all readings of the series span so far, or None if they have none."""
        with self._runs() as runs:
            return runs.window(self.keys)

    def zoom_to(self, width: int, centre: int) -> None:
        if not self.plot.strips or not (whole := self.whole()):
            return
        self.is_zoomed = width < whole[1] - whole[0]
        if self.is_zoomed:
            start = max(min(centre - width // 2, whole[1] - width), whole[0])
            self._show(start, start + width)

    def toggle_sharing(self) -> None:
        self.shares_axes = not self.shares_axes
        if self.plot.strips:
            self._show(*self.plot.window)

    def _show(self, start: int, end: int) -> None:
        for job in self._plotting:
            job.cancelled = True
        with self._runs() as runs:
            strips = lay_out(runs, grouped(runs, self.keys, self.shares_axes), (start, end), self.differences or {})
        counted_from = zero_in_words(self.overlay.event) if self.overlay else ""
        self.plot = Plot(strips, (start, end), self._document.period.calendar, counted_from)
        self._plotting, self._is_outdated = [], False
        for index, ((document, _), run) in enumerate(zip(self.files, runs.all, strict=True)):
            outlines = self.plot.outlines_of(index)
            has_states = any(outline.is_state for outline in outlines)
            job = Plotting(document.survey, outlines, start + run.zero, end + run.zero, has_states)
            self._plotting.append(document.start(job))

    def span_of_readings(self, trace: Trace) -> Period:
        """Return the time that is shown of a trace's file, as a period that selects readings by their own time."""
        start, end = (time + trace.zero for time in self.plot.window)
        return Period(Bound(start, Basis.OWN_TIME), Bound(end + 1, Basis.OWN_TIME), self.plot.calendar)

    def span_of_frames(self, trace: Trace) -> Period:
        """Return the time that is shown of a trace's file, as a period that selects the frames with its readings.

        A device's clock may be far from the capture's, so the first and last points tell how far to move the span.
        """
        reader, delays = self.files[trace.run].document.analysis.reader, []
        for outline in self.plot.outlines_of(trace.run):
            if len((points := outline.points).time):
                for time, frame in ((points.time.item(at), points.frame.item(at)) for at in (0, -1)):
                    delays.append(reader.peek(frame, frame).micros.item() - time)
        if not delays:
            return self.span_of_readings(trace)
        start, end = (time + trace.zero for time in self.plot.window)
        since, until = start + min(delays), end + max(delays) + 1
        return Period(Bound(since, Basis.CAPTURE_TIME), Bound(until, Basis.CAPTURE_TIME), self.plot.calendar)
