"""Publishing each reading to an MQTT broker, as the JSON of its row."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from sensorshark import limits
from sensorshark.capture.live.broker.address import SCHEMES, BrokerAddress, is_broker, refuse_password
from sensorshark.errors import SensorsharkError
from sensorshark.outlets.escaping import percent_encoded
from sensorshark.outlets.outlet import Outlet
from sensorshark.outlets.publisher import Publication, Publisher
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import json_rows, long_sheet
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Series
from sensorshark_layers.core.wording import plural

_WILDCARDS = "+#"
_ROWS_AT_ONCE = 8192
"""A large table is handed on in parts, so that the JSON of all its rows is never in memory at once."""


class MqttOutlet(Outlet):
    """Publishes each reading on PREFIX/protocol/source/name. Closing it raises if any has not reached the broker."""

    def __init__(self, url: str, calendar: Calendar, warn: Callable[[str], None], reconnect: bool, live: bool) -> None:
        super().__init__()
        refuse_password(url)
        if not is_broker(url):
            raise SensorsharkError(f"readings go to a file, or to a broker at {'://, '.join(SCHEMES)}://")
        self._address = BrokerAddress.parse(url, default_qos=1)
        prefix = self._address.topic.rstrip("/")
        if not prefix.isprintable() or any(wildcard in prefix for wildcard in _WILDCARDS):
            raise SensorsharkError("the prefix of the topics cannot hold +, # or control characters")
        self._prefix = f"{prefix}/" if prefix else ""
        self._sheet = long_sheet((), calendar)
        self._publisher = Publisher(self._address, warn, reconnect, live)

    def _open(self) -> None:
        self._cleanup.enter_context(self._publisher.running())

    def send(self, table: ReadingTable) -> None:
        topics = [self._prefix + _levels(series) for series in table.series]
        fits = np.array([len(topic.encode()) <= limits.OUTLET_TEXT for topic in topics], bool)
        table = self._keep(table, fits[table.key], "a name that is too long for a topic")
        self._publisher.raise_if_failed()
        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table.take(np.arange(start, min(start + _ROWS_AT_ONCE, len(table))))
            rows = zip(part.key.tolist(), json_rows(self._sheet, part).splitlines(), strict=True)
            self._publisher.add([Publication(topics[index], row) for index, row in rows])

    def remarks(self) -> Iterator[str]:
        yield from super().remarks()
        yield f"published {plural(self._publisher.published, 'reading')} to {self._address}"
        if repeated := self._publisher.repeated:
            yield f"{plural(repeated, 'reading')} went out again after a lost connection, and may have arrived twice"


@lru_cache(maxsize=4096)
def _levels(series: Series) -> str:
    """Return the last three levels of a series' topic. No name can add a level or a wildcard."""
    names = (series.protocol, series.source, series.name)
    return "/".join(percent_encoded(name, reserved="/" + _WILDCARDS) for name in names)
