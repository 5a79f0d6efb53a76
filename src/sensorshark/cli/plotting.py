"""Reading files for `sensorshark plot`, and choosing the series that it draws."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from sensorshark import limits
from sensorshark.capture.file_list import files_in
from sensorshark.cli.console import say
from sensorshark.cli.options import Setup
from sensorshark.cli.summing import summed_up
from sensorshark.decoding.analysis import Analysis
from sensorshark.errors import SensorsharkError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.patterns import matching
from sensorshark.reports.differences import Comparison
from sensorshark.reports.picture import MOST_STRIPS
from sensorshark.reports.plot import Plot, grouped, lay_out, zero_in_words
from sensorshark.reports.runs import Run, Runs, Zero, files_of, lie_far_apart, short_names
from sensorshark.reports.survey import Summaries, Topic
from sensorshark.series.facts import SensorKey
from sensorshark_layers.core.reading import Series


@dataclass
class Plotter:
    """Makes the plot that the flags ask for, and says what it leaves out.

    The files are closed before it returns the plot, because drawing takes much memory and can use what they held.
    """

    setup: Setup
    display_filter: DisplayFilter
    patterns: tuple[str, ...]
    shares_axes: bool

    def joined(self, paths: Sequence[str], may_overlay: bool) -> Plot:
        """Return a plot of the files on the time of day. With `may_overlay`, those that lie far apart are overlaid."""
        with self.setup.read(paths) as analysis:
            capture = analysis.capture
            if may_overlay and 1 < len(files_in(paths)) <= limits.OVERLAID_FILES:
                capture.index()
            if not (may_overlay and capture.complete and lie_far_apart(capture)):
                return self._plot([analysis], Runs([Run(self._survey(analysis))]))
            files = [file.path for file in files_of(capture)]
        say("the files lie far apart in time, so they are overlaid from their starts; see --align and --no-overlay")
        return self.overlaid(files, DisplayFilter())

    def overlaid(self, files: Sequence[str], event: DisplayFilter) -> Plot:
        """Return a plot in which each file's time counts from its first match of `event`."""
        if len(files) > limits.OVERLAID_FILES:
            raise SensorsharkError(f"at most {limits.OVERLAID_FILES} files can be overlaid, and these are {len(files)}")
        analyses, runs = [], []
        with ExitStack() as stack:
            for path, name in zip(files, short_names(files), strict=True):
                analyses.append(analysis := stack.enter_context(self.setup.read([path])))
                zero = self._zero(analysis, event.pinned_to(analysis.capture))
                runs.append(Run(self._survey(analysis, f"{name}: "), name, zero))
            return self._plot(analyses, Runs(runs))._replace(counted_from=zero_in_words(event.text))

    def _zero(self, analysis: Analysis, event: DisplayFilter) -> int:
        """Return the time of a file's first match of a filter, or raise if it has none."""

        def is_plotted(series: Series) -> bool:
            return not self.patterns or bool(matching(self.patterns, series.source, series.name, series.address))

        zero = Zero(event, is_plotted)
        for batch in analysis.batches(cursor=event.cursor(analysis)):
            zero.add(batch)
            if zero.is_settled:
                break
        if zero.time is None:
            analysis.capture.raise_if_unreadable()
            lack = f"no frame that matches {event.text}" if event.text else "no frames"
            raise SensorsharkError(f"{analysis.capture.name} has {lack} {event.period}".rstrip())
        return zero.time

    def _survey(self, analysis: Analysis, prefix: str = "") -> Summaries:
        """Go through a capture, and return the summaries of its series with their readings."""
        found = summed_up(self.setup, analysis, [Topic.SENSORS, Topic.PLOTS], self.display_filter)
        for line in (*found.omissions.about_the_choice(), *found.omissions.advice()):
            say(prefix + line)
        return found

    def _plot(self, analyses: Sequence[Analysis], runs: Runs) -> Plot:
        keys = self._named(runs) if self.patterns else runs.drawable()
        if not keys:
            for analysis in analyses:
                analysis.capture.raise_if_unreadable()
            raise SensorsharkError("there are no numbers to plot; `sensorshark stats --sensors` lists the series")
        remarks = _differences(analyses, runs, keys) if len(analyses) > 1 else {}
        if remarks and len(keys) > MOST_STRIPS and not self.patterns:
            say(f"the files differ in {len(remarks):,} of {len(keys):,} series; choose any others with --series")
            keys = list(remarks)
        groups = grouped(runs, keys, self.shares_axes)[:MOST_STRIPS]
        if len(drawn := [key for group in groups for key in group]) < len(keys):
            say(f"only the first {len(drawn)} of {len(keys):,} series are drawn; choose with --series")
        window = runs.window(drawn) or (0, 0)
        plot = Plot(lay_out(runs, groups, window, remarks), window, self.display_filter.period.calendar)
        for index, (analysis, run) in enumerate(zip(analyses, runs.all, strict=True)):
            outlines = plot.outlines_of(index)
            for first, last in analysis.spans():
                table = run.found.replay.readings(first, last)
                for outline in outlines:
                    outline.add(table)
        return plot

    def _named(self, runs: Runs) -> list[SensorKey]:
        """Return the series that `--series` names, in its order. The name of a bit string stands for its bits."""
        by_pattern: dict[str, list[SensorKey]] = {pattern: [] for pattern in self.patterns}
        for key in runs.drawable(with_commands=True):
            for index, run in enumerate(runs.all):
                protocol, source, name = own_key = runs.own_key(index, key)
                address = self.setup.names.devices.address_of(protocol, source)
                for spelling in {name, run.found.account.catalogue.name_in_filters(own_key)}:
                    for pattern in matching(self.patterns, source, spelling, address):
                        by_pattern[pattern].append(key)
        keys = list(dict.fromkeys(key for matches in by_pattern.values() for key in matches))
        if keys and (unmatched := [pattern for pattern, matches in by_pattern.items() if not matches]):
            say(f"no series with numbers matches {' or '.join(unmatched)}; `sensorshark stats --sensors` lists them")
        return keys


def _differences(analyses: Sequence[Analysis], runs: Runs, keys: Sequence[SensorKey]) -> dict[SensorKey, str]:
    """Return how each of these series differs between the runs, if it does, with the greatest difference first."""
    comparison = Comparison(runs, keys)
    for analysis, run, profile in zip(analyses, runs.all, comparison.profiles, strict=True):
        for first, last in analysis.spans():
            profile.add(run.found.replay.readings(first, last))
    return comparison.differences()
