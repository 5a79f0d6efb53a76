"""What the ledger finds out about series. The reports only select and sum these facts."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import NamedTuple

import numpy as np

from sensorshark.readings.addresses import Devices
from sensorshark_layers.core.columns import Ints, Mask
from sensorshark_layers.core.problem import Problem
from sensorshark_layers.core.reading import Kind, Series, Traits
from sensorshark_layers.core.times import DAY

SensorKey = tuple[str, str, str]
"""The protocol, the source and the name of a series."""
SourceKey = tuple[str, str]
"""The protocol and the source."""

WHOLE_CAPTURE: SensorKey = ("", "", "")
"""The key of a fact that bears on every series."""
COMMAND = " (command)"
"""The ending that tells a command's name from that of the state which it sets."""


def sensor_key(series: Series) -> SensorKey:
    """Return what identifies a series. A command is kept apart from the state that it asks for."""
    name = series.name + COMMAND if series.kind is Kind.COMMAND else series.name
    return series.protocol, series.source, name


def source_of_loss(problem: Problem, devices: Devices) -> SourceKey:
    """Return the source whose messages a problem reports as lost."""
    assert problem.loss
    protocol = problem.code.partition(".")[0]
    return protocol, devices.shown(protocol, problem.loss.source)


class Code(StrEnum):
    """The problems that only a series shows, and no frame by itself."""

    LIMIT = "reading.limit"
    COUNTER = "reading.counter"
    CLOCK = "reading.clock"
    ORDER = "reading.order"
    OVERDUE = "reading.overdue"
    SILENT = "source.silent"


SERIES_CODES = frozenset(Code)


class EventKind(StrEnum):
    """What an event is about."""

    STATE = "state"
    CONTROL = "control"
    LIMIT = "limit"
    COUNTER = "counter"
    SILENCE = "silence"
    SWITCH = "switch"
    ALARM = "alarm"
    START = "start"
    RENAME = "rename"
    INFORMATION = "info"


class Origin(NamedTuple):
    """The reading that a fact belongs to. The fact may be known only many frames later, and is selected by this."""

    frame: int
    time: int
    """The device's time, where it gives one."""
    arrival: int
    """When the frame was captured."""
    passes: bool
    """Whether the reading passed the user's filter. The ledger only hands this on, and never acts on it."""


def elapsed(start: Origin, end: Origin) -> int:
    """Return the time between two readings by the device's clock, or by the capture's if the device's has jumped."""
    own, captured = end.time - start.time, max(end.arrival - start.arrival, 0)
    return own if 0 <= own <= captured + DAY else captured


class Event(NamedTuple):
    """Something that happened to a series or a source, as a line of the list of events."""

    origin: Origin
    topic: EventKind
    key: SensorKey
    """The series that it is about. The name in the key is empty if the event is about a whole source."""
    text: str


class Alarm(NamedTuple):
    """A problem of a series, which is attached to the frame of its origin."""

    origin: Origin
    key: SensorKey
    problem: Problem


STEP = np.dtype(
    [
        ("amount", np.float64),
        ("time", np.int64),
        ("arrival", np.int64),
        ("passes", bool),
        ("unreported", np.int64),
        ("since", np.int64),
    ]
)
"""What one reading adds to a counter's total: the `amount`, with the `time`, `arrival` and `passes` of its origin.

`unreported` is how many of the amount's tips had no report of their own. They fell between `since` and `time`.
"""


class Increases(NamedTuple):
    """The steps of one counter, as an array with a `STEP` for each of some readings."""

    series: Series
    steps: np.ndarray


class Hearings(NamedTuple):
    """When a source sent readings or heartbeats, by the capture's clock. Each such time is one *hearing*."""

    source: SourceKey
    time: Ints
    gap: Ints
    """The time since the source's previous hearing, or 0 for its first."""
    passes: Mask
    """Which hearings had a reading that passed the user's filter."""
    name: str = ""
    """The series, if these are the hearings of only one."""
    traits: Traits | None = None


class Trouble(Enum):
    """What is wrong during a `Spell`."""

    SILENT = auto()
    """A source or a series is not heard. The spell's figure is the interval at which it was due."""
    NOT_YET_HEARD = auto()
    """The recording has begun, but a source that later proves regular is not heard yet."""
    NOT_RECORDED = auto()
    NO_SOURCE_HEARD = auto()
    """All sources are silent together, though other traffic is recorded."""
    ABOVE = auto()
    """A series is above its limit. The figure is its peak."""
    BELOW = auto()
    FAILED = auto()
    """A series is sent without a value that can be trusted. The text says how."""
    STUCK = auto()
    """A series that otherwise varies stays at one value, which is the figure."""
    CONSTANT = auto()
    """A series has one value throughout, which is the figure."""
    REFUSED = auto()
    """A command was refused or not answered. The spell takes no time."""
    ALARM = auto()
    """A device has raised an alarm of its own. The text says how."""


class Spell(NamedTuple):
    """A stretch of time for which something is wrong with a series, a source or the whole recording."""

    origin: Origin
    """Where it begins."""
    key: SensorKey
    trouble: Trouble
    lasted: int
    is_over: bool
    figure: float = 0
    series: Series | None = None
    text: str = ""

    @property
    def end(self) -> int:
        """When it ended or, if it is not over, how far it is known to last, by the capture's clock."""
        return self.origin.arrival + self.lasted


GAP = np.dtype([("start", np.int64), ("end", np.int64), ("lost", np.int64), ("missed", np.int64), ("passes", bool)])
"""The time between two hearings of a source.

`lost` counts the messages that its format knows to be missing there, and `missed` those that were due by its timing.
"""


class Attendance(NamedTuple):
    """How often a source reports, and the longest times for which it did not."""

    source: SourceKey
    usual: int | None
    """The interval at which it reports when nothing happens, or None if it keeps to none."""
    gaps: np.ndarray
    """A `GAP` for each of its longest."""
    is_timed: bool
    """Whether its timing can show that a message is missing."""
    name: str = ""
    """The series, if this is about only one, of a source that sends each in messages of its own."""


@dataclass
class Facts:
    """All that the keepers have found in one step, such as one batch."""

    events: list[Event] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    increases: list[Increases] = field(default_factory=list)
    hearings: list[Hearings] = field(default_factory=list)
    spells: list[Spell] = field(default_factory=list)
    attendance: list[Attendance] = field(default_factory=list)
    notices: list[Event] = field(default_factory=list)
    """Those of the events that come of what devices say besides their readings."""
    signs_of_life: list[Hearings] = field(default_factory=list)
    """The hearings again, together with the times of a source's other notices than heartbeats."""
    series_hearings: list[Hearings] = field(default_factory=list)
    """The hearings of each single series, for the sources that send each in messages of its own."""

    def warn(self, event: Event, problem: Problem) -> None:
        """Add an event that is a problem of its frame too."""
        self.events.append(event)
        self.alarms.append(Alarm(event.origin, event.key, problem))
