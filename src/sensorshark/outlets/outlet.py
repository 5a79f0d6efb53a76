"""What all outlets have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from types import TracebackType
from typing import BinaryIO, Self

from sensorshark_layers.core.columns import Mask, ReadingTable
from sensorshark_layers.core.wording import plural

OpenFile = Callable[[], AbstractContextManager[BinaryIO]]
"""A function that opens the file which an outlet writes to."""


class Outlet(ABC):
    """A context manager that takes tables of readings, and counts each reading that it leaves out."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._left_out: Counter[str] = Counter()
        """The number of readings that were left out for each reason."""

    def __enter__(self) -> Self:
        self._open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._cleanup.__exit__(kind, error, trace)

    @abstractmethod
    def _open(self) -> None:
        """Open the destination, and leave its closing to `_cleanup`."""

    @abstractmethod
    def send(self, table: ReadingTable) -> None:
        """Pass these readings on at once."""

    def remarks(self) -> Iterator[str]:
        """Yield a line for each thing that was left out or is in doubt. Call it after the outlet has closed."""
        for reason, count in self._left_out.items():
            yield f"left out {plural(count, 'reading')}: {reason}"

    def _keep(self, table: ReadingTable, kept: Mask, reason: str) -> ReadingTable:
        """Return the rows that are `kept`, and count the others under the reason for leaving them out."""
        if kept.all():
            return table
        self._left_out[reason] += int((~kept).sum())
        return table.take(kept)

    def _without_copies(self, table: ReadingTable) -> ReadingTable:
        originals = table.without_copies()
        if copies := len(table) - len(originals):
            self._left_out["copies of earlier ones"] += copies
        return originals


class FileOutlet(Outlet):
    """An outlet that writes lines of text to a file."""

    def __init__(self, open_file: OpenFile) -> None:
        super().__init__()
        self._open_file = open_file

    def _open(self) -> None:
        self._file = self._cleanup.enter_context(self._open_file())

    def _write(self, lines: list[str]) -> None:
        if lines:
            self._file.write("".join(lines).encode())
            self._file.flush()
