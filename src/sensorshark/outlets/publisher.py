"""Getting publications to a broker, and accounting for each of them."""

import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sensorshark import limits
from sensorshark.capture.live.broker.address import PASSWORD_VARIABLE, BrokerAddress
from sensorshark.capture.live.broker.connection import Connection
from sensorshark.capture.live.tap import UnreachableError, describe_error
from sensorshark.errors import SensorsharkError
from sensorshark.runtime.backoff import Backoff
from sensorshark_layers.core.wording import plural

_POLL_SECONDS = 0.05
_LARGEST_HEADER = 10
"""The most bytes that a PUBLISH packet without properties has beside its topic and payload (MQTT 5.0, 3.3)."""


class Publication(NamedTuple):
    """One message for the broker."""

    topic: str
    payload: bytes


class Publisher:
    """A queue of publications, and the thread that sends them and keeps the connection alive in between.

    Each publication ends up as acknowledged by the broker, or is counted as lost with a cause.
    """

    def __init__(self, address: BrokerAddress, warn: Callable[[str], None], reconnect: bool, live: bool) -> None:
        """With `reconnect`, a lost broker is tried again. A `live` source is not made to wait for that."""
        self._address, self._warn, self._reconnect, self._live = address, warn, reconnect, live
        self.published = self.repeated = 0
        self._added = 0
        self._lost: Counter[str] = Counter()
        self._waiting: deque[Publication] = deque()
        self._in_flight: dict[int, Publication] = {}
        """The publications that await their acknowledgement, by packet id. Only the thread uses it."""
        self._changed = threading.Condition()
        """Guards `_waiting` and the counts, and is notified when they change."""
        self._stopping = threading.Event()
        self._is_connected = False
        self._failure: SensorsharkError | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Connect, and publish until the block has ended and the queue is empty. Raise if anything was lost."""
        thread = threading.Thread(target=self._run, args=(self._connect_first(),), daemon=True)
        thread.start()
        try:
            yield
            self._drain()
        except BaseException:
            self._stop(thread)
            if losses := self._losses():
                self._warn(losses)
            raise
        self._stop(thread)
        if losses := self._losses():
            raise SensorsharkError(losses)

    def add(self, publications: list[Publication]) -> None:
        """Queue publications, and wait while the queue is too long. If a live source cannot wait, drop the oldest."""
        with self._changed:
            self._waiting += publications
            self._added += len(publications)
            self._changed.notify_all()
            while len(self._waiting) > limits.WAITING_PUBLICATIONS:
                self.raise_if_failed()
                if self._live and self._reconnect and not self._is_connected:
                    self._waiting.popleft()
                    self._lost["dropped while the broker was away"] += 1
                else:
                    self._changed.wait(_POLL_SECONDS)

    def raise_if_failed(self) -> None:
        """Raise the error that has ended publishing, if one has."""
        if self._failure:
            raise self._failure

    @property
    def _unsettled(self) -> int:
        return self._added - self.published - self._lost.total()

    def _drain(self) -> None:
        """Wait until each publication is settled. A live export was told to end, so it does not wait long."""
        deadline = time.monotonic() + limits.LAST_PUBLICATIONS_SECONDS
        with self._changed:
            while self._unsettled and not (self._live and not self._is_connected and time.monotonic() > deadline):
                self.raise_if_failed()
                self._changed.wait(_POLL_SECONDS)

    def _stop(self, thread: threading.Thread) -> None:
        self._stopping.set()
        thread.join(1)  # it may be in the middle of connecting, which cannot be interrupted

    def _losses(self) -> str | None:
        """Return a line that counts what has not reached the broker, or None if all has."""
        with self._changed:
            causes = self._lost + Counter({"not acknowledged": self._unsettled})
        if not causes:
            return None
        details = ", ".join(f"{count:,} {cause}" for cause, count in causes.items())
        return f"{self._address} did not take {causes.total():,} of {plural(self._added, 'reading')}: {details}"

    def _connect(self) -> Connection:
        return Connection(self._address, os.environ.get(PASSWORD_VARIABLE), publishes=True)

    def _connect_first(self) -> Connection | None:
        try:
            return self._connect()
        except UnreachableError as error:
            if not self._reconnect:
                raise
            self._warn(f"{error}; trying again")
            return None

    def _run(self, connection: Connection | None) -> None:
        """Do the thread's work, and leave any error for the caller's thread to raise."""
        try:
            self._keep_publishing(connection)
        except SensorsharkError as error:
            self._failure = error
        except Exception as error:
            self._failure = SensorsharkError(f"publishing to {self._address} failed: {describe_error(error)}")

    def _keep_publishing(self, connection: Connection | None) -> None:
        """Publish over one connection after another, with the pauses that a lost source gets."""
        backoff = Backoff()
        while True:
            if connection:
                since = time.monotonic()
                if not (loss := self._use(connection)):
                    return
                if not self._reconnect:
                    raise SensorsharkError(f"{loss}; add --reconnect to keep trying")
                self._warn(f"{loss}; trying again")
                backoff.note_loss(time.monotonic() - since)
            if self._stopping.wait(backoff.take_pause()):
                return
            try:
                connection = self._connect()
            except UnreachableError:
                connection = None

    def _use(self, connection: Connection) -> str | None:
        """Publish until told to stop, or return why the connection was lost. What was in flight is queued again."""
        self._is_connected = True
        answered = time.monotonic()
        try:
            while not (self._stopping.is_set() or connection.loss):
                self._send_waiting(connection)
                connection.work(_POLL_SECONDS if self._in_flight else 0)
                if connection.receipts or not self._in_flight:
                    answered = time.monotonic()
                elif time.monotonic() - answered > limits.ACKNOWLEDGEMENT_SECONDS:
                    return f"{self._address} has stopped acknowledging"
                self._settle(connection)
            return None if self._stopping.is_set() else connection.loss
        finally:
            with self._changed:
                self._is_connected = False
                self.repeated += len(self._in_flight)
                self._waiting.extendleft(reversed(self._in_flight.values()))
                self._in_flight.clear()
            connection.close()

    def _send_waiting(self, connection: Connection) -> None:
        """Send as many publications as the broker takes at once. With nothing to do, wait a moment for some."""
        with self._changed:
            if not (self._waiting or self._in_flight):
                self._changed.wait(_POLL_SECONDS)
            while self._waiting and len(self._in_flight) < connection.window:
                topic, payload = publication = self._waiting.popleft()
                if len(topic.encode()) + len(payload) + _LARGEST_HEADER > connection.largest_packet:
                    self._lose("larger than it allows")
                else:
                    self._in_flight[connection.publish(topic, payload)] = publication

    def _settle(self, connection: Connection) -> None:
        """Count the publications that the broker has answered."""
        with self._changed:
            while connection.receipts:
                packet_id, answer = connection.receipts.popleft()
                del self._in_flight[packet_id]
                if answer.is_failure:
                    self._lose(f"refused ({answer})")
                else:
                    self.published += 1
            if not self._unsettled:
                self._changed.notify_all()

    def _lose(self, cause: str) -> None:
        """Count a publication that the broker will not take. A live export tells at once, as its end may be far off."""
        if self._live and cause not in self._lost:
            self._warn(f"{self._address} did not take a reading: {cause}")
        self._lost[cause] += 1
