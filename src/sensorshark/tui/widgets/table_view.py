"""A summary table."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

from rich.segment import Segment
from rich.style import Style

from sensorshark.reports.tables import Column, Table
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.widgets.row_list import RowList, fit, widened

_ROWS_MEASURED = 60
_WIDEST = 48
_MARGINS = 4
"""The cells of a row that hold no column: two marks, the sign that more follows, and the scrollbar."""
_SIGNS = {None: " ", "note": "·", "warning": "!", "error": "✗"}
"""The sign before a row of each style, so that it shows without colour too."""


class TableView(RowList):
    """A list that shows a report's `Table`, and sorts it by any column."""

    BINDINGS = [bind("sort_left", "sort_along(-1)"), bind("sort_right", "sort_along(1)"), bind("sort_reverse")]

    COMPONENT_CLASSES = {"rows--value"}

    header_height = 1
    gap = 2
    """How many spaces part the columns."""
    tinted = ""
    """The title of a column that is drawn in a colour of its own."""

    def __init__(self, empty_text: str, id: str | None = None) -> None:  # noqa: A002 - Textual's name
        super().__init__(id=id)
        self.empty_text = empty_text
        self.picked: list[Any] = []
        """The keys of the rows that are marked with a diamond."""
        self.part_for: Callable[[Any], str | None] = lambda _: None
        """Returns the style for the row with a key, such as "warning" for `rows--warning`, or None for a plain row."""
        self.order: tuple[int, bool] | None = None
        """The index of the column that the rows are sorted by, and whether the highest comes first."""
        self.kept_in_sight = ""
        """The title of a column that should be on screen without scrolling, together with all before it."""
        self.narrowest: Mapping[str, int] = {}
        """The columns that are shortened to keep it there, by title, each with the least width that it may get."""
        self._table = self._unsorted = Table("", (), (), lambda _: ())
        self._rows: dict[int, Sequence[str]] = {}
        self._widths: list[int] = []

    @property
    def key(self) -> Any:
        """The key of the row under the cursor, or None if there are no rows."""
        return self._table.keys[self.cursor] if self.count else None

    def show(self, table: Table) -> None:
        """Show a table in the chosen order. The cursor stays on the row that has the same key."""
        key = self.key
        if table.columns != self._unsorted.columns:
            self._change_columns(table.columns)
        self._unsorted = table
        if self.order and table.columns:
            table = table.sorted_by(*self.order)
        self._table = table
        self.set_count(len(table.keys))
        if self.key != key and key in table.keys:
            self.move_to(table.keys.index(key), announce=False)
        self._rows = {index: table.row(index) for index in range(self.top, min(self.top + _ROWS_MEASURED, self.count))}
        self._fit_columns()

    def _change_columns(self, columns: Sequence[Column]) -> None:
        """Measure the columns afresh, and keep to the order if its column is still there."""
        self._widths = []
        if self.order and self._unsorted.columns:
            by, descending = self._unsorted.columns[self.order[0]], self.order[1]
            self.order = (columns.index(by), descending) if by in columns else None

    def move_to_key(self, key: Any) -> None:
        """Move to the row with a key, if there is one."""
        if key in self._table.keys:
            self.move_to(self._table.keys.index(key))

    def move_to_marked(self) -> bool:
        """Move to the next row that has a style, going round at the end. Return whether there is one."""
        indexes = ((self.cursor + step) % self.count for step in range(1, self.count + 1))
        found = next((index for index in indexes if self.part_for(self._table.keys[index])), None)
        if found is not None:
            self.move_to(found)
        return found is not None

    def _fit_columns(self) -> None:
        """Widen the columns for the rows near the screen. On a narrow terminal, texts are cut sooner than numbers."""
        widest = min(max(self.app.size.width // 4, 18), _WIDEST)
        columns = self._table.columns
        cells = [self._titles(), *self._rows.values()]
        as_texts = widened(self._widths, cells, widest)
        as_numbers = widened(self._widths, cells, _WIDEST)
        self._widths = [as_numbers[at] if column.numeric else as_texts[at] for at, column in enumerate(columns)]
        self._shorten_columns()

    @property
    def overhang(self) -> int:
        """How many cells the column that is to be kept in sight reaches past the screen's edge."""
        titles = [column.title for column in self._table.columns]
        if not self.kept_in_sight or self.kept_in_sight not in titles:
            return 0
        widths = self._widths[: titles.index(self.kept_in_sight) + 1]
        return max(sum(widths) + self.gap * (len(widths) - 1) + _MARGINS - self.app.size.width, 0)

    def _shorten_columns(self) -> None:
        """Take the overhang from the columns that may be shortened, always from the one with the most to spare."""
        least = [self.narrowest.get(column.title, _WIDEST) for column in self._table.columns]
        for _ in range(self.overhang):
            spare = [width - bound for width, bound in zip(self._widths, least, strict=True)]
            if max(spare) > 0:
                self._widths[spare.index(max(spare))] -= 1

    def _titles(self) -> list[str]:
        titles = [column.title for column in self._table.columns]
        if self.order and self.order[0] < len(titles):
            by, descending = self.order
            titles[by] += "▾" if descending else "▴"
        return titles

    def _sort(self, column: int, descending: bool) -> None:
        self.order = (column, descending)
        self.show(self._unsorted)
        self.move_to(0)
        self.show(self._unsorted)  # again, to fit the columns to the rows at the top

    def action_sort_along(self, step: int) -> None:
        """Sort by the next (1) or the previous (-1) column. An unsorted table begins with its first or its last."""
        if count := len(self._table.columns):
            column = self.order[0] + step if self.order else min(step, 0)
            self._sort(column % count, descending=False)

    def action_sort_reverse(self) -> None:
        column, descending = self.order or (0, False)
        self._sort(column, not descending)

    def header_clicked(self, x: int) -> None:
        """Sort by the column that was clicked, and from the highest on a second click."""
        column_ends = list(accumulate(width + self.gap for width in self._widths))
        column = min(bisect_right(column_ends, x - 2), len(self._widths) - 1)
        self._sort(max(column, 0), descending=self.order == (column, False))

    def search_text(self, index: int) -> str:
        return " ".join(self._table.row(index))

    def _fitted_cells(self, cells: Sequence[str]) -> list[str]:
        columns = self._table.columns
        fitted = [
            fit(cell, width, column.numeric) for cell, width, column in zip(cells, self._widths, columns, strict=True)
        ]
        if columns and not columns[-1].numeric:
            fitted[-1] = cells[-1]
        return [" " * self.gap + cell if at else cell for at, cell in enumerate(fitted)]

    def header_text(self) -> str:
        return "  " + "".join(self._fitted_cells(self._titles()))

    def marks_for(self, key: Any) -> str:
        """Return the two characters that stand before a row."""
        return ("◆" if key in self.picked else " ") + _SIGNS[self.part_for(key)]

    def row_segments(self, index: int) -> Iterable[Segment]:
        key = self._table.keys[index]
        marks = self.marks_for(key)
        cells = self._fitted_cells(self._rows.get(index) or self._table.row(index))
        if (tinted := Column(self.tinted)) not in self._table.columns or not self.tinted:
            return [Segment(marks + "".join(cells))]
        at = self._table.columns.index(tinted)
        before, after = marks + "".join(cells[:at]), "".join(cells[at + 1 :])
        return [Segment(before), Segment(cells[at], self.part_style("value")), Segment(after)]

    def row_style(self, index: int) -> Style:
        part = self.part_for(self._table.keys[index])
        return self.get_component_rich_style(f"rows--{part}") if part else Style()
