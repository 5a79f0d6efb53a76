"""What a device says besides its readings: that it is alive, that it has switched something, or an alarm."""

from enum import Enum, auto
from typing import NamedTuple

from sensorshark_layers.core.reading import Series


class NoticeKind(Enum):
    """What a notice is about, which decides what the list of events and the report make of it."""

    HEARTBEAT = auto()
    """A regular sign of life. It keeps its source from counting as silent."""
    SWITCH = auto()
    """The text is the state of something. It is an event if it differs from the one before."""
    COMMAND = auto()
    ALARM = auto()
    """An alarm that stands until an `ALL_CLEAR` of the same series."""
    ALL_CLEAR = auto()
    INCIDENT = auto()
    """An alarm that takes no time, and so is never cleared."""
    START = auto()
    """The device has started."""
    INFORMATION = auto()
    """Anything else that belongs in the list of events."""
    ROUTINE = auto()
    """It shows only that the device was heard."""


class Notice(NamedTuple):
    """Something that a device says and that is no reading. It never becomes a row of an export."""

    series: Series
    """The sender, and the name of what the notice is about. A names file may label both."""
    kind: NoticeKind
    text: str = ""
    time: int = 0

    @property
    def is_standing(self) -> bool:
        """Whether its text holds until the next notice of its series."""
        return self.kind in (NoticeKind.SWITCH, NoticeKind.ALARM, NoticeKind.ALL_CLEAR)
