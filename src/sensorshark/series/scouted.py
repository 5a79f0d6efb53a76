"""A cursor that gives frames out only once a second one has looked far enough ahead."""

from abc import ABC, abstractmethod

from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.decoding.batch import Batch
from sensorshark.network.frame_range import MOST_FRAMES


class ScoutedCursor(Cursor, ABC):
    """A cursor behind another, the *scout*. A subclass takes the scout's batches, and decides frames by them."""

    def __init__(self, analysis: Analysis, scout: Cursor, prompt: bool, first: int) -> None:
        super().__init__(analysis, prompt, first)
        self._scout, self._decided = scout, self.position

    @property
    def available(self) -> int:
        return self._scout.position

    @property
    def decided(self) -> int:
        return self._decided

    def stop_waiting_for(self, frame: int) -> None:
        super().stop_waiting_for(frame)
        self._scout.stop_waiting_for(frame)

    def next_batch(self, most_frames: int = MOST_FRAMES) -> Batch | None:
        self.is_busy = self.position >= self._decided and self._scout_ahead(most_frames)
        return super().next_batch(most_frames)

    @abstractmethod
    def _scout_ahead(self, most_frames: int) -> bool:
        """Take one more batch from the scout and move `_decided` on if it can be. Return whether there was any work."""
