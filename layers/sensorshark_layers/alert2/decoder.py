"""Readings and problems from ALERT2, however it is delivered."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from sensorshark_layers.alert2 import remarks
from sensorshark_layers.alert2.application import ALERT2Concentration, ALERT2SelfReport
from sensorshark_layers.alert2.binary import ALERT2BinaryFrame
from sensorshark_layers.alert2.deliveries import Delivery, deliveries
from sensorshark_layers.alert2.framing import LegacyFraming, MANTFraming, ReceiverFraming
from sensorshark_layers.alert2.layers import message_class
from sensorshark_layers.alert2.legacy import ALERTASCII, LegacyALERT
from sensorshark_layers.alert2.lines import ALERT2MANTLine, OtherLine
from sensorshark_layers.alert2.mant import CONFIGURATION_PORT, MANT
from sensorshark_layers.alert2.readings import LEGACY, LEGACY_ASCII, historical_time, legacy_name, pdu_readings, sent_at
from sensorshark_layers.alert2.reports import GeneralReport
from sensorshark_layers.alert2.state import ReceiverState, Stations
from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary, Tally
from sensorshark_layers.core.inspector import Inspector
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import note
from sensorshark_layers.core.reading import Series, reading
from sensorshark_layers.core.replay import Purpose, Replayed, with_line_end
from sensorshark_layers.core.times import SECOND, iso


class PDUDecoder(Decoder):
    """The base of the ALERT2 decoders, which differ in the layer that carries the application PDUs."""

    layer: ClassVar[type[Layer]]
    state_class = Stations
    state: Stations

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = self.state_class(self.dissect, memory)

    def dissect(self, message: Message) -> Layer:
        return self.layer.view(message.data)

    def _counted(self, message: Message, packet: Layer) -> tuple[list[Delivery], Mapping[int, int]]:
        """Return the PDUs whose readings count in this message and, by position, the frame that each repeat repeats."""
        repeats = self.state.counted(message)
        return ([], {}) if repeats is None else (deliveries(message, packet), repeats)

    def interpret(self, message: Message, packet: Layer) -> Findings:
        findings = Findings([], packet.problems())
        delivered, repeats = self._counted(message, packet)
        for index, (stated, received, pdu) in enumerate(delivered):
            source, sent = stated or self.senders.name(message.flow, message.frame), sent_at(pdu, received)
            findings.readings += pdu_readings(pdu, source, sent, index in repeats)
            if index in repeats:
                text = f"APDU {pdu.apdu_id} from {source} repeats frame {repeats[index]}"
                findings.problems.append(note("alert2.duplicate", text, pdu.at("apdu_id")))
            elif gap := self.state.gaps.get((message.frame, stated, pdu.original)):
                findings.problems += remarks.on_gap(gap, source, pdu)
            if not received and message.flow.carrier is not Carrier.BARE:
                findings.problems.append(remarks.NO_CLOCK)
            elif received and sent - received > remarks.LARGEST_LEAD:
                findings.problems.append(remarks.on_early_arrival(pdu, sent - received))
        return findings

    def summarise(self, message: Message, packet: Layer) -> Summary:
        for source, _, pdu in self._counted(message, packet)[0]:
            return Summary("Concentration" if isinstance(pdu, ALERT2Concentration) else "Report", source or None)
        return Summary(packet.mysummary())

    def tallies(self) -> list[Tally]:
        rows: list[list[str | float]] = [
            [
                source,
                " → ".join(map(str, path)) or "direct",
                heard,
                max(station.distinct + station.lost - heard, 0),
                "" if station.lead is None else round(station.lead / SECOND, 1),
            ]
            for source, station in sorted(self.state.stations.copy().items())
            for path, heard in station.by_path.copy().items()
        ]
        if not rows:
            return []
        return [Tally("Repeater paths", ("Station", "Path", "Heard", "Missed", "Clock ahead, s"), 2, rows)]

    def inspector(self) -> Inspector:
        from sensorshark_layers.alert2.radio.inspector import RadioInspector  # only a report needs it

        return RadioInspector(self.options.get("alert2.tdma_frame"))

    def counts_losses(self, protocol: str, source: str) -> bool:
        return protocol == "alert2" and source in self.state.stations and self.state.stations[source].counts_losses

    def computed(self, message: Message, packet: Layer, only: str | None) -> Iterator[Computed]:
        delivered, repeats = self._counted(message, packet)
        for index, (_, received, pdu) in enumerate(delivered):
            sent = sent_at(pdu, received)
            if "timestamp" in pdu.fields:
                yield Computed("alert2.time", "Sent", iso(sent), place=pdu.at("timestamp"))
            if first := repeats.get(index):
                yield Computed("alert2.repeats", "Repeats frame", first, place=pdu.at("apdu_id"), link=first)
            for report in pdu.fields.get("reports", ()):
                if not isinstance(report, GeneralReport):
                    continue
                for element in report.values:
                    if element.is_timestamp and not element.damage and element.is_valid_timestamp:
                        measured = iso(historical_time(element, sent))
                        yield Computed("alert2.time", "Measured", measured, place=element.at("value"))


class SelfReportDecoder(PDUDecoder):
    layer = ALERT2SelfReport


class ConcentrationDecoder(PDUDecoder):
    layer = ALERT2Concentration


class MANTDecoder(PDUDecoder):
    layer, framing = MANT, MANTFraming()

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        pdu = self.dissect(message)
        purpose = Purpose.CONTROL if pdu.port == CONFIGURATION_PORT else Purpose.TELEMETRY
        fits = pdu.is_whole or not carrier.is_stream  # a short PDU would swallow the start of the next
        return Replayed(purpose, [message.data] if fits else [], names_sender=True)


class ReceiverDecoder(PDUDecoder):
    state_class, framing = ReceiverState, ReceiverFraming()

    def dissect(self, message: Message) -> Layer:
        data = message.data
        if data.startswith(b"N,"):  # a short cut for the most common line
            return ALERT2MANTLine.view(data)
        return message_class(data).view(data)

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        packet = message.packet or self.dissect(message)
        if isinstance(packet, OtherLine):  # it may be what somebody typed at the receiver's console
            return Replayed(Purpose.UNKNOWN, [with_line_end(message.data)], names_sender=True)
        if not isinstance(packet, ALERT2BinaryFrame):
            return Replayed(Purpose.TELEMETRY, [with_line_end(message.data)], names_sender=True)
        if packet.has_command:
            return Replayed(Purpose.CONTROL, [message.data])
        names_sender = all(source for source, _, _ in deliveries(message, packet))
        return Replayed(Purpose.TELEMETRY, [message.data], names_sender)


class LegacyDecoder(Decoder):
    framing = LegacyFraming()

    def dissect(self, message: Message) -> LegacyALERT:
        return LegacyALERT.view(message.data)

    def interpret(self, message: Message, packet: LegacyALERT) -> Findings:
        if problems := packet.problems():
            return Findings(problems=problems)
        source = self.senders.name(message.flow, message.frame)
        traits = LEGACY_ASCII if isinstance(packet, ALERTASCII) else LEGACY
        series = Series("alert2", source, legacy_name(packet.address), traits=traits)
        return Findings([reading(series, message.time, packet.value, packet)])

    def summarise(self, message: Message, packet: LegacyALERT) -> Summary:
        return Summary(packet.name)
