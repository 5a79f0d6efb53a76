"""Choosing the outlet that an export asks for. Each is imported only when it is chosen."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sensorshark.capture.files.naming import ending_of
from sensorshark.errors import SensorsharkError
from sensorshark.readings.file_formats import BINARY_FORMATS, format_for

if TYPE_CHECKING:
    from sensorshark.outlets.outlet import OpenFile, Outlet
    from sensorshark.readings.calendar import Calendar
    from sensorshark.readings.names import Names

OUTLET_FORMATS = ("influx", "shef")
_BY_ENDING = {".lp": "influx", ".shef": "shef"}


class Destination(NamedTuple):
    """Where an export goes, as `-w`, `--format`, `--bom`, `--space-evenly` and `--reconnect` say."""

    output: str
    file_format: str | None = None
    bom: bool = False
    space_evenly: bool = False
    reconnect: bool = False

    @property
    def is_address(self) -> bool:
        """Whether the output is an address such as mqtt://HOST/PREFIX, rather than a file."""
        scheme, separator, _ = self.output.partition("://")
        return bool(separator) and scheme.isalpha() and len(scheme) > 1  # one letter is a drive

    @property
    def is_folder(self) -> bool:
        """Whether the output is a folder, which gets a Parquet data set."""
        return not self.is_address and (self.output.endswith(("/", os.sep)) or Path(self.output).is_dir())

    @property
    def outlet(self) -> str | None:
        """The name of the outlet, which is "mqtt" or one of `OUTLET_FORMATS`, or None for a table in a file."""
        if self.is_address:
            return "mqtt"
        file_format = self.file_format or _BY_ENDING.get(ending_of(self.output))
        return file_format if file_format in OUTLET_FORMATS else None

    @property
    def table_format(self) -> str:
        """The format of a table in a file: the one that was given, or else the one that the name's ending asks for."""
        return self.file_format or format_for(self.output)

    def check(self, wide: bool) -> None:
        """Raise if the export's options do not go with this destination."""
        if self.space_evenly and self.outlet != "influx":
            raise SensorsharkError("--space-evenly needs --format influx")
        if self.is_address and self.file_format not in (None, "jsonl"):
            raise SensorsharkError("a broker gets each reading as JSON; leave out --format")
        if self.outlet and (wide or self.bom):
            raise SensorsharkError(f"{self.outlet} takes one reading at a time; leave out --wide, --every and --bom")

    def check_format(self) -> None:
        """Raise if a file's name asks for a format that is not written, or if a binary one would go to a terminal."""
        if not self.outlet and self.table_format in BINARY_FORMATS and self.output == "-" and sys.stdout.isatty():
            raise SensorsharkError(f"{self.table_format} is binary; give -w a file name")


def open_outlet(
    destination: Destination,
    open_file: OpenFile,
    names: Names,
    calendar: Calendar,
    warn: Callable[[str], None],
    live: bool = False,
) -> Outlet | None:
    """Return the outlet for a destination, or None if that is a table in a file.

    Nothing is opened until the outlet is entered. An outlet that writes a file gets it from `open_file`. With `live`,
    the readings cannot be read again, so the outlet goes on after a fault wherever it can, and counts what that costs.
    """
    match destination.outlet:
        case "mqtt":
            from sensorshark.outlets.mqtt import MqttOutlet

            return MqttOutlet(destination.output, calendar, warn, destination.reconnect, live)
        case "influx":
            from sensorshark.outlets.influx import InfluxOutlet

            return InfluxOutlet(open_file, warn, destination.space_evenly)
        case "shef":
            from sensorshark.outlets.shef import ShefOutlet

            return ShefOutlet(open_file, names, warn, live)
    return None
