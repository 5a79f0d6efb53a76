"""What every reader of logs gives."""

import struct
from typing import NamedTuple

from sensorshark.capture.records import Interface

EXTENDED, REMOTE, ERROR = 0x8000_0000, 0x4000_0000, 0x2000_0000
_FD_FRAME = 0x04


class Logged(NamedTuple):
    interface: Interface
    time: int | None
    """In nanoseconds; None keeps that of the frame before."""
    data: bytes
    remark: str = ""


def can_frame(identifier: int, data: bytes, fd_flags: int | None = None, length: int | None = None) -> bytes:
    """As SocketCAN has it. A remote request has a length but no data."""
    flags, size = (0, 8) if fd_flags is None else (fd_flags | _FD_FRAME, 64)
    return struct.pack(">IBB2x", identifier, len(data) if length is None else length, flags) + data.ljust(size, b"\0")
