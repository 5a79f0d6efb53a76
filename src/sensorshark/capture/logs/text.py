"""Text files, however they were saved."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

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
_LINE_END = re.compile(r"\r\n|\r|\n")
_BYTE_ORDER_MARK, _DOS_END_OF_FILE = "\ufeff", "\x1a"
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zeros between ASCII characters."""
    if marked := next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[0:256:2], head[1:256:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _repaired(text: str) -> str:
    """Bytes that are not UTF-8 are read in the Western Windows code page."""
    text = _NOT_UTF8.sub(lambda run: run[0].encode(errors="surrogateescape").decode(LEGACY_ENCODING, "replace"), text)
    return text.replace(_BYTE_ORDER_MARK, "").rstrip(_DOS_END_OF_FILE)


def lines(head: bytes, chunks: Iterable[bytes]) -> Iterator[str | None]:
    """The lines, without their ends. None marks a pause in the input. Overlong lines are cut just past the limit."""
    wide = _wide_encoding(head)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("replace" if wide else "surrogateescape")
    unfinished, pauses = "", 0
    for chunk in chunks:
        pauses = 0 if chunk else pauses + 1
        if unfinished and pauses >= _PAUSES_THAT_END_A_LINE:
            yield _repaired(unfinished)
            unfinished = ""
        if not chunk:
            yield None
        *whole, unfinished = _LINE_END.split(unfinished + decoder.decode(chunk))
        unfinished = unfinished[: limits.LINE_LENGTH + 1]
        for line in whole:
            yield _repaired(line[: limits.LINE_LENGTH + 1])
    if last := unfinished + decoder.decode(b"", final=True):
        yield _repaired(last)


def read_text(path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """A small file with `\\n` line ends, and whether its code page had to be guessed."""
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
    except (UnicodeError, LookupError) as error:
        raise SensorsharkError(f"cannot read {path} as {encoding}: {error}") from error
    return _LINE_END.sub("\n", _repaired(text)), bool(_NOT_UTF8.search(text))
