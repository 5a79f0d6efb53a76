"""A conversation as text or hex."""

from collections.abc import Iterable, Iterator

from rich.segment import Segment
from rich.style import Style
from textual.app import ComposeResult

from sensorshark.tree.node import ascii_of
from sensorshark.tree.rendering import hex_rows
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.stream import MOST_BYTES, Transcript, Turn
from sensorshark.tui.screens.view import Destination, ViewScreen
from sensorshark.tui.widgets.row_list import RowList
from sensorshark.tui.widgets.status_bar import progress_text
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.wording import plural

_TURNS_AT_ONCE = 2000


class _Lines(RowList):
    """The lines of a conversation, in a colour for each direction. A turn's first line has its frame's number."""

    COMPONENT_CLASSES = {"rows--format-0", "rows--format-1"}
    BINDINGS = [bind("choose", show=True, label="Packet", text="Go to the line's frame")]

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[Turn, str]] = []

    def row_segments(self, index: int) -> Iterable[Segment]:
        turn, text = self.rows[index]
        is_first = not index or self.rows[index - 1][0] is not turn
        frame = turn.frame if is_first else ""
        arrow = "←" if turn.is_reply else "→"
        return [Segment(f"{frame:>7} {arrow} {text}")]

    def row_style(self, index: int) -> Style:
        return self.part_style(f"format-{int(self.rows[index][0].is_reply)}")

    def search_text(self, index: int) -> str:
        return self.rows[index][1]


class StreamView(ViewScreen):
    """A view of all that the two ends of a flow sent. The display filter does not apply to it."""

    BINDINGS = [bind("next_source", "switch_form", show=True, label="Text/hex")]
    tab, obeys_filter = "stream", False

    def __init__(self, document: Document, flow: Flow) -> None:
        super().__init__(document, f"Stream: {flow.source} → {flow.destination}")
        self.lines, self._as_hex, self._taken = _Lines(), False, 0
        self._job = document.start(Transcript(document.analysis, document.first, flow))

    def body(self) -> ComposeResult:
        yield self.lines

    def on_unmount(self) -> None:
        self._job.cancelled = True

    def catch_up(self) -> None:
        job = self._job
        if turns := job.turns[self._taken : self._taken + _TURNS_AT_ONCE]:
            self._taken += len(turns)
            self.lines.rows += [(turn, text) for turn in turns for text in self._texts(turn)]
            self.lines.set_count(len(self.lines.rows))
        is_cut = job.size >= MOST_BYTES
        size = plural(job.size, "byte")
        if is_cut:
            size = f"the first {size}"
        is_done = is_cut or job.caught_up or self.document.capture.live
        self.status.show("Enter goes to the frame", size if is_done else progress_text("Reading", job.progress))

    def _texts(self, turn: Turn) -> Iterator[str]:
        """Yield the lines that show a turn, cut to the width of the terminal."""
        if turn.lost:
            yield f"[{plural(turn.lost, 'byte')} not captured]"
        width = max(self.app.size.width - 12, 16)
        if self._as_hex:
            for row in hex_rows(turn.data):
                yield row[6:] if width < 74 else row  # a narrow terminal has no room for the offset
        else:
            for line in map(ascii_of, turn.data.splitlines()):
                for at in range(0, max(len(line), 1), width):
                    yield line[at : at + width]

    def action_switch_form(self) -> None:
        self._as_hex, self._taken, self.lines.rows = not self._as_hex, 0, []
        self.lines.set_count(0)
        self.catch_up()

    def on_row_list_chosen(self) -> None:
        self.dismiss(Destination(frame=self.lines.rows[self.lines.cursor][0].frame))
