"""Readings and problems from Ulyssix packets."""

from collections import defaultdict
from collections.abc import Mapping

from sensorshark_layers.core.by_frame import drop_before
from sensorshark_layers.core.columns import Datagrams, Ints, Mask
from sensorshark_layers.core.format import Computed, Description, FastTracker, Findings, Flow, Harvest, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Loss, Problem, note, warning
from sensorshark_layers.core.reading import Series, reading
from sensorshark_layers.core.times import iso
from sensorshark_layers.core.wording import plural
from sensorshark_layers.ulyssix import fast
from sensorshark_layers.ulyssix.layers import END_MARKER, START_MARKER, Ulyssix, parameter_name
from sensorshark_layers.ulyssix.sequence import WRAP, Irregularity, Kind, Sequence
from sensorshark_layers.ulyssix.timing import Timing


class UlyssixTracker(FastTracker):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._sequences: defaultdict[Flow, Sequence] = defaultdict(Sequence)
        self._irregular: set[Sequence] = set()
        self._late_arrivals = 0

    @property
    def revision(self) -> int:
        return self._late_arrivals

    def dissect(self, message: Message) -> Ulyssix:
        return Ulyssix.parse(message.data)

    def follow(self, message: Message) -> Irregularity | None:
        packet = message.packet = self.dissect(message)
        if not _has_header(packet):
            return None
        return self._observe(self._sequences[message.flow], message.frame, packet.counter, packet.timestamp)

    def follow_all(self, datagrams: Datagrams) -> Mapping[int, Irregularity]:
        runs, rows, counters, stamps = fast.counters(datagrams)
        flows, frames = datagrams.flow.tolist(), datagrams.frame.tolist()
        found = {}
        for start, stop in runs:
            sequence = self._sequences[datagrams.flows[flows[rows[start]]]]
            for at in range(start, stop):
                if not (irregularity := self._observe(sequence, frames[rows[at]], counters[at], stamps[at])):
                    sequence.advance(counters[at + 1 : stop], stamps[at + 1 : stop])  # in step, and so is the rest
                    break
                found[rows[at]] = irregularity
        return found

    def _observe(self, sequence: Sequence, frame: int, counter: int, stamp: int) -> Irregularity | None:
        irregularity = sequence.observe(frame, counter, stamp)
        if irregularity:
            self._irregular.add(sequence)
            self._late_arrivals += irregularity.kind is Kind.LATE
        return irregularity

    def undecided_from(self) -> int | None:
        undecided = {sequence: frame for sequence in self._irregular if (frame := sequence.undecided_from)}
        self._irregular = set(undecided)
        return min(undecided.values(), default=None)

    def forget_before(self, frame: int) -> None:
        drop_before(frame, *(sequence.arrived_late for sequence in self._sequences.values()))

    def column(self, name: str, datagrams: Datagrams) -> tuple[Mask, Ints] | None:
        return fast.column(name, datagrams)

    def harvest(self, datagrams: Datagrams) -> Harvest:
        return fast.harvest(datagrams, self.options)

    def interpret(self, message: Message, packet: Ulyssix) -> Findings:
        findings = Findings(problems=packet.problems())
        if not _has_header(packet):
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
        arrived_late = self._sequences[message.flow].arrived_late.get(message.frame, 0)
        lost = (packet.counter - previous - 1) % WRAP - arrived_late
        if not lost:
            return note("ulyssix.reordered", f"Packet {packet.counter} overtook others: {step}", place)
        loss = Loss(message.flow.source.address, lost)
        return warning("ulyssix.lost", f"{plural(lost, 'packet')} lost: {step}", place, loss)

    def describe(self, message: Message, packet: Ulyssix) -> Description:
        if not _has_header(packet):
            return Description("No packet header")
        time = iso(Timing(packet.timestamp, message.time, self.options).packet_time)
        computed = [Computed("ulyssix.time", "Packet time", time, place=packet.at("timestamp"))]
        return Description(f"#{packet.counter}", computed)


def _has_header(packet: Ulyssix) -> bool:
    return "timestamp" in packet.fields and packet.start_marker == START_MARKER
