"""The tree of a display filter."""

from __future__ import annotations

from dataclasses import dataclass

from sensorshark.errors import SensorsharkError


class FilterError(SensorsharkError):
    def __init__(self, cause: str, position: int) -> None:
        super().__init__(f"bad filter at column {position + 1}: {cause}")
        self.cause, self.position = cause, position


@dataclass(frozen=True)
class Literal:
    text: str
    quoted: bool
    position: int


@dataclass(frozen=True)
class Test:
    """`field & mask relation value`. The relation is "exists", "in", or one of the comparisons."""

    field: str
    position: int
    mask: Literal | None = None
    relation: str = "exists"
    values: tuple[tuple[Literal, Literal | None], ...] = ()
    """Each is a value, or the two ends of a range."""


@dataclass(frozen=True)
class Not:
    operand: Expression


@dataclass(frozen=True)
class And:
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Or:
    operands: tuple[Expression, ...]


Expression = Test | Not | And | Or


def quote(text: str) -> str:
    """The string literal for a text."""

    def escape(char: str) -> str:
        if char.isprintable() and char not in '\\"':
            return char
        if char in '\\"':
            return f"\\{char}"
        return f"\\u{ord(char):04x}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08x}"

    return f'"{"".join(map(escape, text))}"'
