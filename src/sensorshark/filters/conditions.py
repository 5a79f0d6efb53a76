"""The parts of a compiled filter: tests of single fields, and `not`, `and` and `or`."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from sensorshark.expressions.syntax import Comparison
from sensorshark.fields.field import Cost, DisplayField, Need
from sensorshark.fields.readings import ReadingField
from sensorshark.fields.scope import Scope
from sensorshark.filters.predicates import holds_for_all, predicate_for
from sensorshark.series.facts import Code
from sensorshark_layers.core.columns import Mask


class Condition(ABC):
    """A part of a filter, which can be evaluated for a range of frames or for their readings."""

    cost = Cost.HEADERS
    needs = Need.NOTHING
    series_codes: frozenset[Code] = frozenset()
    """The codes of problems of series, such as `reading.counter`, that the condition mentions."""
    about_readings = False
    """Whether the answer may differ between the readings of one frame."""
    needs_a_reading = False
    """Whether a frame must have a reading to pass."""

    @abstractmethod
    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        """Return which frames pass. Only the answers for the `wanted` frames need be right."""

    def readings(self, scope: Scope, wanted: Mask) -> Mask:
        """Return which readings pass. Only the answers for those of the `wanted` frames need be right."""
        return self.frames(scope, wanted)[scope.row_of_reading]


class Everything(Condition):
    """The empty filter."""

    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        return wanted


class FieldsCondition(Condition):
    """The base of the conditions that test fields. It takes its cost and its needs from them."""

    def __init__(self, test: Comparison, fields: Collection[DisplayField]) -> None:
        self._test = test
        self.cost = max(field.cost for field in fields)
        for field in fields:
            self.needs |= field.needs
        if Need.SERIES_PROBLEMS in self.needs:
            # A regular expression may name several codes.
            words = [literal.text for literal, _ in test.values]
            self.series_codes = frozenset(code for code in Code if any(code in word for word in words))


class FrameCondition(FieldsCondition):
    """A test of a field that a frame may have any number of times."""

    def __init__(self, test: Comparison, field: DisplayField) -> None:
        super().__init__(test, [field])
        self._field, self._predicate = field, predicate_for(test, field)

    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        passed, failed = scope.no_frames(), scope.no_frames()
        for rows, passes in self._field.test(self._predicate, scope, wanted):
            passes = np.broadcast_to(passes, len(rows))
            passed[rows[passes]], failed[rows[~passes]] = True, True
        return passed & ~failed if holds_for_all(self._test) else passed


class ReadingCondition(FieldsCondition):
    """A test of a field of readings."""

    about_readings = needs_a_reading = True

    def __init__(self, test: Comparison, field: ReadingField) -> None:
        super().__init__(test, [field])
        self._field, self._predicate = field, predicate_for(test, field)

    def readings(self, scope: Scope, wanted: Mask) -> Mask:
        _, passes = self._field.test_readings(self._predicate, scope.batch.readings)
        return passes

    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        return frames_by_readings(self._test, scope, *self._field.test_readings(self._predicate, scope.batch.readings))


def frames_by_readings(test: Comparison, scope: Scope, present: Mask, passes: Mask) -> Mask:
    """Return which frames pass a test, given which readings have a value for it and which pass it."""
    passed = scope.having(passes)
    return passed & ~scope.having(present & ~passes) if holds_for_all(test) else passed


class _Compound(Condition):
    def __init__(self, operands: Sequence[Condition]) -> None:
        self.operands = sorted(operands, key=lambda operand: operand.cost)
        self.cost = self.operands[-1].cost
        self.about_readings = any(operand.about_readings for operand in operands)
        for operand in operands:
            self.needs |= operand.needs
            self.series_codes |= operand.series_codes


class Negation(_Compound):
    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        return ~self.operands[0].frames(scope, wanted)

    def readings(self, scope: Scope, wanted: Mask) -> Mask:
        return ~self.operands[0].readings(scope, wanted)


class AnyOf(_Compound):
    def __init__(self, operands: Sequence[Condition]) -> None:
        super().__init__(operands)
        self.needs_a_reading = all(operand.needs_a_reading for operand in operands)

    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        passed = scope.no_frames()
        for operand in self.operands:
            if (undecided := wanted & ~passed).any():
                passed |= operand.frames(scope, undecided) & undecided
        return passed

    def readings(self, scope: Scope, wanted: Mask) -> Mask:
        return np.any([operand.readings(scope, wanted) for operand in self.operands], axis=0)


class AllOf(_Compound):
    """Conditions joined by `and`. Those about readings must all hold for one and the same reading."""

    def __init__(self, operands: Sequence[Condition]) -> None:
        super().__init__(operands)
        self.needs_a_reading = any(operand.needs_a_reading for operand in operands)
        about_readings = [operand for operand in self.operands if operand.about_readings]
        self._joint = about_readings if self.needs_a_reading and len(about_readings) > 1 else []

    def frames(self, scope: Scope, wanted: Mask) -> Mask:
        for operand in self.operands:
            if not wanted.any():
                break
            if operand not in self._joint:
                wanted = wanted & operand.frames(scope, wanted)
            elif operand is self._joint[0]:
                wanted = wanted & scope.having(np.all([one.readings(scope, wanted) for one in self._joint], axis=0))
        return wanted

    def readings(self, scope: Scope, wanted: Mask) -> Mask:
        passed = np.ones(len(scope.batch.readings), bool)
        for operand in self.operands:
            is_worth_narrowing = operand.cost is Cost.EACH_FRAME
            passed &= operand.readings(scope, wanted & scope.having(passed) if is_worth_narrowing else wanted)
        return passed
