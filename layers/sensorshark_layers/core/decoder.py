"""What a format implements: meaning and, if it needs them, framing and state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from sensorshark_layers.core.bulk import BulkReader
from sensorshark_layers.core.inspector import Inspector
from sensorshark_layers.core.inspector import Tally as Tally
from sensorshark_layers.core.memory import UNSURE, Memory, Remembered
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.notice import Notice
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.page import Activity, DevicePage
from sensorshark_layers.core.problem import Place, Problem
from sensorshark_layers.core.reading import Kind, Reading, Series
from sensorshark_layers.core.replay import Purpose, Replayed, with_line_end
from sensorshark_layers.core.senders import Senders

if TYPE_CHECKING:
    from scapy.packet import Packet


@dataclass(slots=True)
class Findings:
    """The readings and the problems of one message."""

    readings: list[Reading] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


@dataclass(slots=True)
class Summary:
    """A message's line in the packet list. The analyser adds the readings to the headline."""

    headline: str
    source: str | None = None
    """The device, where the message names it better than the carrier does."""
    is_bundle: bool = False
    """Whether the message holds those of several devices, so that each reading is shown with its source."""


@dataclass(slots=True)
class Computed:
    """A row of the field tree that is worked out, not read from the wire."""

    name: str
    """The filter name, declared in `Format.computed`."""
    label: str
    value: object
    """The value that filters compare."""
    text: str | None = None
    """The text to show in place of the value."""
    place: Place | None = None
    """The bytes that it was worked out from, to be highlighted."""
    children: Sequence[Computed] = ()
    series: Series | None = None
    link: int | None = None
    """The number of a related frame, which the user can jump to."""
    packet: Packet | None = None
    """A layer with bytes of its own, such as decrypted ones."""


class Control(NamedTuple):
    """A command to the device of `series`, and what became of it."""

    series: Series
    time: int
    outcome: str
    action: str = ""
    """What was asked, such as Select. Without it, `outcome` tells the whole story."""
    value: float | None = None
    text: str | None = None
    """The value that was sent, as a number and as the format shows it. A names file may convert or label it."""
    has_failed: bool = False
    """Whether the command was refused or went unanswered, which the report then tells."""


Boundary = tuple[int, int]
"""Where the next message lies in buffered bytes: the junk to skip, and its size. A size of 0 asks for more."""


class Framing(ABC):
    """Finds where a format's messages begin and end in a stream of bytes."""

    spans_datagrams = False
    """Whether messages may share or span UDP datagrams, and not only the segments of a stream."""

    @abstractmethod
    def find(self, data: bytes, carrier: Carrier, in_step: bool) -> Boundary:
        """Return how many bytes of junk come before the next message in `data`, and that message's size.

        It is called whenever bytes arrive, and again after each message that it finds. Return a size of 0 if no whole
        message is there yet: the junk is dropped, and the rest is offered again with the next bytes.

        `in_step` is true if the data begins where a message should. Otherwise it may begin anywhere, as after a loss,
        so a start needs stronger evidence.
        """

    def continues(self, unfinished: bytes, datagram: bytes) -> bool:
        """Return whether a datagram carries on the unfinished message that the ones before it began.

        It is called only if `spans_datagrams` is set. If it returns False, the unfinished message is decoded as it is.
        """
        return True


class State(ABC):
    """Remembers what earlier messages say about later ones. Only a state sees the messages in order.

    Whatever grows with the capture belongs in the analyser's `Memory`, which is trimmed and moved to disk.
    """

    @abstractmethod
    def follow(self, message: Message) -> object:
        """Learn from a message, and return what the decoder will need to know of its past, or None.

        It is called once for each message, in order, before the message is interpreted. The result comes back to the
        decoder as `message.context`. It is kept on disk, so it must be small and fit to be pickled.
        """

    def undecided_from(self) -> int | None:
        """Return the first frame whose meaning later messages may still change, or None if there is none.

        It is called after messages have been followed. Printing and export hold back that frame and all after it.
        """
        return None

    def remembered(self) -> Iterable[Remembered]:
        """Yield everything from the past that can change later readings. It is called between an archive's files.

        The answers show whether files that were exported side by side read as they would in one pass. The default,
        `UNSURE`, is safe but slow, since it rules that out.
        """
        return (UNSURE,)

    def finish(self) -> None:  # noqa: B027 - optional hook
        """Decide whatever is still open, such as unanswered requests. It is called when the capture has ended."""


