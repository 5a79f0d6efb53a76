"""The host's side of the handshake. One request is open at a time, since a device may hold only one."""

from collections import deque
from dataclasses import dataclass, field
from itertools import cycle

from sensorshark_layers.core.host import Change, Host, Outcome, Presence
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.page import DevicePage
from sensorshark_layers.isn import framing
from sensorshark_layers.isn.device import ISNDevice
from sensorshark_layers.isn.language.inverse import ISNWriteError
from sensorshark_layers.isn.language.model import MessageModel
from sensorshark_layers.isn.language.syntax import Access, value_arguments
from sensorshark_layers.isn.layers import LAST_MESSAGE, ISNMessage, descriptor_text
from sensorshark_layers.isn.wire import Envelope, Receiver
from sensorshark_layers.isn.writes import judged, same_where_writable

REPLY_SECONDS, TRIES, INACTIVE_SECONDS = 0.7, 4, 5.0
_END = "%!"
_FRAMES = [Envelope.of_frame(kind) for kind in (framing.COMPACT, framing.SHORT, framing.LONG, framing.JUMBO)]


@dataclass(eq=False)
class _Write(Change):
    message: ISNMessage = field(kw_only=True)
    model: MessageModel = field(kw_only=True)
    old: bytes | None = field(kw_only=True)
    takes_any_change: bool = field(kw_only=True)
    gets_a_reply: bool = field(kw_only=True)
    replies: list[bytes] = field(default_factory=list)
    """The latest first."""


@dataclass
class _Request:
    message: ISNMessage
    write: _Write | None = None
    tries: int = 0
    sent_at: float = -REPLY_SECONDS


def _descriptor(number: int) -> ISNMessage:
    return ISNMessage(descriptor=1, number=number)


