"""The one interface between a format and the analyser. Importing it does not import Scapy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from random import Random

    from scapy.packet import Packet

    from sensorshark_layers.core.by_frame import Timeline
    from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable
    from sensorshark_layers.core.options import Option, Options
    from sensorshark_layers.core.page import DevicePage
    from sensorshark_layers.core.problem import Place, Problem
    from sensorshark_layers.core.reading import Reading, Series
    from sensorshark_layers.core.traffic import Transmission


class Carrier(StrEnum):
    """What a message travelled in."""

    UDP = "udp"
    TCP = "tcp"
    CAN = "can"
    ETHERNET = "eth"
    LORAWAN = "lorawan"
    MQTT = "mqtt"
    LOG = "log"
    BARE = "bare"
    """Nothing: a payload given by itself."""


class Endpoint(NamedTuple):
    address: str
    port: int | None = None

    def __str__(self) -> str:
        if self.port is None:
            return self.address
        return f"[{self.address}]:{self.port}" if ":" in self.address else f"{self.address}:{self.port}"


class Flow(NamedTuple):
    """One direction of a conversation. On Ethernet the ports are the EtherType, on LoRaWAN the FPort."""

    carrier: Carrier
    source: Endpoint
    destination: Endpoint

    def reversed(self) -> Flow:
        return Flow(self.carrier, self.destination, self.source)


@dataclass(slots=True)
class Message:
    """The bytes of one whole message, and where they came from."""

    frame: int
    time: int
    flow: Flow
    data: bytes
    origin: str | None = None
    """How the bytes were obtained, if they do not stand in the frame as they are: "Reassembled TCP"."""
    offset: int = 0
    """Otherwise, where they stand in the carrier's payload."""
    topic: str | None = None
    cut: Problem | None = None
    """Why the end of the message may be missing, through no fault of the sender."""
    repeat: bool = False
    """The carrier has delivered this very message before."""
    context: Any = None
    """What `Tracker.follow` returned for it."""
    packet: Packet | None = None
    """Its dissection, if `Tracker.follow` made one. Only a cache: it may be dropped at any time."""

    def __reduce__(self) -> tuple[type[Message], tuple[object, ...]]:
        values = (self.origin, self.offset, self.topic, self.cut, self.repeat, self.context)
        return Message, (self.frame, self.time, self.flow, self.data, *values)


class Cut(NamedTuple):
    """Where the next message lies in buffered bytes: after `skip` bytes of junk. A size of 0 asks for more."""

    skip: int
    size: int


@dataclass(slots=True)
class Findings:
    readings: list[Reading] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Computed:
    """A row of the field tree that is worked out, not read from the wire."""

    name: str
    """The filter name, declared in `Format.computed`."""
    label: str
    value: object
    text: str | None = None
    place: Place | None = None
    children: Sequence[Computed] = ()
    series: Series | None = None
    link: int | None = None
    """A related frame."""
    packet: Packet | None = None
    """A layer with bytes of its own, such as decrypted ones."""


@dataclass(slots=True)
class Description:
    """A message for people. The analyser adds the readings to the headline."""

    headline: str
    computed: list[Computed] = field(default_factory=list)
    source: str | None = None
    """The device, where the message names it better than the carrier does."""


class Harvest(NamedTuple):
    """The outcome of `FastTracker.harvest`. Datagrams that are not `done` go through Scapy."""

    done: Mask
    readings: ReadingTable
    problems: Sequence[tuple[Problem, Mask]] = ()


class Tracker(ABC):
    """Decodes one format, with one set of options, through a capture.

    `follow` sees each message once and in order, and only it, `finish` and `forget_before` may change the tracker.
    The other methods are called later, in any order and any number of times.
    """

    def __init__(self, options: Options) -> None:
        self.options = options

    @property
    def revision(self) -> int:
        """Grows whenever messages that were already followed come to read differently."""
        return 0

    @abstractmethod
    def dissect(self, message: Message) -> Packet: ...

    @abstractmethod
    def interpret(self, message: Message, packet: Packet) -> Findings: ...

    def skim(self, message: Message) -> list[Reading] | None:
        """The readings of a message that plainly has no problem, without Scapy. None sends it through `interpret`."""
        return None

    def declines(self, message: Message) -> bool:
        """Is this other traffic that shares the format's carrier?"""
        return False

    def describe(self, message: Message, packet: Packet) -> Description:
        return Description(packet.mysummary())

    def follow(self, message: Message) -> object:
        """Return what the past says about this message, as a small value that can be pickled."""
        return None

    def unwrap(self, message: Message) -> Iterable[Message]:
        """The messages of other formats inside this one. Called right after `follow`."""
        return ()

    def undecided_from(self) -> int | None:
        """The first frame whose meaning later messages may still change."""
        return None

    def finish(self) -> None:  # noqa: B027 - optional hook
        """The capture has ended: decide what is open."""

    def forget_before(self, frame: int) -> None:  # noqa: B027 - optional hook
        """Earlier frames will not be read again. Another thread may be reading later ones."""

    def timelines(self) -> Iterable[Timeline]:
        """What grows with the capture, for the analyser to move to disk."""
        return ()

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        """Find the next message in a stream. Unless `in_step`, the data may begin anywhere in a message."""
        return Cut(0, len(data))

    def continues(self, unfinished: bytes, datagram: bytes) -> bool:
        """Does a datagram carry on the message that the one before it began? See `Format.framed_datagrams`."""
        return True

    def pages(self, frame: int) -> Sequence[DevicePage]:
        """The devices that describe themselves, as they stood at a frame."""
        return ()


class FastTracker(Tracker):
    """A tracker that also reads ordinary datagrams in bulk, with the same results as through Scapy."""

    def follow_all(self, datagrams: Datagrams) -> Mapping[int, object]:
        """`follow` for many: the contexts that are not None, by row."""
        return {}

    def column(self, name: str, datagrams: Datagrams) -> tuple[Mask, Ints] | None:
        """A numeric field for filters: the datagrams that plainly hold it once, and its value in each."""
        return None

    @abstractmethod
    def harvest(self, datagrams: Datagrams) -> Harvest:
        """`interpret` for many datagrams that have no context."""


class LogDialect(NamedTuple):
    """A text log of a format's messages."""

    recognises: Callable[[str], bool]
    """Is this line one of them?"""
    records: Callable[[Iterable[str]], Iterator[tuple[int | None, str]]]
    """The time and the text of each frame in these lines."""


@dataclass(frozen=True)
class Format:
    name: str
    """As written after `-d` and `decode`."""
    title: str
    """As shown in the Protocol column."""
    tracker: Callable[[Options], Tracker]
    carriers: frozenset[Carrier]
    layers: Sequence[type[Packet]] = ()
    computed: Mapping[str, str] = field(default_factory=dict)
    """Filter name and meaning of each computed field."""
    options: Sequence[Option] = ()
    ports: Sequence[tuple[Carrier, int]] = ()
    topics: tuple[str, ...] = ()
    """How the MQTT topics that are bound to it begin."""
    recognises: Callable[[bytes, Carrier], bool] | None = None
    """True only if the bytes can hardly be anything else. On TCP they may begin in mid-message."""
    framed_datagrams: bool = False
    """Messages may share or span UDP datagrams, so those go through `Tracker.cut` too."""
    fast_on: Carrier | None = None
    """The carrier on which the tracker is a `FastTracker`."""
    log: LogDialect | None = None
    simulate: Callable[[Random, int], Iterator[Transmission]] | None = None
    """Endless believable traffic from a start time."""
