"""A display filter, ready to select frames or readings."""

from collections.abc import Collection, Iterable, Iterator
from copy import copy

import numpy as np

from sensorshark.capture.capture import Capture
from sensorshark.decoding.analysis import Analysis, Cursor
from sensorshark.decoding.batch import Batch
from sensorshark.expressions.syntax import in_zone, quote
from sensorshark.fields.field import Cost, Need
from sensorshark.fields.scope import Scope
from sensorshark.fields.value import Value
from sensorshark.filters.conditions import Condition, Everything
from sensorshark.readings.period import Period
from sensorshark.series.facts import Code
from sensorshark_layers.core.columns import Ints, Mask


class DisplayFilter:
    """A display filter with a period of time. An empty one passes everything.

    It raises `FilterError` if the text is no filter.
    """

    def __init__(self, text: str = "", period: Period | None = None) -> None:
        self.text, self.period = text.strip(), Period() if period is None else period
        self._condition: Condition = Everything()
        if self.text:
            from sensorshark.expressions.parser import parse  # importing lark would delay every start
            from sensorshark.filters.compiling import compile_expression

            self._condition = compile_expression(in_zone(parse(text), self.period.calendar.zone))
        self.series_codes: Collection[Code] = self._condition.series_codes
        """The problems of series that it names. Finding them takes every reading, so only these are looked for."""

    def __bool__(self) -> bool:
        return bool(self.text or self.period)

    def pinned_to(self, capture: Capture) -> "DisplayFilter":
        """Return a copy in which times such as `+35s` and `-24h` count from this capture's start and end."""
        pinned = copy(self)
        pinned.period = self.period.pinned_to(capture)
        return pinned

    @property
    def needs_all_history(self) -> bool:
        """Whether the filter depends on more of the earlier frames than readings do."""
        return Need.WHOLE_PAST in self._condition.needs

    def cursor(self, analysis: Analysis, prompt: bool = False, first: int = 1, is_listed: bool = False) -> Cursor:
        """Return a cursor whose batches have all that the filter tests.

        With `is_listed` the frames will be shown with their problems, so the names file's limits are marked too.
        """
        needs = self._condition.needs
        if Need.STREAMS in needs:
            analysis.reader.keep_history()
        codes = set(self.series_codes)
        if analysis.names.has_limits and (is_listed or Need.SERIES_PROBLEMS in needs):
            codes.add(Code.LIMIT)
        if codes:
            from sensorshark.series.lookout import Lookout  # imports every keeper

            return Lookout(analysis, codes, self.period.calendar, prompt, first)
        if analysis.names.formulas:
            from sensorshark.series.deriving.cursor import cursor_with_derived

            return cursor_with_derived(analysis, prompt, first)
        return Cursor(analysis, prompt, first)

    def rows(self, batch: Batch) -> Ints:
        """Return the rows of the frames that pass and lie in the period."""
        return self._rows(Scope(batch))

    def passing_frames(self, batch: Batch) -> Mask:
        """Return which frames pass the filter, in the period or not."""
        return self._condition.frames(scope := Scope(batch), scope.all_frames())

    def passing_readings(self, batch: Batch) -> Mask:
        """Return which readings pass the filter, in the period or not."""
        if not self.text:
            return np.ones(len(batch.readings), bool)
        return self._condition.readings(scope := Scope(batch), scope.all_frames())

    def select(self, analysis: Analysis, headers_suffice: bool, prompt: bool = False) -> Iterator[tuple[Scope, Ints]]:
        """Make one pass over a capture, and yield each range in which frames pass, with their rows.

        If the caller needs only carriers' headers and so does the filter, no format is ever loaded. If the caller
        needs more, the formats are loaded when the first frame passes.
        """
        passed = 0
        cursor = self.cursor(analysis, prompt, is_listed=True)
        if self._condition.cost is Cost.HEADERS and (headers_suffice or not analysis.capture.live):
            for frames in analysis.frame_ranges():
                scope = Scope(frames)
                if len(rows := self._rows(scope)):
                    if not headers_suffice:
                        break
                    yield scope, rows
                passed = frames.last
            else:
                return
        yield from self.select_from(one for one in analysis.batches(True, cursor) if one.frames.last > passed)

    def select_from(self, batches: Iterable[Batch]) -> Iterator[tuple[Scope, Ints]]:
        """Yield each of these batches in which frames pass, with their rows."""
        for scope in map(Scope, batches):
            if len(rows := self._rows(scope)):
                yield scope, rows

    def _rows(self, scope: Scope) -> Ints:
        frames = scope.frames
        wanted = self.period.holds(frames.micros, frames.micros, frames.capture) if self.period else scope.all_frames()
        return np.flatnonzero(self._condition.frames(scope, wanted) & wanted)


def equality(name: str, value: Value | None) -> str:
    """Return the text of a filter that finds a field with this value."""
    if value is None or "." not in name:
        return name
    plain = value.plain
    if isinstance(plain, bytes):
        return f"{name} == {plain.hex(':') or quote('')}"
    if isinstance(plain, float) and not np.isfinite(plain):
        return name
    return f"{name} == {quote(plain) if isinstance(plain, str) else value}"


def series_filter(protocol: str, source: str, name: str | None = None) -> str:
    """Return the text of a filter that finds the readings of one series, or of all of a source's."""
    parts = {"name": name, "source": source, "protocol": protocol}
    return " and ".join(f"reading.{key} == {quote(text)}" for key, text in parts.items() if text is not None)