class ISNHost(Host):
    def __init__(self, carrier: Carrier, pace: float) -> None:
        self._receiver, self._pace = Receiver(carrier), pace
        self._guesses = [Envelope()] * (not carrier.is_stream) + _FRAMES
        self._probes, self._probed_at = cycle(self._guesses), -REPLY_SECONDS
        self._envelope: Envelope | None = None
        """Known once the device has given its message 0."""
        self._open: _Request | None = None
        self._writes: deque[_Write] = deque()
        self._unanswered_since: float | None = None
        self._line_echoes = self._awaits_echo = False
        self._forget()

    def _forget(self) -> None:
        self._device = ISNDevice()
        self._last: int | None = None
        self._round: deque[ISNMessage] = deque()
        self._next_round: float | None = None
        for write in filter(None, (self._open.write if self._open else None, *self._writes)):
            write.outcome = Outcome.TIMED_OUT
        self._open, self._writes = None, deque()

    # Hearing

    def receive(self, data: bytes, now: float) -> None:
        for envelope, message in self._receiver.messages(data, now):
            if not message.body:
                self._line_echoes |= bool(message.descriptor)  # no device asks for one
            elif self._envelope is None:
                self._find(envelope, message)
            elif envelope.path == self._envelope.path and not self._is_echo(message):
                self._unanswered_since = None
                self._take(message)

    def _is_echo(self, message: ISNMessage) -> bool:
        """A two-wire line gives a write back, and that is no acknowledgement."""
        is_echo = bool(self._awaits_echo and self._open and bytes(message) == bytes(self._open.message))
        self._awaits_echo &= not is_echo
        return is_echo

    def _find(self, envelope: Envelope, message: ISNMessage) -> None:
        if message.descriptor and message.number == 0:
            self._envelope, self._unanswered_since, self.presence = envelope, None, Presence.LOADING
            self._take(message)
        elif envelope.path != self._guesses[0].path:
            self._try_first(envelope)

    def _try_first(self, envelope: Envelope) -> None:
        self._guesses = [envelope, *(other for other in self._guesses if other.path != envelope.path)][:8]
        self._probes = cycle(self._guesses)

    def _take(self, message: ISNMessage) -> None:
        if message.descriptor:
            self._take_descriptor(message)
        else:
            self._device.receive(message)
        if not (request := self._open):
            return
        if request.write:
            self._take_reply(request.write, message)
        elif message.replies_to(request.message) and (request.message.number != LAST_MESSAGE or self._last is not None):
            self._open = None

    def _take_descriptor(self, message: ISNMessage) -> None:
        before = self._device.model.descriptors.get(message.number)
        if before == (text := descriptor_text(message.body)):
            return
        if before is not None:
            self._forget()
            self.presence = Presence.LOADING
        self._device.receive(message)
        self._last = message.number if _END in text else self._last

    def _take_reply(self, write: _Write, message: ISNMessage) -> None:
        if not message.descriptor and message.number == write.message.number:
            write.replies.insert(0, message.body)
            outcome = judged(write.model, write.message.body, write.replies, write.old)
            if outcome is Outcome.ACKNOWLEDGED or (outcome is Outcome.CHANGED and write.takes_any_change):
                self._conclude(write, Outcome.ACKNOWLEDGED)

    def _conclude(self, write: _Write, outcome: Outcome) -> None:
        write.reported = self._device.text(write.name) if write.replies else None
        write.outcome, self._open = outcome, None

    # Asking

    def due(self, now: float) -> list[bytes]:
        if self._envelope and self._is_lost(now):
            self._try_first(self._envelope)
            self._forget()
            self._envelope, self.presence = None, Presence.INACTIVE
        if self._envelope is None:
            return self._probe(now)
        if (request := self._open) and now - request.sent_at < REPLY_SECONDS:
            return []
        if request and request.tries >= (1 if request.write and not request.write.gets_a_reply else TRIES):
            self._give_up(request)
        if not (request := self._open or self._next_request(now)):
            return []
        self._open, request.tries, request.sent_at = request, request.tries + 1, now
        self._unanswered_since = now if self._unanswered_since is None else self._unanswered_since
        self._awaits_echo = self._line_echoes and bool(request.write)
        return [self._envelope.around(request.message)]

    def _is_lost(self, now: float) -> bool:
        return (
            bool(self._open) and self._unanswered_since is not None and now - self._unanswered_since > INACTIVE_SECONDS
        )

    def _probe(self, now: float) -> list[bytes]:
        if now - self._probed_at < REPLY_SECONDS:
            return []
        self._probed_at = now
        return [next(self._probes).around(_descriptor(0))]

    def _give_up(self, request: _Request) -> None:
        self._open = None
        if write := request.write:
            outcome = judged(write.model, write.message.body, write.replies, write.old) or Outcome.TIMED_OUT
            self._conclude(write, outcome if write.gets_a_reply else Outcome.SENT)
        elif request.message.number == LAST_MESSAGE:  # its table may lack the closing message
            self._last = max(self._device.model.descriptors, default=0) or None
        elif self._unanswered_since is not None:  # is anyone there?
            self._open = _Request(_descriptor(0))

    def _next_request(self, now: float) -> _Request | None:
        """In the specification's order: message 0, then from the last one down."""
        wanted = (0, LAST_MESSAGE) if self._last is None else (0, *range(self._last, 0, -1))
        if (
            missing := next((number for number in wanted if number not in self._device.model.descriptors), None)
        ) is not None:
            return _Request(_descriptor(missing))
        while self._writes:
            if self._still_holds(write := self._writes.popleft()):
                return _Request(write.message, write)
            write.outcome, write.reported = Outcome.REFUSED, self._device.text(write.name)
        if not self._round and self._next_round is not None:
            self.presence = Presence.ACTIVE
        if not self._round and (self._next_round is None or now >= self._next_round):
            readable = (one.number for one in self._device.model.messages.values() if _is_readable(one))
            self._round = deque([*(ISNMessage(number=number) for number in readable), _descriptor(0)])
            self._next_round = now + self._pace
        return _Request(self._round.popleft()) if self._round else None

    # Writing

    def prepare(self, name: str, value: float | str) -> Change:
        if self.presence is not Presence.ACTIVE or not self._envelope:
            raise ISNWriteError(f"nothing can be written yet: {self.presence}")
        device, message = self._device, self._device.update(name, value)
        parameter = device.model.find(name)
        assert parameter
        after = ISNDevice(device.model.descriptors, device.bodies() | {message.number: message.body})
        return _Write(
            parameter.path,
            self._envelope.around(message),
            after.text(parameter.path),
            message=message,
            model=device.model.messages[message.number],
            old=device.bodies().get(message.number),
            takes_any_change=str(value).startswith("~"),
            gets_a_reply=any(one.access is Access.READ_WRITE for one in value_arguments(parameter.math)),
        )

    def write(self, change: Change) -> None:
        if not isinstance(change, _Write) or change.outcome or not self._still_holds(change):
            raise ISNWriteError(f"the device has changed since {change.name} was chosen, so nothing was sent")
        self._writes.append(change)

    def _still_holds(self, write: _Write) -> bool:
        """A message is written whole, and must not undo what has changed meanwhile."""
        number, now = write.message.number, self._device.bodies().get(write.message.number)
        is_same = now is None or write.old is None or same_where_writable(write.model, now, write.old)
        return self._device.model.messages.get(number) is write.model and is_same

    def speaks_to(self, page: DevicePage) -> bool:
        return not self._envelope or page.path == self._envelope.path


def _is_readable(message: MessageModel) -> bool:
    return any(argument.bits and argument.access is not Access.WRITE_ONLY for argument, _ in message.arguments)
