"""A summary table."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rich.segment import Segment
from rich.style import Style

from sensorshark.reports.tables import Table
from sensorshark.tui.widgets.row_list import RowList, fit, widened

_ROWS_MEASURED = 60
_WIDEST, _WIDEST_WHEN_NARROW, _NARROW = 48, 22, 130


class TableView(RowList):
    header_height = 1

    def __init__(self, empty_text: str, id: str | None = None) -> None:  # noqa: A002 - Textual's name
        super().__init__(id=id)
        self.empty_text = empty_text
        self.picked: list[Any] = []
        self.part_for: Callable[[Any], str | None] = lambda _: None
        """The style of a row, by its key."""
        self._table = Table("", (), (), lambda _: ())
        self._rows: dict[int, Sequence[str]] = {}
        self._widths: list[int] = []

    @property
    def key(self) -> Any:
        return self._table.keys[self.cursor] if self.count else None

    def show(self, table: Table) -> None:
        """The cursor stays with its row."""
        key, self._table = self.key, table
        self.set_count(len(table.keys))
        if self.key != key and key in table.keys:
            self.move_to(table.keys.index(key), announce=False)
        self._rows = {index: table.row(index) for index in range(self.top, min(self.top + _ROWS_MEASURED, self.count))}
        widest = _WIDEST if self.app.size.width >= _NARROW else _WIDEST_WHEN_NARROW
        self._widths = widened(self._widths, [[column.title for column in table.columns], *self._rows.values()], widest)

    def _line(self, cells: Sequence[str]) -> str:
        columns = self._table.columns
        fitted = [
            fit(cell, width, column.numeric) for cell, width, column in zip(cells, self._widths, columns, strict=True)
        ]
        if columns and not columns[-1].numeric:
            fitted[-1] = cells[-1]
        return "  ".join(fitted)

    def header_text(self) -> str:
        return "  " + self._line([column.title for column in self._table.columns])

    def row_segments(self, index: int) -> Iterable[Segment]:
        mark = "◆" if self._table.keys[index] in self.picked else " "
        return [Segment(f"{mark} {self._line(self._rows.get(index) or self._table.row(index))}")]

    def row_style(self, index: int) -> Style:
        part = self.part_for(self._table.keys[index])
        return self.get_component_rich_style(f"rows--{part}") if part else Style()
