"""What is open: a document, and the recording that feeds it if it is live."""

from pathlib import Path

from sensorshark.capture.capture import Capture
from sensorshark.capture.live.recording import Recording
from sensorshark.decoding.analysis import Analysis
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.hosting.asking import Asking
from sensorshark.readings.names import Names
from sensorshark.readings.period import Period
from sensorshark.settings.file import Settings
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.recent import FILES, Recent
from sensorshark_layers.core.wording import plural


class Workspace:
    """The owner of the open document and its recording. The filter carries over from one document to the next."""

    def __init__(self, settings: Settings, names: Names, display_filter: DisplayFilter) -> None:
        self.document: Document | None = None
        self.recording: Recording | None = None
        self.names = names
        """The names that the next document gets. Call `decode_again` after changing them."""
        self.is_trying_names = False
        """Whether whoever set `names` is waiting to judge their formulas, so that `news` need not."""
        self._settings, self._filter = settings, display_filter
        self._reported: set[str] = set()
        self._formula_news = ""

    def open(self, source: Capture | Recording) -> None:
        """Close what is open, and start a document on a capture or a recording, which the workspace then owns."""
        self.close()
        self._reported.clear()
        if isinstance(source, Recording):
            self.recording = source
            self._start(source.capture())
        else:
            self._start(source)

    def take_next_file(self) -> bool:
        """Start a new document if decoding has reached a newer file of a ring, and return whether it has.

        As in Wireshark, the list starts afresh with each file. What the formats have learnt is kept. A long pipe
        drops its older frames in the same way.
        """
        if not (old := self.document) or not old.first < old.capture.newest_file <= old.analysis.followed + 1:
            return False
        old.stop()
        first = min(old.capture.newest_file, old.analysis.followed + 1)
        old.analysis.forget_before(first)
        self.document = Document(old.analysis, old.filter, first)
        self.document.marks, self.document.saved = {mark for mark in old.marks if mark >= first}, old.saved
        return True

    def decode_again(self) -> None:
        """Replace the document by one that decodes the same capture with the settings' present choices."""
        if old := self.document:
            self._filter = old.filter
            self._reported.discard(self._formula_news)
            old.close()
            new = self._start(old.capture)
            new.marks, new.saved = old.marks, old.saved

    def _start(self, capture: Capture) -> Document:
        self.document = Document(Analysis(capture, self._settings.choices, self.names), self._filter, capture.first)
        return self.document

    def _close_document(self) -> None:
        if document := self.document:
            # The period was chosen for this capture, and would only hide the next.
            self._filter = DisplayFilter(document.filter.text, Period(calendar=document.period.calendar))
            self.document = None
            if not document.capture.disposable and (path := Path(document.capture.name)).is_file():
                Recent(FILES).add(str(path.resolve()))  # now and not on opening, which would delay the first rows
            document.close()
            document.capture.close()

    def close(self) -> None:
        self._close_document()
        if self.recording:
            self.recording.close()
        self.recording = None

    @property
    def is_capturing(self) -> bool:
        return bool(self.document and self.document.capture.live and not self.document.capture.source.finished)

    @property
    def awaits_formulas(self) -> bool:
        """Whether the formulas have yet to reach the end of the capture. A live one is not waited for."""
        document = self.document
        if not document or document.failure or self.is_capturing or not self.names.formulas:
            return False
        return not document.has_tried_formulas

    def stop_capturing(self) -> None:
        """Stop the recording, or stop reading a live source that has none, such as a pipe. The document stays open."""
        if self.recording:
            self.recording.stop()
        elif self.document:
            self.document.capture.source.stop()

    @property
    def asking(self) -> Asking | None:
        """The recording, if it is one that asks a device (`--ask`)."""
        return self.recording if isinstance(self.recording, Asking) else None

    @property
    def unsaved(self) -> int:
        """How many packets would be lost by closing, because no file holds them."""
        document = self.document
        if not document or not document.capture.live or document.capture.disposable:
            return 0
        if self.recording and self.recording.plan.path:
            return 0
        return len(document.capture) - max(document.saved, document.first - 1)

    @property
    def files(self) -> list[str]:
        if not (document := self.document):
            return []
        overlaid = document.overlay.own_documents if document.overlay else []
        return [path for one in (document, *overlaid) for path in one.capture.paths]

    def status(self) -> tuple[str, str]:
        """Return the status bar's two texts: what is open, and how many packets it has."""
        if not (document := self.document):
            return "Nothing is open: o opens a file, i captures from an interface", ""
        capture = document.capture
        name = self.recording.plan.name if self.recording else Path(capture.name).name
        counts = self.recording.summary(self.is_capturing) if self.recording else plural(len(capture), "packet")
        if document.first > 1 and not self.recording:
            counts += f", the first {document.first - 1:,} dropped"
        if document.period:
            name = f"{document.period.brief} (W clears)"  # a narrow screen has no room for both
        if document.filtering:
            counts += f", {len(document.displayed):,} displayed"
        if document.marks:
            counts += f", {len(document.marks):,} marked"
        if self.is_capturing:
            name = f"● {name}"
        elif capture.live:
            name = f"■ {name}"
        return name, counts

    def news(self) -> list[str]:
        """Return the failures and warnings that no earlier call has returned."""
        document, recording = self.document, self.recording
        found: list[object] = [recording.failure, recording.notice] if recording else []
        if document:
            found.append(document.capture.failure)
            if document.failure:
                found.append(f"decoding stopped: {document.failure}")
            found += document.silences()
            if not self.is_trying_names and (fault := document.formula_fault()):
                self._formula_news = fault
                found.append(fault)
            if document.first > 1 and not recording:
                found.append("the pipe's oldest packets are dropped as new ones come; to keep all, record with -w")
            if document.capture.is_full and document.analysis.followed == len(document.capture):
                found.append("the pipe's writer has to wait whenever a view keeps old packets from being dropped")
            if document.analysis.hint:
                found.append("nothing marks the format of CAN frames: press d to choose one")
        while recording and recording.remarks:
            found.append(remark := recording.remarks.popleft())
            self._reported.discard(remark)  # a remark is told each time that it is made
        fresh = [str(item) for item in found if item and str(item) not in self._reported]
        self._reported.update(fresh)
        return fresh
