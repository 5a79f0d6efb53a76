"""Finding a receiver's lines and binary frames in a stream, and its lines in a log."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime

from sensorshark_layers.alert2.binary import PREFIX, frame_extent, is_sound_frame
from sensorshark_layers.alert2.line_fields import TIME_PATTERN, LineTime
from sensorshark_layers.alert2.lines import RECORD_START
from sensorshark_layers.core.format import Cut
from sensorshark_layers.core.text_layer import whole_line_size
from sensorshark_layers.core.times import LATEST, to_micros
from sensorshark_layers.core.wording import encode_text

_RECORD = re.compile(RECORD_START, re.IGNORECASE)
_RECORD_IN_STREAM = re.compile(rb"(?:^|(?<=[\r\n]))" + RECORD_START)
_TIME = re.compile(rb",(?=\d{4},)" + TIME_PATTERN)
_TERMINAL_TIME = re.compile(r"\s*\[([\d\-T :.]{19,26})\]")
_BANNER = re.compile(r"(?:=~){3,}=? PuTTY log [\d. :]* (?:=~){3,}=?")
_CONTINUATION = re.compile(r"[\dA-Fa-f,.\-]*,[\dA-Fa-f,.\-]*|[\dA-Fa-f]{1,2}")
_LONGEST_WRAPPED_LINE = 16_384


def starts_message(data: bytes) -> bool:
    return bool(_RECORD.match(data) or PREFIX.match(data))


def first_message(data: bytes) -> int | None:
    """Where the first thing that is certainly receiver output begins."""
    starts = [found.start() for found in PREFIX.finditer(data) if is_sound_frame(data, found.start())][:1]
    if line := _RECORD_IN_STREAM.search(data):
        starts.append(line.start())
    return min(starts, default=None)


def cut(data: bytes, in_step: bool) -> Cut:
    start = len(data) - len(data.lstrip(b"\r\n")) if in_step else first_message(data)
    if start is None:
        return Cut(0, 0)
    line_size = whole_line_size(data, start)
    frame = PREFIX.search(data, start, start + line_size if line_size else len(data))
    if frame and (frame.start() == start or is_sound_frame(data, frame.start())):
        _, end = frame_extent(data, frame.start())
        return Cut(frame.start(), end - frame.start() if end and end <= len(data) else 0)
    return Cut(start, line_size)


def is_log_line(line: str) -> bool:
    return bool(_RECORD.match(encode_text(_BANNER.sub("", line))))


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
