"""Readings and problems from Ulyssix packets."""

from collections.abc import Iterator

from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Loss, Problem, note, warning
from sensorshark_layers.core.reading import Series, reading
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import plural
from sensorshark_layers.ulyssix.bulk import UlyssixBulkReader, headline
from sensorshark_layers.ulyssix.layers import END_MARKER, Ulyssix, parameter_name
from sensorshark_layers.ulyssix.sequence import WRAP, Kind, Sequences
from sensorshark_layers.ulyssix.timing import Timing


class UlyssixDecoder(Decoder):
    state: Sequences

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = Sequences(memory)
        self.bulk = UlyssixBulkReader(options, self.state)

    def dissect(self, message: Message) -> Ulyssix:
        return Ulyssix.view(message.data)

    def interpret(self, message: Message, packet: Ulyssix) -> Findings:
        findings = Findings(problems=packet.problems())
        if not packet.has_header:
            return findings
        if message.context:
            findings.problems.append(self._sequence_problem(message, packet))
        quality = "DUPLICATE" if message.context and message.context.kind is Kind.DUPLICATE else None
        timing = Timing(packet.timestamp, message.time, self.options)
        names, tagged = packet.names or [], packet.time_tagged
        for index, parameter in enumerate(packet.parameters):
            if parameter.damage and packet.fields.get("end_marker") == END_MARKER:
                break  # the packet is whole, so the count is wrong and what follows it may not be samples
            series = Series("ulyssix", message.flow.source.address, parameter_name(names, index), None, quality)
            for sample in parameter.samples:
                value, time = (sample[0], timing.of_tag(sample[1])) if tagged else (sample, timing.packet_time)
                findings.readings.append(reading(series, time, value, parameter))
        findings.problems += timing.problems
        return findings

    def _sequence_problem(self, message: Message, packet: Ulyssix) -> Problem:
        kind, previous = message.context
        place, step = packet.at("counter"), f"the counter went from {previous} to {packet.counter}"
        if kind is Kind.DUPLICATE:
            return note("ulyssix.duplicate", f"Packet {packet.counter} has been seen before", place)
        if kind is Kind.LATE:
            return note("ulyssix.reordered", f"Packet {packet.counter} arrived after packet {previous}", place)
        if kind is Kind.RESTART:
            return note("ulyssix.restart", f"The sender restarted: {step}", place)
        arrived_late = self.state.arrived_late.get(message.frame, 0)
        lost = (packet.counter - previous - 1) % WRAP - arrived_late
        if not lost:
            return note("ulyssix.reordered", f"Packet {packet.counter} overtook others: {step}", place)
        loss = Loss(message.flow.source.address, lost)
        return warning("ulyssix.lost", f"{plural(lost, 'packet')} lost: {step}", place, loss)

    def summarise(self, message: Message, packet: Ulyssix) -> Summary:
        return Summary(headline(packet.counter) if packet.has_header else "No packet header")

    def computed(self, message: Message, packet: Ulyssix, only: str | None) -> Iterator[Computed]:
        if packet.has_header:
            time = iso(Timing(packet.timestamp, message.time, self.options).packet_time)
            yield Computed("ulyssix.time", "Packet time", time, place=packet.at("timestamp"))
