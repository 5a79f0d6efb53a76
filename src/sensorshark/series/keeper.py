"""The interface of the ledger's parts, each of which keeps one kind of fact."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.notices import notices_in
from sensorshark.readings.calendar import Calendar
from sensorshark.series.catalogue import Catalogue
from sensorshark.series.entries import Entries
from sensorshark.series.facts import Code, Facts
from sensorshark_layers.core.columns import Mask, ReadingTable
from sensorshark_layers.core.notice import Notice, NoticeKind
from sensorshark_layers.core.reading import Reading, Series, Traits


@dataclass
class Intake:
    """A batch and its readings, as the ledger's keepers are given them."""

    batch: Batch
    readings: Entries
    passing_frames: Callable[[], Mask]
    """Tells which frames pass the user's filter, for facts that belong to no reading."""
    catalogue: Catalogue

    @cached_property
    def bits(self) -> Entries:
        """A reading for each bit of the bit strings among the readings."""
        return self.catalogue.bits_of(self.readings)

    @cached_property
    def notices(self) -> list[tuple[int, Notice]]:
        """What devices say besides their readings, each after the number of its frame."""
        return notices_in(self.batch)

    @cached_property
    def signs_of_life(self) -> Entries:
        """The reports among the readings, together with a row without a value for each notice.

        The series of a row that is no heartbeat has no name.
        """
        reports, frames = self.readings.reports, self.batch.frames
        if not self.notices:
            return reports
        series = {pair: _as_sign_of_life(*pair) for pair in {(one.series, one.kind) for _, one in self.notices}}
        rows = [Reading(series[one.series, one.kind], one.time, None) for _, one in self.notices]
        table = ReadingTable.of([frame for frame, _ in self.notices], rows)
        return reports.together_with(Entries(table, self.passing_frames()[frames.row_of(table.frame)], frames))


def _as_sign_of_life(series: Series, kind: NoticeKind) -> Series:
    if kind is NoticeKind.HEARTBEAT:
        return series._replace(traits=Traits(every=series.traits.every if series.traits else None, is_heartbeat=True))
    return series._replace(name="", traits=None)


class Keeper(ABC):
    """A part of the ledger that finds one kind of fact, such as changes of state or a counter's increases.

    It sees every reading once and in order, and remembers a bounded amount for each series. What it finds must not
    depend on where one batch ends and the next begins.
    """

    codes: ClassVar[tuple[Code, ...]] = ()
    """The codes of the problems that this keeper can find."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.start_afresh(Facts())

    @abstractmethod
    def start_afresh(self, facts: Facts) -> None:
        """Prepare for readings that do not follow on from the earlier ones, as in a file that overlaps the last.

        Whatever this brings to an end goes into `facts`. It is also called by `__init__`, to set up the first state.
        """

    @abstractmethod
    def add(self, intake: Intake, facts: Facts) -> None:
        """Take the next batch, and add to `facts` what has now become certain."""

    def pending(self, facts: Facts) -> None:  # noqa: B027 - optional hook
        """Add the further facts that would hold if the capture ended here. It must change nothing in the keeper."""

    def wait_until(self, now: int, facts: Facts) -> None:  # noqa: B027 - optional hook
        """Add the facts that become certain because the time `now` has come without a frame, as in a live capture."""

    @property
    def undecided_from(self) -> int | None:
        """The first frame that this keeper may yet give a problem, or None if there is none."""
        return None
