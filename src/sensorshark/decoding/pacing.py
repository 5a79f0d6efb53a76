"""Reading a live capture so that no frame waits long, and so that the reader learns when it has caught up."""

import time
from collections import deque
from collections.abc import Iterator

from sensorshark import limits
from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.decoding.batch import Batch

_GATHER_SECONDS = 0.05
"""A reader that has caught up sleeps for this long, because a batch costs much the same however few frames it has."""


def paced_batches(analysis: Analysis, cursor: Cursor) -> Iterator[Batch | None]:
    """Yield the batches of a single pass, and None at each *pause*, when all that has come so far has been read.

    A frame waits `limits.LIVE_WAIT_SECONDS` for later ones that could change it, however many cursors hold it back.
    Waits run out only at a pause, so a reader that is behind gives the same answers as it would from a file.
    """
    waiting: deque[tuple[float, int]] = deque()  # when the wait ends, and for the frames up to which number
    for batch in analysis.steps(once=True, cursor=cursor):
        if batch:
            yield batch
            continue
        if analysis.followed < len(analysis.capture) or not analysis.capture.is_drained:
            continue
        now = time.monotonic()
        waiting.append((now + limits.LIVE_WAIT_SECONDS, analysis.followed))
        while waiting[0][0] <= now:
            cursor.stop_waiting_for(waiting.popleft()[1])
        yield None
        time.sleep(_GATHER_SECONDS)
