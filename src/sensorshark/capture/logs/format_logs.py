"""The logs that formats describe for themselves with a `LogDialect`, such as those of a receiver."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime

from sensorshark import limits
from sensorshark.capture.logs.dialect import Dialect, Logged, LogLine, Meaning, NotUnderstood
from sensorshark.capture.logs.stamps import LoggedTime, WallTime, split_stamp
from sensorshark.capture.logs.text import Ending
from sensorshark.capture.records import Interface, LinkType
from sensorshark_layers.core.format import LogDialect

_MOST_LINES_IN_A_RECORD = 1000


class FormatLog(Dialect):
    """Each record becomes a frame of text, which the format decodes and reports on like any other message."""

    def __init__(self, name: str, described: LogDialect) -> None:
        self.title = f"a log of {name}"
        self._interface, self._described = Interface(LinkType.LOG_LINE, name), described
        self.is_byte_stream = bool(described.record_end)

    def joined(self, lines: Iterable[LogLine]) -> Iterator[LogLine]:
        """Yield the format's records. One without a time of its own has that of its first line's stamp."""
        if self._described.record_end:
            lines = _split_after(self._described.record_end, lines)
        remaining, apart = iter(lines), list[LogLine]()
        while True:
            yield from self._records(self._up_to_a_cut(remaining, apart))
            if not apart:
                return
            if (line := apart.pop()).ending is Ending.BROKEN or not line.text.strip():
                yield line

    @staticmethod
    def _up_to_a_cut(lines: Iterator[LogLine], apart: list[LogLine]) -> Iterator[LogLine]:
        """Yield lines until one has no proper end, which is noted in `apart`. No record can go on after it."""
        for line in lines:
            if line.ending is Ending.WHOLE:
                yield line
                continue
            apart.append(line)
            if line.ending is Ending.CUT and line.text.strip():
                yield line
            return

    def _records(self, lines: Iterator[LogLine]) -> Iterator[LogLine]:
        given: deque[LogLine] = deque(maxlen=_MOST_LINES_IN_A_RECORD)

        def texts() -> Iterator[str]:
            for line in lines:
                keeps_stamp = line.stamp and self._described.recognises(line.stamp + line.text)
                given.append(line._replace(text=line.stamp + line.text) if keeps_stamp else line)
                yield given[-1].text

        held: LogLine | None = None
        for time, record in self._described.records(texts()):
            first, latest = (given[0], given[-1]) if given else (LogLine(""), LogLine(""))
            # The latest line may begin the next record, so it stays unless it was this record by itself.
            while len(given) > 1 or (given and given[0] is first and given[0].text.strip() == record):
                given.popleft()
            if held:
                yield held
            held = LogLine(record, "", first.time if time is None else _logged_time(time))
            if latest.ending is Ending.WHOLE:
                yield held
                held = None
        if held:  # only the last record can hold the line that was cut
            yield held._replace(ending=Ending.CUT)

    def read(self, line: LogLine) -> Meaning:
        if not self._described.understands(line.text):
            return NotUnderstood()
        return Logged(self._interface, None, line.text.encode())

    def may_be_over(self, text: str) -> bool:
        return super().may_be_over(text) or self._described.is_whole(split_stamp(text)[0])

    def is_whole(self, line: LogLine, frame: Logged) -> bool:
        return bool(line.text.strip()) and self._described.is_whole(line.text)


def _logged_time(time: int | datetime) -> LoggedTime:
    return WallTime(time) if isinstance(time, datetime) else time * 1000


def _split_after(end: str, lines: Iterable[LogLine]) -> Iterator[LogLine]:
    """Yield the lines broken after each `end`, and no longer where the limit on a line's length broke them."""
    rest = ""
    for line in lines:
        *records, rest = (rest + line.text).split(end)
        yield from (line._replace(text=record + end, ending=Ending.WHOLE) for record in records)
        goes_on = line.ending is Ending.BROKEN and len(rest) <= limits.LINE_LENGTH
        if not goes_on and (rest or not records):
            yield line._replace(text=rest)
            rest = ""
    if rest:
        yield LogLine(rest, ending=Ending.CUT)
