"""Summing up the spells of one trouble of one series, so that each pair makes a single finding."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from sensorshark.readings.durations import duration
from sensorshark.series.facts import SensorKey, Spell, Trouble
from sensorshark_layers.core.problem import Severity

_BADNESS: dict[Trouble, Callable[[Spell], float]] = {
    Trouble.ABOVE: lambda spell: spell.figure,
    Trouble.BELOW: lambda spell: -spell.figure,
}


@dataclass(frozen=True)
class Episodes:
    """The spells of one trouble of one series."""

    worst: Spell
    """The one that went furthest beyond a limit, or else the longest."""
    ongoing: Spell | None
    count: int
    lasted: int

    @classmethod
    def of(cls, spell: Spell) -> "Episodes":
        return cls(spell, None if spell.is_over else spell, 1, spell.lasted)

    def plus(self, spell: Spell) -> "Episodes":
        badness = _BADNESS.get(spell.trouble, lambda one: one.lasted)
        worst = max(self.worst, spell, key=lambda one: (badness(one), -one.origin.frame))
        ongoing = self.ongoing if spell.is_over else spell
        return replace(self, worst=worst, ongoing=ongoing, count=self.count + 1, lasted=self.lasted + spell.lasted)

    @property
    def shown(self) -> Spell:
        """The spell that the finding is dated by."""
        return self.ongoing or self.worst

    @property
    def severity(self) -> Severity:
        return Severity.ERROR if self.ongoing else Severity.WARNING

    @property
    def how_long(self) -> str:
        """The words for how long the shown spell lasted."""
        lasted = duration(self.shown.lasted)
        if self.ongoing:
            return f"for the last {lasted}" if self.ongoing.lasted else "at its last reading"
        return f"for {lasted}" if self.worst.lasted else "for one moment"

    @property
    def how_often(self) -> str:
        """A clause that counts the spells, or nothing if there was only one."""
        return f"; {self.count:,} times, {duration(self.lasted)} in all" if self.count > 1 else ""


EpisodesByKey = dict[tuple[SensorKey, Trouble], Episodes]


def add_spells(episodes: EpisodesByKey, spells: Iterable[Spell]) -> EpisodesByKey:
    """Add spells to the episodes of their series, and return those."""
    for spell in spells:
        known = episodes.get(key := (spell.key, spell.trouble))
        episodes[key] = known.plus(spell) if known else Episodes.of(spell)
    return episodes
