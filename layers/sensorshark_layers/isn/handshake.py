"""Requests paired with replies, and writes with what became of them."""

import math
from collections import deque
from collections.abc import Iterator
from enum import Enum, auto

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.host import Outcome
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.pairing import Pairing, Sighting, Silence
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.isn.direction import Direction
from sensorshark_layers.isn.history import last_moment
from sensorshark_layers.isn.language.model import MessageModel
from sensorshark_layers.isn.language.syntax import Access
from sensorshark_layers.isn.layers import LAST_MESSAGE, ISNMessage
from sensorshark_layers.isn.writes import messages_in, verdict

TIMEOUT = 3 * SECOND
"""The longest retry interval that the vendor suggests."""
_MOST_RETRIES = 16


class _Asked(Enum):
    ARGUMENTS = auto()
    DESCRIPTOR = auto()
    WRITE = auto()


_Key = tuple[Direction, _Asked, int]
"""A request: the direction that it went in, what it asked for, and the message's number."""


def _asked(message: ISNMessage) -> _Asked:
    if message.descriptor:
        return _Asked.DESCRIPTOR
    return _Asked.WRITE if message.body else _Asked.ARGUMENTS


def _answerable(link: Direction, is_descriptor: int, number: int, body: bytes, frame: int) -> list[_Key]:
    """Return the keys of all the requests that a message with this body could answer."""
    if is_descriptor:
        # A request past the end of the table is answered with the last message.
        numbers = range(number, LAST_MESSAGE + 1) if b"%!" in body else {number, LAST_MESSAGE}
        return [(link.back, _Asked.DESCRIPTOR, asked) for asked in numbers]
    writes = [
        (link.back, _Asked.WRITE, one) for one, _ in messages_in(link.sender.model(last_moment(frame)), number, body)
    ]
    return [*writes, *((link.back, _Asked.ARGUMENTS, one) for one in {number, LAST_MESSAGE})]


