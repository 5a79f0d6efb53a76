"""One frame as people see it: a row of the packet list."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from sensorshark.capture.records import NO_TIME, Interface
from sensorshark.decoding.message import DecodedMessage
from sensorshark.formats.routing import Route
from sensorshark.network.frame_range import FrameRange, address_text
from sensorshark.readings.names import Names
from sensorshark_layers.core.format import Flow
from sensorshark_layers.core.problem import Problem, Severity
from sensorshark_layers.core.reading import Reading
from sensorshark_layers.core.wording import printable

if TYPE_CHECKING:
    from sensorshark.network.lower_layers import LowerLayers

_MOST_SERIES_IN_INFO = 24


class Frame:
    def __init__(
        self,
        frames: FrameRange,
        row: int,
        decoded: Sequence[DecodedMessage],
        problems: Sequence[Problem],
        part_of: Route | None,
        names: Names,
    ) -> None:
        self.frames, self.row, self.decoded, self.problems = frames, row, decoded, problems
        self.part_of = part_of
        """The format of a message that this frame carries a part of."""
        self.names = names
        self.number = frames.start + row + 1
        _, time, self.captured, self.length, self.interface_number, _ = frames.records[row].tolist()
        self.time: int | None = None if time == NO_TIME else time
        """In nanoseconds."""

    @property
    def data(self) -> bytes:
        return self.frames.data(self.row)

    @property
    def interface(self) -> Interface:
        return self.frames.capture.interfaces[self.interface_number]

    @property
    def flow(self) -> Flow | None:
        return self.frames.payloads.flows[self.frames.payloads.flow[self.row]]

    @cached_property
    def readings(self) -> list[Reading]:
        return [self.names.apply(reading) for one in self.decoded for reading in one.readings]

    @property
    def severity(self) -> Severity | None:
        return max((problem.severity for problem in self.problems), default=None)

    @cached_property
    def lower_layers(self) -> LowerLayers:
        from sensorshark.network.lower_layers import LowerLayers  # imports much of Scapy

        return LowerLayers(self.frames, self.row, ours=bool(self.decoded or self.part_of))

    @cached_property
    def addresses(self) -> tuple[str, str]:
        frames, row = self.frames, self.row
        if frames.ip.v4[row] or frames.ip.v6[row]:
            both = frames.buffer[slice(*frames.ip.address_range(row))]
            return address_text(both[: len(both) // 2]), address_text(both[len(both) // 2 :])
        if frames.link.ethernet[row]:
            return address_text(self.data[6:12]), address_text(self.data[:6])
        named = next((one.description.source for one in self.decoded if one.description.source), None)
        return printable(named or (self.interface.name if frames.link.can[row] else "")), ""

    @property
    def protocol(self) -> str:
        return self.decoded[-1].route.format.title if self.decoded else self.lower_layers.protocol

    @cached_property
    def info(self) -> str:
        if self.decoded:
            innermost = self.decoded[-1].route.format
            parts = [self._summarise(one) for one in self.decoded if one.route.format is innermost]
            text = "; ".join(parts[:_MOST_SERIES_IN_INFO])
        else:
            text = self.lower_layers.summary
            if self.part_of:
                text = f"[part of {self.part_of.format.title} message] {text}"
        worst = max(self.problems, key=lambda problem: problem.severity, default=None)
        return printable(f"[{worst.message}] {text}" if worst and worst.severity > Severity.NOTE else text)

    def _summarise(self, decoded: DecodedMessage) -> str:
        latest = {reading.series.name: reading for reading in decoded.readings}
        shown = [self.names.apply(reading) for reading in list(latest.values())[:_MOST_SERIES_IN_INFO]]
        values = ", ".join(f"{reading.series.name}={reading}" for reading in shown)
        more = ", …" if len(latest) > len(shown) else ""
        return f"{decoded.description.headline} {values}{more}".strip()
