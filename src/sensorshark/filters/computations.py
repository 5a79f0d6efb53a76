"""Tests of what a filter calculates from fields, such as `len(mqtt.topic) > 20` or `ip.src == ip.dst`."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sensorshark.expressions.syntax import Arithmetic, Comparison, Computation, FilterError, Literal
from sensorshark.fields.field import Cost, DisplayField
from sensorshark.fields.problems import PROBLEM_CODE
from sensorshark.fields.readings import ReadingField
from sensorshark.fields.scope import Scope
from sensorshark.fields.value import Plain, Value
from sensorshark.filters import terms
from sensorshark.filters.conditions import FieldsCondition, frames_by_readings
from sensorshark.filters.predicates import ORDERINGS, holds_for_all, value_predicate
from sensorshark_layers.core.columns import Mask
from sensorshark_layers.core.reading import Reading

_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    **ORDERINGS,
    **dict.fromkeys(("==", "==="), operator.eq),
    **dict.fromkeys(("!=", "!=="), operator.ne),
    "contains": operator.contains,
}


def _verdict(test: Comparison, outcomes: Sequence[bool]) -> bool:
    if holds_for_all(test):
        return bool(outcomes) and all(outcomes)
    return any(outcomes)


class _Values:
    """The values of fields in one frame. Each field is read once."""

    def __init__(self, scope: Scope, row: int) -> None:
        self._scope, self._row = scope, row
        self._known: dict[DisplayField, list[Plain]] = {}

    def lookup(self, field: DisplayField, whole_frame: bool, reading: Reading | None = None) -> list[Plain]:
        if reading and not whole_frame and isinstance(field, ReadingField):
            return [] if (plain := field.value_of(reading)) is None else [plain]
        if field not in self._known:
            self._known[field] = field.plain_values(self._scope, self._row)
        return self._known[field]


class ComputedCondition(FieldsCondition):
    """A test of a calculated value. It is evaluated for one frame, or one reading, at a time."""

    def __init__(self, computation: Computation) -> None:
        test, sides = computation.test, (computation.left, computation.right)
        self._left = terms.compile_term(computation.left)
        self._right = computation.right and terms.compile_term(computation.right)
        if not (fields := {field for side in sides for field in terms.fields_in(side)}):
            raise FilterError("this tests no field", test.position)
        if self._right and test.relation == "matches":
            raise FilterError("'matches' takes a regular expression in quotes", test.position)
        super().__init__(test, fields)
        if self.cost is Cost.BULK:
            self.cost = Cost.EACH_FRAME
        self._passes = value_predicate(test) if test.values else _is_not_zero
        uncounted = (field for side in sides for field in terms.fields_in(side, with_counted=False))
        self.about_readings = self.needs_a_reading = any(isinstance(field, ReadingField) for field in uncounted)

    def _outcomes(self, lookup: terms.Lookup) -> list[bool]:
        left = self._left(lookup)
        if not self._right:
            return [self._passes(Value(one)) for one in left if not isinstance(one, Literal)]
        outcomes = []
        for one, other in terms.pairs(left, self._right(lookup), self._test.position):
            if one is not None and other is not None:
                with suppress(TypeError, ValueError):  # values of different types
                    outcomes.append(bool(_RELATIONS[self._test.relation](one, other)))
        return outcomes

    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        if self.about_readings:
            return frames_by_readings(self._test, scope, *self._by_reading(scope, wanted))
        passed = scope.no_frames()
        for row in np.flatnonzero(wanted).tolist():
            passed[row] = _verdict(self._test, self._outcomes(_Values(scope, row).lookup))
        return passed

    def readings(self, scope: Scope, wanted: Mask) -> Mask:
        return self._by_reading(scope, wanted)[1] if self.about_readings else super().readings(scope, wanted)

    def _by_reading(self, scope: Scope, wanted: Mask) -> tuple[Mask, Mask]:
        """Return which readings have a value to test, and which pass."""
        chosen = np.flatnonzero(wanted[scope.row_of_reading])
        present, passes = np.zeros((2, len(scope.row_of_reading)), bool)
        values = {row: _Values(scope, row) for row in np.flatnonzero(wanted).tolist()}
        for index, (frame, reading) in zip(chosen.tolist(), scope.batch.readings.take(chosen), strict=True):
            outcomes = self._outcomes(partial(values[scope.frames.row_of(frame)].lookup, reading=reading))
            present[index], passes[index] = bool(outcomes), _verdict(self._test, outcomes)
        return present, passes


def _is_not_zero(value: Value) -> bool:
    return any(value.plain) if isinstance(value.plain, bytes) else bool(value.plain)


def between_fields(expression: Comparison | Computation) -> Comparison | Computation:
    """Return the test as a comparison of two fields, if the word on its right names one.

    That word must have a dot, so that labels stay words. So does a problem's code, though it may look like a field.
    """
    test = expression if isinstance(expression, Comparison) else expression.test
    right = test.values[0][0] if test.relation in _RELATIONS and test.values else None
    if not right or "." not in right.text or test.field == PROBLEM_CODE.name or not terms.field_named(right):
        return expression
    if isinstance(expression, Computation):
        return Computation(replace(test, values=()), expression.left, right)
    left = Literal(test.field, False, test.position)
    if not terms.field_named(left) and test.field[0].isalpha():
        return expression
    masked = Arithmetic("&", left, test.mask, test.position) if test.mask else left
    return Computation(replace(test, mask=None, values=()), masked, right)
