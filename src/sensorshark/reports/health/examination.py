"""Gathering what the report needs in a pass, and drawing it up."""

import time
from collections.abc import Iterable, Iterator, Sequence

from sensorshark.capture.capture import Capture
from sensorshark.decoding.batch import Batch
from sensorshark.readings.addresses import Devices
from sensorshark.readings.durations import duration
from sensorshark.readings.names import Names
from sensorshark.readings.period import Period
from sensorshark.reports.health.activity import NoticeCounts
from sensorshark.reports.health.clocks import DeviceClocks
from sensorshark.reports.health.episodes import EpisodesByKey, add_spells
from sensorshark.reports.health.findings import Finding, Report, SourceHealth, Subject, Total
from sensorshark.reports.health.inspections import Inspections
from sensorshark.reports.health.presence import ABSENCES, Presence
from sensorshark.reports.health.problems import Problems
from sensorshark.reports.health.unheard import Unheard
from sensorshark.reports.health.values import constant_findings, total_findings, value_finding
from sensorshark.reports.sensors import Sensors
from sensorshark.reports.statistics import Statistics
from sensorshark.series.account import Selected
from sensorshark.series.facts import Facts, Spell, Trouble
from sensorshark.series.rhythm import patience_for
from sensorshark_layers.core.problem import Severity

_NOTHING_HEARD = Finding(Severity.ERROR, Subject.RECORDING, "there is no reading to judge")
"""A script that watches a site must not take an empty log, or one that ended before its window, for a healthy one."""


class Examination:
    """Collects the chosen facts of a pass. It can draw up the report at any time, as if the capture ended there."""

    def __init__(self, capture: Capture, period: Period, names: Names, is_filtered: bool) -> None:
        self._capture, self._period = capture, period
        self._clocks, self._problems = DeviceClocks(), Problems()
        self._inspections, self._unheard = Inspections(names), Unheard(Devices() if is_filtered else names.devices)
        self._notices = NoticeCounts()
        self._episodes: EpisodesByKey = {}
        self._absences: list[Spell] = []
        """They are kept one by one, because only the whole capture shows which are the recording's fault."""
        self._first_time = self._last_time = 0

    def prepare(self, batch: Batch) -> None:
        """Take the next batch before it is interpreted, so that none of its messages is dissected twice."""
        self._inspections.dissect(batch)

    def add(self, selected: Selected) -> None:
        """Take what was chosen of the next batch, apart from its facts."""
        times = selected.batch.frames.micros
        if len(times := times[times > 0]):
            self._first_time, self._last_time = self._first_time or times.item(0), times.item(-1)
        self._clocks.add(selected)
        self._problems.add(selected)
        self._inspections.add(selected)
        self._unheard.add(selected)
        self._notices.add(selected)

    def add_facts(self, facts: Facts) -> None:
        spells = self._at_end_of_period(facts.spells)
        self._absences += _absences(spells)
        add_spells(self._episodes, _troubles_of_values(spells))
        self._problems.add_alarms(facts.alarms)
        self._notices.add_events(facts.notices)

    def _at_end_of_period(self, spells: list[Spell]) -> list[Spell]:
        """Return the spells as they stood when the period ended.

        One that went on beyond it is not over, and an absence that was not yet overdue is none.
        """
        if (end := self._period.end(self._capture)) is None:
            return spells
        standing = []
        for spell in spells:
            if not spell.origin.arrival < end < spell.end:
                standing.append(spell)
            elif spell.trouble not in ABSENCES or end - spell.origin.arrival > patience_for(spell.figure):
                standing.append(_up_to(end, spell)._replace(is_over=False))
        return standing

    def wait_until(self, now: int) -> None:
        """Let a live capture's time pass without frames."""
        if self._first_time:
            self._last_time = max(self._last_time, now)

    def report(self, pending: Facts, statistics: Statistics, sensors: Sensors, totals: Sequence[Total]) -> Report:
        """Return the report, given the facts that are still pending and the other summaries of the same pass."""
        start = max(self._first_time, self._period.start(self._capture) or 0)
        end = max(min(self._last_time, self._period.end(self._capture) or self._last_time), start)
        if start > self._last_time > 0:  # what held at the capture's end says nothing of the time after it
            return Report(None, None, 0, [_NOTHING_HEARD], [], [], [])
        spells = self._at_end_of_period(pending.spells)
        absences = [one if one.is_over else _up_to(max(end, one.end), one) for one in _absences(spells)]
        absences = [one for one in (*self._absences, *absences) if not self._notices.explains(one)]
        presence = Presence(
            (start, end), absences, self._notices.with_reporting(statistics.sources), pending.attendance
        )
        episodes = add_spells(dict(self._episodes), _troubles_of_values(spells))
        missing = {spell.key for spell in presence.absences if not spell.is_over}
        series = [sensors[key].last.series for key in sensors.keys()]  # noqa: SIM118 - it is no dictionary
        inspected = self._inspections.report(presence.absences, end)
        findings = [
            *presence.findings(inspected.explained),
            *self._early_end(presence.sources),
            *inspected.findings,
            *self._unheard.findings(self._inspections.mentioned),
            *(value_finding(one, missing) for one in episodes.values()),
            *constant_findings([spell for spell in spells if spell.trouble is Trouble.CONSTANT], sensors),
            *self._clocks.findings(len(presence.sources), self._inspections.delays(series)),
            *self._problems.findings(pending.alarms, self._inspections.codes),
            *total_findings(totals),
            *self._notices.findings(),
        ]
        if not any(source.messages for source in presence.sources) and not len(sensors):
            findings.append(_NOTHING_HEARD)
        findings.sort(key=lambda finding: finding.rank)
        described = self._inspections.descriptions(series)
        return Report(
            start or None,
            end or None,
            len(sensors),
            findings,
            presence.sources,
            presence.breaks,
            totals,
            inspected.tables,
            described,
        )

    def _early_end(self, sources: Sequence[SourceHealth]) -> Iterator[Finding]:
        """Yield an error if the recording stops so long before the period's end that every source would be overdue."""
        until, intervals = self._period.end(self._capture), [source.usual for source in sources if source.usual]
        if until and intervals and not self._capture.live:
            lacking = min(until, time.time_ns() // 1000) - self._last_time
            if lacking > patience_for(max(intervals)):
                text = f"the recording ends {duration(lacking)} before the window does"
                yield Finding(Severity.ERROR, Subject.RECORDING, text, time=self._last_time)


def _up_to(end: int, spell: Spell) -> Spell:
    return spell._replace(lasted=end - spell.origin.arrival)


def _absences(spells: Iterable[Spell]) -> list[Spell]:
    return [spell for spell in spells if spell.trouble in ABSENCES]


def _troubles_of_values(spells: Iterable[Spell]) -> list[Spell]:
    return [spell for spell in spells if spell.trouble not in ABSENCES and spell.trouble is not Trouble.CONSTANT]
