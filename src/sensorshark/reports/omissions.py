"""What an answer leaves out or is unsure of, in one line for each cause."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.formats.choices import CAN_SELECTOR
from sensorshark.readings.patterns import matching
from sensorshark.readings.period import Period
from sensorshark.reports.accounting import Accounting
from sensorshark.series.account import Selected
from sensorshark.series.catalogue import Catalogue
from sensorshark.series.facts import SERIES_CODES, Alarm, SensorKey
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.reading import DUPLICATE, UNTRUSTED, Kind, Series
from sensorshark_layers.core.wording import plural


@dataclass
class Omissions:
    """Collects what an export or a summary leaves out or is unsure of, and words it for the user."""

    patterns: tuple[str, ...] = ()
    """The patterns of `--series`."""
    period: Period = field(default_factory=Period)
    kept: int = 0
    """How many readings the answer has."""
    doubts: list[str] = field(default_factory=list)
    """Further lines, which the code that builds the answer may append."""

    def __post_init__(self) -> None:
        self.accounting = Accounting()
        self._faulty = 0
        self._matched: set[str] = set()
        self._advised: Counter[str] = Counter()
        self._advice: dict[str, str] = {}
        self._unclaimed: Counter[str] = Counter()
        self._hint: str | None = None
        self._overlap: str | None = None
        self._uncounted: Counter[str] = Counter()
        self._alarms: Counter[str] = Counter()
        self._first_alarms: dict[str, tuple[int, str]] = {}
        self._shared_labels: dict[SensorKey, list[str]] = {}
        self._extent: list[int] = []
        """The earliest and the latest time of all readings, for as long as none has been in the period."""

    def __iadd__(self, other: Self) -> Self:
        """Add the omissions of another part of the same long export, such as another file of an archive."""
        self.accounting += other.accounting
        self._faulty += other._faulty
        self.kept += other.kept
        self._matched |= other._matched
        self._advised += other._advised
        self._advice = other._advice | self._advice
        self._unclaimed += other._unclaimed
        self._hint = self._hint or other._hint
        self._shared_labels = other._shared_labels | self._shared_labels
        self._widen_extent(other._extent)
        return self

    def add(self, selected: Selected, catalogue: Catalogue) -> None:
        """Note the batch's problems that may have cost readings, and which patterns its series match."""
        batch, faulty = selected.batch, set[int]()
        for problem, frames in batch.problems:
            if problem.severity > Severity.NOTE and problem.code not in SERIES_CODES and not problem.is_from_device:
                faulty.update(frames)
            if problem.is_advice:
                self._advised[problem.code] += len(frames)
                self._advice.setdefault(problem.code, problem.message)
        self._faulty += len(faulty)
        self.accounting.add(batch, batch.mask_of(batch.frames.row_of(np.fromiter(faulty, np.int64))))
        self._shared_labels = catalogue.shared_labels
        if self.patterns or batch.names:  # looking at the bits also marks their rows of the names file as used
            readings = selected.readings.series if self.patterns else ()
            for series in (*readings, *selected.bits.series):
                self._matched.update(matching(self.patterns, series.source, series.name, series.address))
        if self.period and not self.kept and len(times := batch.readings.time):
            self._widen_extent([int(times.min()), int(times.max())])

    def _widen_extent(self, times: list[int]) -> None:
        if times:
            self._extent = [min(*times, *self._extent), max(*times, *self._extent)]

    def add_uncounted(self, table: ReadingTable) -> None:
        """Note the readings that stay out of means and totals."""
        if not all(series.is_measurement for series in table.series):
            for series, count in zip(table.series, np.bincount(table.key).tolist(), strict=False):
                if count and not series.is_measurement:
                    self._uncounted[_why_uncounted(series)] += count

    def add_overlap(self, batch: Batch) -> None:
        """Note the first file that goes back in time from the one before it, if this batch begins that file."""
        frames = batch.frames
        if frames.first in frames.capture.fresh_starts and frames.micros.any():
            self._overlap = self._overlap or frames.capture.locate(frames.first)

    def add_alarm(self, alarm: Alarm) -> None:
        """Count a problem of a series, and keep the earliest with each code as the example."""
        code, this = alarm.problem.code, (alarm.origin.frame, alarm.problem.message)
        self._alarms[code] += 1
        self._first_alarms[code] = min(self._first_alarms.get(code, this), this)

    def add_unclaimed(self, analysis: Analysis) -> None:
        """Note the traffic that no format took, once the capture has been read."""
        self._unclaimed = self._unclaimed + analysis.unclaimed
        self._hint = analysis.hint

    def lines(self, is_answered: bool = False) -> Iterator[str]:
        """Yield every line that an export reports about its omissions and doubts.

        With `is_answered` there is an answer that needed no readings, so their mere absence is not explained.
        """
        yield from self.about_the_choice()
        if self.accounting.may_have_lost_readings or not (self.accounting.readings or is_answered):
            yield from self.accounting.lines()
        if self._faulty:
            frames = plural(self._faulty, "frame")
            yield f"errors or warnings in {frames} may have cost readings; `sensorshark check` lists them"
        yield from self.about_the_sums()
        yield from self.advice()
        if self._hint:
            yield self._hint
        yield from self.about_other_traffic()

    def about_the_choice(self) -> Iterator[str]:
        """Yield the lines about patterns that match nothing, a period without readings, and shared labels."""
        if unmatched := [pattern for pattern in self.patterns if pattern not in self._matched]:
            yield f"no series matches {' or '.join(unmatched)}; `sensorshark stats --sensors` lists them"
        if self._extent and not self.kept:
            first, last = map(self.period.calendar.spell, self._extent)
            yield f"no readings are selected {self.period}; those of the capture run from {first} to {last}"
        elif self.accounting.readings and not (self.kept or unmatched):
            yield f"no reading is selected, of the {self.accounting.readings:,} that the input has"
        for (_, source, label), names in sorted(self._shared_labels.items()):
            yield f"{' and '.join(names)} of {source} share the label {label}; summaries keep them apart"

    def about_the_sums(self) -> Iterator[str]:
        """Yield the lines about readings that were not counted, and about what may make a total or a mean wrong."""
        if self._uncounted:
            causes = ", ".join(f"{count:,} {cause}" for cause, count in sorted(self._uncounted.items()))
            yield f"{plural(self._uncounted.total(), 'reading')} not counted: {causes}"
        for code, count in sorted(self._alarms.items()):
            others = f"; `sensorshark check` has {count - 1:,} more" if count > 1 else ""
            yield f"warning: {code}: {self._first_alarms[code][1]}{others}"
        yield from self.about_overlap()
        yield from self.doubts

    def about_overlap(self) -> Iterator[str]:
        if self._overlap:
            yield f"warning: files overlap in time from {self._overlap}; what both hold is twice in events and means"

    def advice(self) -> Iterator[str]:
        """Yield a line for each kind of problem that the user could mend, such as by giving an option."""
        for code, count in self._advised.items():
            yield f"{code} in {plural(count, 'message')}: {self._advice[code]}"

    def about_other_traffic(self) -> Iterator[str]:
        """Yield a line about the payloads that no format took, if a decode-as rule could name them."""
        unclaimed = {name: count for name, count in self._unclaimed.items() if name not in ("", CAN_SELECTOR)}
        if unclaimed:
            busiest = max(unclaimed, key=unclaimed.__getitem__)
            payloads = plural(sum(unclaimed.values()), "payload")
            yield f"no format took {payloads}; if they are telemetry, give a rule such as -d {busiest},FORMAT"


def _why_uncounted(series: Series) -> str:
    if series.has(DUPLICATE):
        return f"flagged {DUPLICATE}"
    if series.kind is Kind.COMMAND:
        return "sent as commands"
    return "flagged " + next(flag for flag in (series.quality or "").split("|") if flag in UNTRUSTED)
