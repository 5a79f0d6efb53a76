"""The arithmetic of one derived series: its formula, and the table that converts the result."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sensorshark.expressions.syntax import Arithmetic, FilterError, FunctionCall, Literal, Term
from sensorshark.readings.rounding import rounded
from sensorshark_layers.core.columns import Floats

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.fmod, "^": np.power}
_FUNCTIONS = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "ln": np.log}

Points = tuple[tuple[float, float], ...]
"""The points of a table, in rising order of their first numbers."""


@dataclass(frozen=True)
class Formula:
    """A calculation on series. In its term, a quoted literal is the name of a series, and any other is a number."""

    term: Term
    table: Points = ()

    @classmethod
    def parse(cls, text: str, read_number: Callable[[str], float]) -> Self:
        """Return the formula that a text spells, or raise `FilterError` with the place of the mistake."""
        from sensorshark.expressions.parser import parse_formula  # importing lark takes a while

        formula = cls(_checked(parse_formula(text), read_number))
        if not formula.names:
            raise FilterError("it has no series; write a name that is a number in brackets, as in [100]", 0)
        return formula

    @classmethod
    def of_series(cls, name: str) -> Self:
        """Return the formula that only gives the value of a series."""
        return cls(Literal(name, True, 0))

    @property
    def names(self) -> list[str]:
        """The names of the series that it uses, each once."""
        return list(dict.fromkeys(_names_in(self.term)))

    def calculate(self, inputs: Mapping[str, Floats]) -> Floats:
        """Return the result for each place in the inputs, or NaN where it is not finite or lies beyond the table."""
        with np.errstate(all="ignore"):
            values = rounded(_calculated(self.term, inputs))
        if not self.table:
            return values
        given, results = np.array(self.table).T
        return rounded(np.interp(values, given, results, left=np.nan, right=np.nan), np.abs(results).max())


def _checked(term: Term, read_number: Callable[[str], float]) -> Term:
    """Return a term with its numbers spelled as Python does, and refuse a function that does not exist."""
    match term:
        case Arithmetic(_, left, right):
            return replace(term, left=_checked(left, read_number), right=_checked(right, read_number))
        case FunctionCall(function, operand, position):
            if function not in _FUNCTIONS:
                raise FilterError(f"there is no function '{function}'; there are {', '.join(_FUNCTIONS)}", position)
            return replace(term, operand=_checked(operand, read_number))
        case Literal(text, quoted=False):
            return replace(term, text=repr(read_number(text)))
    return term


def _names_in(term: Term) -> Iterator[str]:
    match term:
        case Arithmetic(_, left, right):
            yield from _names_in(left)
            yield from _names_in(right)
        case FunctionCall(_, operand):
            yield from _names_in(operand)
        case Literal(name, quoted=True):
            yield name


def _calculated(term: Term, inputs: Mapping[str, Floats]) -> Floats:
    """Return a term's values. A step without a finite result gives NaN, and no later step makes a number of that."""
    match term:
        case Arithmetic(sign, left, right):
            first, second = _calculated(left, inputs), _calculated(right, inputs)
            values = _OPERATORS[sign](first, second)
            if sign in "+-":
                return rounded(values, first)
            return np.where(np.isfinite(values + 0 * first + 0 * second), values, np.nan)
        case FunctionCall(function, operand):
            values = _FUNCTIONS[function](_calculated(operand, inputs))
            return np.where(np.isfinite(values), values, np.nan)
    assert isinstance(term, Literal)
    return inputs[term.text] if term.quoted else np.array(float(term.text))
