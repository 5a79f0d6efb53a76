"""Wire values as text for people."""

from collections.abc import Sequence

_ESCAPES = {"\t": r"\t", "\n": r"\n", "\r": r"\r"}


def printable(text: str) -> str:
    """Spell out control and invisible characters, so that wire text cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else _escape(char) for char in text)


def _escape(char: str) -> str:
    if "\udc80" <= char <= "\udcff":  # a byte that was not UTF-8
        return f"\\x{ord(char) - 0xDC00:02x}"
    return _ESCAPES.get(char) or char.encode("unicode_escape").decode()


def decode_text(data: bytes) -> str:
    """Decode UTF-8, valid or not, so that `encode_text` gives the same bytes back."""
    return data.decode("utf-8", "surrogateescape")


def encode_text(text: str | bytes) -> bytes:
    return text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")


def valid_text(text: str) -> str:
    """Return text that any UTF-8 file can hold: stray bytes are spelled out, and all else is kept."""
    if text.isascii():
        return text
    return "".join(_escape(char) if "\ud800" <= char <= "\udfff" else char for char in text)


def number(value: float) -> str:
    """Return a number with all the digits that it has, and a whole one without ".0"."""
    return str(int(value)) if value % 1 == 0 and abs(value) < 1e15 else str(value)


def plural(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 byte" or "1,024 bytes"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun}s" if 0 <= count < 1000 else f"{count:,} {noun}s"  # grouping digits is slow


def listed(noun: str, items: Sequence[object], most: int = 8) -> str:
    """Return a phrase such as "messages 2, 3 and 5". The noun may be empty."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    phrase = f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
    if not noun:
        return phrase
    return f"{noun}s {phrase}" if len(items) > 1 else f"{noun} {phrase}"
