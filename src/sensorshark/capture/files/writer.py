"""Writing pcapng."""

import struct
from collections.abc import Iterable

from sensorshark.capture.files import pcapng
from sensorshark.capture.records import NO_TIME, Interface

_APPLICATION = 4
_NANOSECONDS = b"\x09"


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _options(options: Iterable[tuple[int, bytes]]) -> bytes:
    packed = b"".join(_padded(struct.pack("<HH", code, len(value)) + value) for code, value in options if value)
    return packed + bytes(4) if packed else b""


def _block(kind: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def _text(text: str) -> bytes:
    return text.encode(errors="backslashreplace")[:0xFFFF]


class PcapngEncoder:
    """Turns frames into the blocks of one little-endian section with nanosecond times."""

    def __init__(self) -> None:
        self._numbers: dict[Interface, int] = {}

    @staticmethod
    def header() -> bytes:
        body = struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + _options([(_APPLICATION, b"Sensorshark")])
        return _block(pcapng.SECTION, body)

    def describe(self, interface: Interface) -> bytes:
        """The interface's block, or nothing if it has been written."""
        if interface in self._numbers:
            return b""
        self._numbers[interface] = len(self._numbers)
        options = [(pcapng.INTERFACE_NAME, _text(interface.name)), (pcapng.TIME_RESOLUTION, _NANOSECONDS)]
        return _block(pcapng.INTERFACE, struct.pack("<HHI", interface.link, 0, 0) + _options(options))

    def frame(
        self, interface: Interface, time: int, data: bytes, length: int | None = None, comments: Iterable[str] = ()
    ) -> bytes:
        described = self.describe(interface)
        number, length = self._numbers[interface], len(data) if length is None else length
        if time == NO_TIME and number == 0 and length == len(data):
            return described + _block(pcapng.SIMPLE_PACKET, struct.pack("<I", length) + _padded(data))
        head = struct.pack("<5I", number, *divmod(max(time, 0), 2**32), len(data), length)
        options = _options((pcapng.COMMENT, _text(comment)) for comment in comments) if comments else b""
        return described + _block(pcapng.ENHANCED_PACKET, head + _padded(data) + options)
