"""The one stage that compares readings with their neighbours."""

from collections.abc import Iterable

from sensorshark.readings.calendar import Calendar
from sensorshark.series.clocks import Clocks
from sensorshark.series.controls import Controls
from sensorshark.series.counting.counters import Counters
from sensorshark.series.excursions import Limits
from sensorshark.series.facts import Facts, SensorKey
from sensorshark.series.keeper import Intake, Keeper
from sensorshark.series.notices import Notices
from sensorshark.series.silences import Silences
from sensorshark.series.states import States

KEEPERS: tuple[type[Keeper], ...] = (Counters, States, Controls, Notices, Limits, Clocks, Silences)
"""The keepers of events, totals and the problems of series."""


class Ledger:
    """Shows each batch to a chosen set of keepers, and collects the facts that they find.

    It must be given every batch once and in order, whatever the user's filter selects.
    """

    def __init__(self, keepers: Iterable[type[Keeper]], calendar: Calendar) -> None:
        self._keepers = [keeper(calendar) for keeper in keepers]

    def add(self, intake: Intake) -> Facts:
        """Take the next batch, and return the facts that have become certain. They may be about earlier batches."""
        facts, frames = Facts(), intake.batch.frames
        for keeper in self._keepers:
            if frames.first in frames.capture.fresh_starts:
                keeper.start_afresh(facts)
            keeper.add(intake, facts)
        return facts

    def pending(self) -> Facts:
        """Return the further facts that hold if the capture ends here. Later batches may still change them."""
        facts = Facts()
        for keeper in self._keepers:
            keeper.pending(facts)
        return facts

    def wait_until(self, now: int) -> Facts:
        """Return what has become certain because this time has come without another frame."""
        facts = Facts()
        for keeper in self._keepers:
            keeper.wait_until(now, facts)
        return facts

    @property
    def undecided_from(self) -> int | None:
        """The first frame that any keeper may yet give a problem, or None if there is none."""
        return min(filter(None, (keeper.undecided_from for keeper in self._keepers)), default=None)

    def is_counter(self, key: SensorKey) -> bool:
        """Return whether a series is known to be a counter. It is False if this ledger does not keep counters."""
        return any(isinstance(keeper, Counters) and key in keeper.declared for keeper in self._keepers)
