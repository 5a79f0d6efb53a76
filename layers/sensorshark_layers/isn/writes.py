"""What became of a write. An update may cross it on the wire, so every reply within the timeout counts."""

from collections.abc import Iterator, Sequence

from sensorshark_layers.core.host import Outcome
from sensorshark_layers.isn.history import History, first_moment, last_moment
from sensorshark_layers.isn.language.model import MessageModel, Model
from sensorshark_layers.isn.language.syntax import Access

_MOST_REPLIES = 1000


def messages_in(model: Model, number: int, body: bytes) -> list[tuple[int, bytes]]:
    """The number and the bytes of each message that an update or a write sets."""
    if number not in model.messages:
        return [(number, body)]
    return [(message.number, part) for message, _, part in model.split(number, body)]


def verdict(device: History, number: int, body: bytes, frame: int, last_frame: int) -> Outcome | None:
    """From the updates up to `last_frame`. None if there were none."""
    start, end = first_moment(frame), last_moment(last_frame)
    model, found = device.model(start), set()
    for part, written in messages_in(model, number, body):
        replies = list(_replies(device, model, part, start, end))
        found.add(judged(model.messages.get(part), written, replies, device.body(model, part, start)))
    return next((one for one in Outcome if one in found), None)


def judged(message: MessageModel | None, written: bytes, replies: Sequence[bytes], old: bytes | None) -> Outcome | None:
    """The latest reply comes first."""
    if any(same_where_writable(message, reply, written) for reply in replies):
        return Outcome.ACKNOWLEDGED
    if not replies:
        return None
    return Outcome.REFUSED if same_where_writable(message, replies[0], old) else Outcome.CHANGED


def _replies(device: History, model: Model, number: int, start: int, end: int) -> Iterator[bytes]:
    """The latest first."""
    for _ in range(_MOST_REPLIES):
        if not (latest := device.latest(model, number, end)) or latest[0] < start:
            return
        yield latest[1]
        end = latest[0] - 1


def same_where_writable(model: MessageModel | None, one: bytes, other: bytes | None) -> bool:
    """Read-only and write-only arguments take up their bytes too, and may well differ in the reply."""
    if other is None or model is None or not model.arguments:
        return one == other
    slots = [slot for slot in model.layout_for(one).slots if slot.argument.access is Access.READ_WRITE]
    return all(repr(slot.read(one)) == repr(slot.read(other)) for slot in slots)
