"""Applying display filters to the packet list."""

from collections.abc import Callable

from sensorshark.decoding.frame import Frame
from sensorshark.expressions.syntax import FilterError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.searching import conversation_filter
from sensorshark.tui.notices import tell_briefly
from sensorshark.tui.widgets.filter_bar import FilterBar
from sensorshark.tui.widgets.packet_list import PacketList
from sensorshark.tui.widgets.status_bar import progress_text


class ListFilter:
    """Keeps the document's filter, the filter bar and the packet list in agreement."""

    def __init__(self, bar: FilterBar, packets: PacketList, on_change: Callable[[], None]) -> None:
        """`on_change` is called whenever the list is about to show another set of frames."""
        self._bar, self._packets, self._on_change = bar, packets, on_change

    def show(self, document: Document | None, frame: int | None) -> None:
        """Show a document's filter in the bar and the frames that pass it in the list, with the cursor on `frame`."""
        self._on_change()
        self._bar.set_text(document.filter.text if document else "")
        self._packets.show(document, frame)

    def apply(self, display_filter: DisplayFilter, frame: int | None = None) -> None:
        """Filter the list, and put the cursor at or after `frame`, which is by default the selected one."""
        if display_filter:
            self._bar.history.add(display_filter.text)
        if document := self._packets.document:
            frame = frame or self._packets.selected
            document.apply(display_filter)
            self.show(document, frame)

    def apply_text(self, text: str, frame: int | None = None) -> None:
        """Parse a filter and apply it, or tell the user what is wrong with it."""
        try:
            self.apply(DisplayFilter(text), frame)
        except FilterError as error:
            tell_briefly(self._packets, str(error), "error")

    def clear(self) -> None:
        self.apply(DisplayFilter())

    def follow_conversation(self, frame: Frame | None) -> None:
        """Show only the conversation that a frame belongs to, if it belongs to one."""
        if frame and (text := conversation_filter(frame)):
            self.apply_text(text)

    def leave_bar(self, typed: DisplayFilter | None) -> None:
        """Return the focus to the list and apply what was typed. With None, put the filter in force back in the bar."""
        self._packets.focus()
        if typed is not None:
            self.apply(typed)
        elif document := self._packets.document:
            self._bar.set_text(document.filter.text)

    @property
    def can_cancel(self) -> bool:
        """Whether a file is still being filtered. Filtering a live capture never ends, so it does not count."""
        document = self._packets.document
        if not (document and document.filtering):
            return False
        return not document.filtering.caught_up and not document.capture.live

    def cancel(self) -> None:
        self.clear()
        tell_briefly(self._packets, "Filtering was cancelled")

    def catch_up(self) -> str | None:
        """Tell the user once if filtering has failed. Return the status bar's text while it has far to go."""
        document = self._packets.document
        if not (document and (filtering := document.filtering)):
            return None
        if filtering.failure:
            tell_briefly(self._packets, str(filtering.failure), "error")
            filtering.failure = None
        if filtering.caught_up or filtering.cancelled or filtering.progress >= 0.99:
            return None
        return progress_text("Filtering (Esc)", filtering.progress)
