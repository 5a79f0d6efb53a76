"""Recognising one message that is sent several ways: to two hosts, or by a broker to its subscribers."""

from collections.abc import Hashable
from typing import NamedTuple

from sensorshark_layers.core.message import Flow

_MOST_REMEMBERED, _MOST_ALIKE = 4096, 64


class Original(NamedTuple):
    """The first sighting of a message."""

    frame: int
    time: int
    flow: Flow
    ways: set[Flow]
    """The flows on which this message has been seen."""


class FanOut:
    """A memory of recent messages, which tells a copy on another flow from a new message.

    Each original goes each way once, so a steady value that goes the same way again is a new measurement. A copy must
    come within `window` microseconds.
    """

    def __init__(self, window: int) -> None:
        self._window = window
        self._originals: dict[Hashable, list[Original]] = {}

    def original_of(self, content: Hashable, flow: Flow, time: int, at_any_age: bool = False) -> Original | None:
        """Return the message that this one copies, if any, and record that it has now been seen on this flow."""
        for original in self._originals.get(content, ()):
            if flow not in original.ways and (at_any_age or abs(time - original.time) <= self._window):
                original.ways.add(flow)
                return original
        return None

    def times_near(self, time: int) -> list[int]:
        """Return, in order, the times of the originals that a message at this time may copy."""
        times = (original.time for alike in self._originals.values() for original in alike)
        return sorted(one for one in times if abs(time - one) <= self._window)

    def add(self, flow: Flow, frame: int, time: int, *contents: Hashable) -> None:
        """Remember a new message. A copy may match it by any one of `contents`."""
        original = Original(frame, time, flow, {flow})
        for content in contents:
            alike = self._originals.pop(content, [])
            alike.append(original)
            if len(alike) > _MOST_ALIKE:
                del alike[0]
            self._originals[content] = alike  # it now comes last, and is the last to be forgotten
        if len(self._originals) > 2 * _MOST_REMEMBERED:
            self._originals = dict(list(self._originals.items())[_MOST_REMEMBERED:])
