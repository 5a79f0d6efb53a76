"""Telling apart the senders behind one address."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from sensorshark_layers.core.memory import Memory, Remembered
from sensorshark_layers.core.message import Carrier, Endpoint, Flow
from sensorshark_layers.core.times import HOUR

PATIENCE_FRAMES = 100_000
"""How long frames are held back for evidence that may never come."""
_SILENCE_TIME, _SILENCE_PACKETS, _SILENCE_FRAMES = HOUR, 16, 1000
"""A port is gone once it has been silent for this long, this many packets from its address, and this many frames."""
_TRIAL_PACKETS = 4
"""A new port has this many packets to show that it is another socket of a known sender."""
_RECENT_RESTARTS = 16
"""A port that returns after more restarts than this was picked again by chance."""

Run = tuple[Endpoint, int, int]
"""Some packets of one port: the port, the frame of the last, and how many they are."""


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
    packets: int = 0
    packets_before: int = 0
    """How many packets its address had sent before its first."""
    main: "Sender | None" = None
    """The sender that this one turned out to be another socket of."""
    successor: "Sender | None" = None
    """The sender that took over its name."""
    restart_number: int = 0
    """How many restarts its address had seen when it lost its name."""

    @property
    def is_replaced(self) -> bool:
        """Whether another sender has taken over its name."""
        return (self.main or self).successor is not None

    def was_gone_by(self, frame: int) -> bool:
        """Return whether the sender that took over its name had appeared by this frame."""
        successor = (self.main or self).successor
        return successor is not None and successor.first_frame <= frame


@dataclass(slots=True)
class _Host:
    """The senders behind one address."""

    named: list[Sender] = field(default_factory=list)
    packets: int = 0
    restarts: int = 0


@dataclass(slots=True)
class _Queue:
    """The new senders at one address, which get their names in the order of their arrival."""

    senders: deque[Sender] = field(default_factory=deque)
    silent: dict[Sender, None] | None = None
    """The named senders that have not spoken since the first of these appeared. None until it is needed."""


class Senders:
    """Gives each sending device a name that stays the same when it restarts on another port.

    The first sender at an address is named by the address, and one that is active beside it by its port too. A new port
    is a restart if an earlier one stays silent from then on, and it takes over that one's name. Names are decided
    packet by packet, so the size of a batch and the end of a file make no difference.
    """

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._by_port: dict[Endpoint, list[Sender]] = {}
        self._hosts: defaultdict[str, _Host] = defaultdict(_Host)
        self._waiting: dict[str, _Queue] = {}
        self._sockets: dict[Endpoint, Endpoint] = {}
        self._expected: list[tuple[int, Endpoint]] = []
        """A heap of the frames that need the name of a port which may not have spoken yet."""

    def name(self, flow: Flow, frame: int) -> str:
        """Return the name of the flow's source at this frame. To name a message's receiver, `expect` it first."""
        sender = self.meant_by(flow.source, frame)
        return sender.name if sender else flow.source.address

    def names(self, flows: Iterable[Flow], first_frame: int, last_frame: int) -> list[str | None]:
        """Return the name of each flow's source, or None if it may change between these frames."""
        names: list[str | None] = []
        for flow in flows:
            known = self._history(flow.source)
            if len(known) == 1:
                names.append(known[0].name)
            else:
                sender = self.at(flow.source, last_frame)
                name = sender.name if sender else flow.source.address
                names.append(name if self.at(flow.source, first_frame) is sender else None)
        return names

    def at(self, port: Endpoint, frame: int) -> Sender | None:
        """Return the latest sender that had spoken on this port by this frame."""
        for sender in reversed(self._history(port)):
            if sender.first_frame <= frame:
                return sender
        return None

    def meant_by(self, port: Endpoint, frame: int) -> Sender | None:
        """Return the sender on this port at this frame or, if there is none, the one that speaks there soon after."""
        sender = self.at(port, frame)
        if sender and not sender.was_gone_by(frame):
            return sender
        later = (one for one in self._history(port) if frame < one.first_frame <= frame + PATIENCE_FRAMES)
        return next(later, sender)

    def is_waiting(self, sender: Sender) -> bool:
        """Return whether a sender's name is still to be decided."""
        queue = self._waiting.get(sender.flow.source.address)
        return queue is not None and sender in list(queue.senders)  # a copy, because another thread may add to it

    def main_port(self, port: Endpoint) -> Endpoint:
        """Return the port that this one is another socket of, or else the port itself."""
        return self._sockets.get(port, port)

    def _history(self, port: Endpoint) -> Sequence[Sender]:
        return self._by_port.get(self.main_port(port) if self._sockets else port, ())

    def _current(self, port: Endpoint) -> Sender | None:
        known = self._history(port) if self._sockets else self._by_port.get(port)
        return known[-1] if known and not known[-1].is_replaced else None

    def expect(self, flow: Flow, frame: int) -> None:
        """Hold this frame back until the flow's source has a name, as a command needs that of its receiver."""
        heapq.heappush(self._expected, (frame, flow.source))

    # What the analyser tells it

    def hear(self, flow: Flow, frame: int, time: int, copy_of: Endpoint | None = None) -> Sender | None:
        """Take one packet, which may copy one from another port. Return its port's last sender if that seemed gone."""
        port, host = flow.source, self._hosts[flow.source.address]
        if port.address in self._waiting:
            self._place_waiting(port.address, frame - 1)
        if copy_of and port not in self._by_port and (main_port := self.main_port(copy_of)) != port:
            self._sockets[port] = main_port
        sender = self._current(port)
        returned = None
        if sender is None:
            returned = self._recently_replaced(port, host)
            sender = self._add(flow, frame, time)
            if host.named:
                self._waiting.setdefault(port.address, _Queue()).senders.append(sender)
            else:
                host.named.append(sender)
        self._count(sender, port.address, frame, 1)
        if queue := self._waiting.get(port.address):
            if copy_of and (other := self._current(copy_of)):
                _join(sender, other, queue)
            if queue.silent:
                queue.silent.pop(sender.main or sender, None)
            self._place_waiting(port.address, frame, time)
        return returned

    def hear_steady(self, runs: Sequence[Run], last_frame: int, latest_time: int) -> set[str]:
        """Take many packets at once, at each address where none up to this frame and time can decide a name.

        Return the other addresses, whose packets must be heard one by one.
        """
        senders = [self._current(port) for port, _, _ in runs]
        unsteady: set[str] = set()
        contenders: defaultdict[str, list[Sender]] = defaultdict(list)
        for (port, _, _), sender in zip(runs, senders, strict=True):
            if sender is None:
                unsteady.add(port.address)
            elif port.address in self._waiting:
                contenders[port.address].append(sender)
        for address, own in contenders.items():
            if not self._must_still_wait(self._waiting[address], own, last_frame, latest_time):
                unsteady.add(address)
        for (port, frame, count), sender in zip(runs, senders, strict=True):
            if sender and port.address not in unsteady:
                self._count(sender, port.address, frame, count)
        return unsteady

    def _count(self, sender: Sender, address: str, last_frame: int, packets: int) -> None:
        sender.packets += packets
        self._hosts[address].packets += packets
        sender.last_frame = max(sender.last_frame, last_frame)
        if sender.main:
            sender.main.last_frame = max(sender.main.last_frame, last_frame)

    @staticmethod
    def _must_still_wait(queue: _Queue, senders: Iterable[Sender], last_frame: int, latest_time: int) -> bool:
        """Return whether no packet of these senders, up to this frame and time, can name any in the queue."""
        first = queue.senders[0]
        return (
            last_frame - first.first_frame < PATIENCE_FRAMES
            and latest_time - first.first_time < _SILENCE_TIME
            and all((sender.main or sender).last_frame >= first.first_frame for sender in senders)
            and all(sender.packets >= _TRIAL_PACKETS for sender in queue.senders)
        )

    def restore(self, flow: Flow, frame: int, time: int, name: str, founder: Endpoint) -> None:
        """Give the flow's source, from this frame on, the name that it had in the capture that it was saved from."""
        address = flow.source.address
        self._place_waiting(address, frame - 1)
        host, queue, sender = self._hosts[address], self._waiting.get(address), self._current(flow.source)
        if sender and queue and sender in queue.senders:
            queue.senders.remove(sender)
        elif sender and (sender.name, sender.founder) == (name, founder):
            return
        else:
            if sender in host.named:
                host.named.remove(sender)
            sender = self._add(flow, frame, time)
        sender.name, sender.founder, sender.main = name, founder, None
        host.named.append(sender)
        self._memory.revise()
        if queue:
            queue.silent = None
            self._place_waiting(address, frame - 1)

    def settle_up_to(self, frame: float) -> None:
        """Say that all packets up to this frame have been heard. Infinity decides every name."""
        for address in list(self._waiting):
            self._place_waiting(address, frame)
        while self._expected and self._is_named(*self._expected[0], frame):
            heapq.heappop(self._expected)

    def undecided_from(self) -> int | None:
        """Return the first frame that needs a name which later packets may still change."""
        frames = [queue.senders[0].first_frame for queue in self._waiting.values()]
        return min(frames + [frame for frame, _ in self._expected[:1]], default=None)

    def remembered(self) -> Iterator[Remembered]:
        """Yield what decides later names, as `State.remembered` does for a format."""
        for address, host in self._hosts.items():
            named = sorted(host.named, key=lambda sender: sender.last_frame)
            waiting = self._waiting.get(address, _Queue()).senders
            value: list[object] = [(one.name, one.founder, one.flow, True) for one in named]
            value += [(one.flow, one.first_time, one.packets, host.packets - one.packets_before) for one in waiting]
            senders = [*named, *waiting]
            founders = [known[0] for one in senders if (known := self._by_port.get(one.founder))]
            yield Remembered(address, value, address, [sender.first_frame for sender in (*senders, *founders)])
        for port, main_port in self._sockets.items():
            yield Remembered(port, main_port, port.address)
        for port, known in self._by_port.items():
            if any(_is_unlisted(sender) for sender in known):
                last = known[-1]
                unlisted = (last.name, last.founder, last.is_replaced) if _is_unlisted(last) else None
                yield Remembered((port, "unlisted"), unlisted, port.address, [last.first_frame])

    # Deciding

    def _add(self, flow: Flow, frame: int, time: int) -> Sender:
        port = self.main_port(flow.source)
        sender = Sender(flow, frame, time, frame, port.address, port, packets_before=self._hosts[port.address].packets)
        self._by_port.setdefault(port, []).append(sender)
        if self._expected:
            self._memory.revise()
        return sender

    def _recently_replaced(self, port: Endpoint, host: _Host) -> Sender | None:
        """Return the port's last sender, if it lost its name so lately that its return is unlikely to be chance."""
        if not (known := self._history(port)):
            return None
        old = known[-1].main or known[-1]
        return old if host.restarts - old.restart_number < _RECENT_RESTARTS else None

    def _is_named(self, frame: int, port: Endpoint, now: float) -> bool:
        """Return whether no packet after the frame `now` can change the port's name at `frame`."""
        sender = self.meant_by(port, frame)
        if (sender is None or sender.was_gone_by(frame)) and now - frame < PATIENCE_FRAMES:
            return False
        queue = self._waiting.get(port.address)
        return not (sender and queue and queue.senders[0].first_frame <= max(frame, sender.first_frame))

    def _place_waiting(self, address: str, frame: float, time: int | None = None) -> None:
        """Name the new senders that can be named. Only the address's own packets give a time."""
        if not (queue := self._waiting.get(address)):
            return
        while queue.senders and self._place(queue, self._hosts[address], frame, time):
            queue.senders.popleft()
            queue.silent = None
            self._memory.revise()
        if not queue.senders:
            del self._waiting[address]

    @staticmethod
    def _place(queue: _Queue, host: _Host, frame: float, time: int | None) -> bool:
        """Name the first sender in the queue, or return False if it must wait."""
        new = queue.senders[0]
        if new.main:
            new.name, new.founder = new.main.name, new.main.founder
            return True
        peer = new.flow.destination
        if queue.silent is None:
            queue.silent = {
                old: None for old in host.named if old.last_frame < new.first_frame and old.flow.source != peer
            }
        if not _has_waited_enough(new, host, frame, time) and (queue.silent or _may_be_a_socket(new, host)):
            return False
        if queue.silent:
            old = max(queue.silent, key=lambda old: (old.flow.destination == peer, old.last_frame))
            new.name = old.name
            if old.flow.destination == peer:
                new.founder = old.founder
            host.restarts += 1
            old.successor, old.restart_number = new, host.restarts
            host.named.remove(old)
        else:
            new.name = str(new.founder)
        host.named.append(new)
        return True


