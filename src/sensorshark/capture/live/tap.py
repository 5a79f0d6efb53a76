"""What the recorder reads frames from."""

import socket
import struct
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress

from sensorshark import limits
from sensorshark.capture.records import NANOS, Interface

LINUX = sys.platform == "linux"
SNAP_LENGTH = 256 * limits.KIB
BURST = 2000
"""Frames read from one tap before the others get a turn."""

_BUFFER_SIZE = 64 * limits.MIB
_SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("@ll")

Captured = tuple[Interface, int, bytes, int]
"""The interface, the time, the bytes, and the length on the wire."""


class TapClosedError(Exception):
    """The other side ended the connection, which is no failure."""


class Tap(ABC):
    interface: Interface
    selectable: object
    """What `select` waits on."""

    @abstractmethod
    def read(self) -> Iterator[Captured]:
        """What is waiting, without blocking."""

    def dropped(self) -> int:
        """By the kernel, so far."""
        return 0


def prepare(receiver: socket.socket) -> None:
    """Ask for a large buffer, to ride out a stall, and for the kernel's timestamps."""
    receiver.setblocking(False)
    for option in (socket.SO_RCVBUF, *([_SO_RCVBUFFORCE] if LINUX else [])):
        with suppress(OSError):  # only the privileged may exceed the system's cap
            receiver.setsockopt(socket.SOL_SOCKET, option, _BUFFER_SIZE)
    if LINUX:
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)


def arrival_time(ancillary: dict[tuple[int, int], bytes]) -> int:
    if stamp := ancillary.get((socket.SOL_SOCKET, SO_TIMESTAMPNS)):
        seconds, nanos = _TIMESPEC.unpack_from(stamp)
        return seconds * NANOS + nanos
    return time.time_ns()
