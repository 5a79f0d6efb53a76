"""Telling by the APDU id that a PDU has come before, over another path."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from sensorshark_layers.alert2.application import NO_APDU_ID
from sensorshark_layers.alert2.deliveries import Delivery
from sensorshark_layers.alert2.fast import PlainPDU
from sensorshark_layers.core.times import MINUTE

REPEAT_WINDOW = 5 * MINUTE
_IDS_REMEMBERED = 6
"""One fewer than there are ids: a PDU whose id has come round again is new."""


class Fingerprint(NamedTuple):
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

    @classmethod
    def of_plain(cls, pdu: PlainPDU, captured: int) -> "Fingerprint":
        return cls(pdu.source, pdu.data[0] >> 4 & 7, pdu.body, pdu.stamp, pdu.received or captured)

    def repeats(self, earlier: "Fingerprint") -> bool:
        # A repeater may add the stamp that the first copy lacked.
        same_stamp = self.stamp == earlier.stamp or None in (self.stamp, earlier.stamp)
        return self.body == earlier.body and same_stamp and abs(self.received - earlier.received) <= REPEAT_WINDOW


class Repeats:
    def __init__(self) -> None:
        self._seen: defaultdict[str, deque[tuple[Fingerprint, int]]] = defaultdict(
            lambda: deque(maxlen=_IDS_REMEMBERED)
        )

    def among(self, pdus: Iterable[Fingerprint], frame: int) -> dict[int, int]:
        """Takes in a frame's PDUs. Maps the position of each repeated one to the frame that first carried it."""
        found = {}
        for index, pdu in enumerate(pdus):
            if pdu.apdu_id == NO_APDU_ID:
                continue
            for earlier, first_frame in self._seen[pdu.source]:
                if earlier.apdu_id == pdu.apdu_id and pdu.repeats(earlier):
                    found[index] = first_frame
                    break
            else:
                self._seen[pdu.source].append((pdu, frame))
        return found
