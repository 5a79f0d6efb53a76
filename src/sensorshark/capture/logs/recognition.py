"""Telling from its first bytes what kind of log or dump an input is."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from sensorshark import limits
from sensorshark.capture.capture import NOT_A_CAPTURE
from sensorshark.capture.logs import text
from sensorshark.capture.logs.can import blf_objects
from sensorshark.capture.logs.can.asc import Asc
from sensorshark.capture.logs.can.blf import read_blf
from sensorshark.capture.logs.can.busmaster import Busmaster
from sensorshark.capture.logs.can.candump import Candump
from sensorshark.capture.logs.can.tables import PythonCanTable, SavvyCanTable
from sensorshark.capture.logs.can.trc import Trc
from sensorshark.capture.logs.can.vscp_logger import LevelOneLogger
from sensorshark.capture.logs.dialect import Dialect, Logged, LogLine
from sensorshark.capture.logs.docklight import Docklight
from sensorshark.capture.logs.dumps import HexDump, hex_in, read_binary
from sensorshark.capture.logs.format_logs import FormatLog
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.logs.mosquitto import Mosquitto
from sensorshark.capture.logs.reader import cleaned, read_log
from sensorshark.errors import SensorsharkError

_DIALECTS: Sequence[type[Dialect]] = (
    Docklight,
    Candump,
    Asc,
    Trc,
    Busmaster,
    SavvyCanTable,
    PythonCanTable,
    LevelOneLogger,
    Mosquitto,
)
_BYTES_TO_RECOGNISE = 256 * limits.KIB
_LINES_TO_RECOGNISE = 1000


class Recognised(NamedTuple):
    title: str
    """What the input is, as a phrase for the user."""
    frames: Iterable[Logged | None]
    """Its frames, and None for each pause."""


def recognise(chunks: Iterator[bytes], known: LogHints, skipped: Counter[str]) -> Recognised:
    """Read until the kind of the input is known. A pipe is tried at each pause, to show its first line soon.

    As the frames are taken, the lines and records that hold none are counted in `skipped`.
    """
    head = b""
    size_tried = 0
    for chunk in chain(chunks, [None]):
        head += chunk or b""
        is_pause = chunk == b""
        is_last = chunk is None or len(head) >= _BYTES_TO_RECOGNISE
        if is_last or (is_pause and len(head) > size_tried):
            taken = [head, b""] if is_pause else [head]
            if recognised := _read_as_it_begins(head, chain(taken, chunks), known, skipped):
                return recognised
            size_tried = len(head)
        if is_last:
            break
    raise SensorsharkError(NOT_A_CAPTURE)


def _read_as_it_begins(
    head: bytes, chunks: Iterable[bytes], known: LogHints, skipped: Counter[str]
) -> Recognised | None:
    """Choose a reader for the chunks by their `head`, or return None if none knows it. No chunk is taken yet."""
    if head.startswith(blf_objects.MAGIC):
        return Recognised("a BLF log", read_blf(chunks, skipped))
    opening = list(islice(filter(None, cleaned(text.lines(head, [head]), Counter())), _LINES_TO_RECOGNISE))
    dialect = _dialect_of(opening, known)
    if not dialect:
        in_hex = _bytes_in_hex(opening)
        if not known.is_serial(head if in_hex is None else in_hex):
            return None
        if in_hex is None:
            return Recognised("a binary serial dump", read_binary(chunks))
        dialect = HexDump(opening)
    return Recognised(dialect.title, read_log(text.lines(head, chunks, dialect.may_be_over), dialect, skipped))


def _dialect_of(opening: Sequence[LogLine], known: LogHints) -> Dialect | None:
    """Return the dialect that recognises the earliest of these lines."""
    for line in opening:
        for dialect in _DIALECTS:
            if dialect.recognises(line):
                return dialect(opening)
        for name, described in known.dialects().items():
            if described.recognises(line.text) or (line.stamp and described.recognises(line.stamp + line.text)):
                return FormatLog(name, described)
    return None


def _bytes_in_hex(lines: Sequence[LogLine]) -> bytes | None:
    """Return the bytes that the lines spell in hex, if at least half of the lines or of the text is hex."""
    found = [(line.text, data) for line in lines if (data := hex_in(line.text.rstrip()[: limits.LINE_LENGTH]))]
    found = found or [(line.text, data) for line in lines[-1:] if (data := hex_in(line.text.rstrip()[:-1]))]
    is_most_text = 2 * sum(len(text) for text, _ in found) >= sum(len(line.text) for line in lines)
    if found and (2 * len(found) >= len(lines) or is_most_text):
        return b"".join(data for _, data in found)
    return None
