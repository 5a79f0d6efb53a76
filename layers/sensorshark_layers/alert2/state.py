"""Following each station's PDUs, in whichever messages they are delivered."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping

from scapy.packet import Packet

from sensorshark_layers.alert2.deliveries import Delivery, deliveries
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2MANTLine, MetaLine
from sensorshark_layers.alert2.readings import sent_at
from sensorshark_layers.alert2.station import LONGEST_DELAY, REPEAT_WINDOW, Gap, Reception, Station, is_same_pdu
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import UNSURE, Memory, Remembered
from sensorshark_layers.core.message import Flow, Message

_MOST_FRAMES_LATE = 1000


class Stations(State):
    """The state of all stations, which finds repeated and missing PDUs.

    A message's context maps the position of each repeated PDU in it to the frame that first carried it.
    """

    def __init__(self, dissect: Callable[[Message], Packet], memory: Memory) -> None:
        self._dissect, self._memory = dissect, memory
        self.stations: defaultdict[str, Station] = defaultdict(Station)
        self.gaps: dict[tuple[int, str, bytes], Gap] = memory.by_frame()
        """What is missing before a PDU, by that PDU's frame, source and bytes."""
        self._open: deque[tuple[Reception, Station]] = deque()
        """The receptions whose gaps a late PDU may still fill, oldest first."""
        self._received = 0
        """When the latest PDU was received."""
        self._horizon = 0
        """A PDU received before this time may depend on more than `remembered` last listed."""
        self._is_clock_set_back = False

    def remembered(self) -> Iterator[Remembered]:
        if self._is_clock_set_back:
            yield UNSURE
        self._horizon, self._is_clock_set_back = self._received - REPEAT_WINDOW, False
        for source, station in self.stations.items():
            yield Remembered(source, station.since(self._horizon - REPEAT_WINDOW) or None)

    def follow(self, message: Message) -> object:
        packet = message.packet = self._dissect(message)
        return self._among(deliveries(message, packet), message) or None

    def counted(self, message: Message) -> Mapping[int, int] | None:
        """Return a message's repeats, as the context maps them, or None if its PDUs count in other messages."""
        return message.context or {}

    def undecided_from(self) -> int | None:
        return min((heard.frame for heard, _ in self._open), default=None)

    def finish(self) -> None:
        self._open.clear()

    def _among(self, delivered: list[Delivery], message: Message) -> dict[int, int]:
        """Show a message's PDUs to their stations, and return the frame that each repeat repeats, by its position."""
        repeats = {}
        for index, (source, received, pdu) in enumerate(delivered):
            if pdu.damage:
                continue
            header = pdu.underlayer
            path = tuple(header.path) if header is not None and header.add_path else ()
            heard = Reception(pdu, message.frame, received, sent_at(pdu, received), [(message.flow, path)])
            self._received = received
            if received < self._horizon:
                self._is_clock_set_back = True
            station = self.stations[source or str(message.flow.source)]
            station.by_path[path] = station.by_path.get(path, 0) + 1
            if self._open:
                self._close_gaps_before(heard)
            if first := station.original_of(heard):
                repeats[index] = first
            elif gap := station.gap_before(heard):
                self.gaps[message.frame, source, pdu.original] = gap
                station.open_gaps.append(gap)
                self._open.append((heard, station))
            elif station.open_gaps:
                self._memory.revise()
        return repeats

    def _close_gaps_before(self, now: Reception) -> None:
        while self._open:
            heard, station = self._open[0]
            if now.received - heard.received <= LONGEST_DELAY and now.frame - heard.frame <= _MOST_FRAMES_LATE:
                return
            self._open.popleft()
            station.open_gaps.popleft()


class ReceiverState(Stations):
    """The state for a receiver's output, where a P line and the N lines after it hold the same PDUs.

    The N lines count, and the P line only if it has none. The context of a P line is a serial number.
    """

    def __init__(self, dissect: Callable[[Message], Packet], memory: Memory) -> None:
        super().__init__(dissect, memory)
        self._serial = 0
        self._waiting: dict[Flow, tuple[int, Message, list[Delivery]]] = {}
        """For each flow, the P line that waits for its N lines: its serial number, its message and its PDUs."""
        self._alone: dict[tuple[int, int], dict[int, int]] = memory.by_frame()
        """The P lines that had no N lines, by frame and serial number, each with its repeats."""

    def follow(self, message: Message) -> object:
        packet = message.packet = self._dissect(message)
        pdus, kind = deliveries(message, packet), packet.__class__
        if kind is ALERT2MANTLine:
            waiting = self._waiting.get(message.flow) if self._waiting and pdus else None
            if waiting and any(_is_same_delivery(pdus[0], other) for other in waiting[2]):
                del self._waiting[message.flow]
        elif kind is not MetaLine:
            self._give_up_waiting(message.flow)
        if kind is not ALERT2AirLinkLine:
            return self._among(pdus, message) or None
        self._serial += 1
        if pdus:
            self._waiting[message.flow] = (self._serial, message, pdus)
        return self._serial

    def counted(self, message: Message) -> Mapping[int, int] | None:
        context = message.context
        if isinstance(context, int):  # a P line
            return self._alone.get((message.frame, context))
        return context or {}

    def remembered(self) -> Iterator[Remembered]:
        yield from super().remembered()
        yield Remembered("P lines", [(flow, line.data) for flow, (_, line, _) in self._waiting.items()] or None)

    def _give_up_waiting(self, flow: Flow) -> None:
        """Count the PDUs of the flow's waiting P line, since no N line has come for it."""
        if waiting := self._waiting.pop(flow, None):
            serial, message, pdus = waiting
            self._alone[message.frame, serial] = self._among(pdus, message)
            self._memory.revise()

    def undecided_from(self) -> int | None:
        frames = (super().undecided_from(), *(message.frame for _, message, _ in self._waiting.values()))
        return min(filter(None, frames), default=None)

    def finish(self) -> None:
        for flow in list(self._waiting):
            self._give_up_waiting(flow)
        super().finish()


def _is_same_delivery(one: Delivery, other: Delivery) -> bool:
    return one[0] == other[0] and (one[2].original == other[2].original or is_same_pdu(one[2], other[2]))
