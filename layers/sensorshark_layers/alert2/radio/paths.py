"""The paths by which each station is heard, and the repeaters and paths that have stopped."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from sensorshark_layers.core.inspector import Remark, Silence, Site, Tally
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.times import MINUTE, SECOND
from sensorshark_layers.core.wording import listed, plural

Path = tuple[int, ...]
"""The repeaters that a PDU has passed, earliest first. It is empty for one that is heard directly."""

LAPSES_KEPT = 16
_SAME_TRANSMISSION, _SET_BACK = 2 * SECOND, MINUTE
_FEWEST_REPORTS, _RELIABLE_SHARE = 8, 0.8
"""A path has stopped if it misses so many reports in a row, after bringing as many, and this share of all."""
_FEWEST_WITNESSES = 2
"""A repeater is blamed only if so many stations were cut off, since one alone may itself have failed."""
_INTERVALS_BEFORE, _INTERVALS_AFTER, _INTERVALS_WITHIN = 2.5, 1.5, 0.5
"""By how many of a station's intervals its silence may outlast a repeater's lapse, or fall short of it."""
_STATIONS_NAMED = 6


class Lapse(NamedTuple):
    """A time in which nothing came by a path, or through a repeater. Lapses sort by their length."""

    lasted: int
    start: int
    frame: int
    """The last frame before it."""
    is_over: bool

    @property
    def end(self) -> int:
        return self.start + self.lasted


class _Way:
    """The hearings of one station by one path."""

    __slots__ = ("due", "first", "frame", "heard", "is_current", "lapses", "last", "report")

    def __init__(self, time: int, frame: int, report: int) -> None:
        self.first = self.last = time
        self.frame, self.report = frame, report
        """The latest frame that came this way, and the number of the station's report in it."""
        self.heard = self.due = 1
        """How many reports it has brought, and how many the station has sent meanwhile, outside the lapses."""
        self.is_current = True
        """Whether it has been heard since the clock last went back, as it does where a second receiver's log begins."""
        self.lapses: deque[Lapse] = deque(maxlen=LAPSES_KEPT)

    def hear(self, time: int, frame: int, report: int) -> None:
        if self.has_stopped(report - 1):
            self.lapses.append(Lapse(time - self.last, self.last, self.frame, is_over=True))
            self.due += 1
        else:
            self.due += report - self.report
        self.heard += 1
        self.last, self.frame, self.report, self.is_current = time, frame, report, True

    def has_stopped(self, reports: int) -> bool:
        """Return whether the path used to be reliable, and has missed the latest of the station's reports."""
        was_reliable = self.heard >= max(_FEWEST_REPORTS, _RELIABLE_SHARE * self.due)
        return was_reliable and self.is_current and reports - self.report >= _FEWEST_REPORTS


class _Station:
    """The ways by which one station is heard."""

    __slots__ = ("last", "reports", "ways")

    def __init__(self) -> None:
        self.ways: dict[Path, _Way] = {}
        self.reports, self.last = 1, 0
        """How often it has reported, and when last. A new report begins when a path that brought one brings another."""

    def hear(self, path: Path, time: int, frame: int) -> None:
        if time < self.last - _SET_BACK:
            for known in self.ways.values():
                known.is_current = False
        self.last = time
        if (way := self.ways.get(path)) is None:
            self.ways[path] = _Way(time, frame, self.reports)
        elif abs(time - way.last) >= _SAME_TRANSMISSION:
            if way.report == self.reports:
                self.reports += 1
            way.hear(time, frame, self.reports)

    def open_lapse(self, way: _Way, now: int) -> Lapse | None:
        return Lapse(now - way.last, way.last, way.frame, is_over=False) if way.has_stopped(self.reports) else None


class _Repeater:
    """When a repeater last passed something on, and its longest pauses."""

    __slots__ = ("frame", "last", "pauses")

    def __init__(self, time: int, frame: int) -> None:
        self.last, self.frame = time, frame
        self.pauses: list[Lapse] = []

    def hear(self, time: int, frame: int) -> None:
        if -_SET_BACK <= (lasted := time - self.last) <= 0:
            return
        if len(self.pauses) < LAPSES_KEPT:
            heapq.heappush(self.pauses, Lapse(lasted, self.last, self.frame, is_over=True))
        elif lasted > self.pauses[0].lasted:
            heapq.heapreplace(self.pauses, Lapse(lasted, self.last, self.frame, is_over=True))
        self.last, self.frame = time, frame


class _Outage(NamedTuple):
    """A repeater's lapse, with the stations that show it."""

    repeater: int
    lapse: Lapse
    silences: dict[int, Silence]
    rerouted: set[int]
    """The stations that were still heard by other paths."""
    hops: int
    """How many more repeaters lie between it and the receiver."""

    @property
    def stations(self) -> set[int]:
        return self.rerouted.union(self.silences)

    def covers(self, other: "_Outage") -> bool:
        """Return whether it accounts for an outage of another repeater, as of one that is further out."""
        meets = self.lapse.start < other.lapse.end and other.lapse.start < self.lapse.end
        return meets and other.stations <= self.stations


