"""The chosen readings of a pass, given a second time. A plot needs that, as its time axis is known only at the end."""

from bisect import bisect_left, bisect_right
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from sensorshark.decoding.analysis import Analysis
from sensorshark.series.account import Account, Selected
from sensorshark.storage.journal import Journal
from sensorshark_layers.core.columns import ReadingTable


class Stretch(NamedTuple):
    """A run of frames, with the earliest and the latest time of their chosen readings."""

    first: int
    last: int
    earliest: int
    latest: int
    is_kept: bool
    """Whether its readings are kept. Otherwise they are read from its frames again."""


class Replay:
    """Gives back the readings that an account chose, together with those of their bits.

    Readings are kept on disk, so that no message is dissected twice. Those that came in bulk and outnumber their frames
    are read again instead, which is quick and takes no room. So are those of a live capture, whose batches may be
    given out before later frames have decided their meaning.
    """

    def __init__(self, analysis: Analysis, account: Account) -> None:
        self.stretches: list[Stretch] = []
        """A stretch for each batch that had chosen readings."""
        self.needs_frames = False
        """Whether any stretch must be read again from its frames."""
        self._analysis, self._account = analysis, account
        self._kept: Journal[ReadingTable] = Journal()

    def add(self, selected: Selected) -> None:
        """Take what the account chose of the next batch."""
        batch, table = selected.batch, selected.with_bits
        if not len(table):
            return
        first, last = batch.frames.first, batch.frames.last
        is_kept = not (self._analysis.capture.live or (batch.is_mostly_bulk() and len(table) > len(batch)))
        if is_kept:
            self._kept.add(first, last, {first: table})
        else:
            self.needs_frames = True
        self.stretches.append(Stretch(first, last, int(table.time.min()), int(table.time.max()), is_kept))

    def readings(self, first: int, last: int) -> ReadingTable:
        """Return the chosen readings of the frames from `first` to `last`."""
        start = bisect_left(self.stretches, first, key=attrgetter("last"))
        stop = bisect_right(self.stretches, last, key=attrgetter("first"))
        tables = []
        for is_kept, group in groupby(self.stretches[start:stop], attrgetter("is_kept")):
            run = list(group)
            if is_kept:
                kept = self._kept.between(run[0].first, run[-1].last).values()
                tables += [table.take((first <= table.frame) & (table.frame <= last)) for table in kept]
            else:
                batch = self._analysis.peek(max(first, run[0].first), min(last, run[-1].last))
                tables.append(self._account.again(batch).with_bits)
        return ReadingTable.join(tables)
