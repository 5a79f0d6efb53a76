"""What an export from files and a live one have in common."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sensorshark.cli.console import say, warn
from sensorshark.cli.options import Setup
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.outlets import Destination, open_outlet
from sensorshark.outlets.outlet import OpenFile, Outlet
from sensorshark.reports.exporting import Export, Shape
from sensorshark_layers.core.columns import ReadingTable

Tables = Generator[ReadingTable, None, None]


@dataclass(frozen=True)
class ExportJob:
    """What the user has asked of an export to one file or outlet, whatever its source."""

    setup: Setup
    inputs: Sequence[str | Path]
    """The files that are read, which the output must not replace."""
    count: int | None
    display_filter: DisplayFilter
    shape: Shape
    destination: Destination

    def outlet(self, open_file: OpenFile, live: bool) -> Outlet | None:
        """Return the destination's outlet, not yet open, or None if the destination is a table in a file."""
        calendar = self.display_filter.period.calendar
        return open_outlet(self.destination, open_file, self.setup.names, calendar, warn, live)


def deliver(export: Export, outlet: Outlet | None, tables: Tables, write_file: Callable[[], None]) -> None:
    """Send the tables to the outlet or, if there is none, write the file. Then tell what was left out."""
    if outlet:
        with outlet, closing(tables):
            for table in tables:
                outlet.send(table)
    else:
        write_file()
    for line in (*export.remarks(), *(outlet.remarks() if outlet else ())):
        say(line)