def _has_waited_enough(new: Sender, host: _Host, frame: float, time: int | None) -> bool:
    frames = frame - new.first_frame
    return frames >= PATIENCE_FRAMES or (
        time is not None
        and time - new.first_time >= _SILENCE_TIME
        and host.packets - new.packets_before >= _SILENCE_PACKETS
        and frames >= _SILENCE_FRAMES
    )


def _may_be_a_socket(new: Sender, host: _Host) -> bool:
    """Return whether a new port may still turn out to send another host the copies of a known sender's messages."""
    hosts = (new.flow.destination.address, new.flow.source.address)
    return (
        new.flow.carrier is Carrier.UDP
        and new.packets < _TRIAL_PACKETS
        and any(old.flow.destination.address not in hosts for old in host.named)
    )


def _join(one: Sender, other: Sender, queue: _Queue) -> None:
    """Make the newer of two ports that sent the same message a socket of the older, if it has no name yet."""
    older, newer = sorted((one.main or one, other.main or other), key=lambda sender: sender.first_frame)
    earlier_packets = newer.packets - 1 if newer is one else newer.packets  # `one` has just been heard
    if older is not newer and earlier_packets < _TRIAL_PACKETS and newer in queue.senders:
        for sender in queue.senders:
            if newer in (sender, sender.main):
                sender.main = older
        older.last_frame = max(older.last_frame, newer.last_frame)


def _is_unlisted(sender: Sender) -> bool:
    """Return whether a sender gives its port a name although it is not among the named senders of its address."""
    return sender.main is not None or (sender.is_replaced and sender.name != sender.flow.source.address)
