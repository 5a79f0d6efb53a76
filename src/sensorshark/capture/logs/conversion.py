"""Text logs as pcapng, a frame a line, so that they are indexed like any capture."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, takewhile

from sensorshark import limits
from sensorshark.capture.files.writer import PcapngEncoder
from sensorshark.capture.logs import candump
from sensorshark.capture.records import NO_TIME, Interface, Link
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.format import LogDialect

Dialects = Callable[[], Mapping[str, LogDialect]]
"""By format name. It is a function because loading the formats takes time, and most input is no log."""

NOT_A_CAPTURE = "not a capture: expected pcap, pcapng, a receiver log or a candump log"

_LINES_TO_RECOGNISE = 1000
_Logged = tuple[Interface, int | None, bytes]


def to_pcapng(lines: Iterator[str | None], dialects: Dialects) -> Iterator[bytes]:
    opening, read = _recognise(lines, dialects)
    encoder, time = PcapngEncoder(), NO_TIME
    yield encoder.header()
    remaining = chain(opening, lines)
    # A dialect may hold a line back to see whether the next continues it, so each pause ends a run.
    for first in remaining:
        run = (line for line in takewhile(lambda line: line is not None, chain([first], remaining)) if line)
        for interface, own_time, data in read(run):
            time = time if own_time is None else own_time
            yield encoder.frame(interface, time, data[: limits.LINE_LENGTH], len(data))


def _recognise(
    lines: Iterator[str | None], dialects: Dialects
) -> tuple[list[str], Callable[[Iterable[str]], Iterator[_Logged]]]:
    opening = []
    for line in lines:
        if not line:
            continue
        opening.append(line)
        if candump.parse_line(line):
            return opening, _read_candump
        for name, dialect in dialects().items():
            if dialect.recognises(line):
                return opening, partial(_read_dialect, Interface(Link.LOG_LINE, name), dialect)
        if len(opening) == _LINES_TO_RECOGNISE:
            break
    raise SensorsharkError(NOT_A_CAPTURE)


def _read_dialect(interface: Interface, dialect: LogDialect, lines: Iterable[str]) -> Iterator[_Logged]:
    for micros, text in dialect.records(lines):
        yield interface, None if micros is None else micros * 1000, text.encode()


def _read_candump(lines: Iterable[str]) -> Iterator[_Logged]:
    for line in lines:
        if logged := candump.parse_line(line):
            yield Interface(Link.CAN, logged.bus), logged.time, logged.frame
        elif line.strip() and not line.lstrip().startswith("#"):
            yield Interface(Link.LOG_LINE, "candump"), None, line.encode()
