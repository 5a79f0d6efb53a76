"""What every field states about itself, and the ways to get its values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Flag, IntEnum, auto
from typing import NamedTuple

import numpy as np

from sensorshark.decoding.frame import Frame
from sensorshark.fields.scope import PrintedFrames, Scope
from sensorshark.fields.value import FieldType, Plain, Value
from sensorshark_layers.core.columns import Ints, Mask


class Cost(IntEnum):
    """How much work a field's values take. A filter tests its cheaper fields first."""

    HEADERS = 0
    """Only the carriers' headers are read, and no format is loaded."""
    BULK = 1
    """The whole batch is interpreted once."""
    EACH_FRAME = 2
    """Each frame is dissected by itself."""


class Need(Flag):
    """What a pass must work out for a field beyond decoding. It takes time, so it is done only on request."""

    NOTHING = 0
    STREAMS = auto()
    """The numbers of streams, and the analysis of TCP."""
    SERIES_PROBLEMS = auto()
    """The problems that only a series shows, such as a value beyond its limit."""
    WHOLE_PAST = auto()
    """More of the earlier frames than readings depend on, so an archive's task cannot make do with a short lead-in."""


class Predicate(NamedTuple):
    """A filter's test of one field, ready to apply to its values."""

    of_value: Callable[[Value], bool] | None
    """Tests one value. It is None if the field's type can only be tested in columns."""
    of_column: Callable[[np.ndarray], Mask] | None
    """Tests a column of numbers. It is None if the test is not one of numbers."""
    compares: bool
    """Whether the filter has a value to compare with, and does not only ask for the field or one of its bits."""
    has_mask: bool
    relation: str = "exists"

    def passes(self, value: Value) -> bool:
        assert self.of_value
        return self.of_value(value)


Verdicts = tuple[Ints, Mask | bool]
"""The rows of some occurrences of a field, and whether each occurrence passes a test."""


class DisplayField(ABC):
    """A field that a display filter can test and `-T fields` can print.

    A subclass need only give `values`. It overrides the other methods where it can work on many frames at once.
    """

    type = FieldType.ANY
    cost = Cost.EACH_FRAME
    needs = Need.NOTHING
    value_names: Mapping[int, str] = {}
    """The names that a filter may use in place of numbers, where the type alone does not tell them."""
    follows_time_style = False
    """Whether `-t` decides how the field is printed."""

    def __init__(self, name: str, meaning: str) -> None:
        self.name, self.meaning = name, meaning

    def labels(self) -> list[str]:
        """Return the names that the field's numbers may have, for completing a filter."""
        return list(self.value_names.values())

    @abstractmethod
    def values(self, frame: Frame) -> list[Value]:
        """Return the field's values in one frame, in wire order."""

    def plain_values(self, scope: Scope, row: int) -> list[Plain]:
        """Return the values in one row of a scope, for a filter to calculate with."""
        return [value.plain for value in self.values(scope.frame(row))]

    def texts(self, frame: Frame) -> list[str]:
        """Return the values in one frame as they are printed."""
        return list(map(str, self.values(frame)))

    def texts_of_each(self, printed: PrintedFrames) -> Iterable[list[str]]:
        """Return `texts` for each of many frames."""
        return (self.texts(printed.frame(row)) for row in printed.rows.tolist())

    def cells(self, printed: PrintedFrames) -> Iterable[str]:
        """Return the texts of each of many frames, with commas between them."""
        return map(",".join, self.texts_of_each(printed))

    def test(self, predicate: Predicate, scope: Scope, wanted: Mask) -> Iterator[Verdicts]:
        """Apply a predicate to every occurrence of the field in the wanted frames, and perhaps in others."""
        rows: list[int] = []
        passes: list[bool] = []
        for row in np.flatnonzero(wanted).tolist():
            for value in self.values(scope.frame(row)):
                rows.append(row)
                passes.append(predicate.passes(value))
        yield np.array(rows, np.int64), np.array(passes, bool)
