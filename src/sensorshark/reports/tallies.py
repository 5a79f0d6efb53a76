"""The formats' own tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sensorshark_layers.core.inspector import Tally


def joined(tallies: Iterable[Tally]) -> list[Tally]:
    """Return one table for all that have the same heading, as those from several routes of one format do."""
    rows: defaultdict[tuple[str, tuple[str, ...], int], list[Sequence[str | float]]] = defaultdict(list)
    for tally in tallies:
        rows[tally.title, tuple(tally.columns), tally.texts] += tally.rows
    return [Tally(*heading, own) for heading, own in rows.items()]
