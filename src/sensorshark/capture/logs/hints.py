"""What is known about logs before one is read."""

from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import NamedTuple

from sensorshark.capture.logs.stamps import DateOrder
from sensorshark_layers.core.format import LogDialect


class LogHints(NamedTuple):
    """What the formats and the user know about logs. Formats are asked through functions, since they load slowly."""

    dialects: Callable[[], Mapping[str, LogDialect]] = dict
    """Returns the formats' own kinds of log, by the format's name."""
    is_serial: Callable[[bytes], bool] = lambda _: False
    """Returns whether some format or rule takes these bytes for the traffic of a serial line."""
    zone: tzinfo | None = None
    """The zone of times that name none. None stands for the machine's."""
    date_order: DateOrder | None = None
    """The order of day and month. With None, it is settled from each file."""
