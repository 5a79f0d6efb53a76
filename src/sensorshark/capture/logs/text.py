"""Text files, however they were saved."""

import codecs
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from sensorshark import limits
from sensorshark.errors import SensorsharkError, explain

LEGACY_ENCODING = "cp1252"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PAUSES_THAT_END_A_LINE = 10
"""A log that is followed never ends, and its last line may lack a line end."""
_LONGEST_BYTE = 8
"""The most characters that a dump uses for one byte."""
_LINE_END = re.compile(r"\r\n|\r|\n")
_BYTE_ORDER_MARK, _DOS_END_OF_FILE = "\ufeff", "\x1a"
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


class Ending(Enum):
    """How a line ends."""

    WHOLE = auto()
    """With a line end."""
    CUT = auto()
    """Without one, so that some of it may be missing."""
    BROKEN = auto()
    """At the limit of a line's length. The next line is more of it."""


class TextLine(NamedTuple):
    text: str
    ending: Ending


def _wide_encoding(head: bytes) -> str | None:
    """Return the name of UTF-16 or UTF-32 if a byte-order mark, or zeros between ASCII characters, show it."""
    if marked := next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[0:256:2], head[1:256:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _repaired(text: str) -> str:
    """Return the text with the bytes that are not UTF-8 read in the Western Windows code page."""
    text = _NOT_UTF8.sub(lambda run: run[0].encode(errors="surrogateescape").decode(LEGACY_ENCODING, "replace"), text)
    return text.replace(_BYTE_ORDER_MARK, "").rstrip(_DOS_END_OF_FILE)


def lines(
    head: bytes, chunks: Iterable[bytes], may_be_over: Callable[[str], bool] = lambda _: False
) -> Iterator[TextLine | None]:
    """Yield the lines in the encoding that `head` shows, and None for each pause. Overlong lines come in pieces.

    After a long pause, a line without an end is given as cut. An input that has gone on after a pause is still being
    written, so its line is waited for, unless `may_be_over` says that it need not be.
    """
    wide = _wide_encoding(head)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("replace" if wide else "surrogateescape")
    unfinished, pauses, is_growing = "", 0, False
    for chunk in chunks:
        is_growing |= bool(chunk and pauses)
        pauses = 0 if chunk else pauses + 1
        if unfinished and pauses >= _PAUSES_THAT_END_A_LINE and (not is_growing or may_be_over(unfinished)):
            yield TextLine(_repaired(unfinished), Ending.CUT)
            unfinished = ""
        if not chunk:
            yield None
        *whole, unfinished = _LINE_END.split(unfinished + decoder.decode(chunk))
        for line in whole:
            if len(line) > limits.LINE_LENGTH:
                line = yield from _broken(line)
            yield TextLine(line if line.isascii() and _DOS_END_OF_FILE not in line else _repaired(line), Ending.WHOLE)
        unfinished = yield from _broken(unfinished)
    if last := unfinished + decoder.decode(b"", final=True):
        yield TextLine(_repaired(last), Ending.WHOLE if last.endswith(_DOS_END_OF_FILE) else Ending.CUT)


def _broken(line: str) -> Generator[TextLine, None, str]:
    """Yield pieces of a line until the rest is within the limit, and return that. A piece ends at a space if it can."""
    while len(line) > limits.LINE_LENGTH:
        end = line.rfind(" ", limits.LINE_LENGTH - _LONGEST_BYTE, limits.LINE_LENGTH) + 1 or limits.LINE_LENGTH
        yield TextLine(_repaired(line[:end]), Ending.BROKEN)
        line = line[end:]
    return line


def read_text(path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """Return a small file's text with `\\n` line ends, and whether its code page had to be guessed."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.TEXT_FILE_SIZE + 1)
    except OSError as error:
        raise SensorsharkError(f"cannot read {path}: {explain(error)}") from error
    if len(data) > limits.TEXT_FILE_SIZE:
        raise SensorsharkError(f"{path} is larger than the limit of {limits.TEXT_FILE_SIZE // limits.MIB} MiB")
    encoding = _wide_encoding(data) or encoding
    try:
        text = data.decode(encoding) if encoding else data.decode(errors="surrogateescape")
    except UnicodeError as error:
        cause = "it is not a text file, or it is damaged" if _wide_encoding(data) else f"it is not {encoding} text"
        raise SensorsharkError(f"cannot read {path}: {cause}") from error
    except LookupError as error:
        raise SensorsharkError(f"cannot read {path} as {encoding}: {error}") from error
    return _LINE_END.sub("\n", _repaired(text)), bool(_NOT_UTF8.search(text))
