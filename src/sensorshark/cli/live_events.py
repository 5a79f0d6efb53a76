"""`sensorshark events` on a live source or a pipe."""

import time
from collections.abc import Sequence

from sensorshark import limits
from sensorshark.capture.live.plan import Plan
from sensorshark.cli.console import report_hint
from sensorshark.cli.following import following
from sensorshark.cli.options import Setup
from sensorshark.cli.summing import print_table, say_after_output
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.calendar import Calendar
from sensorshark.reports.events import Events
from sensorshark.reports.survey import Summaries, Topic
from sensorshark.reports.tables import Table, events_table
from sensorshark.series.facts import Code, Event, EventKind, Facts, Origin, SensorKey

_FIRST_WIDTHS = (23, 7, 7, 15, 12, 0)
"""The room that each column has until a longer cell comes."""
_MOST_WAITING = 100_000


class _EventPrinter:
    """Prints the table of events a few rows at a time. If the source ends at once, the table is that of a file."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self._widths = calendar, list(_FIRST_WIDTHS)
        self._empty = events_table([], calendar)
        self._waiting: list[Event] = []
        self._crossings: dict[tuple[Origin, SensorKey], Event] = {}
        """The crossings of limits that have not been printed, and whose series have not returned."""
        self._begins_at = time.monotonic() + limits.LIVE_WAIT_SECONDS
        self._has_begun = False

    def add(self, facts: Facts, is_pause: bool) -> None:
        """Print events. The first ones wait for a pause, because a pipe may only be bringing a file."""
        self._waiting += facts.events
        self._note_crossings(facts)
        is_due = (is_pause and time.monotonic() > self._begins_at) or len(self._waiting) > _MOST_WAITING
        if is_due and not self._has_begun:
            self._has_begun = True
            print(self._empty.title)
            self._print_row([column.title for column in self._empty.columns])
        if self._has_begun:
            self._waiting += self._crossings.values()
            self._crossings.clear()
            table = self._take_waiting()
            for index in range(len(table.keys)):
                self._print_row(table.row(index))

    def _note_crossings(self, facts: Facts) -> None:
        """Keep a row for each crossing of a limit, because its own event comes only when the series returns."""
        for origin, key, problem in facts.alarms:
            if problem.code == Code.LIMIT:
                self._crossings[origin, key] = Event(origin, EventKind.LIMIT, key, problem.message)
        for event in facts.events:
            if event.topic is EventKind.LIMIT:
                self._crossings.pop((event.origin, event.key), None)

    def finish(self, facts: Facts) -> None:
        """Print the last events, and end the table."""
        self.add(facts, is_pause=False)
        if self._has_begun:
            print()
        else:
            print_table(self._take_waiting())

    def _take_waiting(self) -> Table:
        waiting, self._waiting = self._waiting, []
        return events_table(Events().together_with(waiting), self._calendar)

    def _print_row(self, row: list[str]) -> None:
        self._widths = [max(width, len(cell)) for width, cell in zip(self._widths, row, strict=True)]
        cells = [
            cell.rjust(width) if column.numeric else cell.ljust(width)
            for cell, width, column in zip(row, self._widths, self._empty.columns, strict=True)
        ]
        print(f"  {'  '.join(cells)}".rstrip(), flush=True)


def follow_events(setup: Setup, source: Plan | Sequence[str], count: int | None, display_filter: DisplayFilter) -> None:
    """Print each event when it becomes certain, and each silence when it falls due, until the source ends."""
    with following(setup, source, count, display_filter) as feed:
        found = Summaries(feed.analysis, [Topic.EVENTS], feed.filter, most_events=1)
        feed.begin()
        printer = _EventPrinter(feed.filter.period.calendar)
        for batch in feed:
            if batch:
                printer.add(found.add(batch), is_pause=False)
            else:
                now = feed.quiet_until()
                printer.add(found.wait_until(now) if now else Facts(), is_pause=True)
        found.finish()
        printer.finish(found.pending)
        found.omissions.add_unclaimed(feed.analysis)
        say_after_output(*(line for line in found.omissions.lines() if line != feed.analysis.hint))
        report_hint(feed.analysis)
