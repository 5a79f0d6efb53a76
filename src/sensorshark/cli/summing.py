"""What the commands that sum a capture up have in common."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sensorshark.cli.console import say

if TYPE_CHECKING:
    from sensorshark.cli.options import Setup
    from sensorshark.decoding.analysis import Analysis
    from sensorshark.filters.display_filter import DisplayFilter
    from sensorshark.reports.survey import Summaries, Topic
    from sensorshark.reports.tables import Table


def summed_up(
    setup: Setup, analysis: Analysis, parts: Sequence[Topic], display_filter: DisplayFilter, count: int | None = None
) -> Summaries:
    """Read the whole capture once, and return these parts of the summaries of what passes the filter.

    With `Topic.PLOTS`, the frames are kept, because the replay may read them again. `count` is that of `-c`.
    """
    from sensorshark.reports.survey import Summaries, Topic
    from sensorshark.series.lookout import Lookout

    display_filter = display_filter.pinned_to(analysis.capture)
    summaries = Summaries(analysis, parts, display_filter)
    cursor, is_replayed = display_filter.cursor(analysis), Topic.PLOTS in parts
    if is_replayed and isinstance(cursor, Lookout):
        cursor.on_problem = analysis.add_problem  # so that frames that are read again pass the filter again
    for batch in analysis.batches(once=not is_replayed, cursor=cursor):
        summaries.add(batch)
        if is_replayed and not summaries.replay.needs_frames:
            analysis.forget_messages_before(batch.frames.last + 1)
    summaries.finish()
    setup.judge_formulas(count)  # before anything is printed that lacks their series
    return summaries


def say_after_output(*lines: str) -> None:
    sys.stdout.flush()  # so that the lines follow the tables where both streams go to one file
    for line in lines:
        say(line)


def table_lines(table: Table, with_titles: bool = True) -> list[str]:
    """Return a table's rows as lines, with its cells aligned. Without the titles, an empty column takes no room."""
    rows: list[Sequence[str]] = [[column.title for column in table.columns]] if with_titles else []
    rows += map(table.row, range(len(table.keys)))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.rjust(width) if column.numeric else cell.ljust(width)
            for cell, width, column in zip(row, widths, table.columns, strict=True)
            if width or with_titles
        ]
        lines.append("  ".join(cells).rstrip())
    return lines


def titled_lines(table: Table) -> list[str]:
    """Return a table's title, its lines indented, and an empty line."""
    return [table.title, *(f"  {line}".rstrip() for line in table_lines(table)), ""]


def print_table(table: Table) -> None:
    print(*titled_lines(table), sep="\n")
