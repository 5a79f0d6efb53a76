"""What a plot shows, for a picture and for the TUI alike: strips of lines on one time axis."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from sensorshark import limits
from sensorshark.readings.calendar import Calendar
from sensorshark.reports.outline import Outline
from sensorshark.reports.runs import Runs
from sensorshark.series.facts import SensorKey
from sensorshark_layers.core.reading import Kind
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND
from sensorshark_layers.core.wording import printable

_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE}


class Trace(NamedTuple):
    """One line of a strip, which is one series in one run."""

    outline: Outline
    label: str = ""
    """What the legend calls it. The only trace of a strip has no label."""
    run: int = 0
    """The index of its run."""
    zero: int = 0
    """The time of its readings that lies at 0 on the axis."""


class Strip(NamedTuple):
    """The lines that share one value axis."""

    title: str
    traces: Sequence[Trace]
    remark: str = ""
    """How the runs differ, if they were compared."""

    @property
    def is_state(self) -> bool:
        return all(trace.outline.is_state for trace in self.traces)

    @property
    def limits(self) -> list[float]:
        return sorted({limit for trace in self.traces for limit in trace.outline.limits})

    def spell(self, value: float) -> str:
        """Return a value as text: its label if it has one in any trace, and otherwise its number."""
        outlines = [trace.outline for trace in self.traces]
        return next((one for one in outlines if value in one.labels), outlines[0]).spell(value)


class Plot(NamedTuple):
    """Strips on one time axis, which covers `window`."""

    strips: Sequence[Strip] = ()
    window: tuple[int, int] = (0, 0)
    calendar: Calendar = Calendar()
    counted_from: str = ""
    """What 0 on the axis stands for, if files are overlaid. Otherwise the axis has the time of day."""

    @property
    def traces(self) -> list[Trace]:
        return [trace for strip in self.strips for trace in strip.traces]

    def outlines_of(self, run: int) -> list[Outline]:
        """Return the outlines that the readings of the run at this index must be added to."""
        return [trace.outline for trace in self.traces if trace.run == run]


def zero_in_words(event: str) -> str:
    """Return what the axis of an overlay counts from, given the text of the filter that aligns the files."""
    return printable(f"the first match of {event}") if event else "each file's start"


def elapsed_unit(step: int) -> tuple[str, int]:
    """Return the symbol and the microseconds of the unit for an axis of elapsed time, whose ticks lie `step` apart."""
    return next(((symbol, size) for symbol, size in _UNITS.items() if step >= size), ("s", SECOND))


def grouped(runs: Runs, keys: Sequence[SensorKey], shares_axes: bool) -> list[list[SensorKey]]:
    """Return the series of each strip, in the order given. With `shares_axes`, those of one unit come together."""
    if not shares_axes:
        return [[key] for key in keys]
    most = max(limits.LINES_IN_A_STRIP // len(runs.all), 1)
    groups: list[list[SensorKey]] = []
    open_groups: dict[Hashable, list[SensorKey]] = {}
    for key in keys:
        axis = _axis_of(runs, key)
        if axis not in open_groups or len(open_groups[axis]) == most:
            open_groups[axis] = []
            groups.append(open_groups[axis])
        open_groups[axis].append(key)
    return groups


def _axis_of(runs: Runs, key: SensorKey) -> Hashable:
    """Return what series must have in common to share an axis. A state shares none, as its values have names."""
    sensors = (runs.sensor(index, key) for index in range(len(runs.all)))
    series = next((sensor.last.series for sensor in sensors if sensor), None)
    if series is None or (series.traits and series.traits.kind is Kind.STATE):
        return key
    return series.unit or ""


def lay_out(
    runs: Runs, groups: Sequence[Sequence[SensorKey]], window: tuple[int, int], remarks: Mapping[SensorKey, str]
) -> list[Strip]:
    """Return a strip for each group of series, with an outline for each series and run that has no readings yet."""
    strips = []
    for keys in groups:
        traces = [trace for key in keys for trace in _traces(runs, key, window)]
        remark = remarks.get(keys[0], "") if len(keys) == 1 else ""
        strips.append(_labelled(traces, [run.name for run in runs.all])._replace(remark=printable(remark)))
    return strips


def _traces(runs: Runs, key: SensorKey, window: tuple[int, int]) -> list[Trace]:
    """Return a series' trace in each run. One that lacks the series gets a trace too, so that the legend shows it."""
    sensors = [runs.sensor(index, key) for index in range(len(runs.all))]
    any_sensor = next(filter(None, sensors), None)
    traces = []
    for index, run in enumerate(runs.all):
        outline = Outline(runs.own_key(index, key), window[0] + run.zero, window[1] + run.zero)
        if sensor := sensors[index] or any_sensor:
            outline.series = sensor.last.series._replace(quality=None)
        traces.append(Trace(outline, run=index, zero=run.zero))
    return traces


def _labelled(traces: Sequence[Trace], run_names: Sequence[str]) -> Strip:
    """Return a strip whose title has what all its traces have in common, and whose labels have the rest."""
    rows = []
    for trace in traces:
        _, source, name = trace.outline.key
        unit = trace.outline.series.unit
        rows.append((name, f"[{unit}]" if unit else "", f"({source})", run_names[trace.run]))
    is_common = [len(set(column)) == 1 for column in zip(*rows, strict=True)]

    def words(row: Sequence[str], common: bool) -> str:
        parts = (part for part, is_in_all in zip(row, is_common, strict=True) if part and is_in_all == common)
        return printable(" ".join(parts))

    labelled = [trace._replace(label=words(row, common=False)) for trace, row in zip(traces, rows, strict=True)]
    title = words(rows[0], common=True)
    shares_name = is_common[0]
    if not shares_name and not any(trace.outline.series.unit for trace in traces):
        title = f"No unit {title}".strip()
    return Strip(title, labelled)
