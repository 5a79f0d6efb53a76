"""One message, dissected and interpreted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sensorshark.formats.routing import Route
from sensorshark_layers.core.format import Description, Message
from sensorshark_layers.core.problem import Severity

if TYPE_CHECKING:
    from scapy.packet import Packet


class DecodedMessage:
    __slots__ = ("_description", "message", "packet", "problems", "readings", "route")

    def __init__(self, route: Route, message: Message) -> None:
        self.route, self.message = route, message
        self.packet: Packet = message.packet or route.tracker.dissect(message)
        findings = route.tracker.interpret(message, self.packet)
        self.readings, self.problems = findings.readings, findings.problems
        self._description: Description | None = None
        if message.repeat:
            self.readings = [row._replace(series=row.series.flagged("DUPLICATE")) for row in self.readings]
        if message.cut and (self.problems or not self.readings or message.cut.code == "frame.cut"):
            # What the cut broke is not the sender's fault.
            self.problems = [message.cut, *(problem for problem in self.problems if problem.severity is Severity.NOTE)]

    @property
    def description(self) -> Description:
        if self._description is None:
            self._description = self.route.tracker.describe(self.message, self.packet)
        return self._description

    def layers(self) -> Iterator[Packet]:
        """Every layer in wire order, those held in fields and those made by decryption too."""
        yield from nested_layers(self.packet)
        for computed in self.description.computed:
            if computed.packet is not None:
                yield from nested_layers(computed.packet)


def nested_layers(layer: Packet) -> Iterator[Packet]:
    while layer:
        yield layer
        for field in layer.packetfields:
            held = layer.fields.get(field.name)
            for child in held if isinstance(held, list) else [held] if held else ():
                yield from nested_layers(child)
        layer = layer.payload
