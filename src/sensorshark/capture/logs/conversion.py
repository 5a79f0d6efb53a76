"""Turning a log or a dump into the blocks of a pcapng file."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import TypeVar

from sensorshark import limits
from sensorshark.capture.files.writer import PcapngEncoder, comment
from sensorshark.capture.logs.clock import with_instants
from sensorshark.capture.logs.date_order import in_one_order
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.logs.recognition import recognise
from sensorshark.capture.records import DATE, LONGEST_RELATIVE_TIME, NO_TIME
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.times import LATEST

_log = logging.getLogger(__name__)

_Item = TypeVar("_Item")
_NO_DATE = f"{DATE}the log gives times but no date, so they count from 1970"
_NO_REAL_TIME = f"{DATE}the time is impossible, so that of the frame before is used"


def to_pcapng(chunks: Iterator[bytes], known: LogHints, skipped: Counter[str]) -> Iterator[bytes]:
    """Yield the blocks of a pcapng file with the frames of a log. An empty chunk marks a pause.

    The lines and records that are known to hold no frame are counted in `skipped`, by what they are.
    """
    failures: list[SensorsharkError] = []
    try:
        title, frames = recognise(_until_failure(chunks, failures), known, skipped)
    except SensorsharkError as error:
        raise (failures[0] if failures else error) from None
    _log.info("the input is read as %s", title)
    encoder = PcapngEncoder()
    yield encoder.header()
    time, is_first = NO_TIME, True
    frames = in_one_order(_until_failure(iter(frames), failures), known.date_order)
    for interface, own_time, data, remark in with_instants(frames, known.zone):
        if isinstance(own_time, int) and 0 <= own_time < LATEST * 1000:
            time = own_time
            if is_first and time:
                remark, is_first = remark or (_NO_DATE if time < LONGEST_RELATIVE_TIME else ""), False
        elif own_time is not None:
            remark = remark or _NO_REAL_TIME
        yield encoder.frame(interface, time, data[: limits.LINE_LENGTH], len(data), comment(remark) if remark else ())
    if failures:
        raise failures[0]


def _until_failure(items: Iterator[_Item], failures: list[SensorsharkError]) -> Iterator[_Item]:
    """Yield the items, and note a failure instead of raising it, so that what is held back still comes out."""
    try:
        yield from items
    except SensorsharkError as error:
        failures.append(error)
