"""What a task reads before its own files, to come to the state that one ordered pass would be in."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sensorshark.capture.capture import Capture
from sensorshark.capture.fed import FedCapture
from sensorshark.capture.file_list import FileList
from sensorshark.capture.records import NANOS
from sensorshark.decoding.analysis import open_file
from sensorshark.errors import SensorsharkError
from sensorshark.formats.choices import Choices
from sensorshark_layers.core.columns import Ints

Evidence = Mapping[str, Sequence[int]]
"""By file, the indexes of frames that taught something lasting, such as descriptors."""

_TAIL_SECONDS = 2
"""Longer than any copy of a packet takes."""


class Reach(NamedTuple):
    """How much of what came just before is read."""

    frames: int = 0
    files: int | None = 0
    """Whole ones. With None, all of them."""


REACHES = (Reach(frames=2048), Reach(frames=32_768), Reach(files=1), Reach(files=8), Reach(files=None))


class _Unreadable(FedCapture):
    def __init__(self, name: str, failure: SensorsharkError) -> None:
        super().__init__(name)
        self.source.stop()
        self._halt(failure)


class LeadIn(FileList):
    """The evidence, then an unbroken tail of the files before `first`, then that one and all after it."""

    def __init__(self, inputs: Sequence[str], first: int, evidence: Evidence, reach: Reach, choices: Choices) -> None:
        self._choices = choices
        self._picks: dict[str, Ints] = {}
        self._opened: dict[str, Capture] = {}
        self.tail = 0 if reach.files is None else max(first - reach.files, 0)
        """The input in which the tail begins."""
        self.tail_index = 0
        """And at which of its frames."""
        if reach.frames:
            self._find_tail(inputs, first, reach.frames)
        earlier = [name for name in inputs[: self.tail] if name in evidence]
        self._picks = {name: np.array(evidence[name], np.int64) for name in earlier}
        if self.tail_index:
            tail = np.arange(self.tail_index, len(self._opened[name := inputs[self.tail]]))
            self._picks[name] = np.union1d(
                np.array([at for at in evidence.get(name, ()) if at < tail[0]], np.int64), tail
            )
        self.skipping_files = len(earlier)
        self.frames_of_evidence = sum(map(len, self._picks.values())) - (len(tail) if self.tail_index else 0)
        super().__init__([*earlier, *inputs[self.tail :]], self._open, named=())

    def _find_tail(self, inputs: Sequence[str], first: int, frames: int) -> None:
        self.tail, since = first, None
        while self.tail and not self.tail_index and len(self._opened) < 64:
            self.tail -= 1
            capture = self._open(inputs[self.tail])
            self._opened[inputs[self.tail]] = capture
            while not capture.complete:
                time.sleep(0 if capture.scan() else 0.002)
            if len(times := capture.records[:]["time"]):
                since = times[-1] - _TAIL_SECONDS * NANOS if since is None else since
                is_recent = np.append(times[:-1] > since, True)
                self.tail_index = max(min(len(times) - frames, int(is_recent.argmax())), 0)
                frames = max(frames - len(times), 1)

    def _open(self, name: str) -> Capture:
        """One that cannot be read is an empty one with a failure, which spoils no other."""
        if name in self._opened:
            return self._opened.pop(name)
        limit = int(self._picks[name][-1]) + 1 if name in self._picks else None
        try:
            return open_file(name, limit, choices=self._choices)
        except SensorsharkError as error:
            return _Unreadable(name, error)

    def picks(self, name: str) -> Ints | None:
        return self._picks.get(name)

    def index_in_file(self, name: str, position: int) -> int:
        return int(self._picks[name][position]) if name in self._picks else position
