"""Slices, functions and arithmetic, evaluated for one frame at a time."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from sensorshark import limits
from sensorshark.expressions.syntax import Arithmetic, FilterError, FunctionCall, Literal, Slice, Term
from sensorshark.fields.field import DisplayField
from sensorshark.fields.registry import find_field, unknown_field
from sensorshark.fields.value import FieldType, Plain
from sensorshark.filters import literals
from sensorshark_layers.core.wording import decode_text, encode_text

Lookup = Callable[[DisplayField, bool], list[Plain]]
"""A function that returns a field's values: in the whole frame if its flag is set, and else in the reading in hand."""
Operand = Plain | Literal
"""A value in a calculation. A literal stays unread until the other operand tells its type."""
Evaluate = Callable[[Lookup], Sequence[Operand]]


def _quotient(left: Any, right: Any) -> Any:
    """Divide, and round the quotient of whole numbers towards zero as C does."""
    if isinstance(left, float) or isinstance(right, float):
        return left / right
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": lambda left, right: left - right * int(_quotient(left, right)),
    "&": operator.and_,
}


def _text(plain: Any) -> str:
    return decode_text(plain) if isinstance(plain, bytes) else plain


_FUNCTIONS: dict[str, tuple[Any, Callable[[Any], Plain]]] = {
    "len": (str | bytes, lambda plain: len(encode_text(plain))),
    "upper": (str | bytes, lambda plain: _text(plain).upper()),
    "lower": (str | bytes, lambda plain: _text(plain).lower()),
    "abs": (int | float, abs),
}
"""For each function, the types that it takes and what it does."""


def field_named(term: Term | None) -> DisplayField | None:
    """Return the field that a term names, if it is a bare word that names one."""
    if isinstance(term, Literal) and not term.quoted and not term.text[0].isdigit():
        return find_field(term.text)
    return None


def fields_in(term: Term | None, with_counted: bool = True) -> Iterator[DisplayField]:
    """Yield the fields in a term, with or without those that are only given to `count`."""
    match term:
        case Literal() if field := field_named(term):
            yield field
        case Arithmetic(_, left, right):
            yield from fields_in(left, with_counted)
            yield from fields_in(right, with_counted)
        case FunctionCall(function, operand) if with_counted or function != "count":
            yield from fields_in(operand, with_counted)
        case Slice(operand):
            yield from fields_in(operand, with_counted)


def compile_term(term: Term) -> Evaluate:
    """Return a function that calculates a term's values. There is one for each occurrence of its fields."""
    match term:
        case Slice(operand, ranges):
            subject = _subject(operand, "a slice", takes_numbers=False)
            return lambda lookup: [part for one in subject(lookup) if (part := _sliced(one, ranges)) is not None]
        case FunctionCall("count", operand) if counted := field_named(operand):
            return lambda lookup: [len(found)] if (found := lookup(counted, True)) else []
        case FunctionCall(function, operand) if function in _FUNCTIONS:
            subject, (takes, apply) = _subject(operand, f"{function}()", function == "abs"), _FUNCTIONS[function]
            return lambda lookup: [apply(one) for one in subject(lookup) if isinstance(one, takes)]
        case FunctionCall(function, _, position):
            known = f"there is no function '{function}'; there are count, {', '.join(_FUNCTIONS)}"
            raise FilterError("count() takes the name of a field" if function == "count" else known, position)
        case Arithmetic(sign, left, right, position):
            first, second = _number(left), _number(right)
            return lambda lookup: list(_calculated(sign, pairs(first(lookup), second(lookup), position)))
    if field := field_named(term):
        return lambda lookup: lookup(field, False)
    return lambda _: [term]


def _subject(term: Term, what: str, takes_numbers: bool) -> Evaluate:
    """Compile what a function or a slice is applied to, and refuse a field of the wrong type."""
    if isinstance(term, Literal):
        if (field := field_named(term)) is None:
            raise FilterError(unknown_field(term.text), term.position)
        if field.type is not FieldType.ANY and field.type.is_number != takes_numbers:
            raise FilterError(f"{what} takes {'a number' if takes_numbers else 'text or bytes'}", term.position)
    return compile_term(term)


def _number(term: Term) -> Evaluate:
    """Compile one side of a calculation, and refuse a word that is neither a constant nor a field."""
    if isinstance(term, Literal):
        is_constant = literals.as_number(term) is not None or literals.as_bytes(term)
        if not (is_constant or field_named(term)):
            raise FilterError(unknown_field(term.text), term.position)
    return compile_term(term)


def _sliced(plain: Operand, ranges: Sequence[tuple[int, int | None]]) -> bytes | None:
    """Return the bytes in these ranges, or None if one lies outside the value."""
    if not isinstance(plain, str | bytes):
        return None
    data, parts = encode_text(plain), []
    for offset, length in ranges:
        start = offset + len(data) if offset < 0 else offset
        if not 0 <= start <= len(data) - (length or 1):
            return None
        parts.append(data[start:] if length is None else data[start : start + length])
    return b"".join(parts)


def pairs(left: Sequence[Operand], right: Sequence[Operand], position: int) -> Iterator[tuple[Any, Any]]:
    """Yield each left value with each right one. A literal is read in its partner's type, or becomes None."""
    left, right = list(dict.fromkeys(left)), list(dict.fromkeys(right))
    if len(left) * len(right) > limits.FILTER_PAIRS:
        raise FilterError(f"a frame has more pairs of values than the limit of {limits.FILTER_PAIRS:,}", position)
    return ((_like(one, other), _like(other, one)) for one, other in product(left, right))


def _like(operand: Operand, other: Operand) -> Plain | None:
    """Return an operand in the type of the other, if it is a literal or is text beside bytes."""
    if not isinstance(operand, Literal):
        return encode_text(operand) if isinstance(operand, str) and isinstance(other, bytes) else operand
    if isinstance(other, bytes):
        return literals.as_bytes_or_byte(operand)
    return operand.text if isinstance(other, str) else literals.as_number(operand)


def _calculated(sign: str, operands: Iterator[tuple[Any, Any]]) -> Iterator[Plain]:
    for left, right in operands:
        if isinstance(left, bytes) and isinstance(right, bytes):
            if sign == "&":
                yield bytes(map(operator.and_, left, right))
            elif len(left) == len(right) == 1:
                left, right = left[0], right[0]
        if isinstance(left, int | float) and isinstance(right, int | float):
            with suppress(ArithmeticError, TypeError, ValueError):  # it then has no value, as in Wireshark
                yield _OPERATORS[sign](left, right)