class Decoder(ABC):
    """Says what the messages of one format mean under one set of options. One decoder serves all flows.

    Its methods are called in any order, any number of times, and only when needed, so they must change nothing. What
    has to be learnt from the order of messages is the job of its `state`.
    """

    framing: Framing | None = None
    """Cuts streams into messages. Without it, each datagram or segment is one message."""
    state: State | None = None
    """Follows the messages in order. A format needs one only if a message's meaning depends on others."""
    bulk: BulkReader | None = None
    """Reads many datagrams at once. A format needs one only if it comes at very high rates."""
    sends_series_separately = False
    """Whether each series of a source comes in messages of its own. Intervals and losses are then found for each."""

    def __init__(self, options: Options, memory: Memory) -> None:
        self.options = options
        """The value of each of the format's options, by name."""
        self.senders = Senders(memory)
        """Names the device behind each flow. The analyser keeps it up to date."""

    def bulk_readers(self) -> Sequence[BulkReader]:
        """Return the format's bulk readers, at most one for each carrier. By default that is `bulk` alone."""
        return (self.bulk,) if self.bulk else ()

    @abstractmethod
    def dissect(self, message: Message) -> Packet:
        """Return the message's bytes as layers, usually by `SomeLayer.view(message.data)`.

        It is called when fields, readings or a summary are first needed, and the other hooks get the result as
        `packet`. It must not raise on bad bytes: a `Layer` keeps what it cannot read as `Malformed`.
        """

    @abstractmethod
    def interpret(self, message: Message, packet: Packet) -> Findings:
        """Return the message's readings and problems. It is called when either is needed.

        The problems should include `packet.problems()`, which the analyser does not add by itself.
        """

    def summarise(self, message: Message, packet: Packet) -> Summary:
        """Return the message's line in the packet list. By default it is the layer's `mysummary`."""
        return Summary(packet.mysummary())

    def computed(self, message: Message, packet: Packet, only: str | None) -> Iterable[Computed]:
        """Yield the fields that are worked out rather than read, for the field tree and for filters.

        If `only` names a field, no other is wanted, so those that are costly may be left out.
        """
        return ()

    def declines(self, message: Message) -> bool:
        """Return whether a message is other traffic that only shares the format's carrier.

        It is called before dissection. A message that is declined is not decoded or shown as this format.
        """
        return False

    def counts_losses(self, protocol: str, source: str) -> bool:
        """Return whether a lost message of this source would be noticed, as it is by a sequence number.

        The statistics ask, so that they can tell "none lost" from "not known".
        """
        return False

    def unwrap(self, message: Message) -> Iterable[Message]:
        """Yield the messages of other formats that this one carries, each of which is then routed to its own format.

        It is called for every message, straight after `State.follow`.
        """
        return ()

    def controls(self, message: Message, packet: Packet) -> Iterable[Control]:
        """Yield the commands that this message gives or answers, for the list of events.

        If it yields none, each reading of a command counts as one whose outcome is not known.
        """
        return ()

    def notices(self, message: Message, packet: Packet) -> Iterable[Notice]:
        """Yield what the message says besides readings, such as a heartbeat or an alarm, for events and the report."""
        return ()

    def may_have_notices(self, message: Message) -> bool:
        """Return False if a glance at the bytes shows that a message has no notices, which saves dissecting it."""
        return True

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        """Return what a message is for, and its bytes as they are to be sent again on UDP, TCP or a serial line.

        By default a message is a control if it has `controls` or the reading of a command, and a format that has
        `unwrap` is only an envelope. The bytes go as they are, but not into a stream that `framing` could not cut.
        """
        if overrides(self, Decoder.unwrap):
            return Replayed(Purpose.SESSION)
        packet, recorded = message.packet or self.dissect(message), message.flow.carrier
        is_command = any(one.series.kind is Kind.COMMAND for one in self.interpret(message, packet).readings)
        purpose = Purpose.CONTROL if is_command or any(self.controls(message, packet)) else Purpose.TELEMETRY
        if recorded is Carrier.LOG:
            return Replayed(purpose, [with_line_end(message.data)])
        fits = carrier is recorded or not carrier.is_stream or self.framing is not None
        return Replayed(purpose, [message.data] if fits else [])

    def tallies(self) -> Sequence[Tally]:
        """Return the format's own tables for the statistics, covering all messages that have been followed."""
        return ()

    def inspector(self) -> Inspector | None:
        """Return a new `Inspector`, if the format has something of its own to add to the report on a site."""
        return None

    def needs(self, message: Message) -> Iterable[int]:
        """Yield the other frames that this message's meaning rests on, so that a saved selection brings them along."""
        return ()

    def pages(self, frame: int) -> Sequence[DevicePage]:
        """Return a page for each device that describes itself, as the device stood at this frame."""
        return ()

    def page_of(self, activity: Activity, frame: int) -> DevicePage | None:
        """Return the page of a device as it stood at this frame, given what the analyser has heard from it by then.

        It is for devices that are known from their traffic, and is called for each source of readings or notices.
        """
        return None


def overrides(decoder: Decoder, hook: Callable[..., object]) -> bool:
    """Return whether a decoder has its own version of a hook such as `Decoder.notices`, and so is worth asking."""
    return getattr(type(decoder), hook.__name__) is not hook
