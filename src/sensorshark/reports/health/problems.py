"""Findings from the problems that `check` lists one by one: damaged frames, doubtful counts and jumps of clocks."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sensorshark.reports.health.findings import Finding, Subject
from sensorshark.series.account import Selected
from sensorshark.series.breaks import GAP_CODES
from sensorshark.series.facts import SERIES_CODES, WHOLE_CAPTURE, Alarm, Code, SensorKey, Trouble
from sensorshark_layers.core.problem import Problem, Severity
from sensorshark_layers.core.wording import listed, plural

_SUBJECTS = {Code.COUNTER: Subject.COUNTER, Code.CLOCK: Subject.CLOCK, Code.ORDER: Subject.CLOCK}
_SENDERS_COUNTED = 100
_FEWEST_ALIKE = 4
"""So many series with the very same doubt share one finding."""


@dataclass
class _Damage:
    """The frames that have the errors or warnings of one code."""

    first: Finding
    count: int = 0
    senders: Counter[str] = field(default_factory=Counter)
    """Who sent the first of them."""


class Problems:
    """Counts the errors and warnings of frames by their code, and the doubts about each series."""

    def __init__(self) -> None:
        self._damage: dict[str, _Damage] = {}
        self._doubts: dict[tuple[SensorKey, str], Finding] = {}

    def add(self, selected: Selected) -> None:
        """Count each chosen frame of a batch under its worst problem, unless that is a failed command."""
        batch, frames = selected.batch, selected.batch.frames
        if not (flagged := [one for one in batch.problems if _is_damage(one.problem)]):
            return
        uncounted = selected.frames.copy()
        failed = (spell.origin.frame for spell in selected.facts.spells if spell.trouble is Trouble.REFUSED)
        uncounted[list(map(frames.row_of, failed))] = False
        for problem, numbers in sorted(flagged, key=lambda one: (-one.problem.severity, one.frames[0])):
            rows = frames.row_of(np.asarray(numbers))
            if not len(rows := rows[uncounted[rows]]):
                continue
            uncounted[rows] = False
            if problem.code not in self._damage:
                time, frame = frames.micros.item(rows[0]) or None, frames.number_of(rows.item(0))
                first = Finding(Severity.WARNING, Subject.FRAMES, problem.message, time=time, frame=frame)
                self._damage[problem.code] = _Damage(first)
            damage = self._damage[problem.code]
            damage.senders.update(
                batch.frame(row).sender for row in rows[: max(_SENDERS_COUNTED - damage.count, 0)].tolist()
            )
            damage.count += len(rows)

    def add_alarms(self, alarms: Iterable[Alarm]) -> None:
        _add_doubts(self._doubts, alarms)

    def findings(self, pending: Iterable[Alarm], told: Container[str]) -> Iterator[Finding]:
        """Yield the findings, but for the problems with the codes that a format has `told` of itself."""
        for code, damage in self._damage.items():
            if code in told:
                continue
            senders = sorted(filter(None, damage.senders), key=lambda sender: (-damage.senders[sender], sender))
            is_one = len(senders) == 1 and damage.count <= _SENDERS_COUNTED
            whose = f", from {listed('', senders, most=3)}" if senders and not is_one else ""
            text = f"{code} in {plural(damage.count, 'frame')}{whose}: {damage.first.text}"
            key = ("", senders[0], "") if is_one else WHOLE_CAPTURE
            yield damage.first._replace(text=text, key=key, weight=damage.count)
        alike: defaultdict[str, list[Finding]] = defaultdict(list)
        for doubt in _add_doubts(dict(self._doubts), pending).values():
            more = f"; {doubt.weight:,.0f} such doubts in all" if doubt.weight > 1 else ""
            alike[doubt.text].append(doubt._replace(text=doubt.text + more))
        for text, doubts in alike.items():
            if len(doubts) < _FEWEST_ALIKE:
                yield from doubts
            else:  # the cause is then none of theirs, as when files overlap
                yield doubts[0]._replace(text=f"{len(doubts):,} series, each: {text}", key=WHOLE_CAPTURE)


def _is_damage(problem: Problem) -> bool:
    """Return whether a problem is an error or a warning that no other part of the report tells of."""
    is_told = problem.loss or problem.code in SERIES_CODES or problem.code in GAP_CODES
    return problem.severity > Severity.NOTE and not is_told


def _add_doubts(
    doubts: dict[tuple[SensorKey, str], Finding], alarms: Iterable[Alarm]
) -> dict[tuple[SensorKey, str], Finding]:
    """Add alarms to the doubts of their series, and return those. A finding's weight counts its alarms."""
    for origin, key, problem in alarms:
        if problem.code in _SUBJECTS:
            text = problem.message.removeprefix(f"{key[2]} of {key[1]} ")
            this = Finding(Severity.WARNING, _SUBJECTS[Code(problem.code)], text, key, origin.time, frame=origin.frame)
            first = doubts.get((key, problem.code), this)
            doubts[key, problem.code] = first._replace(weight=first.weight + 1)
    return doubts
