"""Telling loss from duplicates, reordering and restarts by one sender's packet counter."""

from collections import defaultdict, deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Flow, Message
from sensorshark_layers.ulyssix.layers import Ulyssix

WRAP = 2**32
WINDOW = 64
"""How many packets late a packet may come and still count as reordered or duplicated."""
LONGEST_LOSS = 1_000_000
"""A longer jump that lands near zero is a restart."""


class Kind(Enum):
    GAP = auto()
    DUPLICATE = auto()
    LATE = auto()
    RESTART = auto()


class Irregularity(NamedTuple):
    kind: Kind
    previous: int


@dataclass(slots=True)
class _Gap:
    frame: int
    first: int
    size: int
    filled: set[int]


class Sequence:
    def __init__(self, arrived_late: dict[int, int]) -> None:
        self._arrived_late = arrived_late
        self._last: int | None = None
        self._recent: deque[tuple[int, int]] = deque(maxlen=WINDOW)
        self._gaps: list[_Gap] = []

    @property
    def undecided_from(self) -> int | None:
        return next((gap.frame for gap in self._gaps if self._is_open(gap)), None)

    def observe(self, frame: int, counter: int, stamp: int) -> Irregularity | None:
        last = self._last
        if last is None or (counter - last) % WRAP == 1:
            self.advance([counter], [stamp])
            return None
        # A restarted sender repeats counters too, but not with the same time.
        if (counter, stamp) in self._recent:
            return Irregularity(Kind.DUPLICATE, last)
        self._gaps = [gap for gap in self._gaps if self._is_open(gap)]
        for gap in self._gaps:
            if (counter - gap.first) % WRAP < gap.size and counter not in gap.filled:
                gap.filled.add(counter)
                self._arrived_late[gap.frame] = len(gap.filled)
                self._recent.append((counter, stamp))
                return Irregularity(Kind.LATE, last)
        step = (counter - last) % WRAP
        restarted = step == 0 or step >= WRAP // 2 or (step > LONGEST_LOSS and counter < WINDOW)
        if restarted and 0 < (last - counter) % WRAP <= WINDOW and self._precedes_all(counter):
            self._recent.append((counter, stamp))
            return Irregularity(Kind.LATE, last)
        if restarted:
            self._gaps.clear()
        else:
            self._gaps.append(_Gap(frame, (last + 1) % WRAP, step - 1, set()))
        self.advance([counter], [stamp])
        return Irregularity(Kind.RESTART if restarted else Kind.GAP, last)

    def advance(self, counters: list[int], stamps: list[int]) -> None:
        """Take packets that are known to follow on."""
        if counters:
            self._last = counters[-1]
            self._recent.extend(zip(counters[-WINDOW:], stamps[-WINDOW:], strict=True))

    def _is_open(self, gap: _Gap) -> bool:
        return len(gap.filled) < gap.size and ((self._last or 0) - gap.first - gap.size) % WRAP < WINDOW

    def _precedes_all(self, counter: int) -> bool:
        """Was it sent just before the capture's first packet, and overtaken by it?"""
        return counter > 0 and len(self._recent) < WINDOW and all(counter < seen for seen, _ in self._recent)


class Sequences(State):
    """A packet's context is its irregularity."""

    def __init__(self, memory: Memory) -> None:
        self.arrived_late: dict[int, int] = memory.by_frame()
        """By the frame after a gap, how many of the missing packets came later."""
        self.by_flow: defaultdict[Flow, Sequence] = defaultdict(lambda: Sequence(self.arrived_late))
        self._memory = memory
        self._irregular: set[Sequence] = set()

    def follow(self, message: Message) -> Irregularity | None:
        packet = message.packet = Ulyssix.view(message.data)
        if not packet.has_header:
            return None
        return self.observe(self.by_flow[message.flow], message.frame, packet.counter, packet.timestamp)

    def observe(self, sequence: Sequence, frame: int, counter: int, stamp: int) -> Irregularity | None:
        if irregularity := sequence.observe(frame, counter, stamp):
            self._irregular.add(sequence)
            if irregularity.kind is Kind.LATE:
                self._memory.revise()
        return irregularity

    def undecided_from(self) -> int | None:
        undecided = {sequence: frame for sequence in self._irregular if (frame := sequence.undecided_from)}
        self._irregular = set(undecided)
        return min(undecided.values(), default=None)
