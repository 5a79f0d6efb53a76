"""Findings about who was heard: silent sources, series that dropped out, losses, and breaks in the recording."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

import numpy as np

from sensorshark.readings.durations import duration
from sensorshark.reports.health.episodes import Episodes, add_spells
from sensorshark.reports.health.findings import Finding, SourceHealth, Span, Subject, percent
from sensorshark.reports.statistics import SourceActivity
from sensorshark.series.facts import GAP, Attendance, SensorKey, SourceKey, Spell, Trouble
from sensorshark.series.rhythm import patience_for
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural

ABSENCES = (Trouble.SILENT, Trouble.NOT_YET_HEARD, Trouble.NOT_RECORDED, Trouble.NO_SOURCE_HEARD)
_BREAKS = {Trouble.NOT_RECORDED: "nothing was recorded", Trouble.NO_SOURCE_HEARD: "no source was heard"}
_FEWEST_LOST, _SHARE_LOST = 3, 0.05
"""A source gets a warning for losing at least this many messages, and this share of them."""
_USUAL_CALM = 1.5
"""Nothing is missing in a pause of up to this many of the source's usual intervals."""


class Presence:
    """Works out who was absent in a stretch of time, and whether the source or the recording is to blame."""

    def __init__(
        self,
        span: Span,
        spells: Sequence[Spell],
        activities: Mapping[SourceKey, SourceActivity],
        attendance: Iterable[Attendance],
    ) -> None:
        self._span = span
        self._breaks = [spell for spell in spells if spell.trouble in _BREAKS]
        self.breaks = self._within(self._breaks)
        self._all_breaks = _joined((spell.origin.arrival, spell.end) for spell in self._breaks)
        # The ledger may tell of one silence twice, by the source's own rhythm and by that of its peers.
        own = {(one.key, one.origin.arrival): one for one in reversed(spells) if one.trouble not in _BREAKS}
        known: dict[SourceKey, Attendance] = {}
        self._of_series: defaultdict[SourceKey, list[Attendance]] = defaultdict(list)
        for record in attendance:
            if record.name:
                self._of_series[record.source].append(record)
            else:
                known[record.source] = record
        self.absences = [one for one in reversed(own.values()) if not self._is_excused(one, known.get(one.key[:2]))]
        self._dropouts: defaultdict[SourceKey, list[Spell]] = defaultdict(list)
        of_sources: defaultdict[SourceKey, list[Spell]] = defaultdict(list)
        for spell in self.absences:
            (self._dropouts if spell.key[2] else of_sources)[spell.key[:2]].append(spell)
        self.sources = [
            self._health(key, activities.get(key, SourceActivity()), known.get(key), of_sources[key])
            for key in sorted({*activities, *of_sources, *self._dropouts})
        ]

    def _within(self, spells: Iterable[Spell]) -> list[Span]:
        """Return the parts of these spells that lie in the report's span."""
        first, last = self._span
        clipped = ((max(one.origin.arrival, first), min(one.end, last) if one.is_over else last) for one in spells)
        return _joined((start, end) for start, end in clipped if start < end)

    def _is_excused(self, spell: Spell, attendance: Attendance | None) -> bool:
        """Return whether an absence is only the source's usual calm after a storm, or is due to the breaks in it."""
        if attendance and attendance.usual and spell.lasted <= _USUAL_CALM * attendance.usual:
            return True
        (in_breaks,) = _overlap(np.array([spell.origin.arrival]), np.array([spell.end]), self._all_breaks)
        return bool(in_breaks and spell.lasted - in_breaks <= patience_for(spell.figure))

    def _health(
        self, key: SourceKey, activity: SourceActivity, attendance: Attendance | None, spells: list[Spell]
    ) -> SourceHealth:
        whole, silences = attendance or Attendance(key, None, np.empty(0, GAP), False), self._within(spells)
        excuses = _joined([*self._all_breaks, *silences])
        excused = int(whole.gaps["lost"][_meet(whole.gaps, excuses)].sum())
        lost = None if activity.lost is None else max(activity.lost - excused, 0)
        timetables = self._of_series[key] or [whole]
        lossy = [self._lossy_gaps(one, excuses) for one in timetables]
        if any(one.is_timed for one in timetables):
            lost = max(lost or 0, sum(int(np.maximum(gaps["lost"], gaps["missed"]).sum()) for gaps in lossy))
        losses = sorted(span for gaps in lossy for span in gaps[["start", "end"]].tolist())
        starts, ends = np.array([self._span, *silences]).T
        recorded, *silent = ends - starts - _overlap(starts, ends, self._all_breaks)
        availability = 1 - sum(silent) / recorded if recorded else 1
        if missing := (lost or 0) + sum(self._due_in_dropouts(one, excuses) for one in self._of_series[key]):
            availability *= activity.hearings / (activity.hearings + missing)
        last_heard, usual = activity.last_heard or None, whole.usual or activity.every
        return SourceHealth(key, activity.hearings, lost, float(availability), last_heard, usual, silences, losses)

    def _dropouts_of(self, attendance: Attendance) -> list[Span]:
        """Return when a series had dropped out or, given the attendance of a whole source, when any of its had."""
        return self._within(one for one in self._dropouts[attendance.source] if attendance.name in ("", one.key[2]))

    def _lossy_gaps(self, attendance: Attendance, excuses: Sequence[Span]) -> np.ndarray:
        """Return the gaps in which messages are missing for no reason that the report tells of otherwise."""
        gaps = attendance.gaps[~_meet(attendance.gaps, excuses)]
        # While a fast series has dropped out, the slower ones leave longer gaps without any loss.
        gaps["missed"][_meet(gaps, self._dropouts_of(attendance))] = 0
        return gaps[(gaps["lost"] > 0) | (gaps["missed"] > 0)]

    def _due_in_dropouts(self, series: Attendance, excuses: Sequence[Span]) -> float:
        """Return how many of a series' messages were due while it had dropped out, but for those with an excuse."""
        if not (series.usual and (dropouts := self._dropouts_of(series))):
            return 0
        starts, ends = np.array(dropouts).T
        beats = (ends - starts - _overlap(starts, ends, excuses)) / series.usual
        return float(np.maximum(beats - 1, 0).sum())  # a dropout counts from the last message that did come

    def findings(self, explained: Container[tuple[SensorKey, int]]) -> Iterator[Finding]:
        """Yield the findings, but for the silences that others explain, which are given by their key and start."""
        unexplained = (spell for spell in self.absences if (spell.key, spell.origin.arrival) not in explained)
        for episodes in add_spells({}, [*self._breaks, *unexplained]).values():
            yield _absence_finding(episodes)
        lossy = [source for source in self.sources if source.lost]
        minor = [source for source in lossy if not _has_lost_much(source)]
        yield from (_loss_finding(source) for source in lossy if _has_lost_much(source) or len(minor) == 1)
        if len(minor) > 1:
            most, lost = max(minor, key=_share_lost), sum(source.lost or 0 for source in minor)
            text = f"{len(minor):,} sources lost {lost:,} messages; at worst {_share_lost(most):.1%}, at {most.key[1]}"
            yield Finding(Severity.NOTE, Subject.LOSS, text)


