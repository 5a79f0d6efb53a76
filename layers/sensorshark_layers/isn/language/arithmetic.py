"""The operators and functions of expressions. Each raises ArithmeticError or ValueError where it is undefined."""

import math
import operator
from collections.abc import Callable

from sensorshark_layers.isn.language.syntax import FUNCTIONS, Number

MAX_SHIFT = 256
_LARGEST_EXACT = 2**256
"""Integers beyond it go on as floats, so that none can grow without bound."""


def _power(base: Number, exponent: Number) -> Number:
    is_small = isinstance(base, int) and isinstance(exponent, int) and 0 <= exponent * base.bit_length() <= MAX_SHIFT
    return base**exponent if is_small and 0 <= exponent <= MAX_SHIFT else math.pow(base, exponent)


def _shifted(value: Number, places: Number) -> Number:
    """Bits shifted out to the right stay as a fraction: the specification says that no resolution is lost."""
    if abs(places) > MAX_SHIFT:
        raise OverflowError
    factor = 1 << abs(int(places))
    return value * factor if places >= 0 else value // factor if value % factor == 0 else value / factor


def _remainder(dividend: Number, divisor: Number) -> Number:
    """With the dividend's sign, as in C and Java."""
    return abs(dividend) % abs(divisor) * (-1 if dividend < 0 else 1)


def _bitwise(operation: Callable[[int, int], int]) -> Callable[[Number, Number], Number]:
    return lambda left, right: operation(int(left), int(right))


OPERATORS: dict[str, Callable[[Number, Number], Number]] = {
    "**": _power,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _remainder,
    "+": operator.add,
    "-": operator.sub,
    "<<": _shifted,
    ">>": lambda value, places: _shifted(value, -places),
    "&": _bitwise(operator.and_),
    "^": _bitwise(operator.xor),
    "|": _bitwise(operator.or_),
}
CALLS: dict[str, Callable[[Number], Number]] = {
    **{name: getattr(math, name) for name in FUNCTIONS - {"abs", "round"}},
    "abs": abs,
    "round": lambda value: math.floor(value + 0.5),
    "-": operator.neg,
}
STEPWISE = {"&", "^", "|", "%", "round"}
"""These pass their operand's uncertainty on as it is, having no slope that means anything."""


def bounded(value: Number) -> Number:
    return float(value) if isinstance(value, int) and abs(value) > _LARGEST_EXACT else value


def slope(function: Callable[[Number], Number], at: Number) -> float:
    step = abs(at) * 1e-6 or 1e-9
    for low, high in ((at - step, at + step), (at, at + step), (at - step, at)):  # a domain may end here
        try:
            return (function(high) - function(low)) / (high - low)
        except (ArithmeticError, ValueError):
            continue
    return 0.0
