"""One frame as people see it: a row of the packet list."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from sensorshark.capture.records import NO_TIME
from sensorshark.decoding.journal_entries import JournalEntry, Routed
from sensorshark.decoding.message import DecodedMessage
from sensorshark.formats.routing import Route, Router
from sensorshark.network.frame_range import FrameRange
from sensorshark.readings.names import Names
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.message import Flow
from sensorshark_layers.core.problem import Problem, Severity
from sensorshark_layers.core.reading import Reading
from sensorshark_layers.core.wording import printable

if TYPE_CHECKING:
    from sensorshark.network.lower_layers import LowerLayers

MOST_SERIES_IN_INFO = 24


def problems_of(decoded: Sequence[DecodedMessage], entries: Sequence[JournalEntry]) -> list[Problem]:
    """Return a frame's problems: those in its journal entries, and then those of its messages."""
    own: list[Problem] = []
    for one in decoded:
        own += one.findings.problems
    if len(entries) == 1 and type(entries[0]) is Routed:
        return own
    return [entry for entry in entries if type(entry) is Problem and entry not in own] + own


def with_readings(headline: str, shown: Sequence[str], count: int) -> str:
    """Return a headline followed by the readings `shown`, and by an ellipsis if `count` says that there are more."""
    ellipsis = ", …" if count > len(shown) else ""
    return f"{headline} {', '.join(shown)}{ellipsis}".strip()


class Frame:
    """One frame with its messages, readings and problems, and the columns that the packet list shows for it.

    A frame that is made without `decoded` and `entries` knows only what its carriers' headers say.
    """

    derived: ReadingTable | None = None
    """The readings that formulas have made for the frame."""

    def __init__(
        self,
        frames: FrameRange,
        row: int,
        names: Names,
        decoded: Sequence[DecodedMessage] = (),
        entries: Sequence[JournalEntry] = (),
        router: Router | None = None,
    ) -> None:
        self.frames, self.row, self.names, self.decoded = frames, row, names, decoded
        self.number = frames.number_of(row)
        self._entries, self._router = entries, router

    @property
    def time(self) -> int | None:
        """When the frame was captured, in nanoseconds since the Unix epoch, or None if the file does not say."""
        time = self.frames.records["time"].item(self.row)
        return None if time == NO_TIME else time

    @property
    def captured(self) -> int:
        """How many of the frame's bytes the capture holds."""
        return self.frames.records["captured"].item(self.row)

    @property
    def length(self) -> int:
        """How many bytes the frame had on the wire."""
        return self.frames.records["length"].item(self.row)

    @property
    def data(self) -> bytes:
        return self.frames.data(self.row)

    @property
    def flow(self) -> Flow | None:
        return self.frames.payloads.flow_of(self.row)

    @property
    def part_of(self) -> Route | None:
        """The route of a message that this frame carries only a part of, or None if there is no such message."""
        if self._router:
            for entry in self._entries:
                if isinstance(entry, Routed) and not entry.message:
                    return self._router[entry.route]
        return None

    @cached_property
    def readings(self) -> list[Reading]:
        measured = self.names.apply([reading for one in self.decoded for reading in one.readings])
        return measured + [reading for _, reading in self.derived] if self.derived else measured

    @property
    def problems(self) -> list[Problem]:
        return problems_of(self.decoded, self._entries)

    @property
    def severity(self) -> Severity | None:
        """The severity of the frame's worst problem, or None if it has no problems."""
        return max((problem.severity for problem in self.problems), default=None)

    @cached_property
    def lower_layers(self) -> LowerLayers:
        from sensorshark.network.lower_layers import LowerLayers  # imports much of Scapy

        return LowerLayers(self.frames, self.row, ours=bool(self.decoded or self.part_of))

    @property
    def addresses(self) -> tuple[str, str]:
        """The source and the destination. If the carriers have none, the device or the CAN interface is the source."""
        if carried := self.frames.addresses(self.row):
            return carried
        named = next((one.summary.source for one in self.decoded if one.summary.source), None)
        interface = self.frames.capture.interfaces[self.frames.records["interface"][self.row]]
        if not named and self.frames.link.can[self.row]:
            named = interface.name
        return printable(named or ""), ""

    @property
    def shown_addresses(self) -> tuple[str, str]:
        """The source and the destination, each replaced by its label if it is a device that has one."""
        source, destination = self.addresses
        return self._labelled(source), self._labelled(destination)

    def _labelled(self, address: str) -> str:
        if not (self.names.devices and self.decoded):
            return address
        return printable(self.names.devices.shown(self.decoded[-1].route.format.name, address))

    @property
    def sender(self) -> str:
        """The name of the device that sent the frame, such as a station rather than the receiver that relays it."""
        source, destination = self.addresses
        if self.readings and (named := self.readings[0].series.source):
            return printable(named)
        if not (address := self.decoded[-1].summary.source if self.decoded else None):
            return self._labelled(source)
        # A request names the device that it is sent to.
        names_destination = destination and address.lstrip("[").startswith(destination)
        return self._labelled(source if names_destination else printable(address))

    @property
    def protocol(self) -> str:
        return self.decoded[-1].route.format.title if self.decoded else self.lower_layers.protocol

    @property
    def info(self) -> str:
        """The packet list's Info column: the worst warning or error in brackets, and then a summary of the messages."""
        problems = self.problems
        worst = max(problems, key=lambda problem: problem.severity) if problems else None
        said = worst.message if worst and worst.severity > Severity.NOTE else ""
        if len(self.decoded) == 1:
            text = self._summarise(self.decoded[0], said)
        elif self.decoded:
            innermost = [one for one in self.decoded if one.route.format is self.decoded[-1].route.format]
            text = "; ".join(map(self._summarise, innermost[:MOST_SERIES_IN_INFO]))
        else:
            text = self.lower_layers.summary
            if part_of := self.part_of:
                text = f"[part of {part_of.format.title} message] {text}"
        return printable(f"[{said}] {text}".rstrip() if said else text)

    def _summarise(self, decoded: DecodedMessage, said: str = "") -> str:
        """Return a message's headline and the last value of each of its series, or every reading of a bundle.

        `said` is the problem that is shown before it. If that already has all of the headline's words, the headline and
        the readings' flags are left out.
        """
        headline = decoded.summary.headline
        if decoded.summary.is_bundle:
            readings = self.names.apply(decoded.readings[:MOST_SERIES_IN_INFO])
            each = [f"{one.series.source}: {one.series.name}={one!s}" for one in readings]
            return with_readings(headline, each, len(decoded.readings))
        latest = list({reading.series.name: reading for reading in decoded.findings.readings}.values())
        if said and headline and set(headline.split()) <= set(said.split()):
            headline, latest = "", [one._replace(series=one.series._replace(quality=None)) for one in latest]
        shown = [f"{reading.series.name}={reading!s}" for reading in self.names.apply(latest[:MOST_SERIES_IN_INFO])]
        return with_readings(headline, shown, len(latest))
