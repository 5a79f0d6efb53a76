"""The tree of a display filter."""

from __future__ import annotations

from dataclasses import dataclass, is_dataclass, replace
from datetime import UTC, tzinfo
from typing import Any

from sensorshark.errors import SensorsharkError


class FilterError(SensorsharkError):
    """A mistake in a filter, with the offset in its text at which it was found."""

    def __init__(self, cause: str, position: int) -> None:
        super().__init__(f"bad filter at column {position + 1}: {cause}")
        self.cause, self.position = cause, position


@dataclass(frozen=True)
class Literal:
    """A word, a number or a string as it was typed. What it means depends on the field beside it."""

    text: str
    quoted: bool
    position: int
    zone: tzinfo = UTC
    """The zone of a date that names none."""


@dataclass(frozen=True)
class Comparison:
    """A test of one field: `field & mask relation value`. The relation may also be "exists" or "in"."""

    field: str
    position: int
    mask: Literal | None = None
    relation: str = "exists"
    values: tuple[tuple[Literal, Literal | None], ...] = ()
    """Each is a value, or the two ends of a range."""


@dataclass(frozen=True)
class Slice:
    operand: Term
    ranges: tuple[tuple[int, int | None], ...]
    """Each has an offset, and a length unless it runs to the end."""
    position: int


@dataclass(frozen=True)
class FunctionCall:
    function: str
    operand: Term
    position: int


@dataclass(frozen=True)
class Arithmetic:
    operator: str
    left: Term
    right: Term
    position: int


Term = Literal | Slice | FunctionCall | Arithmetic
"""A literal that is the name of a field stands for that field."""


@dataclass(frozen=True)
class Computation:
    """A test of what is worked out from fields, against the test's values or against another term."""

    test: Comparison
    left: Term
    right: Term | None = None


@dataclass(frozen=True)
class Not:
    operand: Expression


@dataclass(frozen=True)
class And:
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Or:
    operands: tuple[Expression, ...]


Expression = Comparison | Computation | Not | And | Or


def in_zone(node: Any, zone: tzinfo) -> Any:
    """Return a filter's tree with every literal given this zone."""
    if isinstance(node, Literal):
        return replace(node, zone=zone)
    if isinstance(node, tuple):
        return tuple(in_zone(item, zone) for item in node)
    if is_dataclass(node) and not isinstance(node, type):
        return replace(node, **{name: in_zone(member, zone) for name, member in vars(node).items()})
    return node


def quote(text: str) -> str:
    """Return the string literal that stands for a text in a filter."""

    def escape(char: str) -> str:
        if char.isprintable() and char not in '\\"':
            return char
        if char in '\\"':
            return f"\\{char}"
        return f"\\u{ord(char):04x}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08x}"

    return f'"{"".join(map(escape, text))}"'
