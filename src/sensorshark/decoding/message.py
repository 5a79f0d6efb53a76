"""One message. It is dissected, interpreted and summarised only as far as is asked for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sensorshark.formats.routing import Route
from sensorshark_layers.core.decoder import Computed, Findings, Summary
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.problem import Problem, Severity, advice, note
from sensorshark_layers.core.reading import DUPLICATE, SETPOINT, Reading
from sensorshark_layers.core.times import DAY

if TYPE_CHECKING:
    from scapy.packet import Packet


NO_TIME = advice("frame.no_time", "Neither the capture nor the message has a time, so the readings are dated 1970")


class DecodedMessage:
    __slots__ = ("_findings", "_packet", "_summary", "message", "route")

    def __init__(self, route: Route, message: Message) -> None:
        self.route, self.message, self._packet = route, message, message.packet
        self._findings: Findings | None = None
        self._summary: Summary | None = None

    @property
    def packet(self) -> Packet:
        """Usually a view."""
        if self._packet is None:
            self._packet = self.route.decoder.dissect(self.message)
        return self._packet

    @property
    def scapy_packet(self) -> Packet:
        from sensorshark_layers.core.layer import as_scapy  # imports Scapy

        return as_scapy(self.packet)

    @property
    def findings(self) -> Findings:
        if self._findings is None:
            message = self.message
            found = self._findings = self.route.decoder.interpret(message, self.packet)
            if message.copy_of and not (
                message.is_fanned_out and any(row.series.has(SETPOINT) for row in found.readings)
            ):
                _mark_as_copy(found, message.copy_of)
            if message.doubt and any(problem.severity > Severity.NOTE for problem in found.problems):
                found.readings, found.problems = [], [message.doubt]
            if not message.time and any(abs(reading.time) < DAY for reading in found.readings):
                found.problems.append(NO_TIME)
            if (cause := message.truncation) and (found.problems or not found.readings or cause.code == "frame.cut"):
                # What the truncation broke is not the sender's fault.
                found.problems = [cause, *(problem for problem in found.problems if problem.severity is Severity.NOTE)]
        return self._findings

    @property
    def readings(self) -> list[Reading]:
        return self.findings.readings

    @property
    def problems(self) -> list[Problem]:
        return self.findings.problems

    @property
    def summary(self) -> Summary:
        if self._summary is None:
            self._summary = self.route.decoder.summarise(self.message, self.packet)
        return self._summary

    def computed(self, only: str | None = None) -> Iterable[Computed]:
        return self.route.decoder.computed(self.message, self.packet, only)

    def layers(self) -> list[Packet]:
        """Every layer in wire order, those held in fields and those made by decryption too."""
        found: list[Packet] = []
        _collect(self.packet, found)
        if getattr(type(found[-1]), "is_encrypted", False):
            for computed in self.computed():
                _collect(computed.packet, found)
        return found


def _mark_as_copy(found: Findings, original: int) -> None:
    """A loss counts once, like a reading."""
    found.problems = [problem for problem in found.problems if not problem.loss]
    found.readings = [row._replace(series=row.series.flagged(DUPLICATE)) for row in found.readings]
    if found.readings:
        found.problems.append(note("frame.copy", f"A copy of what frame {original} carried"))


def _collect(layer: Packet | None, found: list[Packet]) -> None:
    while layer:
        found.append(layer)
        for field in layer.packetfields:
            held = layer.fields.get(field.name)
            for child in held if type(held) is list else (held,):
                _collect(child, found)
        layer = layer.payload
