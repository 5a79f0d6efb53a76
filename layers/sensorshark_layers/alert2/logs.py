"""A receiver's lines, as terminal programs log them."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime

from sensorshark_layers.alert2.framing import RECORD
from sensorshark_layers.alert2.line_fields import TIME_PATTERN, LineTime
from sensorshark_layers.core.times import LATEST, to_micros
from sensorshark_layers.core.wording import encode_text

_TIME = re.compile(rb",(?=\d{4},)" + TIME_PATTERN)
_TERMINAL_TIME = re.compile(r"\s*\[([\d\-T :.]{19,26})\]")
_BANNER = re.compile(r"(?:=~){3,}=? PuTTY log [\d. :]* (?:=~){3,}=?")
_CONTINUATION = re.compile(r"[\dA-Fa-f,.\-]*,[\dA-Fa-f,.\-]*|[\dA-Fa-f]{1,2}")
_LONGEST_WRAPPED_LINE = 16_384


def is_log_line(line: str) -> bool:
    return bool(RECORD.match(encode_text(_BANNER.sub("", line))))


def log_records(lines: Iterable[str]) -> Iterator[tuple[int | None, str]]:
    """Undo what terminal programs do to a log: banners in mid-line, and long lines wrapped."""
    record = ""
    for raw_line in lines:
        line = _BANNER.sub("", raw_line).strip()
        if not line:
            continue
        if record and _carries_on(record, line):
            record += line
            continue
        if record:
            yield _time_of(record), record
        record = line
    if record:
        yield _time_of(record), record


def _carries_on(record: str, line: str) -> bool:
    if len(record) > _LONGEST_WRAPPED_LINE or not _CONTINUATION.fullmatch(line) or line.startswith(("A,", "C,")):
        return False
    return "," in record


def _time_of(record: str) -> int | None:
    if (found := _TIME.search(encode_text(record[:200]))) and (time := LineTime.of(found).micros) is not None:
        return time
    if stamp := _TERMINAL_TIME.match(record):
        try:
            time = to_micros(datetime.fromisoformat(stamp[1]))
        except ValueError:
            return None
        return time if 0 <= time < LATEST else None
    return None
