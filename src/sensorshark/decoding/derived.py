"""The readings that formulas have made, kept by frame so that any frame can be shown with them."""

import threading
from bisect import bisect_left, bisect_right

from sensorshark.storage.journal import Journal
from sensorshark_layers.core.columns import ReadingTable


class DerivedReadings:
    """The derived readings of an analysis. The first pass that reaches a frame adds them, and any thread may read."""

    def __init__(self) -> None:
        self.until = 0
        """The last frame whose derived readings are known."""
        self._tables: Journal[ReadingTable] = Journal()
        self._firsts: list[int] = []
        self._lasts: list[int] = []
        """The first and the last frame of each table."""
        self._lock = threading.Lock()

    def add(self, last: int, table: ReadingTable) -> None:
        """Keep the readings of the frames up to `last`, apart from those of frames that were added before."""
        with self._lock:
            if len(table := table.take(table.frame > self.until)):
                self._firsts.append(table.frame.item(0))
                self._lasts.append(table.frame.item(-1))
                self._tables.add(self._firsts[-1], self._lasts[-1], {self._firsts[-1]: table})
            self.until = max(self.until, last)

    def between(self, first: int, last: int) -> ReadingTable | None:
        """Return the readings of the frames from `first` to `last`, or None if they have none."""
        with self._lock:
            start, stop = bisect_left(self._lasts, first), bisect_right(self._firsts, last)
            if start >= stop:
                return None
            tables = self._tables.between(self._firsts[start], self._lasts[stop - 1]).values()
        return ReadingTable.join([table.take((first <= table.frame) & (table.frame <= last)) for table in tables])

    def forget_before(self, frame: int) -> None:
        with self._lock:
            going = bisect_left(self._lasts, frame)
            del self._firsts[:going], self._lasts[:going]
            self._tables.forget_before(frame)

    def close(self) -> None:
        self._tables.close()
