"""Readings and problems from Ulyssix packets."""

from collections.abc import Iterator

from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Loss, Problem, note, warning
from sensorshark_layers.core.reading import DUPLICATE, Series, reading
from sensorshark_layers.core.replay import Purpose, Replayed
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import plural
from sensorshark_layers.ulyssix.bulk import UlyssixBulkReader, headline
from sensorshark_layers.ulyssix.layers import END_MARKER, Ulyssix, layer_for
from sensorshark_layers.ulyssix.sequence import WRAP, Irregularity, IrregularityKind
from sensorshark_layers.ulyssix.state import Publishers, Remarks
from sensorshark_layers.ulyssix.timing import Timing

_NO_REMARKS = Remarks()


class UlyssixDecoder(Decoder):
    state: Publishers

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = Publishers(options, memory, self.senders)
        self.bulk = UlyssixBulkReader(self.state, self.senders)

    def dissect(self, message: Message) -> Ulyssix:
        return layer_for(*self.state.habits(message.flow)).view(message.data)

    def counts_losses(self, protocol: str, source: str) -> bool:
        return protocol == "ulyssix"

    def needs(self, message: Message) -> list[int]:
        return self.state.evidence(message.flow)

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        return Replayed(Purpose.TELEMETRY, (message.data,))  # the format has no commands

    def _timing(self, message: Message, packet: Ulyssix) -> Timing:
        return Timing(packet.timestamp, message.time, packet.word_orders, self.state.lead)

    def interpret(self, message: Message, packet: Ulyssix) -> Findings:
        findings = Findings([], packet.problems())
        if not packet.has_header:
            return findings
        remarks, source = message.context or _NO_REMARKS, self.senders.name(message.flow, message.frame)
        if remarks.irregularity:
            findings.problems.append(self._sequence_problem(remarks.irregularity, message.frame, source, packet))
        findings.problems += _changes(remarks, packet)
        is_duplicate = remarks.irregularity and remarks.irregularity.kind is IrregularityKind.DUPLICATE
        quality = DUPLICATE if is_duplicate else None
        timing, tagged = self._timing(message, packet), packet.time_tagged
        for name, parameter in zip(packet.parameter_names, packet.parameters, strict=True):
            if parameter.damage and packet.fields.get("end_marker") == END_MARKER:
                break  # the packet is whole, so the count is wrong and what follows it may not be samples
            series = Series("ulyssix", source, name, None, quality, None, not packet.integer)
            for sample in parameter.samples:
                value, time = (sample[0], timing.of_tag(sample[1])) if tagged else (sample, timing.packet_time)
                findings.readings.append(reading(series, time, value, parameter))
        findings.problems += timing.problems
        return findings

    def _sequence_problem(self, irregularity: Irregularity, frame: int, source: str, packet: Ulyssix) -> Problem:
        kind, previous = irregularity
        place, step = packet.at("counter"), f"the counter went from {previous} to {packet.counter}"
        if kind is IrregularityKind.DUPLICATE:
            return note("ulyssix.duplicate", f"Packet {packet.counter} has been seen before", place)
        if kind is IrregularityKind.LATE:
            return note("ulyssix.reordered", f"Packet {packet.counter} arrived after packet {previous}", place)
        if kind is IrregularityKind.RESTART:
            return note("ulyssix.restart", f"The sender restarted: {step}", place)
        if not (lost := (packet.counter - previous - 1) % WRAP - self.state.arrived_late.get(frame, 0)):
            return note("ulyssix.reordered", f"Packet {packet.counter} overtook others: {step}", place)
        return warning("ulyssix.lost", f"{plural(lost, 'packet')} lost: {step}", place, Loss(source, lost))

    def summarise(self, message: Message, packet: Ulyssix) -> Summary:
        return Summary(headline(packet.counter) if packet.has_header else "No packet header")

    def computed(self, message: Message, packet: Ulyssix, only: str | None) -> Iterator[Computed]:
        if packet.has_header:
            time = iso(self._timing(message, packet).packet_time)
            yield Computed("ulyssix.time", "Packet time", time, place=packet.at("timestamp"))


def _changes(remarks: Remarks, packet: Ulyssix) -> Iterator[Problem]:
    if (total := remarks.total_before) is not None:
        text = f"The total went from {total:,} to {packet.total_samples:,} with {plural(packet.sample_count, 'sample')}"
        yield note("ulyssix.total_samples", text, packet.at("total_samples"))
    if (count := remarks.parameters_before) is not None:
        text = (
            f"The unnamed parameters went from {count} to {len(packet.parameters)}, so their numbers may have shifted"
        )
        yield note("ulyssix.parameters", text, packet.at())
