"""Noting the values that formulas hold between files, so that two passes can be shown to derive a file alike."""

from collections import defaultdict
from collections.abc import Collection

from sensorshark.archive.checkpoints import Digests, digest
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.formulas import Device
from sensorshark.series.deriving.cursor import Deriving

_CLOCK = "the formulas' clock"


class HeldValues:
    """Watches a cursor, and takes digests of what its formulas remember before each file."""

    def __init__(self, cursor: Deriving) -> None:
        self._cursor = cursor
        cursor.before_deriving = self._note
        self._before: dict[int, dict[object, str]] = {}
        """What was remembered before the first frame of each file."""
        self._devices: defaultdict[int, set[Device]] = defaultdict(set)
        """By the first frame of each file, the devices whose formulas have readings in it."""
        self._file_start = 0

    def _note(self, frames: FrameRange, devices: Collection[Device]) -> None:
        if not self._file_start or frames.first in frames.capture.file_starts:
            self._file_start, self._before[frames.first] = frames.first, self._now()
        self._devices[self._file_start].update(devices)

    def _now(self) -> dict[object, str]:
        clock, of_devices = self._cursor.remembered()
        return {_CLOCK: digest(clock), **{device: digest(held) for device, held in of_devices.items() if held}}

    def around(self, first: int, last: int) -> tuple[Digests, Digests]:
        """Return what bears on the file with these frames, as it was before the file and after it."""
        if first > last:
            return {}, {}
        keys = [_CLOCK, *self._devices[first]]
        before, after = self._before[first], self._before.get(last + 1) or self._now()
        return {digest(key): before.get(key) for key in keys}, {digest(key): after.get(key) for key in keys}
