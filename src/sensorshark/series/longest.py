"""Keeping only the longest of many gaps."""

import numpy as np

from sensorshark_layers.core.times import SECOND

SHORTEST_GAP = SECOND // 2
"""A shorter gap is not worth keeping, since the network's own delays can make it."""


class Longest:
    """Keeps the `most` longest of the records that it is given. They must have a `start` and an `end`."""

    def __init__(self, record: np.dtype, most: int) -> None:
        self._parts, self._count, self._most = [np.empty(0, record)], 0, most

    def add(self, records: np.ndarray) -> None:
        if len(records):
            self._parts.append(records)
            self._count += len(records)
        if self._count > 2 * self._most:
            self._parts, self._count = [self.all()], self._most

    def all(self) -> np.ndarray:
        """Return the records in the order of their starts. Of those that are equally long, the earliest are kept."""
        records = np.concatenate(self._parts, dtype=self._parts[0].dtype)
        longest = records[np.lexsort((records["start"], records["start"] - records["end"]))[: self._most]]
        return longest[np.argsort(longest["start"], kind="stable")]
