"""Working out parameters from raw arguments."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sensorshark_layers.core.wording import number
from sensorshark_layers.isn.language import arithmetic, syntax
from sensorshark_layers.isn.language.layout import Raw, Slot
from sensorshark_layers.isn.language.model import Model, Parameter
from sensorshark_layers.isn.language.syntax import Label, Math, Number

MAX_DEPTH = 200
"""The most operators and references, counted together, that may lie inside one another."""
MAX_STEPS = 200_000
"""The most steps that one evaluator may take, for all its parameters together."""
CIRCULAR = "refers to itself"

Bodies = Callable[[int], bytes | None]
"""A function that returns a message's arguments, given its number, or None if they are not known."""


class Trouble(NamedTuple):
    """Why a parameter has no value: a problem's code without its prefix, and the cause in words."""

    code: str
    cause: str


class UndefinedError(Exception):
    def __init__(self, code: str, cause: str) -> None:
        self.trouble = Trouble(code, cause)


class Evaluation(NamedTuple):
    """A parameter's value and the label for it, if any. With a `trouble`, the value is NaN."""

    value: Raw
    label: Label | None = None
    trouble: Trouble | None = None


class Evaluator:
    """Works out the values of parameters. It caches them, so it serves only one moment of a device."""

    def __init__(self, model: Model, bodies: Bodies) -> None:
        self._model, self._bodies = model, bodies
        self._messages: dict[int, tuple[bytes, Sequence[Slot]]] = {}
        self._known: dict[Parameter, Any] = {}
        """The value of each parameter so far. It is None while being worked out, which reveals circular references."""
        self._steps = 0

    def outcome(self, parameter: Parameter) -> Evaluation:
        """Return a parameter's value and label, or the reason why it has none."""
        try:
            value = self._plain(self._parameter(parameter, 0))
        except UndefinedError as undefined:
            return Evaluation(math.nan, None, undefined.trouble)
        labels = parameter.value_labels
        return Evaluation(value, label_of(value, labels) if labels else None, None)

    def number(self, node: Math, parameter: Parameter, depth: int = 0) -> Number:
        """Return the value of one part of a parameter's formula, or NaN if that is undefined or a string."""
        try:
            value = self._plain(self._math(node, parameter, depth))
        except UndefinedError:
            return math.nan
        return math.nan if isinstance(value, str) else value

    def raw(self, message: int, slot: int) -> Raw | None:
        """Return an argument as it was sent, or None if its bytes have not been seen."""
        if message not in self._messages:
            body = self._bodies(message) or b""
            self._messages[message] = body, self._model.messages[message].layout_for(body).slots
        body, slots = self._messages[message]
        return slots[slot].read(body)

    def _parameter(self, parameter: Parameter, depth: int) -> Any:
        known = self._known
        if parameter not in known:
            known[parameter] = None
            try:
                known[parameter] = self._finished(parameter, self._math(parameter.math, parameter, depth), depth)
            except UndefinedError:
                del known[parameter]
                raise
        if (value := known[parameter]) is None:
            raise UndefinedError("reference", f"{parameter.path} {CIRCULAR}")
        return value

    def _math(self, node: Math, parameter: Parameter, depth: int) -> Any:
        self._steps += 1
        if depth > MAX_DEPTH or self._steps > MAX_STEPS:
            cause = f"it needs more than {MAX_DEPTH} levels or {MAX_STEPS:,} steps, which is the limit"
            raise UndefinedError("limit", cause)
        match node:
            case syntax.Argument():
                return self._argument(parameter.message, parameter.first_slot + node.index)
            case syntax.Constant():
                return node.value
            case syntax.Binary():
                left, right = self._math(node.left, parameter, depth + 1), self._math(node.right, parameter, depth + 1)
                return self._apply(node.operator, arithmetic.OPERATORS[node.operator], left, right)
            case syntax.Call():
                operand = self._math(node.operand, parameter, depth + 1)
                return self._apply(node.function, arithmetic.CALLS[node.function], operand)
            case syntax.Uncertain():
                operand = self._math(node.operand, parameter, depth + 1)
                return self._with_accuracy(operand, node.accuracy, parameter, depth)
            case syntax.ArgumentReference():
                return self._referenced_argument(node)
        if (target := self._model.resolve(node, parameter.scope, parameter.position)) is None:
            raise UndefinedError("reference", f"no known descriptor has the parameter {node}")
        return self._parameter(target, depth + 1)

    def _referenced_argument(self, node: syntax.ArgumentReference) -> Any:
        if (slot := self._model.slot_of(node)) is None:
            raise UndefinedError("reference", f"message {node.message} has no known argument {node.position}")
        return self._argument(node.message, slot)

    # The steps that `Presenter` extends

    def _plain(self, value: Any) -> Raw:
        return value

    def _argument(self, message: int, slot: int) -> Any:
        if (raw := self.raw(message, slot)) is None:
            raise UndefinedError("unseen", f"the arguments of message {message} have not been seen")
        return raw

    def _finished(self, parameter: Parameter, value: Any, depth: int) -> Any:
        """Return a formula's result as the parameter's value: rounded, and NaN where a label says so."""
        if not isinstance(parameter.math, syntax.Argument):
            value = rounded(value)
        if not parameter.nan_labels:
            return value
        argument = parameter.only_argument
        code = self.raw(parameter.message, parameter.first_slot + argument.index) if argument else value
        return math.nan if code is not None and label_of(code, parameter.nan_labels) else value

    def _with_accuracy(self, value: Any, accuracy: Math, parameter: Parameter, depth: int) -> Any:
        return value

    def _apply(self, name: str, function: Callable[..., Number], *values: Any) -> Any:
        return applied(name, function, *values)


def applied(name: str, function: Callable[..., Number], *values: Any) -> Number:
    """Return the result of an operator or a function, or raise `UndefinedError` with the reason why it has none."""
    first, last = values[0], values[-1]
    if type(first) is str or type(last) is str:
        raise UndefinedError("math", "a string is used as a number")
    if first != first or last != last:
        return math.nan
    try:
        return arithmetic.bounded(function(*values))
    except ZeroDivisionError:
        raise UndefinedError("math", "it divides by zero") from None
    except (ArithmeticError, ValueError):
        cause = f"{name} is undefined or too large for {' and '.join(map(number, values))}"
        raise UndefinedError("math", cause) from None


def rounded(result: Raw) -> Raw:
    """Return a formula's result without the noise of float arithmetic, so that 2.174 * 10 is 21.74."""
    return float(f"{result:.15g}") if isinstance(result, float) else result


def label_of(value: Raw, labels: Sequence[Label]) -> Label | None:
    """Return the first label that stands for this value, allowing for a float's rounding, or None."""
    if not labels or isinstance(value, str):
        return None
    for label in labels:
        if label.value == value or (
            type(value) is float and math.isclose(label.value, value, rel_tol=1e-7, abs_tol=1e-12)
        ):
            return label
    return None
