"""Matching requests with their responses."""

from collections.abc import Hashable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.problem import Place
from sensorshark_layers.core.times import SECOND


class Sighting(NamedTuple):
    """The frame and the time at which a request or a response was seen."""

    frame: int
    time: int


class Silence(Enum):
    """Why a request has no response."""

    TIMED_OUT = auto()
    REPLACED = auto()
    CAPTURE_ENDED = auto()


def link_fields(prefix: str) -> dict[str, str]:
    """Return the entries of `Format.computed` for the rows that `Pairing.links` yields."""
    return {
        f"{prefix}.request_in": "The frame of the request",
        f"{prefix}.response_in": "The frame of the response",
        f"{prefix}.response_time": "Seconds from the request to this response",
    }


def link_field_types(prefix: str) -> dict[str, type]:
    """Return the entries of `Format.field_types` for the same rows."""
    return {f"{prefix}.request_in": int, f"{prefix}.response_in": int, f"{prefix}.response_time": float}


class Pairing:
    """Matches requests with responses as a `State` follows them, and answers the decoder's questions later.

    A key names what was asked, and of whom. One response answers every open request with its key. The timeout is in
    microseconds.
    """

    def __init__(self, timeout: int, memory: Memory) -> None:
        self._memory = memory
        self._timeout = timeout
        self._open: dict[Hashable, list[Sighting]] = {}
        """The open requests of each key. The key that was asked last comes last."""
        self._responses = memory.table(2)
        self._requests = memory.table(2)
        self._silences = memory.table(1)

    @property
    def undecided_from(self) -> int | None:
        """The frame of the oldest open request, or None if there is none."""
        return min((asked[0].frame for asked in self._open.values()), default=None)

    @property
    def is_waiting(self) -> bool:
        """Whether any request is open."""
        return bool(self._open)

    def is_open(self, key: Hashable) -> bool:
        return key in self._open

    def ask(self, key: Hashable, request: Sighting) -> Sighting | None:
        """Record a request, and return the open request that it repeats, if any."""
        self._expire_for(key, request.time)
        asked = self._open[key] = self._open.pop(key, [])
        asked.append(request)
        return asked[-2] if len(asked) > 1 else None

    def answer(self, key: Hashable, response: Sighting) -> Sighting | None:
        """Record a response, and return the latest request that it answers, if any."""
        self._expire_for(key, response.time)
        if key not in self._open:
            return None
        request = self._open[key][-1]
        self._requests.set(response.frame, key, *request)
        self._close(key, response)
        return request

    def _expire_for(self, key: Hashable, now: int) -> None:
        """Time out old requests, and this key's even if one with a wrong timestamp stands before it."""
        self.expire(now)
        asked = self._open.get(key)
        if asked and now - asked[-1].time > self._timeout:
            self._close(key, Silence.TIMED_OUT)

    def expire(self, now: float) -> None:
        """Time out each key whose latest request is too old."""
        while self._open:
            key, asked = next(iter(self._open.items()))
            if now - asked[-1].time <= self._timeout:
                return
            self._close(key, Silence.TIMED_OUT)

    def abandon(self, key: Hashable) -> None:
        """Close the open requests with this key, because another has replaced them."""
        if key in self._open:
            self._close(key, Silence.REPLACED)

    def finish(self) -> None:
        """Close all open requests, because the capture has ended."""
        for key in list(self._open):
            self._close(key, Silence.CAPTURE_ENDED)

    def _close(self, key: Hashable, response: Sighting | Silence) -> None:
        for request in self._open.pop(key):
            if isinstance(response, Silence):
                self._silences.set(request.frame, key, response.value)
            else:
                self._responses.set(request.frame, key, *response)
        self._memory.revise()

    def response_to(self, key: Hashable, frame: int) -> Sighting | None:
        """Return the response to the request in this frame, if one has come."""
        return Sighting(*found) if (found := self._responses.get(frame, key)) else None

    def request_of(self, key: Hashable, frame: int) -> Sighting | None:
        """Return the request that the response in this frame answers, if any."""
        return Sighting(*found) if (found := self._requests.get(frame, key)) else None

    def silence_after(self, key: Hashable, frame: int) -> Silence | None:
        """Return why the request in this frame got no response, or None if it got one or still may."""
        found = self._silences.get(frame, key)
        return Silence(*found) if found and not self.response_to(key, frame) else None

    def links(self, prefix: str, key: Hashable, seen: Sighting, is_response: bool, place: Place) -> Iterator[Computed]:
        """Yield the rows of the field tree that lead from a request to its response, or back."""
        if is_response:
            if request := self.request_of(key, seen.frame):
                frame = request.frame
                seconds = (seen.time - request.time) / SECOND
                yield Computed(f"{prefix}.request_in", "Request in frame", frame, place=place, link=frame)
                yield Computed(f"{prefix}.response_time", "Response time", seconds, f"{seconds:.6f} s", place)
        elif response := self.response_to(key, seen.frame):
            frame = response.frame
            yield Computed(f"{prefix}.response_in", "Response in frame", frame, place=place, link=frame)
