"""One message that is sent several ways: to two hosts, or by a broker to its subscribers."""

from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from sensorshark_layers.core.message import Flow

_MOST_REMEMBERED, _MOST_ALIKE = 4096, 64


class Original(NamedTuple):
    frame: int
    time: int
    flow: Flow
    ways: set[Flow]
    """Those that it has gone."""


class FanOut:
    """Each original goes each way once, so a steady value that goes the same way again is a new measurement."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._originals: dict[Hashable, deque[Original]] = {}

    def original_of(self, content: Hashable, flow: Flow, time: int, at_any_age: bool = False) -> Original | None:
        for original in self._originals.get(content, ()):
            if flow not in original.ways and (at_any_age or abs(time - original.time) <= self._window):
                original.ways.add(flow)
                return original
        return None

    def times_near(self, time: int) -> list[int]:
        """Of the originals that a message at this time may copy."""
        times = (original.time for alike in self._originals.values() for original in alike)
        return sorted(one for one in times if abs(time - one) <= self._window)

    def add(self, flow: Flow, frame: int, time: int, *contents: Hashable) -> None:
        original = Original(frame, time, flow, {flow})
        for content in contents:
            alike = self._originals[content] = self._originals.pop(content, deque(maxlen=_MOST_ALIKE))
            alike.append(original)
        if len(self._originals) > 2 * _MOST_REMEMBERED:
            self._originals = dict(list(self._originals.items())[_MOST_REMEMBERED:])