class Paths:
    """Follows the PDUs that carry their path."""

    def __init__(self) -> None:
        self._stations: defaultdict[int, _Station] = defaultdict(_Station)
        self._repeaters: dict[int, _Repeater] = {}

    def add(self, source: int, path: Path, time: int, frame: int) -> None:
        self._stations[source].hear(path, time, frame)
        for address in path:
            if address in self._repeaters:
                self._repeaters[address].hear(time, frame)
            else:
                self._repeaters[address] = _Repeater(time, frame)

    def most_repeaters(self, source: int) -> int | None:
        """Return how many repeaters a station's longest path has, or None if its PDUs carry no path."""
        return max(map(len, self._stations[source].ways)) if source in self._stations else None

    def is_relayed(self, source: int) -> bool:
        """Return whether a repeater brings nearly all of a station's reports, and still does."""
        station = self._stations.get(source) or _Station()
        working = (way for path, way in station.ways.items() if path and not way.has_stopped(station.reports))
        return any(way.heard >= _RELIABLE_SHARE * station.reports for way in working)

    def remarks(self, site: Site) -> Iterator[Remark]:
        outages = self._outages(site)
        for outage in outages:
            yield _outage_remark(outage, site)
        stopped = {outage.repeater for outage in outages if not outage.lapse.is_over}
        for source, station in self._stations.items():
            for path, way in station.ways.items():
                if stopped.isdisjoint(path) and (lapse := station.open_lapse(way, site.end)):
                    in_use = max(station.ways, key=lambda other: station.ways[other].last)
                    text, detail = f"not heard {_by(path, site)}", f"last heard {_by(in_use, site)}"
                    yield Remark(Severity.WARNING, str(source), text, detail, way.last, lapse.lasted, frame=way.frame)

    def _outages(self, site: Site) -> list[_Outage]:
        """Return the repeaters' outages. Of several in a chain, it is the one that accounts for the most stations."""
        users: defaultdict[int, list[tuple[int, Path]]] = defaultdict(list)
        for source, station in self._stations.items():
            for path in station.ways:
                for address in path:
                    users[address].append((source, path))
        found = []
        for address, repeater in self._repeaters.items():
            latest = Lapse(site.end - repeater.last, repeater.last, repeater.frame, is_over=False)
            found += [self._outage(address, lapse, users[address], site) for lapse in (*repeater.pauses, latest)]
        outages: list[_Outage] = []
        for outage in sorted(found, key=lambda one: (-len(one.stations), one.hops, one.repeater)):
            if len(outage.stations) >= _FEWEST_WITNESSES and not any(one.covers(outage) for one in outages):
                outages.append(outage)
        return outages

    def _outage(self, repeater: int, lapse: Lapse, users: list[tuple[int, Path]], site: Site) -> _Outage:
        """Return a lapse of a repeater with the stations, itself included, that were cut off just then."""
        silences, rerouted = {}, set()
        if own := _silence_during(lapse, repeater, site):
            silences[repeater] = own
        for source, path in users:
            station = self._stations[source]
            way = station.ways[path]
            if way.first > lapse.start:
                continue
            if silence := _silence_during(lapse, source, site):
                silences[source] = silence
            elif any(one and _is_most_of(lapse, one) for one in (*way.lapses, station.open_lapse(way, site.end))):
                rerouted.add(source)
        hops = min(path[::-1].index(repeater) for _, path in users) if users else 0
        return _Outage(repeater, lapse, silences, rerouted, hops)

    def tally(self, site: Site) -> Tally:
        rows: list[list[str | float]] = [
            [
                site.label(str(source)),
                _spelled(path, site) or "direct",
                way.heard,
                station.reports - way.heard,
                round(max(site.end - way.last, 0) / MINUTE),
            ]
            for source, station in sorted(self._stations.items())
            for path, way in sorted(station.ways.items())
        ]
        return Tally("Repeater paths", ("Station", "Path", "Heard", "Only by others", "Quiet for, min"), 2, rows)


def _silence_during(lapse: Lapse, source: int, site: Site) -> Silence | None:
    """Return the silence of a source that began and ended with a lapse, as nearly as its interval can show."""
    for silence in site.silences(str(source)):
        before, after = (lapse.start - silence.start) / silence.usual, (silence.end - lapse.end) / silence.usual
        begins_with_it = -_INTERVALS_WITHIN <= before <= _INTERVALS_BEFORE
        ends_with_it = after >= -_INTERVALS_WITHIN and (after <= _INTERVALS_AFTER or not lapse.is_over)
        if begins_with_it and ends_with_it and 2 * lapse.lasted >= silence.end - silence.start:
            return silence
    return None


def _is_most_of(part: Lapse, whole: Lapse) -> bool:
    return whole.start <= part.start and part.end <= whole.end and 2 * part.lasted >= whole.lasted


def _outage_remark(outage: _Outage, site: Site) -> Remark:
    lapse, clauses = outage.lapse, []
    if silent := [site.label(str(source)) for source in sorted(outage.silences) if source != outage.repeater]:
        clauses.append(f"that silenced {listed('', silent, _STATIONS_NAMED)}")
    if outage.rerouted:
        clauses.append(f"{plural(len(outage.rerouted), 'station')} came by other paths")
    return Remark(
        Severity.WARNING if lapse.is_over else Severity.ERROR,
        str(outage.repeater),
        "repeated nothing",
        "; ".join(clauses),
        lapse.start,
        lapse.lasted,
        lapse.is_over,
        lapse.frame,
        explains=list(outage.silences.values()),
    )


def _spelled(path: Path, site: Site) -> str:
    return " → ".join(site.label(str(address)) for address in path)


def _by(path: Path, site: Site) -> str:
    return f"via {_spelled(path, site)}" if path else "directly"
