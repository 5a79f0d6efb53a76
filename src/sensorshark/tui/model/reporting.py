"""Keeping the report on a site up to date, away from the thread that answers keys."""

import time

from sensorshark.reports.health.findings import Report
from sensorshark.tui.model.jobs import Job, Survey

_SHORTEST_REST = 0.5
_REST_FOR_WORK = 10
"""While frames keep coming, the job rests this many times as long as the last report took."""


class Reporting(Job):
    """A job that draws up the report again as the survey goes on. `report` can be read without the lock."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.report: Report | None = None
        self._reported: tuple[int, int] | None = None
        self._rests_until = 0.0

    @property
    def is_final(self) -> bool:
        """Whether the report covers the whole of a capture that has ended."""
        return self._has_surveyed_all and self._reported == self._state

    @property
    def _has_surveyed_all(self) -> bool:
        return self.survey.caught_up and self.survey.analysis.capture.complete

    @property
    def _state(self) -> tuple[int, int]:
        return self.survey.seen, self.survey.now

    def step(self) -> bool:
        began, state = time.monotonic(), self._state
        is_due = self._has_surveyed_all or (self.survey.seen and began >= self._rests_until)
        if state == self._reported or not is_due:
            return False
        self.report, self._reported = self.survey.found.report(), state
        ended = time.monotonic()
        self._rests_until = ended + max(_REST_FOR_WORK * (ended - began), _SHORTEST_REST)
        return True
