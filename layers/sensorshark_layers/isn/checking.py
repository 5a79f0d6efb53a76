"""A table of descriptors, checked for its author."""

from collections.abc import Iterator, Sequence

from sensorshark_layers.core.host import Checked
from sensorshark_layers.core.wording import plural
from sensorshark_layers.isn.language.model import Model
from sensorshark_layers.isn.layers import LAST_MESSAGE


def check_descriptors(texts: Sequence[str]) -> Iterator[Checked]:
    model = Model(dict(enumerate(texts[: LAST_MESSAGE + 1])))
    for number in range(len(texts)):
        if not (message := model.owner_of(number)):
            cause = (
                f"message numbers end at {LAST_MESSAGE}" if number > LAST_MESSAGE else "there is nothing to continue"
            )
            yield Checked("size unknown", [(0, cause)])
            continue
        is_continued, span = number > message.number, message.part_span(number)
        reach = range(span.start, span.stop + (number == message.next_number - 1))
        errors = [
            (one.position - span.start + is_continued, str(one)) for one in message.errors if one.position in reach
        ]
        size = "size unknown" if message.errors else f"{plural(message.layout.size, 'byte')} of arguments"
        yield Checked(f"continues message {message.number}" if is_continued else size, errors)
