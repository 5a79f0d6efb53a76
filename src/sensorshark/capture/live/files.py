"""The recorder's output: one pcapng file, or a ring of them."""

import os
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

from sensorshark.capture.files.writer import PcapngEncoder
from sensorshark.capture.live.plan import Ring
from sensorshark.capture.live.tap import Captured
from sensorshark.capture.records import Interface
from sensorshark.errors import SensorsharkError, explain


class RecordingFiles:
    def __init__(
        self, path: Path, ring: Ring | None, interfaces: Sequence[Interface], opened: Callable[[Path], None]
    ) -> None:
        self._path, self._ring, self._interfaces, self._opened = path, ring, interfaces, opened
        self._kept: deque[Path] = deque()
        self._number = 0
        self._open_next()

    def add(self, captured: Captured) -> None:
        if self._ring and self._ring.size and self._size + self._waiting >= self._ring.size:
            self._rotate()
        block = self._encoder.frame(*captured)
        self._blocks.append(block)
        self._waiting += len(block)

    def flush(self) -> None:
        self._write()
        if self._ring and self._ring.seconds and time.monotonic() - self._opened_at >= self._ring.seconds:
            self._rotate()

    def _rotate(self) -> None:
        self._write()
        self._file.close()
        self._open_next()

    def _open_next(self) -> None:
        path = self._path
        if self._ring:
            self._number += 1
            path = path.with_stem(f"{path.stem}_{self._number:05}_{time.strftime('%Y%m%d%H%M%S', time.gmtime())}")
            while self._ring.files and len(self._kept) >= self._ring.files:
                with suppress(OSError):  # the user may have moved it away
                    self._kept.popleft().unlink()
        try:
            self._file = path.open("xb" if self._ring else "wb", buffering=0)
        except OSError as error:
            raise SensorsharkError(f"cannot write {path}: {explain(error)}") from error
        self._kept.append(path)
        self._encoder, self._opened_at, self._size, self._waiting = PcapngEncoder(), time.monotonic(), 0, 0
        self._blocks = [self._encoder.header(), *map(self._encoder.describe, self._interfaces)]
        self._write()
        self._opened(path)

    def _write(self) -> None:
        blocks, self._blocks, self._waiting = self._blocks, [], 0
        data, written = memoryview(b"".join(blocks)), 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            whole = max(size for size in accumulate(map(len, blocks), initial=0) if size <= written)
            with suppress(OSError):
                os.ftruncate(self._file.fileno(), self._size + whole)
            raise SensorsharkError(
                f"cannot write {self._kept[-1]}: {explain(error)}; what was captured is kept"
            ) from error
        self._size += written
