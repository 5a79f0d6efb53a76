"""Settings that a format cannot learn from the wire."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    name: str
    help: str
    parse: Callable[[str], Any]
    """Raises ValueError with what was expected. It must not repeat the text, which may be a key."""
    default: Any = None
    secret: bool = False
    is_file: bool = False
    """The user gives a path, and `parse` gets the file's text."""


def one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"expected one of {', '.join(choices)}")
        return text.lower()

    return parse


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and lowest <= int(text) <= highest):
            raise ValueError(f"expected a whole number from {lowest} to {highest}")
        return int(text)

    return parse


def boolean(text: str) -> bool:
    return one_of("true", "false")(text) == "true"


def aes_key(*sizes: int) -> Callable[[str], bytes]:
    def parse(text: str) -> bytes:
        try:
            key = bytes.fromhex(text.lower().removeprefix("0x").replace(":", ""))
        except ValueError:
            key = b""
        if len(key) not in sizes:
            raise ValueError(f"expected {' or '.join(str(2 * size) for size in sizes)} hex digits")
        return key

    return parse
