"""A file that is written as its frames come, and is valid after every write."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

from sensorshark.capture.files.locking import lock
from sensorshark.capture.files.naming import refuse_name_for_packets
from sensorshark.errors import SensorsharkError, explain


class GrowingFile:
    """A file that is locked against other writers, and is only ever appended to in whole blocks."""

    def __init__(self, path: Path, shown: Path | None = None, holds_packets: bool = True) -> None:
        """Open and lock the file. `shown` is the name that the user gave, if `path` is only a lock file for it."""
        if holds_packets:
            refuse_name_for_packets(shown or path)
        self.path, self.size = path, 0
        try:
            self._file = path.open("ab", buffering=0)
            try:
                lock(self._file, shown or path)
            except SensorsharkError:
                self._file.close()
                raise
        except OSError as error:
            raise SensorsharkError(f"cannot write {shown or path}: {explain(error)}") from error

    def write(self, blocks: Sequence[bytes]) -> None:
        """Append blocks. If the disk fills, the file is cut back to the last whole one.

        An older file of this name is emptied only by the first call, so a capture that fails to start destroys nothing.
        """
        data, written = memoryview(b"".join(blocks)), 0
        try:
            if not self.size:
                self._file.truncate(0)
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            whole = max(size for size in accumulate(map(len, blocks), initial=0) if size <= written)
            with suppress(OSError):
                self._file.truncate(self.size + whole)
            raise SensorsharkError(f"cannot write {self.path}: {explain(error)}; what was captured is kept") from error
        self.size += written

    def sync(self) -> None:
        """Wait until what has been written is on the disk, where it survives a loss of power."""
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise SensorsharkError(f"cannot write {self.path}: {explain(error)}") from error

    def close(self) -> None:
        self._file.close()
