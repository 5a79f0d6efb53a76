"""Reading the cells under the titles "formula" and "table". Nothing in them is refused here, as they may be notes."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from sensorshark.expressions.syntax import FilterError
from sensorshark.readings.formula import Formula, Points

_POINT = re.compile(r"([^=]*\d[^=]*)=([^=]*\d[^=]*)")
_NUMERIC = re.compile(r"[\d\s.,'’eE+\-\u2212=;]+")
_WORDS = re.compile(r"[\w.,:;'#]+(?: [\w.,:;'#]+)+")
_SIGNS = str.maketrans("\u2212\u2013\u00d7\u00f7\u201c\u201d\u201e", '--*/"""')
"""The signs of arithmetic and the quotation marks that typesetting puts in."""

ReadNumber = Callable[[str], float]
"""A function that returns the number that a text spells in this file, or raises `ValueError` with the cause."""


def is_table(text: str) -> bool:
    """Return whether a text has the looks of a table, with several points and no words."""
    return text.count("=") > 1 and bool(_NUMERIC.fullmatch(text))


def is_prose(text: str) -> bool:
    """Return whether a text is several words without any arithmetic."""
    return bool(_WORDS.fullmatch(text))


def read_formula(text: str, table: str, is_name: bool, read_number: ReadNumber) -> Formula:
    """Return the formula of a row's two cells, or raise `ValueError` with the cause.

    With `is_name`, the text is the name of a series as a whole, whatever it holds.
    """
    if is_name or is_prose(text):
        formula = Formula.of_series(text)
    else:
        try:
            formula = Formula.parse(re.sub("^=", " ", text.translate(_SIGNS)), read_number)
        except FilterError as error:
            raise ValueError(f"bad formula at character {error.position + 1}: {error.cause}") from None
    return replace(formula, table=_points(table, read_number)) if table else formula


def _points(text: str, read_number: ReadNumber) -> Points:
    points = []
    for part in filter(str.strip, text.split(";")):
        if not (found := _POINT.fullmatch(part)):
            raise ValueError(f"the table has '{part.strip()}', and should be like 0=0;1=10;2=40")
        points.append((read_number(found[1]), read_number(found[2])))
    if len(points) < 2:
        raise ValueError("the table needs at least two points, as in 0=0;1=10")
    if points[0][0] > points[-1][0]:
        points.reverse()
    for (before, _), (after, _) in pairwise(points):
        if before >= after:
            raise ValueError(f"the table has {before:g} and {after:g} out of order, or twice")
    return tuple(points)
