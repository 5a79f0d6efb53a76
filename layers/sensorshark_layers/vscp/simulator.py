"""A house whose heating cycles, and in which a window is left open for a while."""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import count
from random import Random

from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.core.traffic import Transmission, to_station
from sensorshark_layers.vscp.data import EventData
from sensorshark_layers.vscp.fields import parse_guid
from sensorshark_layers.vscp.layers import UDP_PORTS, VSCPFrame
from sensorshark_layers.vscp.measurements import VSCPMeasurement
from sensorshark_layers.vscp.zones import VSCPZoneEvent

PERIOD = 60
WINDOW_OPEN = range(25, 40)
"""The seconds of each period during which the window is open."""

_MEASUREMENT, _INFORMATION = 10, 20
_TEMPERATURE, _POWER, _HUMIDITY, _OPENED, _CLOSED = 6, 14, 35, 7, 8
_LIVING_ROOM, _METER = 1, 2
_CELSIUS = 1

_Event = tuple[int, int, int, EventData]
"""An event's node, class, type and data."""


def _events(second: int, temperature: float, heating: bool, random: Random) -> Iterator[_Event]:
    celsius = VSCPMeasurement(unit=_CELSIUS, exponent=-1, value=Decimal(f"{temperature:.1f}"))
    yield _LIVING_ROOM, _MEASUREMENT, _TEMPERATURE, celsius
    if second % 2 == 0:
        yield (
            _METER,
            _MEASUREMENT,
            _POWER,
            VSCPMeasurement(coding="float", value=round(random.gauss(240 + 1800 * heating, 15), 1)),
        )
    if second % 5 == 0:
        yield (
            _LIVING_ROOM,
            _MEASUREMENT,
            _HUMIDITY,
            VSCPMeasurement(coding="integer", value=round(45 + 4 * math.sin(second / 20))),
        )
    if second % PERIOD in (WINDOW_OPEN.start, WINDOW_OPEN.stop):
        change = _OPENED if second % PERIOD in WINDOW_OPEN else _CLOSED
        yield _LIVING_ROOM, _INFORMATION, change, VSCPZoneEvent(index=0, zone=1, subzone=1)


def house(random: Random, start: int) -> Iterator[Transmission]:
    temperature, heating = 21.0, False
    for second in count():
        heating = temperature < (21.4 if heating else 20.6)
        temperature += (0.2 if heating else -0.06) - (0.4 if second % PERIOD in WINDOW_OPEN else 0)
        for index, (node, vscp_class, vscp_type, data) in enumerate(_events(second, temperature, heating, random)):
            time = start + second * SECOND + SECOND // 2 + index * SECOND // 50
            guid = parse_guid(f"::F5:00:00:00:00:00:00:00:{node:02X}")  # the range kept for demonstrations
            frame = VSCPFrame(
                priority=3, timestamp_ns=time * 1000, vscp_class=vscp_class, vscp_type=vscp_type, guid=guid, data=data
            )
            yield Transmission(time, to_station(Carrier.UDP, 40 + node, 50040, UDP_PORTS[0]), bytes(frame))
