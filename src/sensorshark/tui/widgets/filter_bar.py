"""The display filter bar, with completion, live validation and history."""

from collections.abc import Callable
from dataclasses import dataclass

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.message import Message
from textual.suggester import Suggester
from textual.widgets import Input, Static

from sensorshark.expressions.syntax import FilterError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.tui.model.completion import completions
from sensorshark.tui.model.recent import FILTERS, Recent

_MOST_OFFERED = 20


class _Suggester(Suggester):
    def __init__(self, complete: Callable[[str], tuple[str, list[str]]]) -> None:
        super().__init__(use_cache=False, case_sensitive=True)
        self._complete = complete

    async def get_suggestion(self, value: str) -> str | None:
        kept, endings = self._complete(value)
        return kept + endings[0] if endings and (kept + endings[0]).startswith(value) else None


class FilterBar(Vertical):
    """An input for a display filter, above a line that shows completions or what is wrong with the text."""

    BINDINGS = [
        Binding("up", "recall(-1)", "History"),
        Binding("down", "recall(1)", show=False),
        Binding("tab", "complete(1)", "Complete"),
        Binding("shift+tab", "complete(-1)", show=False),
        Binding("escape", "leave", "Cancel"),
    ]

    @dataclass
    class Left(Message):
        """The user has left the bar, with a filter to apply, or with None to keep the present one."""

        display_filter: DisplayFilter | None

    def __init__(self, known: Callable[[str], list[str]]) -> None:
        super().__init__()
        self._known = known
        placeholder = 'Press / to filter, e.g. reading.name == "EGT" and reading.value > 900'
        suggester = _Suggester(lambda text: completions(text, known))
        self.input = Input(placeholder=placeholder, compact=True, suggester=suggester, select_on_focus=False)
        self.hint = Static(id="filter-hint")
        self.history = Recent(FILTERS)
        self._recalled = 0
        """The negative index of the history's entry that is shown, or 0 for the user's own text."""
        self._draft = ""
        """The user's own text, kept while an entry of the history is shown."""
        self._cycle: tuple[str, list[str], int] = ("", [], 0)
        """What Tab is cycling through: the text that stays, its possible endings, and the index of the one shown."""

    def _offered(self) -> tuple[str, list[str], int | None]:
        """Return the text that stays, its possible endings, and the index of the one that Tab has put in, if any."""
        kept, endings, at = self._cycle
        if endings and self.input.value == kept + endings[at]:
            return kept, endings, at
        return *completions(self.input.value, self._known), None

    def compose(self) -> ComposeResult:
        yield self.input
        yield self.hint

    def on_descendant_focus(self) -> None:
        self.hint.display = True
        self.on_input_changed()

    def on_descendant_blur(self) -> None:
        self.hint.display = False

    def set_text(self, text: str) -> None:
        self.input.value, self.input.cursor_position = text, len(text)

    def _check(self) -> DisplayFilter | FilterError:
        try:
            return DisplayFilter(self.input.value)
        except FilterError as error:
            return error

    def on_input_changed(self) -> None:
        checked = self._check()
        _, names, at = self._offered() if self.input.has_focus else ("", [], None)
        self.input.set_class(isinstance(checked, FilterError), "wrong")
        self.input.set_class(isinstance(checked, DisplayFilter) and bool(checked), "right")
        if names and (at is None or len(names) > 1):
            first = at or 0
            rotated = names[first:] + names[:first]
            hint = Text("  ".join(rotated[:_MOST_OFFERED]))
            if at is not None:
                hint.stylize("reverse", 0, len(names[at]))
            self.hint.update(hint)
        elif isinstance(checked, FilterError):
            self._point_at(checked)
        else:
            self.hint.update(Text("✓ Enter applies it" if checked else "Enter shows every packet"))

    def _point_at(self, error: FilterError) -> None:
        """Show an error beside a caret under its place in the text, or without one if it fits on neither side."""
        column = error.position - self.input.scroll_offset.x
        fits_after = 0 <= column < self.size.width - len(error.cause) - 3
        if fits_after:
            self.hint.update(Text(f"{' ' * column}^ {error.cause}"))
        elif len(error.cause) < column:
            self.hint.update(Text(f"{error.cause} ^".rjust(column + 1)))
        else:
            self.hint.update(Text(str(error)))

    def on_input_submitted(self) -> None:
        checked = self._check()
        if isinstance(checked, FilterError):
            self.input.cursor_position = checked.position
            self._point_at(checked)
            return
        self._recalled = 0
        self.post_message(self.Left(checked))

    def action_complete(self, step: int) -> None:
        """Put in the next (1) or the previous (-1) completion. If there is no other, move the focus as Tab does."""
        kept, endings, at = self._offered()
        if not endings or (at is not None and len(endings) == 1):
            if step > 0:
                self.screen.focus_next()
            else:
                self.screen.focus_previous()
            return
        at = min(step, 0) if at is None else at + step  # the first Tab gives the first, and Shift+Tab the last
        at %= len(endings)
        self._cycle = kept, endings, at
        self.set_text(kept + endings[at])

    def action_recall(self, step: int) -> None:
        """Show an older (-1) or a newer (1) filter of the history. After the newest comes the user's own text."""
        entries = self.history.entries
        if not self._recalled:
            self._draft = self.input.value
        self._recalled = max(min(self._recalled + step, 0), -len(entries))
        self.set_text(entries[self._recalled] if self._recalled else self._draft)

    def action_leave(self) -> None:
        self._recalled = 0
        self.post_message(self.Left(None))
