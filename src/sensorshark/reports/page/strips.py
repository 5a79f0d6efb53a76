"""Strips that show when a source was available, and when it or the recording was not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensorshark.reports.health.findings import Span
from sensorshark_layers.core.columns import Mask

CELLS = 500
"""A strip is divided into so many cells, which bounds its size however many gaps there are."""


class Strip(NamedTuple):
    """The parts of a strip, each as an SVG path in a box `CELLS` wide and 1 high. What none covers is a break."""

    recorded: str
    silent: str
    lost: str
    has_breaks: bool


def strip_of(span: Span, breaks: Sequence[Span], silences: Sequence[Span] = (), losses: Sequence[Span] = ()) -> Strip:
    """Return the strip for a span of time.

    Even the shortest gap takes a cell. A break hides a silence, which is not to blame for it, but only in the cells
    that it fills.
    """
    silent = _cells(span, silences) & ~_cells(span, breaks, only_filled=True)
    lost = _cells(span, losses) & ~silent
    return Strip(_path(~_cells(span, breaks)), _path(silent), _path(lost), bool(breaks))


def _cells(span: Span, parts: Sequence[Span], only_filled: bool = False) -> Mask:
    """Return which cells the parts of a span reach into or, with `only_filled`, cover from end to end."""
    start, end = span
    lefts, rights = ((np.array(parts, np.float64).reshape(-1, 2) - start) * CELLS / (end - start)).clip(0, CELLS).T
    firsts, stops = (np.ceil(lefts), np.floor(rights)) if only_filled else (np.floor(lefts), np.ceil(rights))
    cells = np.zeros(CELLS, bool)
    for first, stop in zip(firsts.astype(int).tolist(), stops.astype(int).tolist(), strict=True):
        cells[first:stop] = True
    return cells


def _path(cells: Mask) -> str:
    """Return an SVG path with a rectangle for each run of cells."""
    runs = np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2)
    return "".join(f"M{first} 0H{stop}V1H{first}z" for first, stop in runs.tolist())