class Handshake:
    """Pairs requests and writes with their replies as messages are followed, and tells the decoder later."""

    def __init__(self, memory: Memory) -> None:
        self.pairing = Pairing(TIMEOUT, memory)
        self._written: dict[_Key, bytes] = {}
        self._latest_writes: dict[_Key, deque[Sighting]] = {}
        self._repeats = memory.table(1)
        """For each request that is a retry, the frame of the request that it repeats."""
        self._answered = memory.table(1)
        """The message number of each reply, by the reply's frame and the request's key."""
        self._not_requests = memory.table(0)
        """The empty messages by which a device says that it has no arguments. They look like requests."""
        self._open_writes: deque[tuple[_Key, Sighting]] = deque()
        self._last_frames = memory.table(1)
        """For each write, the last frame that may answer it."""
        self._memory, self._frame = memory, 0

    @property
    def undecided_from(self) -> int | None:
        """The frame of the oldest request or write whose outcome may still change, or None."""
        frames = (self.pairing.undecided_from, self._open_writes[0][1].frame if self._open_writes else None)
        return min(filter(None, frames), default=None)

    def expire(self, now: float) -> None:
        """Close the requests and writes that are older than the timeout."""
        self.pairing.expire(now)
        while self._open_writes and now - self._open_writes[0][1].time > TIMEOUT:
            self._close(*self._open_writes.popleft())

    def finish(self) -> None:
        self.pairing.finish()
        self.expire(math.inf)

    def _close(self, key: _Key, write: Sighting) -> None:
        if not self._last_frames.get(write.frame, key):
            self._last_frames.set(write.frame, key, self._frame)
            self._memory.revise()

    def follow(self, link: Direction, is_descriptor: int, number: int, body: bytes, message: Message) -> None:
        """Record the next message as a reply, a write or a request. `message` is the one that it came in."""
        self._frame = message.frame
        if body and not (is_descriptor or self._open_writes or self.pairing.is_waiting) and link.from_device:
            link.just_described.discard(number)  # an update that nobody asked for, as most messages are
            return
        seen = Sighting(message.frame, message.time)
        if body and self._open_writes:
            self._memory.revise()
        if body and self.pairing.is_waiting and (answered := self._answer(link, is_descriptor, number, body, seen)):
            for key in answered:
                self._answered.set(seen.frame, key, number)
        elif body and not is_descriptor and not link.from_device:
            key = (link, _Asked.WRITE, number)
            if self._written.get(key) != body:
                self.pairing.abandon(key)
                for write in self._latest_writes.pop(key, ()):
                    self._close(key, write)
            self._written[key] = body
            self._latest_writes.setdefault(key, deque(maxlen=_MOST_RETRIES)).append(seen)
            self._open_writes.append((key, seen))
            self._ask(key, seen)
        elif not body and not is_descriptor and number in link.just_described:
            self._not_requests.set(seen.frame, (link, number))  # how a device says that there are no arguments
        elif not body:
            self._ask((link, _Asked.DESCRIPTOR if is_descriptor else _Asked.ARGUMENTS, number), seen)
        if body and is_descriptor:
            link.just_described.add(number)
        else:
            link.just_described.discard(number)

    def _ask(self, key: _Key, seen: Sighting) -> None:
        if earlier := self.pairing.ask(key, seen):
            self._repeats.set(seen.frame, key, earlier.frame)

    def _answer(self, link: Direction, is_descriptor: int, number: int, body: bytes, seen: Sighting) -> list[_Key]:
        keys = _answerable(link, is_descriptor, number, body, seen.frame)
        return [key for key in keys if self.pairing.is_open(key) and self.pairing.answer(key, seen)]

    def _answered_by(self, link: Direction, message: ISNMessage, frame: int) -> list[_Key]:
        keys = _answerable(link, message.descriptor, message.number, message.body, frame) if message.body else []
        return [key for key in keys if self._answered.get(frame, key) == (message.number,)]

    def says_no_arguments(self, link: Direction, message: ISNMessage, frame: int) -> bool:
        """Return whether an empty message follows its descriptor, and so means "no arguments", not a request."""
        return not message.descriptor and self._not_requests.get(frame, (link, message.number)) is not None

    def is_reply(self, link: Direction, message: ISNMessage, frame: int) -> bool:
        return bool(self._answered_by(link, message, frame))

    def links(self, link: Direction, message: ISNMessage, seen: Sighting) -> Iterator[Computed]:
        """Yield the tree rows that lead from a request to its reply and back, and the outcome of a write."""
        for key in self._answered_by(link, message, seen.frame):
            yield from self.pairing.links("isn", key, seen, True, message.at())
        key = (link, _asked(message), message.number)
        yield from self.pairing.links("isn", key, seen, False, message.at())
        if outcome := self._write_outcome(key, message, seen.frame):
            yield Computed("isn.write", "Write", str(outcome), place=message.at())

    def problems(
        self, link: Direction, message: ISNMessage, frame: int, model: MessageModel | None
    ) -> Iterator[Problem]:
        """Yield the problems of a request or a write: that it is a retry, had no effect, or got no answer."""
        key = (link, _asked(message), message.number)
        is_write, place = key[1] is _Asked.WRITE, message.at()
        what = f"The {'write to' if is_write else 'request for'} message {message.number}"
        if earlier := self._repeats.get(frame, key):
            yield note("isn.retry", f"{what} repeats frame {earlier[0]}", place)
        outcome, silence = self._write_outcome(key, message, frame), self.pairing.silence_after(key, frame)
        if is_write and model and model.arguments and not _has(model, Access.READ_WRITE, Access.WRITE_ONLY):
            yield note("isn.read_only", f"{what} can have no effect: all its arguments are read-only", place)
        elif outcome is Outcome.REFUSED:
            yield warning("isn.refused", f"{what} was answered with the old value", place)
        elif outcome is Outcome.CHANGED:
            yield note("isn.changed", f"{what} was answered with another value than the one written", place)
        elif silence and not outcome and _expects_reply(key, model):
            if is_write and silence is Silence.TIMED_OUT:
                yield warning("isn.timeout", f"{what} was not acknowledged within {TIMEOUT // SECOND} s", place)
            else:
                yield note("isn.unanswered", f"{what} has no reply in the capture", place)

    def outcome(self, link: Direction, message: ISNMessage, frame: int) -> str:
        """Return what became of a write, in words for the list of events."""
        verdict = self._write_outcome((link, _Asked.WRITE, message.number), message, frame)
        if verdict is Outcome.REFUSED:
            return f"{verdict}; the protocol carries no reason"
        return verdict or "no reply"

    def _write_outcome(self, key: _Key, message: ISNMessage, frame: int) -> Outcome | None:
        link, asked, number = key
        if asked is not _Asked.WRITE or not (self.pairing.response_to(key, frame) or self._last_frames.get(frame, key)):
            return None
        (last_frame,) = self._last_frames.get(frame, key) or (self._frame,)
        return verdict(link.receiver, number, message.body, frame, last_frame)


def _expects_reply(key: _Key, model: MessageModel | None) -> bool:
    _, asked, number = key
    if asked is _Asked.DESCRIPTOR:
        return True
    if model is None or model.errors:
        return number != LAST_MESSAGE
    return _has(model, Access.READ_WRITE, Access.READ_ONLY)


def _has(model: MessageModel, *accesses: Access) -> bool:
    return any(argument.access in accesses for argument, _ in model.arguments)
