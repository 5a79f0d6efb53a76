"""What is known of each node at each frame."""

from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from sensorshark_layers.core.memory import Memory, Timeline

MOST_FACTS = 65_536
"""How many registers and other facts are kept, of all nodes together."""
_GENERATION_SIZE = 4


class Fact(Enum):
    """What can be known of a node besides its registers."""

    GUID = auto()
    """The GUID, in the order in which its bytes came in the reply to "who is there"."""
    URL = auto()
    NICKNAME = auto()
    """The whole nickname, of which a source's name may show only the low byte."""
    NEW_NICKNAME = auto()
    """The nickname that the node has taken in place of this one."""


class Register(NamedTuple):
    page: int | None
    """None for a standard register, which is on every page, and for one whose page is not known."""
    number: int


class NodeFacts:
    """Keeps each fact with the frame from which it holds. The values of one fact all have the same size.

    A nickname can pass from one node to another. Each is a *generation*, and the facts of earlier ones no longer hold.
    """

    def __init__(self, memory: Memory) -> None:
        self.is_full = False
        """Whether facts have been left out for want of room."""
        self._memory = memory
        self._timelines: dict[str, dict[Hashable, Timeline]] = {}
        self._generations: dict[str, Timeline] = {}
        self._count = 0

    def _generation(self, source: str, frame: int) -> bytes:
        found = timeline.latest(frame) if (timeline := self._generations.get(source)) else None
        return found[1] if found else bytes(_GENERATION_SIZE)

    def start_afresh(self, source: str, frame: int) -> None:
        """Take a source to be another node from this frame on."""
        if source in self._timelines:
            following = int.from_bytes(self._generation(source, frame)) + 1
            if source not in self._generations:
                self._generations[source] = self._memory.timeline(_GENERATION_SIZE, 1)
            self._generations[source].add(frame, following.to_bytes(_GENERATION_SIZE))

    def set(self, source: str, fact: Hashable, frame: int, value: bytes) -> None:
        record = self._generation(source, frame) + value
        if (timeline := self._timelines.get(source, {}).get(fact)) is None:
            if self._count == MOST_FACTS:
                self.is_full = True
                return
            self._count += 1
            timeline = self._timelines.setdefault(source, {})[fact] = self._memory.timeline(len(record), 1)
        if (latest := timeline.latest(frame)) is None or latest[1] != record:
            timeline.add(frame, record)

    def get(self, source: str, fact: Hashable, frame: int) -> bytes | None:
        """Return a fact's value at a frame, or None if it was not known then."""
        found = timeline.latest(frame) if (timeline := self._timelines.get(source, {}).get(fact)) else None
        if found and found[1].startswith(self._generation(source, frame)):
            return found[1][_GENERATION_SIZE:]
        return None

    def at(self, source: str, frame: int) -> dict[Hashable, bytes]:
        """Return all that was known of a source at a frame."""
        facts = list(self._timelines.get(source, ()))  # a copy, because another thread may add to it
        return {fact: value for fact in facts if (value := self.get(source, fact, frame)) is not None}
