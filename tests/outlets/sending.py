"""Tables of readings, and sending them through an outlet."""

import io
from contextlib import nullcontext
from types import SimpleNamespace

from sensorshark.outlets import Destination, open_outlet
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.names import Names
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Series, reading
from tests.support import NOON


def one(value, name="level", source="7", after=0, **rest):
    return reading(Series("alert2", source, name, **rest), NOON + after, value)


def table(*readings, frames=None):
    return ReadingTable.of(frames or range(1, len(readings) + 1), readings)


def outlet_for(output, names=None, live=False, **flags):
    """Return an outlet, the file that it may write, and its warnings."""
    file, warnings = io.BytesIO(), []
    destination = Destination(output, **flags)
    outlet = open_outlet(destination, lambda: nullcontext(file), names or Names(), Calendar(), warnings.append, live)
    return outlet, file, warnings


def sent(output, *tables, **settings):
    outlet, file, warnings = outlet_for(output, **settings)
    with outlet:
        for part in tables:
            outlet.send(part)
    return SimpleNamespace(text=file.getvalue().decode(), warnings=warnings, remarks=list(outlet.remarks()))
