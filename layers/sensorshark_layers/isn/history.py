"""All that one end of a link has sent, so that it can be read as it stood at any moment.

A moment counts messages: it is the frame number, shifted to leave room for the messages within a frame.
"""

from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property

from sensorshark_layers.core.memory import Memory, Timeline
from sensorshark_layers.core.message import Endpoint
from sensorshark_layers.isn import stored
from sensorshark_layers.isn.language.model import Model

MESSAGES_IN_A_FRAME = 2**16
_MODELS_KEPT = 8

Path = tuple[str, ...]


def first_moment(frame: int) -> int:
    return frame * MESSAGES_IN_A_FRAME


def last_moment(frame: int) -> int:
    return first_moment(frame + 1) - 1


class History:
    def __init__(self, endpoint: Endpoint, path: Path, saved: stored.Stored, memory: Memory) -> None:
        self.endpoint, self.path = endpoint, path
        self.learnt = 0
        """How many descriptors it has sent that were not known."""
        self.last_number: int | None = None
        self._saved, self._memory = saved, memory
        self._descriptors: dict[int, list[tuple[int, str]]] = {}
        self._changes: list[int] = []
        self._updates: dict[tuple[int, int], Timeline] = {}
        self._models: dict[tuple[int, int], Model] = {}

    @cached_property
    def source(self) -> str:
        return "/".join((str(self.endpoint), *self.path))

    def describe(self, moment: int, number: int, text: str) -> None:
        versions = self._descriptors.get(number)
        if versions is None:
            self._descriptors[number] = [(moment, text)]
            self.learnt += 1
        elif versions[-1][1] != text:
            versions.append((moment, text))
            self._changes.append(moment)
        if "%!" in text:
            self.last_number = number

    def update(self, moment: int, number: int, body: bytes) -> None:
        if (updates := self._updates.get((number, len(body)))) is None:
            updates = self._updates[number, len(body)] = self._memory.timeline(len(body), MESSAGES_IN_A_FRAME)
        updates.add(moment, body)

    @property
    def is_described(self) -> bool:
        """No descriptor is still to come that would change how earlier messages read."""
        return self.last_number is not None and all(number in self._descriptors for number in range(self.last_number))

    def model(self, moment: int) -> Model:
        """A descriptor holds from the start of the capture until it is changed."""
        key = (bisect_right(self._changes, moment), self.learnt)
        if (model := self._models.get(key)) is None:
            seen = {
                number: versions[max(bisect_right(versions, moment, key=lambda version: version[0]) - 1, 0)][1]
                for number, versions in list(self._descriptors.items())
            }
            model = Model({**self._saved_for(seen.get(0)), **seen})
            self._models = {**(self._models if len(self._models) < _MODELS_KEPT else {}), key: model}
        return model

    def _saved_for(self, identification: str | None) -> Mapping[int, str]:
        return stored.match(self._saved, self.source, self.endpoint.address, identification) if self._saved else {}

    def body(self, model: Model, number: int, moment: int) -> bytes | None:
        """A message's latest arguments, whether they came by themselves or in an update of several."""
        found = []
        for (first, size), updates in list(self._updates.items()):
            runs_on = first < number and first in model.messages and size > model.messages[first].layout.size
            if (first == number or runs_on) and (latest := updates.latest(moment)):
                parts = model.split(first, latest[1]) if first in model.messages else []
                found += [(latest[0], part) for message, _, part in parts if message.number == number]
        return max(found)[1] if found else None

    def sent(self, number: int, moment: int) -> bytes | None:
        """The latest body that was sent under this number, as it was."""
        found = (updates.latest(moment) for (first, _), updates in list(self._updates.items()) if first == number)
        return max(filter(None, found), default=(0, None))[1]
