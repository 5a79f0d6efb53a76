"""What is wrong with a message, or worth knowing about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from scapy.packet import Packet


class Severity(IntEnum):
    NOTE = 1
    WARNING = 2
    ERROR = 3

    def __str__(self) -> str:
        return self.name.lower()


class Place(NamedTuple):
    """Bytes within a dissected message: a whole layer, one of its fields, or a range of that field."""

    layer: Packet
    field: str | None = None
    span: tuple[int, int] | None = None


class Loss(NamedTuple):
    """A count of the packets that went missing from one source, for the statistics."""

    source: str
    packets: int


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that is wrong with a message, or worth knowing. Its `code` is the name that filters know it by."""

    severity: Severity
    code: str
    message: str
    place: Place | None = field(default=None, compare=False, repr=False)
    loss: Loss | None = field(default=None, repr=False)
    is_advice: bool = field(default=False, compare=False, repr=False)
    """Whether it says why readings are missing or doubtful, and what would help. An export repeats such advice."""
    is_from_device: bool = field(default=False, compare=False, repr=False)
    """Whether it is a sound message's own report of trouble, and so has cost no readings."""

    def without_place(self) -> Problem:
        """Return the same problem without its place, which would keep the message's layers alive."""
        if self.place is None:
            return self
        return Problem(self.severity, self.code, self.message, None, self.loss, self.is_advice, self.is_from_device)


def note(code: str, message: str, place: Place | None = None, loss: Loss | None = None) -> Problem:
    return Problem(Severity.NOTE, code, message, place, loss)


def warning(code: str, message: str, place: Place | None = None, loss: Loss | None = None) -> Problem:
    return Problem(Severity.WARNING, code, message, place, loss)


def advice(code: str, message: str, place: Place | None = None, severity: Severity = Severity.NOTE) -> Problem:
    """Return a problem that tells the user why readings are missing or doubtful, and what would help."""
    return Problem(severity, code, message, place, is_advice=True)


def error(code: str, message: str, place: Place | None = None) -> Problem:
    return Problem(Severity.ERROR, code, message, place)
