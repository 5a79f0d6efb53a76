"""How well each transmitter is received: its signal, and the symbols and blocks that needed correcting."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from operator import attrgetter
from statistics import median_low
from typing import NamedTuple

from sensorshark_layers.alert2.radio.transmissions import Transmission
from sensorshark_layers.core.inspector import Remark, Site, Tally
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import plural

_JUDGED = 24
"""A transmitter is judged by this many of its latest transmissions."""
_FEWEST_POOR = 3
_WEAK = -107
"""A signal in dBm at or below this is within 10 dB of the sensitivity of the ERT-A2, which reports it."""
_MANY_SYMBOLS, _SHARE_WITH_MANY = 4, 0.25
"""Half of the 8 symbols that can be corrected in a block are many, if this share of transmissions needs that."""
_SHARE_FAILED = 0.05
_BY_FRAME = attrgetter("frame")
_COLUMNS = ("Transmitter", "Heard", "RSSI, dBm", "Lowest", "Noise", "Corrected", "Most in a block", "Failed")


class _Sample(NamedTuple):
    """How one transmission was received."""

    time: int
    frame: int
    rssi: int | None
    corrected: int
    """The most symbols that were corrected in one of its blocks."""
    has_failed: bool


class _Link:
    """The transmissions of one transmitter that one receiver has heard."""

    def __init__(self) -> None:
        self.heard = self.failed = 0
        self.latest: deque[_Sample] = deque(maxlen=_JUDGED)
        self.first_failed: _Sample | None = None
        self._rssi: Counter[int] = Counter()
        self._noise: Counter[int] = Counter()
        self._blocks: Counter[int] = Counter()
        """How many blocks had each number of corrected symbols."""

    def add(self, message: Message, transmission: Transmission, noise: int | None) -> None:
        corrected = [count for count in transmission.errors or () if count >= 0]
        rssi, has_failed = transmission.rssi, transmission.has_failed
        self.latest.append(_Sample(message.time, message.frame, rssi, max(corrected, default=0), has_failed))
        self.heard += 1
        for count in corrected:
            self._blocks[count] += 1
        if has_failed:
            self.failed, self.first_failed = self.failed + 1, self.first_failed or self.latest[-1]
        if rssi is not None:
            self._rssi[rssi] += 1
        if noise is not None:
            self._noise[noise] += 1

    def faults(self) -> list[tuple[str, _Sample]]:
        """Return the words for each way in which the latest transmissions were poor, with the first that shows it."""
        faults, judged = [], len(self.latest)
        weak = [one for one in self.latest if one.rssi is not None and one.rssi <= _WEAK]
        if len(weak) >= max(_FEWEST_POOR, judged / 2):
            usual = median_low(one.rssi for one in self.latest if one.rssi is not None)
            faults.append((f"heard only weakly, at {usual} dBm", weak[0]))
        if len(failed := [one for one in self.latest if one.has_failed]) >= _FEWEST_POOR:
            faults.append((f"blocks failed in {len(failed)} of its last {judged} transmissions", failed[0]))
        strained = [one for one in self.latest if one.corrected >= _MANY_SYMBOLS]
        if len(strained) >= max(_FEWEST_POOR, _SHARE_WITH_MANY * judged):
            most = max(one.corrected for one in strained)
            text = f"up to {most} symbols of a block corrected in {len(strained)} of its last {judged} transmissions"
            faults.append((text, strained[0]))
        return faults

    def figures(self) -> list[str | float]:
        """Return the link's cells for the table. Those that the receiver does not give are empty."""
        signal: list[str | float] = [_median(self._rssi), min(self._rssi, default=""), _median(self._noise)]
        if not (self._blocks or self.failed):
            return [self.heard, *signal, "", "", ""]
        corrected = sum(symbols * blocks for symbols, blocks in self._blocks.items())
        return [self.heard, *signal, corrected, max(self._blocks, default=0), self.failed]


def _median(counts: Counter[int]) -> int | str:
    """Return the lower median of counted values, or "" if there are none."""
    left = counts.total() / 2
    for value, count in sorted(counts.items()):
        if (left := left - count) <= 0:
            return value
    return ""


class Reception:
    """Follows the transmissions for which a receiver gives a signal strength or symbol errors."""

    def __init__(self) -> None:
        self._links: defaultdict[int | None, defaultdict[str, _Link]] = defaultdict(lambda: defaultdict(_Link))
        """By transmitter, which is None where that is not known, and then by receiver."""
        self._receivers_own: set[int | None] = set()
        """The receivers' own addresses. Their signal is that of the legacy stations whose reports they pass on."""

    def add(self, message: Message, transmission: Transmission, noise: int | None) -> None:
        sender = transmission.sender
        self._links[sender][message.flow.source.address].add(message, transmission, noise)
        if transmission.is_receivers_own:
            self._receivers_own.add(sender)

    def remarks(self, is_relayed: Callable[[int], bool]) -> Iterator[Remark]:
        """Yield the transmitters that no receiver hears well and no repeater stands in for, and the other failures."""
        others: list[_Link] = []
        harmless = 0
        for sender, by_receiver in self._links.items():
            links = list(by_receiver.values())
            faults = min((link.faults() for link in links), key=len)
            if sender is not None and is_relayed(sender):
                harmless += sum(link.failed for link in links)
                others += links
            elif sender is None or sender in self._receivers_own or not faults:
                others += links
            else:
                text, first = "; ".join(text for text, _ in faults), min((one for _, one in faults), key=_BY_FRAME)
                yield Remark(Severity.WARNING, str(sender), text, time=first.time or None, frame=first.frame)
        if failed := sum(link.failed for link in others):
            heard = sum(link.heard for links in self._links.values() for link in links.values())
            are_many = failed - harmless >= max(_FEWEST_POOR, _SHARE_FAILED * heard)
            first = min((link.first_failed for link in others if link.first_failed), key=_BY_FRAME)
            text = f"the receiver could not correct {failed:,} of {plural(heard, 'transmission')}"
            severity = Severity.WARNING if are_many else Severity.NOTE
            yield Remark(severity, "", text, time=first.time or None, frame=first.frame)

    def tallies(self, site: Site) -> Iterator[Tally]:
        """Yield a table for each receiver."""
        rows: defaultdict[str, list[list[str | float]]] = defaultdict(list)
        for sender in sorted(self._links, key=lambda sender: (sender is None, sender)):
            for receiver, link in self._links[sender].items():
                rows[receiver].append(["not known" if sender is None else site.label(str(sender)), *link.figures()])
        for receiver in sorted(rows):
            yield Tally(f"Reception at {receiver}" if len(rows) > 1 else "Reception", _COLUMNS, 1, rows[receiver])
