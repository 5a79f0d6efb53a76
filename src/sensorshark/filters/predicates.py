"""A test applied to values: numbers in columns, or values of any type one at a time."""

import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sensorshark.expressions.syntax import Comparison, FilterError, Literal
from sensorshark.fields.field import DisplayField, Predicate
from sensorshark.fields.value import FieldType, Value
from sensorshark.filters import literals
from sensorshark_layers.core.columns import Mask

ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}
_NEGATED = ("!=", "!==")
_FOR_ALL = ("!=", "===")
_SEARCHES = ("contains", "matches")


def holds_for_all(test: Comparison) -> bool:
    """Return whether every occurrence must pass. As in Wireshark, `a != b` means that no `a` equals `b`."""
    return test.relation in _FOR_ALL


def predicate_for(test: Comparison, field: DisplayField) -> Predicate:
    """Compile a test in the forms that the field's type allows. It raises `FilterError` if a literal does not fit."""
    of_value = of_column = None
    match field.type:
        case FieldType.ANY:
            of_value = value_predicate(test)
            with suppress(FilterError):  # only numbers can be tested in columns
                of_column = _column_predicate(test, field)
        case FieldType.BYTES | FieldType.PROTOCOL:
            for literal, _ in test.values:
                if test.relation != "matches" and literals.as_bytes(literal) is None:
                    raise literals.refuse(literal, "hex bytes or a quoted string")
            of_value = value_predicate(test)
        case FieldType.TEXT:
            of_value = value_predicate(test)
        case FieldType.SEVERITY if test.relation in _SEARCHES:
            of_value = value_predicate(test)
        case _:
            of_column = _column_predicate(test, field)
    return Predicate(
        of_value, of_column, compares=test.relation != "exists", has_mask=bool(test.mask), relation=test.relation
    )


def _column_predicate(test: Comparison, field: DisplayField) -> Callable[[np.ndarray], Mask]:
    """Return a function that applies a test to a column of numbers."""
    if test.relation in _SEARCHES:
        raise FilterError(f"{test.field} is not text or bytes, so '{test.relation}' does not apply", test.position)
    mask = literals.as_mask(test.mask) if test.mask else None
    intervals = [
        (literals.as_interval(low, field)[0], literals.as_interval(high or low, field)[1]) for low, high in test.values
    ]

    def predicate(values: np.ndarray) -> Mask:
        if mask is not None:
            values = (values if values.dtype == object else values.astype(np.int64)) & mask
        if test.relation == "exists":
            return np.asarray(values != 0 if test.mask else np.ones(len(values), bool))
        if test.relation in ORDERINGS:
            low, high = intervals[0]
            return ORDERINGS[test.relation](values, high if test.relation in (">", "<=") else low)
        inside = np.any([(values >= low) & (values <= high) for low, high in intervals], axis=0)
        return ~inside if test.relation in _NEGATED else inside

    return predicate


class _Operand:
    """A literal in each of the types that it can be read as."""

    def __init__(self, literal: Literal) -> None:
        self.text = literal.text
        self.number = literals.as_number(literal)
        self.bytes = literals.as_bytes_or_byte(literal)
        self.date = literals.date_in_nanoseconds(literal.text, literal.zone)
        self.time = self.date
        with suppress(FilterError):  # a number is seconds since 1970
            self.time = literals.as_nanoseconds(literal)

    def compare(self, value: Value, relation: Callable[[Any, Any], bool]) -> bool:
        """Return whether the relation holds between a value and the literal, read as that value's type."""
        plain = value.plain
        if isinstance(plain, bytes):
            return self.bytes is not None and relation(plain, self.bytes)
        if self.time is not None and relation is not operator.contains and (isinstance(plain, str) or self.date):
            shown = plain if isinstance(plain, str) else value.label or ""
            if (time := literals.date_in_nanoseconds(shown)) is not None:
                return relation(time, self.time)
            if self.date is not None:
                return False
        if isinstance(plain, str):
            return relation(plain, self.text)
        if self.number is not None and relation is not operator.contains:
            return relation(plain, self.number)
        return value.label is not None and relation(value.label.casefold(), self.text.casefold())


def value_predicate(test: Comparison) -> Callable[[Value], bool]:
    """Return a function that applies a test to one value of any type."""
    mask = literals.as_mask(test.mask) if test.mask else None
    unmasked = _unmasked_predicate(test)
    if mask is None:
        return unmasked

    def predicate(value: Value) -> bool:
        if not isinstance(value.plain, int):
            return False
        return value.plain & mask != 0 if test.relation == "exists" else unmasked(Value(value.plain & mask))

    return predicate


def _unmasked_predicate(test: Comparison) -> Callable[[Value], bool]:
    if test.relation == "exists":
        return lambda _: True
    literal = test.values[0][0]
    if test.relation == "matches":
        pattern = literals.as_pattern(literal)
        return lambda value: literals.search(
            pattern, literal, value.plain if isinstance(value.plain, str | bytes) else value.label or str(value)
        )
    relation = operator.contains if test.relation == "contains" else ORDERINGS.get(test.relation)
    if relation:
        operand = _Operand(literal)
        return lambda value: operand.compare(value, relation)
    members = [(_Operand(low), _Operand(high) if high else None) for low, high in test.values]

    def is_member(value: Value) -> bool:
        for low, high in members:
            if high is None:
                if low.compare(value, operator.eq):
                    return True
            elif low.compare(value, operator.ge) and high.compare(value, operator.le):
                return True
        return False

    return (lambda value: not is_member(value)) if test.relation in _NEGATED else is_member
