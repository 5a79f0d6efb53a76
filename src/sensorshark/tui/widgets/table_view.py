"""A summary table."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import Any

from rich.segment import Segment
from rich.style import Style

from sensorshark.reports.tables import Table
from sensorshark.tui.controls.bindings import bind
from sensorshark.tui.widgets.row_list import RowList, fit, widened

_ROWS_MEASURED = 60
_WIDEST = 48


class TableView(RowList):
    BINDINGS = [bind("sort_left", "sort_along(-1)"), bind("sort_right", "sort_along(1)"), bind("sort_reverse")]

    header_height = 1

    def __init__(self, empty_text: str, id: str | None = None) -> None:  # noqa: A002 - Textual's name
        super().__init__(id=id)
        self.empty_text = empty_text
        self.picked: list[Any] = []
        self.part_for: Callable[[Any], str | None] = lambda _: None
        """The style of a row, by its key."""
        self.order: tuple[int, bool] | None = None
        """The column that it is sorted by, and whether from the highest."""
        self._table = self._unsorted = Table("", (), (), lambda _: ())
        self._rows: dict[int, Sequence[str]] = {}
        self._widths: list[int] = []

    @property
    def key(self) -> Any:
        return self._table.keys[self.cursor] if self.count else None

    def show(self, table: Table) -> None:
        """The cursor stays with its row."""
        key, self._unsorted = self.key, table
        table = self._table = (
            table.sorted_by(*self.order) if self.order and self.order[0] < len(table.columns) else table
        )
        self.set_count(len(table.keys))
        if self.key != key and key in table.keys:
            self.move_to(table.keys.index(key), announce=False)
        self._rows = {index: table.row(index) for index in range(self.top, min(self.top + _ROWS_MEASURED, self.count))}
        widest = min(max(self.app.size.width // 4, 18), _WIDEST)
        self._widths = self._widths if len(self._widths) == len(table.columns) else []
        cells = [self._titles(), *self._rows.values()]
        texts, numbers = (widened(self._widths, cells, most) for most in (widest, _WIDEST))
        self._widths = [(numbers if column.numeric else texts)[at] for at, column in enumerate(table.columns)]

    def _titles(self) -> list[str]:
        by, descending = self.order or (None, False)
        return [column.title + "▴▾"[descending] * (at == by) for at, column in enumerate(self._table.columns)]

    def _sort(self, column: int, descending: bool) -> None:
        self.order = (column, descending)
        self.show(self._unsorted)
        self.move_to(0)
        self.show(self._unsorted)

    def action_sort_along(self, step: int) -> None:
        if count := len(self._table.columns):
            self._sort((self.order[0] + step if self.order else min(step, 0)) % count, False)

    def action_sort_reverse(self) -> None:
        column, descending = self.order or (0, False)
        self._sort(column, not descending)

    def header_clicked(self, x: int) -> None:
        column = min(bisect_right(list(accumulate(width + 2 for width in self._widths)), x - 2), len(self._widths) - 1)
        self._sort(max(column, 0), self.order == (column, False))

    def search_text(self, index: int) -> str:
        return " ".join(self._table.row(index))

    def _line(self, cells: Sequence[str]) -> str:
        columns = self._table.columns
        fitted = [
            fit(cell, width, column.numeric) for cell, width, column in zip(cells, self._widths, columns, strict=True)
        ]
        if columns and not columns[-1].numeric:
            fitted[-1] = cells[-1]
        return "  ".join(fitted)

    def header_text(self) -> str:
        return "  " + self._line(self._titles())

    def row_segments(self, index: int) -> Iterable[Segment]:
        key = self._table.keys[index]
        marks = ("◆" if key in self.picked else " ") + ("!" if self.part_for(key) else " ")
        return [Segment(f"{marks}{self._line(self._rows.get(index) or self._table.row(index))}")]

    def row_style(self, index: int) -> Style:
        part = self.part_for(self._table.keys[index])
        return self.get_component_rich_style(f"rows--{part}") if part else Style()
