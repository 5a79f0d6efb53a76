"""Judging the places in a TDMA frame: who overlaps, and who has left their place."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

from sensorshark_layers.alert2.radio.places import Absence, Place, Placing, apart
from sensorshark_layers.core.inspector import Remark, Site, Tally
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.wording import listed, number, plural

_FEWEST_JUDGED = 12
"""A transmitter is said to keep no place only after so many transmissions."""
_FEWEST_BEHIND_A_REPEATER = 3
_NAMED = 6
_COLUMNS = ("Transmitter", "Overlaps", "Place, s", "Spread, s", "On the air, s", "Heard there", "Heard")


class Survey:
    """The places of all transmitters that one receiver hears."""

    def __init__(
        self, frame: int, placings: dict[int, Placing], pathless: set[int], bundled: list[int], has_fractions: bool
    ) -> None:
        self._frame, self._placings, self._pathless, self._bundled = frame, placings, pathless, bundled
        self._has_fractions = has_fractions
        self._overlaps = list(self._find_overlaps()) if has_fractions else []

    def _find_overlaps(self) -> Iterator[list[tuple[int, Place]]]:
        """Yield each place with the later places that begin before it ends, unless an earlier group has them all."""
        places = [(sender, place) for sender, placing in self._placings.items() for place in placing.places]
        places.sort(key=lambda one: one[1].offset)
        groups = []
        for at, (sender, place) in enumerate(places):
            group = [(sender, place)]
            for step in range(1, len(places)):
                other, later = places[(at + step) % len(places)]
                if (gap := (later.offset - place.offset) % self._frame) >= place.length:
                    break
                is_sure = gap + place.doubt + later.doubt < place.length
                if is_sure and other != sender and place.is_in_use_with(later):
                    group.append((other, later))
            groups.append(group)
        told: list[set[int]] = []
        for group in sorted(groups, key=len, reverse=True):
            senders = {sender for sender, _ in group}
            if len(senders) > 1 and not any(senders <= earlier for earlier in told):
                told.append(senders)
                yield group

    def remarks(self, site: Site) -> Iterator[Remark]:
        judged = {sender: one for sender, one in self._placings.items() if len(one.sent) >= _FEWEST_JUDGED}
        placeless = [sender for sender, placing in judged.items() if not placing.places]
        absences = {sender: absence for sender, one in self._placings.items() if (absence := one.absence())}
        moved = {sender: absence for sender, absence in absences.items() if self._have_others_stayed(sender, absence)}
        adrift = len(placeless) + len(absences) - len(moved)
        if 2 * adrift > max(len(judged), len(absences)):
            text = f"most transmitters keep no one place in a TDMA frame of {number(self._frame / SECOND)} s"
            yield Remark(Severity.NOTE, "", text, "check its length, and the receiver's clock", is_advice=True)
            return
        for sender, absence in moved.items():
            yield self._absence_remark(sender, absence)
        for group in self._overlaps:
            yield self._overlap_remark(group, site)
        if placeless:
            text = f"no steady place in the TDMA frame for {_named(placeless, site)}"
            yield Remark(Severity.NOTE, "", text, "random access or a drifting clock would do that")
        if self._bundled:
            text = f"no place in the TDMA frame is known for {_named(self._bundled, site)}"
            yield Remark(Severity.NOTE, "", text, "they come through a repeater, without a path", is_advice=True)
        if self._placings and not self._has_fractions:
            text = "the times of reception are whole seconds, which cannot show an overlap in the TDMA frame"
            yield Remark(Severity.NOTE, "", text, is_advice=True)

    def _have_others_stayed(self, sender: int, absence: Absence) -> bool:
        """Return whether most others kept their places meanwhile. If not, it is the receiver's clock that moved."""
        others = (placing for other, placing in self._placings.items() if other != sender)
        votes = [placing.has_stayed(absence.sent[0], absence.sent[-1]) for placing in others]
        return votes.count(True) > votes.count(False)

    def _absence_remark(self, sender: int, absence: Absence) -> Remark:
        first, last = absence.sent[0], absence.sent[-1]
        text = f"out of its TDMA place at {self._seconds(self._placings[sender].places[0].offset)} s"
        where = f"at {self._seconds(absence.place.offset)} s" if absence.place else "at no steady place"
        lasted = last.received - first.received
        time = first.captured or None
        return Remark(Severity.WARNING, str(sender), text, f"heard {where}", time, lasted, absence.is_over, first.frame)

    def _overlap_remark(self, group: list[tuple[int, Place]], site: Site) -> Remark:
        senders, offset = sorted({sender for sender, _ in group}), group[0][1].offset
        # Stations that come through one repeater all show its place, unless their PDUs carry a path.
        may_be_relayed = self._pathless.issuperset(senders) and all(
            abs(apart(one.offset, other.offset, self._frame)) <= max(one.spread, other.spread, SECOND // 100)
            for (_, one), (_, other) in combinations(group, 2)
        )
        if may_be_relayed and len(senders) >= _FEWEST_BEHIND_A_REPEATER:
            text = f"{plural(len(senders), 'station')} without a path share the TDMA place at {self._seconds(offset)} s"
            detail = f"{_named(senders, site)} overlap, unless one repeater brings them"
            return Remark(Severity.NOTE, "", text, detail, is_advice=True)
        newcomer, place = max(group, key=lambda one: one[1].sent[0])
        others = _named([sender for sender in senders if sender != newcomer], site)
        text = f"overlaps {others} in the TDMA frame, at {self._seconds(place.offset)} s"
        detail = "unless one repeater brings both" if may_be_relayed else ""
        first = place.sent[0]
        return Remark(Severity.WARNING, str(newcomer), text, detail, first.captured or None, frame=first.frame)

    def _seconds(self, offset: int) -> str:
        return number(round(offset / SECOND, 2))

    def tally(self, title: str, site: Site) -> Tally:
        """Return a table with a row for each place in the order of the frame, and for each transmitter without one."""
        overlapping: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
        for (first, first_place), *later in self._overlaps:
            for sender, place in later:
                overlapping[first, first_place.offset].add(sender)
                overlapping[sender, place.offset].add(first)
        placed: dict[tuple[int, int], list[str | float]] = {}
        placeless: list[list[str | float]] = []
        for sender, placing in self._placings.items():
            name, heard = site.label(str(sender)), len(placing.sent)
            for place in placing.places:
                others = _named(sorted(overlapping[sender, place.offset]), site)
                times = (round(time / SECOND, 3) for time in (place.offset, place.spread, place.length))
                placed[place.offset, sender] = [name, others, *times, len(place.sent), heard]
            if not placing.places:
                placeless.append([name, "", "", "", "", "", heard])
        return Tally(title, _COLUMNS, 2, [*(placed[key] for key in sorted(placed)), *placeless])


def _named(addresses: Sequence[int], site: Site) -> str:
    return listed("", [site.label(str(address)) for address in addresses], _NAMED) if addresses else ""
