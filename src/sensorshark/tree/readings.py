"""The rows of a frame's readings, from its messages or from a bulk reader's table."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from sensorshark.fields.value import Plain, Value
from sensorshark.tree.node import Items, Node, Span, grouped
from sensorshark_layers.core.columns import ReadingTable, iso_times
from sensorshark_layers.core.reading import Reading, Series, shown
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import printable


class SeriesReadings(Items):
    """The readings of one series in a frame, as columns."""

    __slots__ = ("_numbers", "_span", "_texts", "_times", "series")
    computed = True

    def __init__(
        self,
        series: Series,
        times: Sequence[str],
        numbers: Sequence[float | None],
        texts: Sequence[str | None],
        span: Span | None = None,
    ) -> None:
        self.series, self.count = series, len(times)
        self._times, self._numbers, self._texts, self._span = times, numbers, texts, span

    @classmethod
    def of(cls, readings: Sequence[Reading], span: Span | None) -> "SeriesReadings":
        series, times, numbers, texts, _ = zip(*readings, strict=True)
        return cls(series[-1], list(map(iso, times)), numbers, texts, span)

    def names(self) -> list[str]:
        return ["reading.text" if number is None else "reading.value" for number in self._numbers]

    def values(self) -> Sequence[Plain]:
        pairs = zip(self._numbers, self._texts, strict=True)
        return [text or "" if number is None else number for number, text in pairs]

    def labels(self) -> Sequence[str]:
        return self._times

    def texts(self) -> list[str]:
        suffix, is_single = printable(self.series.suffix), self.series.is_single
        pairs = zip(self._numbers, self._texts, strict=True)
        return [shown(number, text and printable(text), suffix, is_single) for number, text in pairs]

    def span(self, indexes: range) -> Span | None:
        return self._span

    def node(self) -> Node:
        """Return the series' own row, which shows the last reading and has all of them below it."""
        series, name = self.series, self.series.name
        text = printable(shown(self._numbers[-1], self._texts[-1], series.suffix, series.is_single))
        if self.count > 1:
            text = f"{text} (last of {self.count:,})"
        node = Node(name, printable(name), text, self._span, "reading.name", Value(name))
        node.computed, node.series, node.items = True, series, self
        return node


def readings_node(readings: int, series: int, series_at: Callable[[int], SeriesReadings]) -> Node:
    """Return the row above so many readings of so many series. A series is asked for when its row is wanted."""

    def name_at(index: int) -> str:
        return printable(series_at(index).series.name)

    node = Node("Readings", "Readings", str(readings), name="reading", computed=True, open_by_default=True)
    node.make = lambda: grouped(range(series), lambda index: series_at(index).node(), lambda _: None, name_at)
    return node


def series_by_frame(table: ReadingTable) -> Iterator[tuple[int, list[SeriesReadings]]]:
    """Yield each frame's number with its series. A frame in which one series comes in several runs is left out."""
    times = iso_times(table.time).astype(str).tolist()
    numbers = np.where(np.isnan(table.value), np.array(None), table.value).tolist()
    texts = table.texts().tolist()
    starts = np.flatnonzero(np.diff(table.frame, prepend=0) | np.diff(table.key, prepend=0))
    ranges = pairwise([*starts.tolist(), len(table)])
    runs = zip(table.frame[starts].tolist(), table.key[starts].tolist(), ranges, strict=True)
    for frame, own_runs in groupby(runs, itemgetter(0)):
        found = [
            SeriesReadings(table.series[key], times[start:stop], numbers[start:stop], texts[start:stop])
            for _, key, (start, stop) in own_runs
        ]
        if len({one.series for one in found}) == len(found):
            yield frame, found
