"""Settings that a format cannot learn from the wire."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    """A setting that the user may give a format. The decoder finds its value in `Decoder.options`."""

    name: str
    help: str
    parse: Callable[[str], Any]
    """Turns the user's text into the value, or raises ValueError with what was expected.

    The error must not repeat the text, which may be a key.
    """
    default: Any = None
    secret: bool = False
    """Whether the value is a key, which is never shown or saved in a capture."""
    is_file: bool = False
    """Whether the user gives a path, in which case `parse` gets the file's text."""
    is_for_report: bool = False
    """Whether it serves the format's `Inspector`, so that `report --help` lists it."""


def one_of(*choices: str) -> Callable[[str], str]:
    """Return a parser that accepts one of these lower-case words, written in any case."""

    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"expected one of {', '.join(choices)}")
        return text.lower()

    return parse


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    """Return a parser of whole numbers from `lowest` to `highest` inclusive."""

    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and lowest <= int(text) <= highest):
            raise ValueError(f"expected a whole number from {lowest} to {highest}")
        return int(text)

    return parse


def boolean(text: str) -> bool:
    """Parse "true" or "false", written in any case."""
    return one_of("true", "false")(text) == "true"


def aes_key(*sizes: int) -> Callable[[str], bytes]:
    """Return a parser of a key in hex that is one of these numbers of bytes long."""

    def parse(text: str) -> bytes:
        try:
            key = bytes.fromhex(text.lower().removeprefix("0x").replace(":", ""))
        except ValueError:
            key = b""
        if len(key) not in sizes:
            raise ValueError(f"expected {' or '.join(str(2 * size) for size in sizes)} hex digits")
        return key

    return parse
