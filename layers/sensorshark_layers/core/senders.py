"""Telling apart the senders behind one address, and settling what no single message says about one."""

from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from sensorshark_layers.core.memory import Memory, Remembered
from sensorshark_layers.core.message import Endpoint, Flow
from sensorshark_layers.core.times import HOUR

T = TypeVar("T", bound=Hashable)

PATIENCE_FRAMES = 100_000
"""How long frames are held back for evidence that may never come."""
_PATIENCE = HOUR
_CLEAR_LEAD, _MOST_VOTES = 3, 1000


@dataclass(slots=True, eq=False)
class Sender:
    """A source port, for as long as it speaks for one device."""

    flow: Flow
    first_frame: int
    first_time: int
    last_frame: int
    name: str
    founder: Endpoint
    """The port that the device had before it restarted, if it did."""
    is_replaced: bool = False


class Senders:
    """The first sender at an address is named by it, and one that is active beside it by its port too.

    A new port is a restart if an earlier one stays silent from then on, and it takes over that one's name.
    """

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._by_port: dict[Endpoint, list[Sender]] = {}
        self._named: dict[str, list[Sender]] = {}
        self._waiting: defaultdict[str, deque[Sender]] = defaultdict(deque)
        self._sockets: dict[Endpoint, Endpoint] = {}

    def name(self, flow: Flow, frame: int) -> str:
        sender = self.at(flow.source, frame)
        return sender.name if sender else flow.source.address

    def names(self, flows: Iterable[Flow], first_frame: int, last_frame: int) -> list[str | None]:
        """None for one whose name changes between these frames."""
        names: list[str | None] = []
        for flow in flows:
            known = self._by_port.get(self._sockets.get(flow.source, flow.source), ())
            if len(known) == 1:
                names.append(known[0].name)
            else:
                name = self.name(flow, last_frame)
                names.append(name if self.at(flow.source, first_frame) is self.at(flow.source, last_frame) else None)
        return names

    def at(self, port: Endpoint, frame: int) -> Sender | None:
        for sender in reversed(self._by_port.get(self.main_port(port) if self._sockets else port, ())):
            if sender.first_frame <= frame:
                return sender
        return None

    def main_port(self, port: Endpoint) -> Endpoint:
        return self._sockets.get(port, port)

    # What the analyser tells it

    def join(self, port: Endpoint, main_port: Endpoint) -> None:
        """One sender has a socket for each of its destinations."""
        if port not in self._by_port and (main_port := self.main_port(main_port)) != port:
            self._sockets[port] = main_port

    def hear(self, flow: Flow, frame: int, time: int) -> Sender:
        """The analyser then keeps its `last_frame` up to date."""
        port = self.main_port(flow.source)
        known = self._by_port.setdefault(port, [])
        if not known or known[-1].is_replaced:
            known.append(Sender(flow, frame, time, frame, port.address, port))
            if port.address in self._named:
                self._waiting[port.address].append(known[-1])
            else:
                self._named[port.address] = [known[-1]]
        return known[-1]

    def undecided_from(self) -> int | None:
        return min((waiting[0].first_frame for waiting in self._waiting.values()), default=None)

    def remembered(self) -> Iterator[Remembered]:
        for address, named in self._named.items():
            senders = [*sorted(named, key=lambda sender: sender.last_frame), *self._waiting.get(address, ())]
            founders = (self._by_port[sender.founder][0] for sender in senders)
            frames = [sender.first_frame for sender in (*senders, *founders)]
            yield Remembered(
                address, [(one.name, one.founder, one.flow, one in named) for one in senders], address, frames
            )
        for port, main_port in self._sockets.items():
            yield Remembered(port, main_port, port.address)

    def decide(self, frame: float, time: float) -> None:
        """As of this frame and time."""
        for address, waiting in list(self._waiting.items()):
            while waiting and self._place(waiting[0], self._named[address], frame, time):
                waiting.popleft()
                self._memory.revise()
            if not waiting:
                del self._waiting[address]

    @staticmethod
    def _place(new: Sender, named: list[Sender], frame: float, time: float) -> bool:
        peer = new.flow.destination
        silent = [old for old in named if old.last_frame < new.first_frame and old.flow.source != peer]
        if not silent:
            new.name = str(new.founder)
        elif frame - new.first_frame < PATIENCE_FRAMES and time - new.first_time < _PATIENCE:
            return False
        else:
            old = max(silent, key=lambda old: (old.flow.destination == peer, old.last_frame))
            new.name, new.founder = old.name, old.founder if old.flow.destination == peer else new.founder
            old.is_replaced = True
            named.remove(old)
        named.append(new)
        return True


class Vote(Generic[T]):
    """A property of a sender. A few messages must agree, so that a damaged one does not settle it."""

    __slots__ = ("_cast", "_counts", "first_frame", "frames", "is_open", "value")

    def __init__(self, default: T, first_frame: int) -> None:
        self.value, self.first_frame, self.is_open = default, first_frame, True
        self._counts: Counter[T] | None = None
        self._cast = 0
        self.frames: tuple[int, ...] = ()
        """The first that gave evidence."""

    def cast(self, frame: int, evidence: T | None) -> None:
        """None is from a message that fits every choice."""
        self._cast, lead = self._cast + 1, 0
        if evidence is not None:
            counts = self._counts = self._counts or Counter({self.value: 0})
            counts[evidence] += 1
            self.frames = (*self.frames, frame)[: 2 * _CLEAR_LEAD]
            (self.value, most), *others = counts.most_common(2)
            lead = most - sum(count for _, count in others)
        if lead >= _CLEAR_LEAD or self._cast >= _MOST_VOTES or not self.waits_at(frame):
            self.is_open, self._counts = False, None

    def __repr__(self) -> str:
        return repr((self.value, self.is_open and (self._cast, self._counts)))

    def waits_at(self, frame: int) -> bool:
        return self.is_open and frame - self.first_frame < PATIENCE_FRAMES
