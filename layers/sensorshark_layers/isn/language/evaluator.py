"""Working out parameters from raw arguments."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from sensorshark_layers.core.wording import number
from sensorshark_layers.isn.language import arithmetic, syntax
from sensorshark_layers.isn.language.layout import Raw, Slot
from sensorshark_layers.isn.language.model import Model, Parameter
from sensorshark_layers.isn.language.syntax import Label, Math, Number

MAX_DEPTH = 200
"""Of operators and references together."""
MAX_STEPS = 200_000
"""For all the parameters of one evaluation."""
NAN_TEXT = "---"

Bodies = Callable[[int], bytes | None]
"""The arguments of a message, by its number."""


class Trouble(NamedTuple):
    code: str
    cause: str


class _UndefinedError(Exception):
    def __init__(self, code: str, cause: str) -> None:
        self.trouble = Trouble(code, cause)


class _Spread(NamedTuple):
    """A value, with how far it moves for one raw step of each argument and for each stated accuracy."""

    value: Raw
    steps: Mapping[Hashable, float]
    errors: Mapping[Hashable, float]


class Outcome(NamedTuple):
    value: Raw
    label: Label | None = None
    trouble: Trouble | None = None


class Shown(NamedTuple):
    """A parameter in full."""

    outcome: Outcome
    text: str
    accuracy: float | None
    options: Sequence[Label]
    """The labels that its mask lets a user choose."""
    raws: Sequence[Raw | None]


_CERTAIN: Mapping[Hashable, float] = {}


class Evaluator:
    """Remembers what it has worked out, so it serves one moment of a device."""

    def __init__(self, model: Model, bodies: Bodies, with_spread: bool = False) -> None:
        self._model, self._bodies, self._with_spread = model, bodies, with_spread
        self._messages: dict[int, tuple[bytes, Sequence[Slot]]] = {}
        self._known: dict[Parameter, _Spread | None] = {}
        """None while it is being worked out."""
        self._steps = 0

    def outcome(self, parameter: Parameter) -> Outcome:
        try:
            value = self._parameter(parameter, 0).value
        except _UndefinedError as undefined:
            return Outcome(math.nan, None, undefined.trouble)
        label = label_of(value, parameter.variable.formula.labels)
        return Outcome(value, label)

    def number(self, node: Math, parameter: Parameter) -> Number:
        """A part of a parameter's formula. NaN if it is undefined."""
        try:
            return _numeric(self._math(node, parameter, 0))
        except _UndefinedError:
            return math.nan

    def shown(self, parameter: Parameter) -> Shown:
        outcome, formula = self.outcome(parameter), parameter.variable.formula
        spread = self._known.get(parameter) or _Spread(math.nan, _CERTAIN, _CERTAIN)
        accuracy = float(f"{math.hypot(*spread.errors.values()):.6g}") if spread.errors else math.nan
        mask = self.number(formula.mask, parameter) if formula.mask else math.nan
        options = [label for label in formula.labels if not label.means_nan and _is_offered(label, mask)]
        raws = [self.raw(parameter.message, slot) for slot in parameter.slots]
        text = outcome.label.text if outcome.label else _text(parameter, spread)
        return Shown(outcome, text, accuracy if math.isfinite(accuracy) and text != NAN_TEXT else None, options, raws)

    def raw(self, message: int, slot: int) -> Raw | None:
        if message not in self._messages:
            body = self._bodies(message) or b""
            self._messages[message] = body, self._model.messages[message].layout_for(body).slots
        body, slots = self._messages[message]
        return slots[slot].read(body)

    def _parameter(self, parameter: Parameter, depth: int) -> _Spread:
        if parameter in self._known:
            if (known := self._known[parameter]) is None:
                raise _UndefinedError("reference", f"{parameter.path} refers to itself")
            return known
        self._known[parameter] = None
        try:
            spread = self._finished(parameter, self._math(parameter.math, parameter, depth), depth)
        finally:
            del self._known[parameter]
        self._known[parameter] = spread
        return spread

    def _finished(self, parameter: Parameter, spread: _Spread, depth: int) -> _Spread:
        formula = parameter.variable.formula
        spread = _Spread(finished(parameter, spread.value), spread.steps, spread.errors)
        return self._with_accuracy(spread, formula.accuracy, parameter, depth) if formula.accuracy else spread

    def _with_accuracy(self, spread: _Spread, accuracy: Math, parameter: Parameter, depth: int) -> _Spread:
        if not self._with_spread:
            return spread
        try:
            size = _numeric(self._math(accuracy, parameter, depth + 1))
        except _UndefinedError:
            size = math.nan  # the value stands without it
        return spread._replace(errors={**spread.errors, (parameter, id(accuracy)): float(size)})

    def _math(self, node: Math, parameter: Parameter, depth: int) -> _Spread:
        self._steps += 1
        if depth > MAX_DEPTH or self._steps > MAX_STEPS:
            raise _UndefinedError(
                "limit", f"it needs more than {MAX_DEPTH} levels or {MAX_STEPS:,} steps, which is the limit"
            )
        match node:
            case syntax.Argument():
                return self._argument(parameter.message, parameter.first_slot + node.index)
            case syntax.Constant():
                return _Spread(node.value, _CERTAIN, _CERTAIN)
            case syntax.Binary():
                operands = (self._math(node.left, parameter, depth + 1), self._math(node.right, parameter, depth + 1))
                return self._apply(node.operator, arithmetic.OPERATORS[node.operator], operands)
            case syntax.Call():
                return self._apply(
                    node.function, arithmetic.CALLS[node.function], [self._math(node.operand, parameter, depth + 1)]
                )
            case syntax.Uncertain():
                return self._with_accuracy(
                    self._math(node.operand, parameter, depth + 1), node.accuracy, parameter, depth
                )
            case syntax.ArgumentReference():
                return self._referenced_argument(node)
        if (target := self._model.resolve(node, parameter.scope, parameter.position)) is None:
            raise _UndefinedError("reference", f"no known descriptor has the parameter {node}")
        return self._parameter(target, depth + 1)

    def _argument(self, message: int, slot: int) -> _Spread:
        if (raw := self.raw(message, slot)) is None:
            raise _UndefinedError("unseen", f"the arguments of message {message} have not been seen")
        return _Spread(
            raw, {(message, slot): 1.0} if self._with_spread and isinstance(raw, int) else _CERTAIN, _CERTAIN
        )

    def _referenced_argument(self, node: syntax.ArgumentReference) -> _Spread:
        message = self._model.messages.get(node.message)
        slots = message.valued_slots if message else []
        if not 1 <= node.position <= len(slots):
            raise _UndefinedError("reference", f"message {node.message} has no known argument {node.position}")
        return self._argument(node.message, slots[node.position - 1])

    def _apply(self, name: str, function: Callable[..., Number], operands: Sequence[_Spread]) -> _Spread:
        values = [_numeric(operand) for operand in operands]
        if values[0] != values[0] or values[-1] != values[-1]:
            return _Spread(math.nan, _CERTAIN, _CERTAIN)
        try:
            result = arithmetic.bounded(function(*values))
        except ZeroDivisionError:
            raise _UndefinedError("math", "it divides by zero") from None
        except (ArithmeticError, ValueError):
            raise _UndefinedError(
                "math", f"{name} is undefined or too large for {' and '.join(map(number, values))}"
            ) from None
        if not self._with_spread:
            return _Spread(result, _CERTAIN, _CERTAIN)
        steps: dict[Hashable, float] = {}
        errors: dict[Hashable, float] = {}
        for at, operand in enumerate(operands):
            if operand.steps or operand.errors:
                gain = _gain(name, function, values, at)
                for total, own in ((steps, operand.steps), (errors, operand.errors)):
                    self._steps += len(own)
                    for source, amount in own.items():
                        total[source] = total.get(source, 0.0) + gain * amount
        return _Spread(result, steps, errors)


