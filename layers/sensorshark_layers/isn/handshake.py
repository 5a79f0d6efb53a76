"""Requests paired with replies, and writes with what became of them."""

from collections.abc import Iterator
from enum import Enum, auto

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.pairing import Pairing, Sighting, Silence
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.isn.history import first_moment, last_moment
from sensorshark_layers.isn.language.model import MessageModel
from sensorshark_layers.isn.language.syntax import Access
from sensorshark_layers.isn.layers import LAST_MESSAGE, ISNMessage
from sensorshark_layers.isn.link import Link

TIMEOUT = 3 * SECOND
"""The longest retry interval that the vendor suggests."""


class _Asked(Enum):
    ARGUMENTS = auto()
    DESCRIPTOR = auto()
    WRITE = auto()


_Key = tuple[Link, _Asked, int]


def _asked(message: ISNMessage) -> _Asked:
    return _Asked.DESCRIPTOR if message.descriptor else _Asked.WRITE if message.body else _Asked.ARGUMENTS


def _answerable(link: Link, is_descriptor: int, number: int, body: bytes) -> list[_Key]:
    if is_descriptor:
        # A request past the end of the table is answered with the last message.
        numbers = range(number, LAST_MESSAGE + 1) if b"%!" in body else {number, LAST_MESSAGE}
        return [(link.back, _Asked.DESCRIPTOR, asked) for asked in numbers]
    return [(link.back, _Asked.WRITE, number), *((link.back, _Asked.ARGUMENTS, one) for one in {number, LAST_MESSAGE})]


class Handshake:
    def __init__(self, memory: Memory) -> None:
        self.pairing = Pairing(TIMEOUT, memory)
        self._written: dict[_Key, bytes] = {}
        self._repeats = memory.table(1)
        """For a request, the frame of the one that it repeats."""
        self._answered = memory.table(1)
        """For a reply's frame and what was asked, the reply's number."""
        self._not_requests = memory.table(0)

    def follow(self, link: Link, is_descriptor: int, number: int, body: bytes, seen: Sighting) -> None:
        if body and self.pairing.is_waiting and (answered := self._answer(link, is_descriptor, number, body, seen)):
            for key in answered:
                self._answered.set(seen.frame, key, number)
        elif body and not is_descriptor and not link.from_device:
            key = (link, _Asked.WRITE, number)
            if self._written.get(key) != body:
                self.pairing.abandon(key)
            self._written[key] = body
            self._ask(key, seen)
        elif not body and not is_descriptor and number in link.just_described:
            self._not_requests.set(seen.frame, (link, number))  # how a device says that there are no arguments
        elif not body:
            self._ask((link, _Asked.DESCRIPTOR if is_descriptor else _Asked.ARGUMENTS, number), seen)
        (link.just_described.add if body and is_descriptor else link.just_described.discard)(number)

    def _ask(self, key: _Key, seen: Sighting) -> None:
        if earlier := self.pairing.ask(key, seen):
            self._repeats.set(seen.frame, key, earlier.frame)

    def _answer(self, link: Link, is_descriptor: int, number: int, body: bytes, seen: Sighting) -> list[_Key]:
        keys = _answerable(link, is_descriptor, number, body)
        return [key for key in keys if self.pairing.is_open(key) and self.pairing.answer(key, seen)]

    def _answered_by(self, link: Link, message: ISNMessage, frame: int) -> list[_Key]:
        keys = _answerable(link, message.descriptor, message.number, message.body) if message.body else []
        return [key for key in keys if self._answered.get(frame, key) == (message.number,)]

    def says_no_arguments(self, link: Link, message: ISNMessage, frame: int) -> bool:
        return not message.descriptor and self._not_requests.get(frame, (link, message.number)) is not None

    def is_reply(self, link: Link, message: ISNMessage, frame: int) -> bool:
        return bool(self._answered_by(link, message, frame))

    def links(self, link: Link, message: ISNMessage, seen: Sighting, model: MessageModel | None) -> Iterator[Computed]:
        for key in self._answered_by(link, message, seen.frame):
            yield from self.pairing.links("isn", key, seen, True, message.at())
        key = (link, _asked(message), message.number)
        yield from self.pairing.links("isn", key, seen, False, message.at())
        if outcome := self._write_outcome(key, message, seen.frame, model):
            yield Computed("isn.write", "Write", outcome, place=message.at())

    def problems(self, link: Link, message: ISNMessage, frame: int, model: MessageModel | None) -> Iterator[Problem]:
        key = (link, _asked(message), message.number)
        is_write, place = key[1] is _Asked.WRITE, message.at()
        what = f"The {'write to' if is_write else 'request for'} message {message.number}"
        if earlier := self._repeats.get(frame, key):
            yield note("isn.retry", f"{what} repeats frame {earlier[0]}", place)
        outcome, silence = self._write_outcome(key, message, frame, model), self.pairing.silence_after(key, frame)
        if outcome == "refused":
            yield warning("isn.refused", f"{what} was answered with the old value", place)
        elif outcome == "changed":
            yield note("isn.changed", f"{what} was answered with another value than the one written", place)
        elif silence and _expects_reply(key, model):
            if is_write and silence is Silence.TIMED_OUT:
                yield warning("isn.timeout", f"{what} was not acknowledged within {TIMEOUT // SECOND} s", place)
            else:
                yield note("isn.unanswered", f"{what} has no reply in the capture", place)

    def _write_outcome(self, key: _Key, message: ISNMessage, frame: int, model: MessageModel | None) -> str | None:
        link, asked, number = key
        if asked is not _Asked.WRITE or not (response := self.pairing.response_to(key, frame)):
            return None
        before, after = (
            link.receiver.sent(number, moment) for moment in (first_moment(frame), last_moment(response.frame))
        )
        if _same_where_writable(model, after, message.body):
            return "acknowledged"
        return "refused" if _same_where_writable(model, after, before) else "changed"


def _expects_reply(key: _Key, model: MessageModel | None) -> bool:
    _, asked, number = key
    if asked is _Asked.DESCRIPTOR:
        return True
    if model is None or model.errors:
        return number != LAST_MESSAGE
    return any(argument.access is not Access.WRITE_ONLY for argument, _ in model.arguments)


def _same_where_writable(model: MessageModel | None, one: bytes | None, other: bytes | None) -> bool:
    """Read-only arguments take up their bytes in a write too, and may well differ in the reply."""
    if one is None or other is None or model is None:
        return one == other
    slots = [slot for slot in model.layout_for(one).slots if slot.argument.access is Access.READ_WRITE]
    return all(repr(slot.read(one)) == repr(slot.read(other)) for slot in slots) if slots else one == other
