"""Everything that is summed up about a capture, in one pass."""

from collections.abc import Collection

from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.watching import Silences
from sensorshark.reports.events import Events, event_of
from sensorshark.reports.exporting import Selector
from sensorshark.reports.problem_groups import ProblemGroups
from sensorshark.reports.sensors import Sensors
from sensorshark.reports.statistics import Statistics

PARTS = ("sensors", "problems", "statistics", "events")


class Summaries:
    """Only the `parts` are kept up. All but the statistics obey the filter."""

    def __init__(
        self, analysis: Analysis, parts: Collection[str], chosen: Selector | None = None, most_events: int | None = None
    ) -> None:
        self.sensors, self.problems, self.statistics = Sensors(), ProblemGroups(), Statistics()
        self.events, self.silences = Events(most_events), Silences()
        self._analysis, self._parts, self._chosen = analysis, parts, chosen

    def add(self, batch: Batch) -> None:
        silences, chosen = list(self.silences.add(batch)), self._chosen
        for alarm in silences:
            batch.flag(alarm.frame, alarm.problem)
            self._analysis.add_problem(alarm.frame, alarm.problem)
        shown = batch.mask_of(chosen.rows(batch)) if chosen else None
        if "sensors" in self._parts:
            self.sensors.add(batch, chosen.readings(batch) if chosen else None)
        if "problems" in self._parts:
            self.problems.add(batch, shown)
        if "statistics" in self._parts:
            self.statistics.add(batch)
        if "events" in self._parts:
            self.events.add(batch, silences, shown)

    def wait_until(self, now: int, last_frame: int) -> list[str]:
        """Returns what has fallen silent meanwhile."""
        alarms = self.silences.at(now, last_frame)
        for alarm in alarms:
            self.problems.add_one(alarm.problem, [alarm.frame])
            self.events.add_one(event_of(alarm))
            self._analysis.add_problem(alarm.frame, alarm.problem)
        return [alarm.problem.message for alarm in alarms]
