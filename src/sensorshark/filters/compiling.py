"""Turning a filter's syntax tree into conditions."""

from sensorshark.expressions import syntax
from sensorshark.expressions.syntax import quote
from sensorshark.fields.readings import ReadingField
from sensorshark.fields.registry import find_field, unknown_field
from sensorshark.filters.computations import ComputedCondition, between_fields
from sensorshark.filters.conditions import AllOf, AnyOf, Condition, FrameCondition, Negation, ReadingCondition
from sensorshark.filters.literals import as_number
from sensorshark_layers.core.wording import printable


def compile_expression(expression: syntax.Expression) -> Condition:
    """Return the condition for a filter's tree. It raises `FilterError` for an unknown field or an unfit value."""
    match expression:
        case syntax.Not(operand):
            return Negation([compile_expression(operand)])
        case syntax.And(operands):
            return AllOf([compile_expression(operand) for operand in operands])
        case syntax.Or(operands):
            return AnyOf([compile_expression(operand) for operand in operands])
    test = between_fields(expression)
    if isinstance(test, syntax.Computation):
        return ComputedCondition(test)
    if (field := find_field(test.field)) is None:
        raise syntax.FilterError(_why_unknown(test), test.position)
    return ReadingCondition(test, field) if isinstance(field, ReadingField) else FrameCondition(test, field)


def _why_unknown(test: syntax.Comparison) -> str:
    """Return the message for a test of an unknown field. `EGT > 900` was probably meant for a sensor."""
    cause = unknown_field(test.field)
    if "." in test.field or not test.values:
        return cause
    value, _ = test.values[0]
    if as_number(value) is None:
        about_value = f"reading.text {test.relation} {quote(value.text)}"
    else:
        about_value = f"reading.value {test.relation} {value.text}"
    return printable(f"for a sensor, write reading.name == {quote(test.field)} and {about_value}; {cause}")
