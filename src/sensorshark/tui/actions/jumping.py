"""Jumping to a frame by its number or its mark, and back again."""

from sensorshark.tui.actions.filtering import ListFilter
from sensorshark.tui.notices import tell_briefly
from sensorshark.tui.screens.dialogs import Prompt
from sensorshark.tui.widgets.packet_list import PacketList

_MOST_DIGITS = 19


class Jumper:
    """Moves the packet list's cursor to any frame, and remembers where each jump began."""

    def __init__(self, packets: PacketList, list_filter: ListFilter) -> None:
        self._packets, self._filter = packets, list_filter
        self._visited: list[int] = []

    def forget(self) -> None:
        """Forget the earlier jumps, whose frame numbers mean nothing in another document."""
        self._visited.clear()

    def go_to(self, number: int) -> None:
        """Select a frame, and clear the filter if that hides it."""
        if selected := self._packets.selected:
            self._visited.append(selected)
        self._select(number)

    def go_back(self) -> None:
        """Return to the frame where the last jump began."""
        if self._visited:
            self._select(self._visited.pop())

    def _select(self, number: int) -> None:
        if not (document := self._packets.document):
            return
        position, filtering = document.position_of(number), document.filtering
        if filtering and filtering.seen < number:
            self._packets.show(document, number)  # the cursor goes there once the filter has come so far
            return
        if filtering and number not in document.displayed[position : position + 1]:
            left_period = document.leave_period_for(number)
            self._filter.clear()
            if left_period:
                notice = f"Frame {number:,} lies outside the window, so all times are now shown"
            else:
                notice = f"The filter hid frame {number:,}, so it was cleared; / and Up bring it back"
            tell_briefly(self._packets, notice)
        self._packets.go_to(number)

    def ask(self) -> None:
        """Ask for a frame's number, and go to it."""
        self._packets.app.push_screen(Prompt("Go to frame"), self._go_to_typed)

    def _go_to_typed(self, text: str | None) -> None:
        if not text:
            return
        document = self._packets.document
        count = len(document.capture) if document else 0
        digits = text.replace(",", "")
        if digits.isdecimal() and len(digits) <= _MOST_DIGITS and 1 <= int(digits) <= count:
            self.go_to(int(digits))
        else:
            tell_briefly(self._packets, f"There is no frame {text}; the last is {count:,}", "warning")

    def toggle_mark(self) -> None:
        document = self._packets.document
        if document and (number := self._packets.selected):
            document.marks ^= {number}
            self._packets.refresh()

    def go_to_next_mark(self) -> None:
        """Go to the first marked frame after the selected one, or else to the first of all."""
        document = self._packets.document
        if document and document.marks:
            selected = self._packets.selected or 0
            later = [mark for mark in document.marks if mark > selected]
            self.go_to(min(later or document.marks))
