"""Quick tests that spare the formats' recognisers most of the TCP traffic that is not theirs."""

from collections.abc import Iterable, Sequence
from re import Pattern
from typing import NamedTuple

LONGEST_CLUE = 64
"""Wherever a clue is found, one must also be found within this many bytes of the same place."""


class Clues(NamedTuple):
    """Patterns of which at least one is in any bytes of a TCP stream that a format recognises."""

    opening: Sequence[Pattern[bytes]] = ()
    """The patterns that count only at the first byte."""
    inside: Sequence[Pattern[bytes]] = ()
    """The patterns that count anywhere. One that begins with a fixed byte is searched for ten times as fast."""

    @classmethod
    def joined(cls, many: Iterable["Clues"]) -> "Clues":
        """Return the clues that are found wherever any of these are."""
        many = list(many)
        return cls([one for some in many for one in some.opening], [one for some in many for one in some.inside])

    def are_in(self, data: bytes, searched: int = 0) -> bool:
        """Return whether the data holds a clue. Its first `searched` bytes are known to hold none inside."""
        start = searched - LONGEST_CLUE  # a negative start counts as 0
        for pattern in self.inside:
            if pattern.search(data, start):
                return True
        for pattern in self.opening:  # noqa: SIM110 - a generator would take as long as the matching
            if pattern.match(data):
                return True
        return False
