"""Which series there are: one for each sensor whatever its label, and one for each bit of a bit string."""

from dataclasses import replace

import numpy as np

from sensorshark.readings.names import Names
from sensorshark.series.entries import Entries
from sensorshark.series.facts import SensorKey
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import STATE, Series

MOST_BITS = 256
"""Only this many bits of a bit string become series."""


class Catalogue:
    """Gives each sensor a name of its own, and makes a series of each bit of a bit string.

    The first sensor that is seen with a label keeps it, so readings that are shown again get the same names.
    """

    def __init__(self, names: Names) -> None:
        self.shared_labels: dict[SensorKey, list[str]] = {}
        """The labels that several sensors of one source have, each with those sensors' own names."""
        self._names = names
        self._owners: dict[SensorKey, str] = {}
        """For each label, the wire name of the first sensor that was seen with it."""
        self._filter_names: dict[SensorKey, str] = {}
        self._bits: dict[Series, list[Series]] = {}
        self._parents: dict[SensorKey, Series] = {}

    def name_in_filters(self, key: SensorKey) -> str:
        """Return the `reading.name` of the readings that a series comes from."""
        return self._filter_names.get(key, key[2])

    def kept_apart(self, table: ReadingTable) -> ReadingTable:
        """Return the table with a name of its own for each sensor that shares a label with an earlier one."""
        if not self._names:
            return table
        if any(series[:3] not in self._owners for series in table.series):
            # Go by the order of the rows, because the order of `table.series` depends on where the batch begins.
            for (label, own_name), _ in table.grouped(lambda series: (series[:3], series.wire_name or series.name)):
                self._owners.setdefault(label, own_name)
        return replace(table, series=list(map(self._kept_apart, table.series)))

    def _kept_apart(self, series: Series) -> Series:
        own_name = series.wire_name or series.name
        if (owner := self._owners.get(series[:3], own_name)) == own_name:
            return series
        sharers = self.shared_labels.setdefault(series[:3], [owner])
        if own_name not in sharers:
            sharers.append(own_name)
        renamed = series._replace(name=f"{series.name} ({own_name})")
        self._filter_names[renamed[:3]] = series.name
        return renamed

    def bits_of(self, entries: Entries) -> Entries:
        """Return a reading of 0 or 1 for each bit of the bit strings among the entries."""
        strings = entries.where(lambda series: series.traits and series.traits.is_bit_string)
        if not len(strings):
            return strings
        texts = [(text or "")[:MOST_BITS] for text in strings.table.texts().tolist()]
        lengths = np.array(list(map(len, texts)), np.int64)
        longest = np.zeros(len(strings.table.series), np.int64)
        np.maximum.at(longest, strings.table.key, lengths)
        series: list[Series] = []
        for parent, count in zip(strings.table.series, longest.tolist(), strict=True):
            series += self._bit_series(parent, count)
        # For each bit: the row of its string, its place in that string, and the index of its series.
        row = np.repeat(np.arange(len(strings)), lengths)
        place = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
        key = (np.cumsum(longest) - longest)[strings.table.key[row]] + place
        value = np.frombuffer("".join(texts).encode(), np.uint8) == ord("1")
        table = ReadingTable(series, key, strings.table.frame[row], strings.table.time[row], value.astype(np.float64))
        named = self._names.apply_to_table(table)
        named = replace(named, series=list(map(self._named_after_parent, named.series, series)))
        return Entries(self.kept_apart(named), strings.passes[row], entries.frames)

    def _bit_series(self, parent: Series, count: int) -> list[Series]:
        """Return the series of a bit string's first bits, numbered from 1 at the left as in its specification."""
        bits = self._bits.setdefault(parent, []) if count else []
        for number in range(len(bits) + 1, count + 1):
            name = f"{parent.wire_name or parent.name}.bit{number}"
            alias = (parent.alias[0], f"{parent.alias[1]}.bit{number}") if parent.alias else None
            bits.append(Series(parent.protocol, parent.address, name, None, parent.quality, alias, traits=STATE))
            self._parents[bits[-1][:3]] = parent
        return bits[:count]

    def _named_after_parent(self, named: Series, bit: Series) -> Series:
        """Return a bit's series, named after its bit string's label if it has no label of its own."""
        parent = self._parents[bit[:3]]
        if parent.wire_name and not named.wire_name:
            named = named._replace(name=parent.name + bit.name.removeprefix(parent.wire_name))
        self._filter_names[named[:3]] = self.name_in_filters(parent[:3])
        return named
