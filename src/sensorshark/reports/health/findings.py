"""The report on a site, and its parts. Times are in microseconds since 1970."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from sensorshark.series.facts import WHOLE_CAPTURE, SensorKey, SourceKey
from sensorshark_layers.core.decoder import Tally
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural

Span = tuple[int, int]
"""The start and the end of a stretch of time."""


class Subject(StrEnum):
    """What a finding is about. Among equally severe findings, those of an earlier subject come first."""

    RECORDING = "recording"
    ALARM = "alarm"
    SILENT = "silent"
    DROPOUT = "dropout"
    FAILED = "failed"
    LIMIT = "limit"
    STUCK = "stuck"
    CONTROL = "control"
    LOSS = "loss"
    CLOCK = "clock"
    LINK = "link"
    """What a format knows of the way from a source, such as the strength of its signal."""
    COUNTER = "counter"
    FRAMES = "frames"
    TOTAL = "total"
    ACTIVITY = "activity"
    """How often devices switched, sent commands or started."""
    ADVICE = "advice"


class Finding(NamedTuple):
    """One line of the report."""

    severity: Severity
    """An error still holds at the end. A warning is over, or is less sure. A note asks for nothing."""
    subject: Subject
    text: str
    key: SensorKey = WHOLE_CAPTURE
    """The protocol, the source and the series, each of which is empty if the finding is about no single one."""
    time: int | None = None
    lasted: int = 0
    frame: int | None = None
    """A frame that shows it."""
    weight: float = 0
    """How bad it is beside others of its subject and severity."""
    leads: tuple[tuple[int, float], ...] = ()
    """For a clock that is off, some times and how far it was ahead at each."""

    @property
    def rank(self) -> tuple[object, ...]:
        """What findings are sorted by, to have the worst first."""
        return -self.severity, _SUBJECTS.index(self.subject), -self.weight, self.key, self.time or 0


_SUBJECTS = list(Subject)


class SourceHealth(NamedTuple):
    """How well one source was heard."""

    key: SourceKey
    messages: int
    lost: int | None
    """How many messages were lost outside its silences and the recording's breaks, or None if that cannot be told."""
    availability: float
    """The share of the recorded time in which it was not silent, less the share of its messages that was lost."""
    last_heard: int | None
    usual: int | None
    """The interval at which it reports."""
    silences: Sequence[Span]
    losses: Sequence[Span]
    """The gaps in which it lost messages, without being silent for long."""


def percent(share: float) -> str:
    """Return a share as a percentage. It is rounded down, so that only a perfect one shows as 100."""
    return f"{int(round(share * 1000, 6)) / 10:g}%"


class Total(NamedTuple):
    """The increase of one counter."""

    key: SensorKey
    amount: float
    unit: str | None


@dataclass(frozen=True)
class Report:
    """All that the report says of a site between `start` and `end`, which are None if no frame has a time."""

    start: int | None
    end: int | None
    series: int
    """How many series had readings."""
    findings: Sequence[Finding]
    """The findings, worst first."""
    sources: Sequence[SourceHealth]
    breaks: Sequence[Span]
    """The times for which no source is to blame, because the recording or the receiver failed."""
    totals: Sequence[Total]
    tables: Sequence[Tally] = ()
    """The formats' own tables."""
    descriptions: Mapping[SensorKey, str] = field(default_factory=dict)
    """What a format says that a series without a label measures."""

    def series_name(self, key: SensorKey) -> str:
        """Return the name of a series as the report shows it, such as "sensor8 (battery voltage)"."""
        return f"{key[2]} ({self.descriptions[key]})" if key in self.descriptions else key[2]

    @cached_property
    def extent(self) -> Span:
        """The earliest and the latest of all the times that the report's heading and findings give."""
        times = [time for time in (self.start, self.end, *(one.time for one in self.findings)) if time is not None]
        return min(times, default=0), max(times, default=0)

    @property
    def worst(self) -> Severity | None:
        return self.findings[0].severity if self.findings else None

    @property
    def verdict(self) -> str:
        """A sentence that counts the errors and warnings, and the sources that have any."""
        if not self.sources:
            return "No source was heard"
        if not (faults := [finding for finding in self.findings if finding.severity > Severity.NOTE]):
            return "Nothing is wrong"
        errors = sum(finding.severity is Severity.ERROR for finding in faults)
        counts = f"{plural(errors, 'error')} and {plural(len(faults) - errors, 'warning')}"
        at_fault = {finding.key[1] for finding in faults} & {source.key[1] for source in self.sources}
        return f"{counts}, at {len(at_fault):,} of {plural(len(self.sources), 'source')}" if at_fault else counts
