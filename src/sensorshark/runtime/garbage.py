"""Sparing Python's garbage collector the objects that live as long as the process."""

import gc
import sys

_THRESHOLD = 20_000
"""New objects between collections. Layers come by the thousand and leave no cycles, so collecting finds little."""


class _ImportExempter:
    """A callback of the collector that exempts all present objects if modules have been imported since it last ran.

    Modules are imported only when they are needed, so there is no one moment at which the start is over.
    """

    def __init__(self) -> None:
        self._modules = 0

    def __call__(self, phase: str, _: dict[str, int]) -> None:
        if phase == "start" and len(sys.modules) > self._modules:
            self._modules = len(sys.modules)
            gc.freeze()


_EXEMPTER = _ImportExempter()


def collect_rarely() -> None:
    """Make collections rare, and spare them what imports make. It is only for a process that is all ours."""
    gc.set_threshold(_THRESHOLD, 20)
    if _EXEMPTER not in gc.callbacks:
        gc.callbacks.append(_EXEMPTER)


def exempt_for_the_last_time() -> None:
    """Exempt all present objects from collection, and no later ones, as befits a process that opens many captures."""
    gc.freeze()
    if _EXEMPTER in gc.callbacks:
        gc.callbacks.remove(_EXEMPTER)
