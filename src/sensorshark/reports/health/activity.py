"""Notes on how often devices switched, sent commands and started."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sensorshark.reports.health.findings import Finding, Subject
from sensorshark.series.facts import Event, EventKind, SensorKey
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural

_MOST_LISTED = 5
"""If more switches, senders of commands or starting devices than this have something to tell, they share a note."""
_NOUNS = {EventKind.SWITCH: "switching event", EventKind.CONTROL: "command", EventKind.START: "start"}


class _Count(NamedTuple):
    events: int
    last: Event


class Activity:
    """Counts the events that come of devices' notices."""

    def __init__(self) -> None:
        self.is_heard = False
        """Whether there has been any such event."""
        self._counts: defaultdict[EventKind, dict[SensorKey, _Count]] = defaultdict(dict)

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            self.is_heard = True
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
