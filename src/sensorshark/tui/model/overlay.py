"""The files that the plots of a document can draw over one another."""

from pathlib import Path
from typing import NamedTuple

from sensorshark import limits
from sensorshark.capture.capture import Capture
from sensorshark.decoding.analysis import Analysis, open_file
from sensorshark.errors import SensorsharkError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.period import Period
from sensorshark.reports.runs import files_of, short_names
from sensorshark.tui.model.document import Document


class OverlaidFile(NamedTuple):
    document: Document
    first_frame: int | None
    """The number that its first frame has in the packet list, or None if the list does not have the file."""


class Overlay:
    """The open capture's files and those that were added, each as a document. It lasts from one plot to the next."""

    def __init__(self, document: Document) -> None:
        """Take the files that the document's capture was joined from, or else the document as it is."""
        self._main = document
        self._told: set[str] = set()
        self.is_on = False
        """Whether the next plot begins as an overlay."""
        self.event = ""
        """The filter whose first match in each file is the zero of time. With none, that is the file's start."""
        self.files = [OverlaidFile(document, 1)]
        if len(parts := files_of(document.capture)) > 1:
            _refuse_too_many(len(parts))
            choices = document.analysis.choices
            captures = [open_file(part.path, part.last - part.first + 1, choices=choices) for part in parts]
            self.files = [self._opened(one, part.first) for one, part in zip(captures, parts, strict=True)]
        document.overlay = self

    def open(self, path: Path) -> Capture:
        """Open a file for `add`, or raise if it cannot be added. This may take a while, and any thread may call it."""
        _refuse_too_many(len(self.files) + 1)
        if path.resolve() in (Path(file.document.capture.name).resolve() for file in self.files):
            raise SensorsharkError(f"{path.name} is in the plot already")
        if path.exists() and not path.is_file():
            raise SensorsharkError(f"{path} is not a file")
        capture = open_file(path, choices=self._main.analysis.choices)
        try:
            capture.wait_for_first_frame()
            if not len(capture) and capture.complete:
                raise SensorsharkError(f"{path.name} has no frames")
        except SensorsharkError:
            capture.close()
            raise
        return capture

    def add(self, capture: Capture) -> None:
        """Add a file, which the overlay then owns. The earliest comes first, as the others are compared with it."""
        files = [*self.files, self._opened(capture, None)]
        self.files = sorted(files, key=lambda file: file.document.capture.start_time or float("inf"))

    def _opened(self, capture: Capture, first_frame: int | None) -> OverlaidFile:
        main = self._main
        display_filter = DisplayFilter(main.filter.text, Period(calendar=main.period.calendar))
        document = Document(Analysis(capture, main.analysis.choices, main.analysis.names), display_filter)
        document.painted.set()
        return OverlaidFile(document, first_frame)

    @property
    def names(self) -> list[str]:
        return short_names([file.document.capture.name for file in self.files])

    @property
    def own_documents(self) -> list[Document]:
        """The documents that the overlay has opened."""
        return [file.document for file in self.files if file.document is not self._main]

    def follow_filter(self) -> None:
        """Give every file the filter that the main document has now."""
        for document in self.own_documents:
            if document.filter.text != self._main.filter.text:
                document.apply(self._main.filter)

    def news(self) -> list[str]:
        """Return what has gone wrong in reading the added files, unless an earlier call has returned it."""
        added = [file.document for file in self.files if file.first_frame is None]
        failures = ((one.capture.name, one.capture.failure or one.failure) for one in added)
        fresh = {f"{Path(name).name}: {failure}" for name, failure in failures if failure} - self._told
        self._told |= fresh
        return sorted(fresh)

    def close(self) -> None:
        """Close the files that the overlay has opened, and take it from the main document."""
        self._main.overlay = None
        for document in self.own_documents:
            document.close()
            document.capture.close()


def _refuse_too_many(count: int) -> None:
    if count > limits.OVERLAID_FILES:
        raise SensorsharkError(f"at most {limits.OVERLAID_FILES} files can be overlaid")
