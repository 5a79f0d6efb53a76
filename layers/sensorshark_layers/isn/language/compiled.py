"""A message's formulas as plain functions of its bytes, which spares walking them for each update."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from sensorshark_layers.isn.language import arithmetic, syntax
from sensorshark_layers.isn.language.evaluator import (
    MAX_DEPTH,
    Trouble,
    UndefinedError,
    applied,
    label_of,
    rounded,
)
from sensorshark_layers.isn.language.layout import Raw, Slot
from sensorshark_layers.isn.language.model import MessageModel, Parameter

_MOST_NODES = 10_000
"""A message with larger formulas is left to the evaluator, which alone enforces the limit on steps."""

_Formula = Callable[[bytes], Any]
Evaluated = tuple[Raw, syntax.Label | None, Trouble | None]
"""The members of an `Evaluation`. A plain tuple is made several times as fast."""
CompiledParameter = Callable[[bytes], Evaluated]
"""A function that gives what `Evaluator.outcome` would, from a body of the size that the message's layout calls for."""


class _NeedsEvaluatorError(Exception):
    pass


@lru_cache(maxsize=1024)
def compiled(message: MessageModel) -> Sequence[tuple[Parameter, CompiledParameter]] | None:
    """Return a message's parameters with their functions, or None if a formula refers to others or is very large."""
    compiler = _Compiler(message.layout.slots)
    try:
        return [(parameter, compiler.parameter(parameter)) for parameter in message.parameters]
    except _NeedsEvaluatorError:
        return None


class _Compiler:
    def __init__(self, slots: Sequence[Slot]) -> None:
        self._slots, self._nodes = slots, 0

    def parameter(self, parameter: Parameter) -> CompiledParameter:
        formula, is_raw = self._formula(parameter.math, parameter, 0), isinstance(parameter.math, syntax.Argument)
        nan_labels, labels, argument = parameter.nan_labels, parameter.value_labels, parameter.only_argument
        read_code = self._reader(argument, parameter) if argument else None

        def outcome(body: bytes) -> Evaluated:
            try:
                value = formula(body) if is_raw else rounded(formula(body))
            except UndefinedError as undefined:
                return math.nan, None, undefined.trouble
            if nan_labels and label_of(read_code(body) if read_code else value, nan_labels):
                value = math.nan
            return value, label_of(value, labels) if labels else None, None

        return outcome

    def _reader(self, argument: syntax.Argument, parameter: Parameter) -> _Formula:
        return self._slots[parameter.first_slot + argument.index].reader()

    def _formula(self, node: syntax.Math, parameter: Parameter, depth: int) -> _Formula:
        self._nodes += 1
        if depth > MAX_DEPTH or self._nodes > _MOST_NODES:
            raise _NeedsEvaluatorError
        match node:
            case syntax.Argument():
                return self._reader(node, parameter)
            case syntax.Constant(value):
                return lambda _: value
            case syntax.Binary(symbol):
                operator = arithmetic.OPERATORS[symbol]
                left = self._formula(node.left, parameter, depth + 1)
                right = self._formula(node.right, parameter, depth + 1)
                return lambda body: applied(symbol, operator, left(body), right(body))
            case syntax.Call(name):
                function, operand = arithmetic.CALLS[name], self._formula(node.operand, parameter, depth + 1)
                return lambda body: applied(name, function, operand(body))
            case syntax.Uncertain():
                return self._formula(node.operand, parameter, depth + 1)
        raise _NeedsEvaluatorError