def _gain(name: str, function: Callable[..., Number], values: Sequence[Number], at: int) -> float:
    """How much the result moves with one operand, to first order."""
    if name in arithmetic.STEPWISE:
        return 1.0
    if name in "+-":
        return -1.0 if name == "-" and at == len(values) - 1 else 1.0
    return arithmetic.slope(lambda moved: function(*values[:at], moved, *values[at + 1 :]), values[at])


def _numeric(spread: _Spread) -> Number:
    if isinstance(spread.value, str):
        raise _UndefinedError("math", "a string is used as a number")
    return spread.value


def finished(parameter: Parameter, value: Raw) -> Raw:
    """A parameter's value, from that of its expression."""
    if isinstance(value, float) and not isinstance(parameter.math, syntax.Argument):
        value = float(f"{value:.15g}")  # so that 2.174 * 10 is 21.74
    labels = parameter.variable.formula.labels
    return math.nan if labels and (label := label_of(value, labels)) and label.means_nan else value


def label_of(value: Raw, labels: Sequence[Label]) -> Label | None:
    if not labels or isinstance(value, str):
        return None
    if isinstance(value, int):
        return next((label for label in labels if label.value == value), None)
    return next((label for label in labels if math.isclose(label.value, value, rel_tol=1e-7, abs_tol=1e-12)), None)


def _is_offered(label: Label, mask: Number) -> bool:
    return not math.isfinite(mask) or int(label.value) & ~int(mask) == 0


def _text(parameter: Parameter, spread: _Spread) -> str:
    """With enough decimals to show one raw step of the coarsest argument."""
    value = spread.value
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return NAN_TEXT
    if isinstance(parameter.math, syntax.Argument) and parameter.math.kind == "x":
        return f"{int(value):#0{2 + -(-parameter.math.bits // 4)}x}"
    step = max(map(abs, spread.steps.values()), default=0)
    if not (1e-15 < step < math.inf and abs(value) < 1e15):
        return str(value) if isinstance(value, int) else number(value)
    return f"{value:.{max(math.ceil(-math.log10(step) - 1e-6), 0)}f}"
