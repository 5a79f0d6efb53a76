"""What a format says about a recorded message that is to be sent again."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple


class Purpose(Enum):
    """What a message is for, which decides whether it is safe to send again."""

    TELEMETRY = auto()
    """A device reports something."""
    CONTROL = auto()
    """It asks, commands or writes to a device, or answers a command."""
    UNKNOWN = auto()
    """It cannot be read well enough to rule out that it is a control."""
    SESSION = auto()
    """It serves only the recorded connection, as an envelope or a password does, and is never sent."""


class Replayed(NamedTuple):
    """A recorded message, made ready for the carrier that it will be sent on."""

    purpose: Purpose
    payloads: Sequence[bytes] = ()
    """The datagrams or pieces of a stream to send. There are none if the message cannot be put on that carrier."""
    names_sender: bool = False
    """Whether the bytes say which device they are from, so that several devices can share one stream."""


def with_line_end(line: bytes) -> bytes:
    """Return a line of text as a stream needs it. A log's records and some datagrams have no line end."""
    return line if line.endswith((b"\r", b"\n")) else line + b"\r\n"
