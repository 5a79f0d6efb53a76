"""Giving frames the problems that only their series show, for the packet list and for filters on problems."""

from collections.abc import Callable, Collection

import numpy as np

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.late import LateEntries
from sensorshark.network.frame_range import MOST_FRAMES
from sensorshark.readings.calendar import Calendar
from sensorshark.series.catalogue import Catalogue
from sensorshark.series.deriving.cursor import cursor_with_derived
from sensorshark.series.entries import Entries
from sensorshark.series.facts import Code, Facts
from sensorshark.series.keeper import Intake
from sensorshark.series.ledger import KEEPERS, Ledger
from sensorshark.series.scouted import ScoutedCursor
from sensorshark_layers.core.problem import Problem


class Lookout(ScoutedCursor):
    """A cursor whose batches carry the problems of series that have the given codes.

    A second cursor, the scout, runs ahead and feeds a ledger. A frame is held back for as long as the ledger may still
    find a problem in it. The problems stay with this cursor's batches, so that one pass does not change what another
    sees.
    """

    def __init__(
        self, analysis: Analysis, codes: Collection[Code], calendar: Calendar, prompt: bool = False, first: int = 1
    ) -> None:
        super().__init__(analysis, cursor_with_derived(analysis, prompt, first), prompt, first)
        self.on_problem: Callable[[int, Problem], None] = lambda *_: None
        """A function that is called with the frame's number and the problem, as each is found."""
        self._codes, self._catalogue = codes, Catalogue(analysis.names)
        self._ledger = Ledger((keeper for keeper in KEEPERS if set(keeper.codes) & set(codes)), calendar)
        self._found = LateEntries()
        self._scouted: Batch | None = None
        self._is_over = False

    def next_batch(self, most_frames: int = MOST_FRAMES) -> Batch | None:
        if batch := super().next_batch(most_frames):
            batch.add_late(self._found)
            self._found.forget_before(self.position + 1)
        return batch

    def read(self, first: int, last: int) -> Batch:
        scouted, self._scouted = self._scouted, None
        if scouted and scouted.frames.first == first and scouted.frames.last <= last:
            return scouted
        return super().read(first, last)

    def _scout_ahead(self, most_frames: int) -> bool:
        """Show the ledger one more batch, and return whether there was one."""
        if batch := self._scout.next_batch(most_frames):
            table = self._catalogue.kept_apart(batch.readings)
            entries = Entries(table, np.ones(len(table), bool), batch.frames)
            self._note(self._ledger.add(Intake(batch, entries, lambda: np.ones(len(batch), bool), self._catalogue)))
            self._scouted, self._is_over = batch, False
            undecided = self._ledger.undecided_from
            self._decided = undecided - 1 if undecided else self._scout.position
        elif self._scout.finished and not self._is_over:
            self._note(self._ledger.pending())
            self._decided, self._is_over = self._scout.position, True
        return batch is not None

    def _note(self, facts: Facts) -> None:
        for origin, _, problem in facts.alarms:
            if problem.code in self._codes:
                self._found.add(origin.frame, problem)
                self.on_problem(origin.frame, problem)
