"""What an export needs of its workers, and those that are processes on this machine."""

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from functools import partial

from sensorshark.archive.task import Task, UncheckedPart, run_task
from sensorshark.errors import SensorsharkError
from sensorshark.runtime.garbage import collect_rarely
from sensorshark.runtime.signals import hang_ups_blocked

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_MOST_ON_WINDOWS = 61
"""`ProcessPoolExecutor` refuses more processes than this on Windows."""


class TaskError(Exception):
    """A task's failure in a worker. It holds only text, since not every exception survives being pickled."""

    def __init__(self, cause: str, traceback_text: str) -> None:
        super().__init__(cause, traceback_text)
        self.cause, self.traceback_text = cause, traceback_text

    def __str__(self) -> str:
        return self.cause


class WorkersError(SensorsharkError):
    """No more tasks can be run, whatever their inputs."""


class Workers(ABC):
    """The processes that run an archive's tasks side by side."""

    count: int
    """The number of tasks that can run at once."""

    @abstractmethod
    def submit(self, task: Task) -> "Future[list[UncheckedPart]]":
        """Queue a task. Its future raises `TaskError` if the task fails, and another error if its worker dies."""

    def result(self, future: "Future[list[UncheckedPart]]") -> list[UncheckedPart]:
        """Wait for a task. It raises `WorkersError` if the workers are lost meanwhile."""
        # One long wait would not be interrupted by Ctrl+C, since polars has the system restart it.
        while not (future.done() or wait([future], _POLL_SECONDS).done):
            self.check()
        if future.cancelled():
            self.check()
        return future.result()

    def check(self) -> None:  # noqa: B027 - optional hook
        """Raise `WorkersError` if no task can end any more."""

    @abstractmethod
    def close(self) -> None:
        """Stop using the workers, and drop the tasks that are under way."""


class LocalWorkers(Workers):
    """Processes on this machine. One that dies takes all running tasks with it, and `submit` then starts new ones."""

    def __init__(self, count: int | None) -> None:
        self.count = count or _usable_cores()
        _log.info("running tasks in up to %d local processes", self.count)
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        most = min(self.count, _MOST_ON_WINDOWS) if os.name == "nt" else self.count
        # This starts the resource tracker of multiprocessing, which ignores Ctrl+C but would die of a hang-up. Its
        # replacement would then print a traceback for each of the pool's locks.
        with hang_ups_blocked():
            return ProcessPoolExecutor(most, multiprocessing.get_context("spawn"), _prepare_worker)

    def submit(self, task: Task) -> "Future[list[UncheckedPart]]":
        try:
            return logged(task, self._pool.submit(run_in_worker, task))
        except BrokenExecutor:
            _log.info("a worker has died, so new ones are started")
            self.close()
            self._pool = self._new_pool()
            return logged(task, self._pool.submit(run_in_worker, task))

    def close(self) -> None:
        for process in list((self._pool._processes or {}).values()):  # public only from Python 3.14
            process.kill()
        self._pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _prepare_worker() -> None:
    """Make a new process leave Ctrl+C to its parent, and end when the parent does."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    threading.Thread(target=end_with_parent, daemon=True).start()


def logged(task: Task, future: "Future[list[UncheckedPart]]") -> "Future[list[UncheckedPart]]":
    """Return a task's future, and log what becomes of it. Only its label is logged, since its job holds keys."""
    label = task.labels[task.first]
    _log.debug("the task for %s is submitted", label)
    future.add_done_callback(partial(_log_outcome, label))
    return future


def run_in_worker(task: Task) -> list[UncheckedPart]:
    """Run a task, and raise any failure as a `TaskError`."""
    try:
        return run_task(task)
    except SensorsharkError as error:
        raise TaskError(str(error), traceback.format_exc()) from None
    except Exception as error:  # its text alone may mean nothing, as that of a KeyError does
        raise TaskError(f"{type(error).__name__}: {error}", traceback.format_exc()) from None


def _log_outcome(label: str, future: "Future[list[UncheckedPart]]") -> None:
    """Log how a task ended. A failure is no error yet, because the export may try again or not need the task."""
    if future.cancelled():
        _log.debug("the task for %s is cancelled", label)
    elif (error := future.exception()) is None:
        _log.info("the task for %s is done", label)
    elif isinstance(error, TaskError):
        _log.info("the task for %s failed: %s", label, error)
        for line in error.traceback_text.splitlines():
            _log.debug("worker: %s", line)
    else:  # which is also how the tasks end that are no longer needed
        _log.debug("the worker with the task for %s has ended: %s", label, error)