def _absence_finding(episodes: Episodes) -> Finding:
    spell, severity = episodes.shown, episodes.severity
    if spell.trouble in _BREAKS:
        subject = Subject.RECORDING
        text = f"{_BREAKS[spell.trouble]} {episodes.how_long}{episodes.how_often}; no source is blamed for it"
    elif spell.trouble is Trouble.NOT_YET_HEARD:
        subject, text = (
            Subject.SILENT,
            f"not heard for the first {duration(spell.lasted)}; due every {duration(spell.figure)}",
        )
    else:
        subject, state = (Subject.DROPOUT, "dropped out") if spell.key[2] else (Subject.SILENT, "silent")
        due = f"{spell.text} report" if spell.text else "due"
        text = f"{state} {episodes.how_long}{episodes.how_often}; {due} every {duration(spell.figure)}"
    origin = spell.origin
    return Finding(severity, subject, text, spell.key, origin.time, spell.lasted, origin.frame, episodes.lasted)


def _share_lost(source: SourceHealth) -> float:
    return (source.lost or 0) / (source.messages + (source.lost or 0))


def _has_lost_much(source: SourceHealth) -> bool:
    return (source.lost or 0) >= _FEWEST_LOST and _share_lost(source) >= _SHARE_LOST


def _loss_finding(source: SourceHealth) -> Finding:
    lost, share = source.lost or 0, _share_lost(source)
    text = f"lost {lost:,} of {plural(source.messages + lost, 'message')}; available {percent(source.availability)}"
    severity = Severity.WARNING if _has_lost_much(source) else Severity.NOTE
    time = source.losses[0][0] if source.losses else None
    return Finding(severity, Subject.LOSS, text, (*source.key, ""), time, weight=share)


def _joined(spans: Iterable[Span]) -> list[Span]:
    """Return the spans in order, with those that overlap made into one."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end))
        else:
            joined.append((start, end))
    return joined


def _meet(gaps: np.ndarray, spans: Sequence[Span]) -> Mask:
    """Return which gaps lie at least partly in the spans."""
    return _overlap(gaps["start"], gaps["end"], spans) > 0


def _overlap(starts: Ints, ends: Ints, spans: Sequence[Span]) -> Ints:
    """Return how much of the time from each start to its end lies in the spans, which must be `_joined`."""
    if not spans:
        return np.zeros(len(starts), np.int64)
    edges = np.array(spans).ravel()
    covered = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
    return np.rint(np.interp(ends, edges, covered) - np.interp(starts, edges, covered)).astype(np.int64)
