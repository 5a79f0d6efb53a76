"""Copying chosen frames of a capture to pcapng."""

from collections.abc import Iterable
from typing import BinaryIO

from sensorshark.capture.capture import Capture
from sensorshark.capture.files.writer import PcapngEncoder
from sensorshark.capture.records import Interface, Link

_COOKED_HEADERS = {Link.SLL: (14, 16), Link.SLL2: (0, 20)}
"""Where the protocol stands, and where the payload begins."""
_COOKED_CAN = (b"\x00\x0c", b"\x00\x0d")


class FrameWriter:
    def __init__(self, file: BinaryIO) -> None:
        self.count = 0
        self._file, self._encoder = file, PcapngEncoder()
        file.write(self._encoder.header())

    def copy(self, capture: Capture, start: int, stop: int, rows: Iterable[int]) -> None:
        """`rows` count from `start`."""
        records = capture.records[start:stop]
        buffer, position = capture.read(records)
        blocks = []
        for row in rows:
            offset, time, captured, length, number, options_size = records[row].tolist()
            interface, data = capture.interfaces[number], buffer[offset - position : offset - position + captured]
            comments = capture.comments(start + row) if options_size else ()
            blocks.append(self._encoder.frame(interface, time, _little_endian(interface, data), length, comments))
        self._file.write(b"".join(blocks))
        self.count += len(blocks)

    def finish(self, capture: Capture) -> None:
        """Some readers refuse a file that describes no interface."""
        if not self.count:
            self._file.write(self._encoder.describe(next(iter(capture.interfaces), Interface(Link.ETHERNET))))


def _little_endian(interface: Interface, data: bytes) -> bytes:
    """A cooked CAN identifier follows the file's byte order, and the file being written is little-endian."""
    if interface.byte_order == "<" or interface.link not in _COOKED_HEADERS:
        return data
    protocol_at, at = _COOKED_HEADERS[Link(interface.link)]
    return (
        data[:at] + data[at : at + 4][::-1] + data[at + 4 :]
        if data[protocol_at : protocol_at + 2] in _COOKED_CAN
        else data
    )
