"""Telling by the APDU id that a PDU has come before, over another path."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from scapy.packet import Packet

from sensorshark_layers.alert2.application import NO_APDU_ID
from sensorshark_layers.alert2.deliveries import Delivery, deliveries
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2MANTLine, MetaLine
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Flow, Message
from sensorshark_layers.core.times import MINUTE

REPEAT_WINDOW = 5 * MINUTE
_IDS_REMEMBERED = 6
"""One fewer than there are ids: a PDU whose id has come round again is new."""


@dataclass(slots=True)
class Fingerprint:
    source: str
    apdu_id: int
    body: bytes
    stamp: int | None
    received: int

    @classmethod
    def of(cls, delivery: Delivery) -> "Fingerprint":
        source, received, pdu = delivery
        apdu_id = NO_APDU_ID if pdu.damage else pdu.apdu_id
        return cls(source, apdu_id, pdu.original[pdu.header_size :], pdu.fields.get("timestamp"), received)

    def repeats(self, earlier: "Fingerprint") -> bool:
        # A repeater may add the stamp that the first copy lacked.
        same_stamp = self.stamp == earlier.stamp or None in (self.stamp, earlier.stamp)
        return self.body == earlier.body and same_stamp and abs(self.received - earlier.received) <= REPEAT_WINDOW


class Repeats(State):
    """A message's context maps the position of each repeated PDU in it to the frame that first carried it."""

    def __init__(self, dissect: Callable[[Message], Packet], memory: Memory) -> None:
        self._dissect, self._memory = dissect, memory
        self._seen: defaultdict[str, deque[tuple[Fingerprint, int]]] = defaultdict(
            lambda: deque(maxlen=_IDS_REMEMBERED)
        )

    def follow(self, message: Message) -> object:
        return self._among(self._fingerprints(message), message.frame) or None

    def counted(self, message: Message) -> Mapping[int, int] | None:
        """Which PDUs of a message are repeats. None if its PDUs count in other messages."""
        return message.context or {}

    def _fingerprints(self, message: Message) -> list[Fingerprint]:
        message.packet = self._dissect(message)
        return [Fingerprint.of(delivery) for delivery in deliveries(message, message.packet)]

    def _among(self, pdus: Iterable[Fingerprint], frame: int) -> dict[int, int]:
        found = {}
        for index, pdu in enumerate(pdus):
            if pdu.apdu_id == NO_APDU_ID:
                continue
            seen = self._seen[pdu.source]
            for earlier, first_frame in seen:
                if earlier.apdu_id == pdu.apdu_id and pdu.repeats(earlier):
                    found[index] = first_frame
                    break
            else:
                seen.append((pdu, frame))
        return found


class ReceiverState(Repeats):
    """A P line and its N lines hold the same PDUs. The N lines count, and the P line only if it has none.

    The context of a P line is a serial number.
    """

    def __init__(self, dissect: Callable[[Message], Packet], memory: Memory) -> None:
        super().__init__(dissect, memory)
        self._serial = 0
        self._waiting: dict[Flow, tuple[int, int, list[Fingerprint]]] = {}
        """By flow: the serial number, the frame and the PDUs of a P line."""
        self._alone: dict[tuple[int, int], dict[int, int]] = memory.by_frame()
        """By frame and serial number: the P lines without N lines, and which of their PDUs are repeats."""

    def follow(self, message: Message) -> object:
        pdus, kind = self._fingerprints(message), message.packet.__class__
        if kind is ALERT2MANTLine:
            waiting = self._waiting.get(message.flow) if self._waiting else None
            if (
                waiting
                and pdus
                and any(
                    (other.source, other.apdu_id, other.body) == (pdus[0].source, pdus[0].apdu_id, pdus[0].body)
                    for other in waiting[2]
                )
            ):
                del self._waiting[message.flow]
        elif kind is not MetaLine:
            self._give_up_waiting(message.flow)
        if kind is not ALERT2AirLinkLine:
            return self._among(pdus, message.frame) or None
        self._serial += 1
        if pdus:
            self._waiting[message.flow] = (self._serial, message.frame, pdus)
        return self._serial

    def counted(self, message: Message) -> Mapping[int, int] | None:
        context = message.context
        return self._alone.get((message.frame, context)) if isinstance(context, int) else context or {}

    def _give_up_waiting(self, flow: Flow) -> None:
        if waiting := self._waiting.pop(flow, None):
            serial, frame, pdus = waiting
            self._alone[frame, serial] = self._among(pdus, frame)
            self._memory.revise()

    def undecided_from(self) -> int | None:
        return min((frame for _, frame, _ in self._waiting.values()), default=None)

    def finish(self) -> None:
        for flow in list(self._waiting):
            self._give_up_waiting(flow)
