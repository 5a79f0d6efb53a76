"""What a device says besides its readings: that it is alive, that it has switched something, or an alarm."""

from enum import Enum, auto
from fnmatch import fnmatchcase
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
    """An alarm that stands until an `ALL_CLEAR` of the same series, or one whose scope includes it."""
    ALL_CLEAR = auto()
    INCIDENT = auto()
    """An alarm that takes no time, and so is never cleared."""
    START = auto()
    """The device has started."""
    RENAMED = auto()
    """The device has left this source for another, or has just become this source."""
    INFORMATION = auto()
    """Anything else that belongs in the list of events."""
    ROUTINE = auto()
    """It shows only that the device was heard."""


class Scope(NamedTuple):
    """The alarms that an all-clear ends besides that of its own series."""

    names: str
    """A pattern for their names as the format gives them, in which `*` stands for anything."""
    is_for_all_sources: bool = False


class Notice(NamedTuple):
    """Something that a device says and that is no reading. It never becomes a row of an export."""

    series: Series
    """The sender, and the name of what the notice is about. A names file may label both."""
    kind: NoticeKind
    text: str = ""
    time: int = 0
    scope: Scope | None = None
    successor: str | None = None
    """The source that the device goes by from now on, if it has left this one. Nothing more is due from this."""

    @property
    def is_standing(self) -> bool:
        """Whether its text holds until the next notice of its series."""
        return self.kind in (NoticeKind.SWITCH, NoticeKind.ALARM, NoticeKind.ALL_CLEAR)

    def clears(self, alarm: Series) -> bool:
        """Return whether it has a scope that includes the alarm of this series."""
        if not self.scope or alarm.protocol != self.series.protocol:
            return False
        is_meant = self.scope.is_for_all_sources or alarm.address == self.series.address
        return is_meant and fnmatchcase(alarm.wire_name or alarm.name, self.scope.names)
