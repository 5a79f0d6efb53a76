"""An export whose rows are given out as a live source brings them."""

from collections.abc import Iterable, Iterator

from sensorshark.decoding.batch import Batch
from sensorshark.readings.export import Sheet, long_sheet
from sensorshark.reports.exporting import Export
from sensorshark.reports.live_intervals import RowsAtIntervals
from sensorshark.reports.live_wide import RowsAtTimes
from sensorshark_layers.core.columns import ReadingTable

Steps = Iterable[Batch | None]
"""The batches of a live source, with None at each pause."""


class LiveExport(Export):
    """An export that holds no row for longer than it must."""

    def live_tables(self, steps: Steps) -> Iterator[ReadingTable]:
        """Yield the chosen readings of each batch that has any."""
        return filter(len, self.tables(filter(None, steps)))

    def live_sheets(self, steps: Steps) -> Iterator[Sheet]:
        """Yield the table in parts. There is at least one, so that even a table without rows has its titles."""
        if self._shape.every:
            return self._at_intervals(steps, self._shape.every)
        return self._at_times(steps) if self._shape.wide else self._long(steps)

    def _long(self, steps: Steps) -> Iterator[Sheet]:
        calendar = self._account.period.calendar
        yield long_sheet([], calendar)
        for table in self.live_tables(steps):
            yield long_sheet([table], calendar)

    def _at_times(self, steps: Steps) -> Iterator[Sheet]:
        rows = RowsAtTimes(self._account.period.calendar)
        for batch in steps:
            if batch:
                rows.add(self._take(batch)[0])
            yield from rows.sheets()
        yield from rows.sheets(is_over=True)

    def _at_intervals(self, steps: Steps, every: int) -> Iterator[Sheet]:
        rows = RowsAtIntervals(every, self._account.period.calendar, self._account.ledger.is_counter)
        has_news = False
        for batch in steps:
            if batch:
                rows.add(*self._take(batch))
                has_news = True
                if not rows.is_crowded:  # until the next pause, unread frames may hold more of any interval
                    continue
            if has_news:
                rows.count_in(one for one in self._account.pending().increases if self._is_named(one.series))
                has_news = False
            yield from rows.sheets()
        rows.count_in(self._increases(self._account.pending()), is_over=True)
        yield from rows.sheets(is_over=True)
        self.omissions.doubts += rows.doubts()
