"""Searching the packet list."""

from sensorshark.tui.model import searching
from sensorshark.tui.model.jobs import Matcher, Search
from sensorshark.tui.notices import tell_briefly
from sensorshark.tui.screens.dialogs import Prompt
from sensorshark.tui.widgets.panes import Panes
from sensorshark.tui.widgets.status_bar import progress_text


class Finder:
    """Runs one search at a time on the document's thread, and moves the cursor to what it finds."""

    def __init__(self, panes: Panes) -> None:
        self._panes = panes
        self._search: Search | None = None
        self._query = ""
        self._needles: list[bytes] = []
        """The bytes to highlight in the frame that is found."""

    def ask(self) -> None:
        """Ask for text or hex bytes, and search forwards for them."""

        def find(query: str | None) -> None:
            if query:
                self._query = query
                self.find_again(1)

        hint = "Text, or hex bytes such as 07 06 05. Then n and N find more."
        self._panes.app.push_screen(Prompt("Find", self._query, hint), find)

    def find_again(self, direction: int) -> None:
        """Search for the last query forwards (1) or backwards (-1), or ask for one if there has been none."""
        if self._query:
            self._start(searching.text_or_hex(self._query), direction, self._query)
        else:
            self.ask()

    def find_problem(self) -> None:
        """Search for the next frame that has a warning or an error."""
        self._start(searching.warning_or_error)

    def find_readings(self) -> None:
        """Search for the next frame that has readings."""
        self._start(searching.has_readings)

    def _start(self, matcher: Matcher, direction: int = 1, query: str = "") -> None:
        self._needles = searching.needles(query) if query else []
        self.cancel()
        packets = self._panes.packets
        if document := packets.document:
            search = Search(document.analysis, document.displayed, packets.cursor, direction, matcher)
            self._search = document.start(search)

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    def cancel(self) -> None:
        if self._search:
            self._search.cancelled = True
        self._search = None

    def catch_up(self) -> str | None:
        """Show the result of a search that has ended. Return the status bar's text for one that has not."""
        if not (search := self._search):
            return None
        if search.cancelled:
            self._search = None
            if search.failure:
                tell_briefly(self._panes, str(search.failure), "error")
            return None
        if not search.over:
            return progress_text("Searching (Esc)", search.progress)
        self._search = None
        if search.found:
            self._panes.packets.go_to(search.found)
            self._panes.show_match(self._needles)
        else:
            tell_briefly(self._panes, "Nothing found")
        return None
