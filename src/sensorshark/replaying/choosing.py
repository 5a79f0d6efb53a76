"""Choosing the messages that a replay sends, and counting those that it leaves out."""

from collections import Counter
from collections.abc import Iterator

from sensorshark import limits
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.journal_entries import Routed
from sensorshark.decoding.message import DecodedMessage
from sensorshark.errors import SensorsharkError
from sensorshark.replaying.script import Script
from sensorshark.replaying.targets import Target
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.message import LORAWAN_NETWORK, SERIAL_HOST, Carrier, Flow
from sensorshark_layers.core.replay import Purpose, Replayed
from sensorshark_layers.core.wording import listed, plural

_LARGEST_DATAGRAM = 65_507
_CARRIER_NAMES = {Carrier.UDP: "UDP", Carrier.TCP: "TCP", Carrier.SERIAL: "a serial line"}
_NEEDS_FLAG = {
    Purpose.CONTROL: "requests, commands, writes or their answers, which need --controls",
    Purpose.UNKNOWN: "not readable as telemetry and possibly commands, which need --controls",
}


def _goes_to_a_device(flow: Flow) -> bool:
    """Return whether the carrier itself shows that a message went to a device, whatever it holds."""
    return flow.source == SERIAL_HOST or (flow.carrier is Carrier.LORAWAN and flow.source.address == LORAWAN_NETWORK)


class Chooser:
    """Asks each message's decoder what it is for, and writes those that may go to the target into a script.

    It raises as soon as the messages prove to be more than the target can tell apart.
    """

    def __init__(self, script: Script, target: Target, with_controls: bool) -> None:
        self.controls = 0
        """How many of the chosen messages are controls, or may be."""
        self._script, self._target, self._with_controls = script, target, with_controls
        self._channels: dict[tuple[str, str], int] = {}
        """The channel of each format and sender. The sender is empty for messages that can share a stream."""
        self._commanded: set[frozenset[str]] = set()
        """The two ends of each conversation that has a control which does not name its device."""
        self._left_out: Counter[str] = Counter()
        self._other_frames = 0

    def add(self, batch: Batch, rows: Ints) -> None:
        """Take the messages of these rows of the next batch."""
        candidates = rows[batch.may_have_messages[rows]]
        self._other_frames += len(rows) - len(candidates)
        for row, time in zip(candidates.tolist(), batch.frames.micros[candidates].tolist(), strict=True):
            is_telemetry = False
            for decoded in batch.decoded(row):
                is_telemetry |= self._take(decoded, time or decoded.message.time)
            if not is_telemetry and not _holds_a_part(batch, row):
                self._other_frames += 1

    def _take(self, decoded: DecodedMessage, time: int) -> bool:
        """Add a message to the script or count it as left out. Return False if it only serves its connection."""
        replayed = decoded.route.decoder.replayed(decoded.message, self._target.carrier)
        if replayed.purpose is Purpose.SESSION:
            return False
        if _goes_to_a_device(decoded.message.flow):
            replayed = replayed._replace(purpose=Purpose.CONTROL)
        if cause := self._cause_to_leave_out(decoded, replayed):
            self._left_out[cause] += 1
            return True
        if replayed.purpose is not Purpose.TELEMETRY:
            self._note_control(decoded.message.flow, replayed)
        channel = self._channel(decoded, replayed)
        for payload in replayed.payloads:
            self._script.add(time, channel, payload)
        return True

    def _cause_to_leave_out(self, decoded: DecodedMessage, replayed: Replayed) -> str | None:
        message, found, carrier = decoded.message, decoded.route.format, self._target.carrier
        if message.copy_of:
            return "copies"
        if message.truncation:
            return "cut short in the capture"
        if message.doubt and message.doubt in decoded.problems:
            return "decrypted to noise"
        if replayed.purpose is not Purpose.TELEMETRY and not self._with_controls:
            return _NEEDS_FLAG[replayed.purpose]
        if carrier not in found.carriers:
            return f"{found.name}, which does not travel on {_CARRIER_NAMES[carrier]}"
        if not replayed.payloads:
            return f"{found.name} that cannot be converted for {_CARRIER_NAMES[carrier]}"
        if carrier is Carrier.UDP and max(map(len, replayed.payloads)) > _LARGEST_DATAGRAM:
            return "too long for a datagram"
        return None

    def _note_control(self, flow: Flow, replayed: Replayed) -> None:
        self.controls += 1
        if replayed.names_sender:
            return
        self._commanded.add(frozenset({flow.source.address, flow.destination.address}))
        if len(self._commanded) > 1:
            pairs = sorted(" with ".join(sorted(ends)) for ends in self._commanded)
            raise SensorsharkError(
                f"the controls of two conversations ({'; '.join(pairs)}) would go to one device; choose one with -Y"
            )

    def _channel(self, decoded: DecodedMessage, replayed: Replayed) -> int:
        """Return the number of the socket or connection that a message needs, so that senders stay apart."""
        route, message, target = decoded.route, decoded.message, self._target
        shares_stream = replayed.names_sender or (target.is_one_line and replayed.purpose is not Purpose.TELEMETRY)
        if shares_stream and target.carrier.is_stream:
            sender = ""
        else:
            sender = route.decoder.senders.name(message.flow, message.frame)
        key = (route.format.name, sender)
        if key not in self._channels:
            self._channels[key] = len(self._channels)
            self._refuse_too_many()
        return 0 if target.is_one_line else self._channels[key]

    def _refuse_too_many(self) -> None:
        if len(self._channels) > limits.REPLAYED_SENDERS:
            raise SensorsharkError(f"more than {limits.REPLAYED_SENDERS} senders, which is the limit; choose with -Y")
        if not self._target.is_one_line:
            return
        formats = sorted({name for name, _ in self._channels})
        senders = [sender for _, sender in self._channels if sender]
        if len(formats) > 1 or len(senders) > 1:
            mixed = listed("format", formats) if len(formats) > 1 else listed("sender", senders)
            raise SensorsharkError(f"a receiver could not tell {mixed} apart on one line; choose one with -Y")

    @property
    def channels(self) -> int:
        """How many sockets or connections the script needs."""
        return 1 if self._target.is_one_line else len(self._channels)

    def remarks(self) -> Iterator[str]:
        """Yield a line for each kind of thing that is left out, and for times that cannot be kept."""
        for cause, count in self._left_out.most_common():
            yield f"left out {plural(count, 'message')}: {cause}"
        if self._other_frames:
            yield f"left out {plural(self._other_frames, 'frame')} with no telemetry that is decoded"
        if self._script.clock_jumps:
            yield f"the capture's clock jumps {plural(self._script.clock_jumps, 'time')}; there is no pause at a jump"
        if self._script.undated:
            yield f"the capture has no time for {plural(self._script.undated, 'message')}, sent without a pause"


def _holds_a_part(batch: Batch, row: int) -> bool:
    """Return whether a frame holds the beginning of a message that a later frame completes."""
    entries = batch.journal.get(batch.frames.number_of(row), ())
    return any(isinstance(entry, Routed) and not entry.message for entry in entries)
