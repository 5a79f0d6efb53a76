"""Reading the cells under the titles "formula" and "table". Nothing in them is refused here, as they may be notes."""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from sensorshark.expressions.syntax import FilterError
from sensorshark.readings.formula import Formula, Points
from sensorshark.readings.formulas import FormulaRow, Formulas
from sensorshark.readings.names import Calibration
from sensorshark.readings.spellings import NameKey

_POINT = re.compile(r"([^=]*\d[^=]*)=([^=]*\d[^=]*)")
_NUMERIC = re.compile(r"[\d\s.,'’eE+\-\u2212=;]+")
_WORDS = re.compile(r"[\w.,:;'#]+(?: [\w.,:;'#]+)+")
_PLACEHOLDER = re.compile(r"(?<![^\W\d])(?:x|[Rr]aw|RAW|value|counts?|reading)\b")
"""The words for the value that was sent, by which a note describes a calibration."""
_SIGNS = str.maketrans("\u2212\u2013\u00d7\u00f7\u201c\u201d\u201e", '--*/"""')
"""The signs of arithmetic and the quotation marks that typesetting puts in."""

ReadNumber = Callable[[str], float]
"""A function that returns the number that a text spells in this file, or raises `ValueError` with the cause."""


class DerivingCells(NamedTuple):
    """The texts that one row has under the two titles."""

    key: NameKey
    place: str
    formula: str
    table: str
    read_number: ReadNumber


def read_formulas(
    cells: Sequence[DerivingCells], calibrations: Mapping[NameKey, Calibration], warn: Callable[[str], None]
) -> Formulas:
    """Return the rows that may make a series, leaving out those whose cells are plainly notes."""
    names = {name for key, one in calibrations.items() for name in (key[2], one.label) if name and not name.isdigit()}
    rows: dict[NameKey, FormulaRow] = {}
    has_notes = False
    for one in cells:
        calibration = calibrations[one.key]
        is_prose = _WORDS.fullmatch(one.formula) and one.formula not in names and not _is_table(one.table)
        if not one.formula or calibration.converts or is_prose:
            has_notes |= bool(one.formula)
            if _is_table(one.table):
                remedy = "to apply it, give it a row with a new name, this series as its formula, and no scale"
                warn(f"{one.place}: the table is taken for a note; {remedy}")
            continue
        has_notes |= not names.issuperset(_PLACEHOLDER.findall(one.formula))
        row = _row(one, calibration.label, names)
        if (earlier := rows.setdefault(one.key, row)).formula != row.formula:
            rows[one.key] = row._replace(formula=None, fault=f"the formula is given differently in {earlier.place}")
    return Formulas(rows.values(), {key: one.label for key, one in calibrations.items()}, has_notes)


def _is_table(text: str) -> bool:
    """Return whether a text has the looks of a table, with several points and no words."""
    return text.count("=") > 1 and bool(_NUMERIC.fullmatch(text))


def _row(cells: DerivingCells, label: str | None, names: Container[str]) -> FormulaRow:
    """Return a row with its formula or its fault. A cell that is one of the `names` as a whole needs no brackets."""
    row = FormulaRow(cells.key, cells.place, None, label=label)
    try:
        if cells.formula in names or _WORDS.fullmatch(cells.formula):
            formula = Formula.of_series(cells.formula)
        else:
            formula = Formula.parse(re.sub("^=", " ", cells.formula.translate(_SIGNS)), cells.read_number)
        table = _points(cells.table, cells.read_number) if cells.table else ()
    except FilterError as error:
        return row._replace(fault=f"bad formula at character {error.position + 1}: {error.cause}")
    except ValueError as error:
        return row._replace(fault=str(error))
    return row._replace(formula=replace(formula, table=table))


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
