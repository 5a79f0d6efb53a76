"""The supervisor, which stands between the recorder and each source, and decides what a failure costs."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from queue import SimpleQueue

from sensorshark import limits
from sensorshark.capture.live.tap import Burst, Tap, TapClosedError, UnreachableError, describe_error
from sensorshark.capture.records import Interface
from sensorshark.errors import SensorsharkError
from sensorshark.runtime.backoff import Backoff
from sensorshark_layers.core.wording import plural

_log = logging.getLogger(__name__)


class Supervisor(Tap):
    """A tap that opens and reads another, and records each of its failures as a gap. `Tap` lists what they cost.

    It raises only `TapClosedError`, or `SensorsharkError` if the source cannot go on. With `reconnect`, a lost source
    is opened again on a thread, so that other taps are read meanwhile.
    """

    def __init__(self, open_tap: Callable[[], Tap], interface: Interface, reconnect: bool = False) -> None:
        """Open the source. `interface` stands in for the tap's own until that is open."""
        self.interface, self._open_tap, self._reconnect = interface, open_tap, reconnect
        self._reopened: SimpleQueue[Tap | SensorsharkError] = SimpleQueue()
        self._backoff = Backoff()
        self._since = time.monotonic()
        """When the source was last opened or lost."""
        self._dropped: int | None = 0
        self._tap: Tap | None = None
        self._first_gap: Burst | None = None
        try:
            self._tap = self._open()
        except UnreachableError as error:
            if not reconnect:
                raise
            self._first_gap = self.gap(str(error), ends=True)
            self._begin_to_reopen()
        else:
            self.interface, self.latency = self._tap.interface, self._tap.latency

    @property
    def name(self) -> str:
        return self._tap.name if self._tap else super().name

    @property
    def selectable(self) -> object:  # type: ignore[override]
        return self._tap.selectable if self._tap else None

    def read(self) -> Iterator[Burst]:
        if gap := self._first_gap:
            self._first_gap = None
            yield gap
        if self._tap is None and not self._reopened.empty():
            yield self._resume(self._reopened.get())
        if tap := self._tap:
            yield from self._guarded(tap, self._read_past_bad_messages(tap))

    def send(self, data: bytes) -> Iterator[Burst]:
        if tap := self._tap:
            yield from self._guarded(tap, tap.send(data))

    def dropped(self) -> int | None:
        if self._tap:
            try:
                self._dropped = self._tap.dropped()
            except Exception:  # the next read reports a lost source
                _log.debug("%s did not tell its drops", self.interface.name, exc_info=True)
        return self._dropped

    def remark(self, text: str, ends: bool = False) -> Burst:
        return self._tap.remark(text, ends) if self._tap else super().remark(text, ends)

    def close(self) -> None:
        tap, self._tap = self._tap, None
        _close(tap)

    def _open(self) -> Tap:
        """Open the source. An error that the tap did not foresee is taken to be one that may pass."""
        try:
            return self._open_tap()
        except SensorsharkError:
            raise
        except Exception as error:
            _log.debug("%s could not be opened", self.interface.name, exc_info=True)
            raise UnreachableError(f"cannot open {self.interface.name}: {describe_error(error)}") from error

    def _read_past_bad_messages(self, tap: Tap) -> Iterator[Burst]:
        """Yield what the tap holds, and a gap for each run of messages at which it raised an unforeseen error."""
        failures: list[Exception] = []
        for _ in range(limits.FAILED_READS):
            try:
                for burst in tap.read():
                    if failures:
                        yield _gap_for(tap, failures)
                        failures = []
                    yield burst
                break
            except (TapClosedError, SensorsharkError, OSError):
                if failures:
                    yield _gap_for(tap, failures)
                raise
            except Exception as error:
                failures.append(error)
        if len(failures) == limits.FAILED_READS:
            raise failures[-1]
        if failures:
            yield _gap_for(tap, failures)

    def _guarded(self, tap: Tap, bursts: Iterator[Burst]) -> Iterator[Burst]:
        """Yield the bursts. If they end in an error, the source is lost: yield a gap, and then reconnect or raise."""
        try:
            yield from bursts
            return
        except TapClosedError as ending:
            if not self._reconnect:
                raise
            cause = str(ending)
        except SensorsharkError as error:
            cause = str(error)
        except Exception as error:
            _log.debug("%s failed", self.interface.name, exc_info=True)
            cause = f"{self.interface.name} failed: {describe_error(error)}"
        yield tap.gap(cause, ends=True)
        if not self._reconnect:
            raise SensorsharkError(cause)
        self._begin_to_reopen()

    def _begin_to_reopen(self) -> None:
        self._backoff.note_loss(time.monotonic() - self._since)
        lost, self._tap = self._tap, None
        self._since = time.monotonic()
        threading.Thread(target=self._reopen, args=(lost,), daemon=True).start()

    def _reopen(self, lost: Tap | None) -> None:
        """Close the lost tap, and try until there is a new one or an error that will not pass. This is a thread."""
        _close(lost)
        while True:
            time.sleep(self._backoff.take_pause())
            try:
                self._reopened.put(self._open())
            except UnreachableError as error:
                _log.info("%s; trying again in %g s", error, self._backoff.upcoming)
                continue
            except SensorsharkError as error:
                self._reopened.put(error)
            return

    def _resume(self, outcome: Tap | SensorsharkError) -> Burst:
        """Take the tap that was opened again, and return the remark that ends the gap. Raise an error instead."""
        if isinstance(outcome, SensorsharkError):
            raise outcome
        _log.info("reconnected to %s", self.interface.name)
        away = time.monotonic() - self._since
        self._tap, self._since = outcome, time.monotonic()
        return outcome.resumed(away)


def _gap_for(tap: Tap, failures: list[Exception]) -> Burst:
    _log.debug("a message from %s could not be read", tap.interface.name, exc_info=failures[-1])
    lost = plural(len(failures), "message")
    return tap.gap(f"{lost} from {tap.interface.name} could not be read: {describe_error(failures[-1])}")


def _close(tap: Tap | None) -> None:
    if tap:
        try:
            tap.close()
        except Exception:  # a device that has gone often cannot be closed properly
            _log.debug("%s could not be closed", tap.interface.name, exc_info=True)
