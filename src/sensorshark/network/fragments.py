"""Putting IPv4 and IPv6 fragments together."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from sensorshark import limits
from sensorshark.capture.records import NANOS
from sensorshark_layers.core.memory import FrameTable, drop_before
from sensorshark_layers.core.problem import Problem, warning

_LARGEST_DATAGRAM = 65_535


@dataclass(slots=True)
class _Unfinished:
    started: int
    last_frame: int = 0
    pieces: dict[int, bytes] = field(default_factory=dict)
    held: int = 0
    size: int | None = None

    def whole(self) -> bytes | None:
        if self.size is None or self.held < self.size:
            return None
        data = bytearray()
        for offset, piece in sorted(self.pieces.items()):
            if offset > len(data):
                return None
            data += piece[len(data) - offset :]
        return bytes(data[: self.size]) if len(data) >= self.size else None


class Defragmenter:
    def __init__(self) -> None:
        self.abandoned: dict[int, Problem] = {}
        """By the frame of its last fragment, each datagram that never became whole."""
        self.earlier = FrameTable(1)
        """For a fragment's frame and depth in tunnels, the frame of the one before it."""
        self._unfinished: dict[Hashable, _Unfinished] = {}
        self._completed: dict[Hashable, _Unfinished] = {}

    @property
    def undecided_from(self) -> int | None:
        return min((datagram.last_frame for datagram in list(self._unfinished.values())), default=None)

    @property
    def waiting(self) -> list[tuple[Hashable, int]]:
        return [(key, datagram.held) for key, datagram in self._unfinished.items()]

    def add(
        self, key: tuple[Hashable, ...], frame: int, time: int, offset: int, more: bool, piece: bytes
    ) -> bytes | None:
        """Returns the datagram's payload if this fragment completes it. The key begins with its depth."""
        self.expire(time)
        datagram = self._unfinished.get(key)
        if (
            datagram
            and datagram.pieces.get(offset, piece)[: len(piece)] != piece[: len(datagram.pieces.get(offset, piece))]
        ):
            self._abandon(key, "its identification was used again")
            datagram = None
        if datagram is None:
            if len(self._unfinished) == limits.FRAGMENTED_DATAGRAMS:
                cause = f"more than {limits.FRAGMENTED_DATAGRAMS:,} were open at once, which is the limit"
                self._abandon(next(iter(self._unfinished)), cause)
            datagram = self._unfinished[key] = _Unfinished(time)
        if datagram.last_frame:
            self.earlier.set(frame, key[0], datagram.last_frame)
        datagram.last_frame = frame
        if len(piece) > len(earlier := datagram.pieces.get(offset, b"")):
            datagram.pieces[offset] = piece
            datagram.held += len(piece) - len(earlier)
        if not more:
            datagram.size = offset + len(piece)
        if offset + len(piece) > _LARGEST_DATAGRAM or datagram.held > 2 * _LARGEST_DATAGRAM:
            self._abandon(key, "its fragments exceed the largest size of a datagram")
            return None
        if (whole := datagram.whole()) is not None:
            self._completed[key] = self._unfinished.pop(key)
            if len(self._completed) > 64:
                del self._completed[next(iter(self._completed))]
        return whole

    def expire(self, now: int) -> None:
        while self._unfinished:
            key, oldest = next(iter(self._unfinished.items()))
            if now - oldest.started <= limits.FRAGMENT_SECONDS * NANOS:
                return
            self._abandon(key, "fragments are missing")

    def forget_before(self, frame: int) -> None:
        drop_before(frame, self.abandoned)
        self.earlier.forget_before(frame)

    def finish(self) -> None:
        for key in list(self._unfinished):
            self._abandon(key, "fragments are missing")

    def _abandon(self, key: Hashable, cause: str) -> None:
        datagram, completed = self._unfinished.pop(key), self._completed.get(key)
        if completed and datagram.pieces.items() <= completed.pieces.items():
            return  # stray copies of fragments that were used
        self.abandoned[datagram.last_frame] = warning("ip.fragments", f"An IP datagram is incomplete: {cause}")
