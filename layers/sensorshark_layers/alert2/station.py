"""What one station's earlier PDUs say about its next: whether it is a repeat, and what is missing before it."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

from sensorshark_layers.alert2.application import NO_APDU_ID, ALERT2SelfReport, ApplicationPDU
from sensorshark_layers.alert2.reports import RainGaugeReport
from sensorshark_layers.core.times import MINUTE, SECOND

IDS = NO_APDU_ID
"""How many APDU ids there are. They count from 0 to 6."""
REPEAT_WINDOW = 5 * MINUTE
"""How long after a PDU a repeat of it may come."""
LONGEST_DELAY = MINUTE
"""How late a PDU may come after a later one has overtaken it."""
_PATH_WINDOW = 30 * SECOND
"""How soon a PDU with neither id nor timestamp must come again, by another path, to count as a repeat."""
_STAMP_SLACK = 2
"""By how many seconds a repeat's timestamp may differ, since repeaters stamp a PDU by their own clocks."""
_MOST_IDS_BEHIND = IDS // 2


@dataclass(slots=True)
class Reception:
    """A PDU, with when and how it was received."""

    pdu: ApplicationPDU
    frame: int
    received: int
    sent: int
    ways: list[Hashable]
    """Each flow and repeater path by which the PDU has come."""


@dataclass(slots=True)
class Gap:
    """What is missing before a PDU. It shrinks when the missing PDUs arrive late."""

    ids: list[int] = field(default_factory=list)
    tips: dict[int, int] = field(default_factory=dict)
    """By sensor, how many tips the accumulator has counted that no report has listed."""
    falls: dict[int, int] = field(default_factory=dict)
    """By sensor, the count that its accumulator has fallen from."""


class Station:
    """One station's recent PDUs and rain counts, and its totals for the statistics."""

    __slots__ = (
        "_counts",
        "_fallen_from",
        "_keys",
        "_latest",
        "_recent",
        "by_path",
        "distinct",
        "lead",
        "lost",
        "open_gaps",
    )

    def __init__(self) -> None:
        self._recent: deque[Reception] = deque(maxlen=IDS - 1)  # a PDU whose id has come round again is new
        self._keys: deque[tuple[int, bytes]] = deque(maxlen=IDS - 1)
        self._latest: dict[type, Reception] = {}
        self._counts: dict[int, int] = {}
        self._fallen_from: dict[int, int] = {}
        self.open_gaps: deque[Gap] = deque()
        self.by_path: dict[tuple[int, ...], int] = {}
        self.distinct = self.lost = 0
        self.lead: int | None = None
        """How far its latest stamp lay ahead of the receiver's clock."""

    @property
    def counts_losses(self) -> bool:
        """Whether a lost PDU would be noticed, by a gap in the ids or in a rain gauge's count."""
        return bool(self._counts) or any(heard.pdu.apdu_id != NO_APDU_ID for heard in self._latest.values())

    def since(self, time: int) -> list[object]:
        """Return all that decides whether later PDUs repeat those received since this time."""
        recent = [(one.pdu.original, one.received, one.ways) for one in self._recent if one.received >= time]
        latest = sorted((kind.__name__, one.pdu.original, one.received) for kind, one in self._latest.items())
        return [*recent, *(one for one in latest if one[2] >= time)]

    def original_of(self, new: Reception) -> int | None:
        """Return the frame that first carried this PDU or, if it is new, remember it and return None."""
        pdu = new.pdu
        key = (pdu.apdu_id, pdu.original[pdu.header_size :])
        if key in self._keys:
            for at, earlier in enumerate(self._recent):
                if self._keys[at] == key and self._repeats(new, earlier):
                    earlier.ways += new.ways
                    return earlier.frame
        self.distinct += 1
        if pdu.has_timestamp and new.received:
            self.lead = new.sent - new.received
        self._recent.appendleft(new)
        self._keys.appendleft(key)
        return None

    def _repeats(self, new: Reception, earlier: Reception) -> bool:
        pdu, delay = new.pdu, abs(new.received - earlier.received)
        if type(pdu) is not type(earlier.pdu) or delay > REPEAT_WINDOW:
            return False
        has_id, is_new_way = pdu.apdu_id != NO_APDU_ID, new.ways[0] not in earlier.ways
        if pdu.has_timestamp and earlier.pdu.has_timestamp:
            return abs(new.sent - earlier.sent) <= (_STAMP_SLACK * SECOND if has_id or is_new_way else 0)
        if has_id:
            return (self._latest[type(pdu)].pdu.apdu_id - pdu.apdu_id) % IDS <= _MOST_IDS_BEHIND
        return is_new_way and delay <= _PATH_WINDOW

    def gap_before(self, new: Reception) -> Gap | None:
        """Take a PDU that is no repeat, and return what is missing before it, or None.

        A late one fills earlier gaps.
        """
        pdu, gap = new.pdu, None
        latest = self._latest.get(type(pdu))
        if latest:
            ids = (latest.pdu.apdu_id, pdu.apdu_id)
            step = 0 if NO_APDU_ID in ids else (ids[1] - ids[0]) % IDS
            if step != 1 and self._is_late(new, latest, step):
                self._fill_gaps(pdu)
                return None
            if step > 1:
                gap = Gap([(ids[0] + ahead) % IDS for ahead in range(1, step)])
                self.lost += step - 1
        self._latest[type(pdu)] = new
        for report in _rain_reports(pdu):
            last, count = self._counts.get(report.sensor), report.accumulator
            self._counts[report.sensor] = count
            span = 256**report.value_length
            if last is not None and (before_a_fall := self._fallen_from.pop(report.sensor, last)) <= count:
                last = before_a_fall  # if the count had fallen, it is back, so the fall was a stray value
            if last is not None and (rise := (count - last) % span) > len(report.tip_offsets):
                gap = gap or Gap()
                if count < last and rise > span // 2:
                    gap.falls[report.sensor] = self._fallen_from[report.sensor] = last
                else:
                    gap.tips[report.sensor] = rise - len(report.tip_offsets)
        return gap

    @staticmethod
    def _is_late(new: Reception, latest: Reception, step: int) -> bool:
        if new.received - latest.received > LONGEST_DELAY:
            return False
        if new.sent != latest.sent and new.pdu.has_timestamp and latest.pdu.has_timestamp:
            return new.sent < latest.sent
        return new.received < latest.received or step > IDS - _MOST_IDS_BEHIND

    def _fill_gaps(self, late: ApplicationPDU) -> None:
        gaps = list(reversed(self.open_gaps))
        if gap := next((gap for gap in gaps if late.apdu_id in gap.ids), None):
            gap.ids.remove(late.apdu_id)
            self.lost -= 1
        for report in _rain_reports(late):
            if gap := next((gap for gap in gaps if gap.tips.get(report.sensor)), None):
                gap.tips[report.sensor] = max(gap.tips[report.sensor] - len(report.tip_offsets), 0)


def is_same_pdu(one: ApplicationPDU, other: ApplicationPDU) -> bool:
    """Return whether two PDUs are the same except for the timestamp, which a repeater may add."""
    if one.damage or other.damage:
        return False
    bodies = (one.original[one.header_size :], other.original[other.header_size :])
    return type(one) is type(other) and one.apdu_id == other.apdu_id and bodies[0] == bodies[1]


def _rain_reports(pdu: ApplicationPDU) -> list[RainGaugeReport]:
    if pdu.__class__ is not ALERT2SelfReport:
        return []
    return [report for report in pdu.reports if report.__class__ is RainGaugeReport and report.counts_tips]
