"""The formats' own tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sensorshark.readings.addresses import Devices
from sensorshark_layers.core.inspector import Tally

_ARROW = " → "


def labelled(tally: Tally, protocol: str, devices: Devices) -> Tally:
    """Return a table with the labels of devices for the texts that are their sources, alone or along a path."""

    def shown(cell: str | float) -> str:
        return _ARROW.join(devices.shown(protocol, source) for source in str(cell).split(_ARROW))

    if not devices:
        return tally
    return tally._replace(rows=[[*map(shown, row[: tally.texts]), *row[tally.texts :]] for row in tally.rows])


def joined(tallies: Iterable[Tally]) -> list[Tally]:
    """Return one table for all that have the same heading, as those from several routes of one format do."""
    rows: defaultdict[tuple[str, tuple[str, ...], int], list[Sequence[str | float]]] = defaultdict(list)
    for tally in tallies:
        rows[tally.title, tuple(tally.columns), tally.texts] += tally.rows
    return [Tally(*heading, own) for heading, own in rows.items()]
