"""What has been heard from each device whose format makes its page out of that."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.notices import notices_in
from sensorshark.formats.routing import Route
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.names import Names
from sensorshark.series.catalogue import Catalogue
from sensorshark.series.facts import SourceKey
from sensorshark.series.standing import Standing
from sensorshark_layers.core.decoder import Decoder, overrides
from sensorshark_layers.core.notice import Notice
from sensorshark_layers.core.page import Activity, DevicePage
from sensorshark_layers.core.reading import Reading, Series


def needs_census(route: Route) -> bool:
    """Return whether a route's devices get their pages from a census."""
    return overrides(route.decoder, Decoder.page_of)


@dataclass
class _Device:
    label: str
    last_frame: int = 0
    last_heard: int = 0
    route: Route | None = None
    readings: dict[str, Reading] = field(default_factory=dict)


class Census:
    """Keeps the latest reading and the latest state of each series, up to the frame `last` if that is given.

    It must be given every batch in order.
    """

    def __init__(self, names: Names, calendar: Calendar, last: int | None = None) -> None:
        self._catalogue, self._calendar, self._last = Catalogue(names), calendar, last
        self._devices: dict[SourceKey, _Device] = {}
        self._standing = Standing()

    def add(self, batch: Batch) -> None:
        last = self._last or batch.frames.last
        routes = list(filter(needs_census, batch.router.routes))
        if not routes or batch.frames.first > last:
            return
        wanted = batch.may_hold_messages_of(routes) & (batch.frames.numbers <= last)
        table = self._catalogue.kept_apart(batch.readings_in(wanted)).without_copies()
        groups = table.groups(lambda series: series[:3])
        heard: dict[SourceKey, int] = {}
        for frame, reading in table.take(np.sort(groups.rows[groups.ends - 1])):
            self._device(reading.series, frame, heard).readings[reading.series.name] = reading
        for frame, notice in notices_in(batch):
            if frame <= last:
                self._device(notice.series, frame, heard)
                self._standing.take(notice)
        for key, frame in heard.items():
            device, row = self._devices[key], batch.frames.row_of(frame)
            device.last_frame, device.last_heard = frame, batch.frames.micros.item(row)
            device.route = next((one.route for one in batch.decoded(row) if one.route in routes), device.route)

    def _device(self, series: Series, frame: int, heard: dict[SourceKey, int]) -> _Device:
        """Return the device of a series, and note in `heard` that it has spoken in this frame."""
        key = series.protocol, series.address
        heard[key] = max(frame, heard.get(key, 0))
        if key not in self._devices:
            self._devices[key] = _Device(series.source)
        return self._devices[key]

    def pages(self, frame: int) -> list[DevicePage]:
        """Return the devices' pages as of this frame, with sources that are numbers in their numerical order."""
        pages = []
        states: defaultdict[SourceKey, list[Notice]] = defaultdict(list)
        for (protocol, _, _), notice in sorted(self._standing.latest.items()):
            states[protocol, notice.series.address].append(notice)
        for (protocol, source), device in sorted(self._devices.items(), key=lambda item: (len(item[0][1]), item[0])):
            readings = [reading for _, reading in sorted(device.readings.items())]
            heard = device.last_frame, device.last_heard
            activity = Activity(source, device.label, *heard, readings, states[protocol, source], self._calendar.spell)
            if device.route and (page := device.route.decoder.page_of(activity, frame)):
                pages.append(page)
        return pages
