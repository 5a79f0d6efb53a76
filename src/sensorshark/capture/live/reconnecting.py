"""A source that is opened again whenever it is lost."""

import threading
import time
from collections.abc import Callable, Iterator
from queue import Empty, SimpleQueue

from sensorshark.capture.live.tap import Burst, Tap, TapClosedError, UnreachableError
from sensorshark.capture.records import GAP, RESUMED, Interface
from sensorshark.errors import SensorsharkError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_STEADY_SECONDS = 10
"""A connection that ends sooner does not start the back-off afresh."""


class ReconnectingTap(Tap):
    """A bad address still raises. Tries run on a thread, so that other taps are read meanwhile."""

    def __init__(self, open_tap: Callable[[], Tap], interface: Interface) -> None:
        self.interface, self._open_tap = interface, open_tap
        self._opened: SimpleQueue[Tap] = SimpleQueue()
        self._pause, self._since = _FIRST_PAUSE, time.monotonic()
        self._tap: Tap | None = None
        self._remarks: list[Burst] = []
        try:
            self._tap = open_tap()
        except UnreachableError as error:
            self._lose(self, error)

    @property
    def selectable(self) -> object:  # type: ignore[override]
        return self._tap and self._tap.selectable

    def read(self) -> Iterator[Burst]:
        try:
            if self._tap is None:
                self._tap, away, self._since = (
                    self._opened.get_nowait(),
                    time.monotonic() - self._since,
                    time.monotonic(),
                )
                self._remarks.append(self._tap.remark(f"{RESUMED}{self.interface.name} is back after {away:,.1f} s"))
            yield from self._take_remarks()
            yield from self._tap.read()
        except Empty:
            pass
        except (TapClosedError, SensorsharkError) as error:
            self._lose(self._tap or self, error)
        yield from self._take_remarks()

    def send(self, data: bytes) -> Iterator[Burst]:
        yield from self._tap.send(data) if self._tap else ()

    def _take_remarks(self) -> list[Burst]:
        remarks, self._remarks = self._remarks, []
        return remarks

    def _lose(self, tap: Tap, cause: Exception) -> None:
        self._remarks.append(tap.remark(f"{GAP}{cause}", ends=True))
        tap.close()
        if time.monotonic() - self._since > _STEADY_SECONDS:
            self._pause = _FIRST_PAUSE
        self._tap, self._since = None, time.monotonic()
        threading.Thread(target=self._try_for_ever, daemon=True).start()

    def _try_for_ever(self) -> None:
        while True:
            time.sleep(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            try:
                self._opened.put(self._open_tap())
            except SensorsharkError:
                continue
            return
