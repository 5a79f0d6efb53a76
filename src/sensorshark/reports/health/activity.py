"""Notes on how often devices switched, sent commands and started."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sensorshark.reports.health.findings import Finding, Subject
from sensorshark.reports.statistics import SourceActivity
from sensorshark.series.account import Selected
from sensorshark.series.facts import Event, EventKind, SensorKey, SourceKey, Spell, Trouble
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural

_MOST_LISTED = 5
"""If more switches, senders of commands or starting devices than this have something to tell, they share a note."""
_NOUNS = {
    EventKind.SWITCH: "switching event",
    EventKind.CONTROL: "command",
    EventKind.START: "start",
    EventKind.RENAME: "renaming",
}


class _Count(NamedTuple):
    events: int
    last: Event


class NoticeCounts:
    """Counts devices' notices, and the events that come of them."""

    def __init__(self) -> None:
        self._sources: defaultdict[SourceKey, SourceActivity] = defaultdict(SourceActivity)
        """How often and when last each source sent a notice."""
        self._renamings: defaultdict[SensorKey, list[int]] = defaultdict(list)
        self._counts: defaultdict[EventKind, dict[SensorKey, _Count]] = defaultdict(dict)

    def add(self, selected: Selected) -> None:
        frames = selected.batch.frames
        for frame, notice in selected.all_notices:
            if selected.frames[row := frames.row_of(frame)]:
                source = self._sources[notice.series[:2]]
                source.hearings, source.last_heard = source.hearings + 1, frames.micros.item(row)

    def with_reporting(self, reporting: Mapping[SourceKey, SourceActivity]) -> dict[SourceKey, SourceActivity]:
        """Return the sources of readings and heartbeats, together with those that have sent only other notices."""
        kept = {key: one for key, one in reporting.items() if one.hearings or one.readings or key not in self._sources}
        return self._sources | kept

    def explains(self, absence: Spell) -> bool:
        """Return whether a source was not yet heard only because its device still went by another name."""
        if absence.trouble is not Trouble.NOT_YET_HEARD:
            return False
        return any(absence.origin.arrival <= time <= absence.end for time in self._renamings.get(absence.key, ()))

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.topic is EventKind.RENAME:
                self._renamings[event.key].append(event.origin.arrival)
            if event.topic in _NOUNS:
                earlier = self._counts[event.topic].get(event.key)
                self._counts[event.topic][event.key] = _Count(earlier.events + 1 if earlier else 1, event)

    def findings(self) -> Iterator[Finding]:
        for topic, counts in self._counts.items():
            if len(counts) <= _MOST_LISTED:
                yield from map(_finding, counts.values())
                continue
            most = max(counts.values(), key=lambda one: one.events)
            total = plural(sum(one.events for one in counts.values()), _NOUNS[topic])
            _, source, name = most.last.key
            sources = plural(len({key[:2] for key in counts}), "source")
            text = f"{total} at {sources}; most at {f'{source} {name}'.strip()}, {most.events:,}"
            yield Finding(Severity.NOTE, Subject.ACTIVITY, text)


def _finding(count: _Count) -> Finding:
    origin, topic, key, text = count.last
    summary = plural(count.events, _NOUNS[topic])
    if topic is not EventKind.START:
        summary += f"; the last: {text}"
    return Finding(Severity.NOTE, Subject.ACTIVITY, summary, key, origin.time, frame=origin.frame, weight=count.events)
