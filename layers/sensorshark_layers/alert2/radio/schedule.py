"""Noting when each transmitter is heard. A transmission counts once, however many lines and copies tell of it."""

from collections import defaultdict, deque

from sensorshark_layers.alert2.application import ALERT2SelfReport, ApplicationPDU
from sensorshark_layers.alert2.mant import FIXED_SIZE
from sensorshark_layers.alert2.radio.places import Placing, Sent
from sensorshark_layers.alert2.radio.survey import Survey
from sensorshark_layers.alert2.radio.transmissions import Transmission, air_time
from sensorshark_layers.alert2.reports import StatusReport
from sensorshark_layers.alert2.station import REPEAT_WINDOW, is_same_pdu
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.times import SECOND

TRANSMISSIONS_KEPT = 1024
_MOST_PDUS = 1023 // FIXED_SIZE
"""No more fit into an AirLink frame."""


class Schedule:
    """Follows the transmissions that one receiver hears, in a frame of the given length."""

    def __init__(self, frame: int) -> None:
        self._frame = frame
        self._sent: defaultdict[int, deque[Sent]] = defaultdict(lambda: deque(maxlen=TRANSMISSIONS_KEPT))
        self._previous = Transmission([], 0)
        self._pathless: dict[int, Transmission] = {}
        """The latest transmission of each source whose PDUs do not say whether a repeater sent them."""
        self._bundled: set[int] = set()
        """The sources without a path that came in one transmission with others, and so through a repeater."""
        self._has_fractions = False
        self._placings: dict[int, Placing] = {}
        """The places of the transmitters that have not been heard since the last survey."""

    def add(self, message: Message, transmission: Transmission, is_mode_0: bool) -> None:
        if not (transmission.time and transmission.headers) or transmission.has_failed or transmission.is_receivers_own:
            return
        self._has_fractions |= transmission.time % SECOND != 0
        previous = self._previous
        # The N lines of one transmission share their time, with each other and with its P line.
        if transmission.time == previous.time and (self._has_fractions or transmission.sender == previous.sender):
            if not _adds_to(previous, transmission):
                return
            if previous.sender is not None:
                self._sent[previous.sender].pop()
                self._placings.pop(previous.sender, None)
            headers, size = [*previous.headers, *transmission.headers], previous.size + transmission.size
            transmission = previous._replace(headers=headers, size=size)
        elif _may_be_receivers_status(transmission) or self._is_repeat(transmission):
            return
        self._previous, sender = transmission, transmission.sender
        self._bundled.update(one.source for one in transmission.headers if not one.add_path and one.source != sender)
        if sender is not None:
            on_air = air_time(transmission.size, is_mode_0)
            self._sent[sender].append(Sent(transmission.time, on_air, message.time, message.frame))
            self._placings.pop(sender, None)

    def _is_repeat(self, transmission: Transmission) -> bool:
        """Return whether a transmission without a path repeats the last from its source, or else remember it."""
        if transmission.has_path or (source := transmission.sender) is None:
            return False
        earlier = self._pathless.get(source)
        if earlier and abs(transmission.time - earlier.time) <= REPEAT_WINDOW:
            one, other = earlier.pdu, transmission.pdu
            if isinstance(one, ApplicationPDU) and isinstance(other, ApplicationPDU) and is_same_pdu(one, other):
                return True
        self._pathless[source] = transmission
        return False

    def survey(self) -> Survey:
        """Return the places as they stand."""
        senders = sorted(self._sent.keys() - self._bundled)
        for sender in senders:
            if sender not in self._placings:
                self._placings[sender] = Placing(self._sent[sender], self._frame)
        placings = {sender: self._placings[sender] for sender in senders}
        return Survey(self._frame, placings, set(self._pathless), sorted(self._bundled), self._has_fractions)


def _adds_to(whole: Transmission, part: Transmission) -> bool:
    """Return whether a further line of a transmission has a new PDU. A P line has given them all."""
    is_known = any(header.original == part.headers[0].original for header in whole.headers)
    return not (whole.errors or is_known or len(whole.headers) >= _MOST_PDUS)


def _may_be_receivers_status(transmission: Transmission) -> bool:
    """Return whether this may be the status that a receiver prints of itself, for which it prints no P line."""
    pdu = transmission.pdu
    if transmission.errors or not isinstance(pdu, ALERT2SelfReport) or transmission.headers[0].path:
        return False
    return bool(pdu.reports) and all(isinstance(report, StatusReport) for report in pdu.reports)
