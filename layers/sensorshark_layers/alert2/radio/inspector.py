"""Showing a receiver's messages to the parts that judge the radio network."""

import re
from collections.abc import Iterator
from typing import Any

from scapy.packet import Packet

from sensorshark_layers.alert2.lines import ALERT2MANTLine, MetaLine
from sensorshark_layers.alert2.radio.paths import Paths
from sensorshark_layers.alert2.radio.reception import Reception
from sensorshark_layers.alert2.radio.schedule import Schedule
from sensorshark_layers.alert2.radio.transmissions import Transmission, transmission_in
from sensorshark_layers.alert2.readings import sensor_name
from sensorshark_layers.core.inspector import Inspector, Remark, Site, Tally
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.times import MINUTE

_RECOMMENDED = (
    "rain",
    "air temperature",
    "relative humidity",
    "barometric pressure",
    "wind speed",
    "wind direction",
    "peak wind speed",
    "stage",
    "battery voltage",
)
"""The sensors that figure 2-5 of the specification recommends for the ids from 0 on."""
_DESCRIPTIONS = {sensor_name(sensor): measure for sensor, measure in enumerate(_RECOMMENDED)}
_USUAL_FRAME = MINUTE
"""The wait for a slot that is allowed for if the frame's length is not given."""
_SETTING = re.compile(r"(\w+)=(\d{1,9})\b", re.ASCII)


class RadioInspector(Inspector):
    """Judges an ALERT2 network's radio links. `frame` is the length of its TDMA frame, if the user has given it."""

    protocol = "alert2"
    codes = ("alert2.uncorrectable",)

    def __init__(self, frame: int | None) -> None:
        self._frame, self._paths, self._reception = frame, Paths(), Reception()
        self._schedules: dict[str, Schedule] = {}
        """Each receiver has its own, since it has its own clock and may listen on its own channel."""
        self._meta: dict[str, Any] = {}
        """Each receiver's latest M line about a P line."""

    def add(self, message: Message, packet: Packet) -> None:
        kind = packet.__class__
        if kind is ALERT2MANTLine and not self._frame:  # the usual case, in which only a path is of use
            if (pdu := packet.pdu) is not None and pdu.add_path and not (packet.damage or pdu.damage):
                self._paths.add(pdu.source, tuple(pdu.path), message.time, message.frame)
        elif kind is MetaLine:
            if packet.about == "P":
                self._meta[message.flow.source.address] = packet
        elif transmission := transmission_in(message, packet):
            self._add(message, transmission)

    def _add(self, message: Message, transmission: Transmission) -> None:
        receiver, settings = message.flow.source.address, {}
        if (meta := self._meta.pop(receiver, None)) and meta.received.micros == transmission.time:
            settings = {name: int(value) for name, value in _SETTING.findall(meta.text)}
        if not transmission.has_failed:
            for header in transmission.headers:
                if header.add_path:
                    self._paths.add(header.source, tuple(header.path), message.time, message.frame)
        if transmission.errors or transmission.rssi is not None:
            self._reception.add(message, transmission, settings.get("NLVL"))
        if self._frame:
            if receiver not in self._schedules:
                self._schedules[receiver] = Schedule(self._frame)
            self._schedules[receiver].add(message, transmission, is_mode_0=settings.get("FEC") == 0)

    def remarks(self, site: Site) -> Iterator[Remark]:
        yield from self._paths.remarks(site)
        yield from self._reception.remarks(self._paths.is_relayed)
        told: set[str] = set()
        for schedule in self._schedules.values():
            # What a second receiver shows of the same transmitter is the same fault.
            remarks = [one for one in schedule.survey().remarks(site) if (one.source or one.text) not in told]
            told.update(one.source or one.text for one in remarks)
            yield from remarks

    def tallies(self, site: Site) -> Iterator[Tally]:
        yield self._paths.tally(site)
        yield from self._reception.tallies(site)
        for receiver, schedule in sorted(self._schedules.items()):
            title = f"TDMA frame at {receiver}" if len(self._schedules) > 1 else "TDMA frame"
            yield schedule.survey().tally(title, site)

    def delay(self, source: str) -> int:
        # A PDU waits for the slot of its station, and then for that of each repeater.
        repeaters = self._paths.most_repeaters(int(source)) if source.isdecimal() else None
        if repeaters is None:  # without a path, there may be one
            return 2 * self._frame if self._frame else _USUAL_FRAME
        return (self._frame or _USUAL_FRAME) * (1 + repeaters)

    def describe(self, name: str) -> str | None:
        return _DESCRIPTIONS.get(name)
