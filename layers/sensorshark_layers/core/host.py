"""Talking to a device that says nothing until it is asked, as state machines without I/O."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.page import DevicePage


class Peer(ABC):
    @abstractmethod
    def receive(self, data: bytes, now: float) -> None:
        """A datagram, or any piece of a stream."""

    @abstractmethod
    def due(self, now: float) -> list[bytes]:
        """What to send now. Call it often."""


class Presence(StrEnum):
    SOUGHT = "looking for the device"
    LOADING = "loading"
    ACTIVE = "active"
    INACTIVE = "inactive"


class Outcome(StrEnum):
    """Of a write, the worst first."""

    TIMED_OUT = "timed out"
    REFUSED = "refused"
    CHANGED = "changed"
    SENT = "sent"
    """The parameter is one that gets no reply."""
    ACKNOWLEDGED = "acknowledged"


@dataclass(eq=False)
class Change:
    """A write, ready to be sent."""

    name: str
    data: bytes
    """As it will go on the wire."""
    wanted: str
    """The value that those bytes stand for."""
    outcome: Outcome | None = None
    reported: str | None = None
    """The value that the device answered with."""

    def __str__(self) -> str:
        differs = self.outcome in (Outcome.REFUSED, Outcome.CHANGED)
        return f"{self.name}={self.wanted}: {self.outcome or 'not sent'}" + f"; it is {self.reported}" * differs


class Host(Peer):
    """It sends only requests, and the changes that it is given. What cannot be written raises `ValueError`."""

    presence = Presence.SOUGHT

    @abstractmethod
    def prepare(self, name: str, value: float | str) -> Change: ...

    @abstractmethod
    def write(self, change: Change) -> None:
        """One that was prepared. Its `outcome` is set when it is known."""

    @abstractmethod
    def speaks_to(self, page: DevicePage) -> bool:
        """One link may carry several devices."""


class Checked(NamedTuple):
    """A descriptor, as its author wants to know it."""

    remark: str
    errors: Sequence[tuple[int, str]] = ()
    """Each with its offset in the descriptor."""


class Hosting(NamedTuple):
    host: Callable[[Carrier, float], Host]
    """Given the seconds between polls."""
    device: Callable[[Carrier], Peer]
    """A synthetic one."""
    check: Callable[[Sequence[str]], Iterable[Checked]]
