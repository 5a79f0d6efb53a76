"""What the readers of pcap and pcapng have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from sensorshark.capture.records import Interface, Records


class Scanned(NamedTuple):
    consumed: int
    """May exceed the chunk, when a large block is skipped."""
    records: Records
    damage: str | None = None
    """Why nothing after these records can be read."""


class Container(ABC):
    def __init__(self) -> None:
        self.interfaces: list[Interface] = []
        self.far_times: dict[int, int] = {}
        """By offset, the times of frames whose clocks were so wrong that the index cannot hold them."""

    @abstractmethod
    def scan(self, chunk: bytes, position: int) -> Scanned:
        """Index the whole records at the front of a chunk that begins at `position` in the file."""
