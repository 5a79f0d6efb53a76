"""Readings and problems from ALERT2, however it is delivered."""

from typing import ClassVar, NamedTuple

from scapy.packet import Packet

from sensorshark_layers.alert2 import fast, framing
from sensorshark_layers.alert2.application import ALERT2Concentration, ALERT2SelfReport
from sensorshark_layers.alert2.deliveries import Delivery, deliveries
from sensorshark_layers.alert2.layers import message_class
from sensorshark_layers.alert2.legacy import MESSAGE_SIZE, LegacyALERT
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2MANTLine, MetaLine
from sensorshark_layers.alert2.mant import MANT, pdu_size
from sensorshark_layers.alert2.readings import historical_time, legacy_name, pdu_readings, sent_at
from sensorshark_layers.alert2.repeats import Fingerprint, Repeats
from sensorshark_layers.alert2.reports import GeneralReport
from sensorshark_layers.core.by_frame import drop_before
from sensorshark_layers.core.format import Carrier, Computed, Cut, Description, Findings, Flow, Message, Tracker
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import note
from sensorshark_layers.core.reading import Reading, Series, reading
from sensorshark_layers.core.times import iso


class PDUTracker(Tracker):
    """A message's context maps each repeated PDU in it to the frame that first carried it."""

    layer: ClassVar[type[Layer]]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._repeats = Repeats()

    def dissect(self, message: Message) -> Layer:
        return self.layer.parse(message.data)

    def _plain(self, data: bytes) -> list[fast.PlainPDU] | None:
        """Its PDUs, if they can be found without Scapy."""
        return None

    def _fingerprints(self, message: Message) -> list[Fingerprint]:
        if (plain := self._plain(message.data)) is not None:
            return [Fingerprint.of_plain(pdu, message.time) for pdu in plain]
        message.packet = self.dissect(message)
        return list(map(Fingerprint.of, deliveries(message, message.packet)))

    def follow(self, message: Message) -> object:
        return self._repeats.among(self._fingerprints(message), message.frame) or None

    def skim(self, message: Message) -> list[Reading] | None:
        return None if message.context else self._plain_readings(message)

    def _plain_readings(self, message: Message) -> list[Reading] | None:
        if (plain := self._plain(message.data)) is None:
            return None
        found = [fast.readings(pdu, message.time) for pdu in plain]
        return None if None in found else [row for readings in found for row in readings or ()]

    def _counted(self, message: Message, packet: Layer) -> tuple[list[Delivery], dict[int, int]]:
        """The PDUs whose readings count in this message, and which of them are repeats."""
        return deliveries(message, packet), message.context or {}

    def interpret(self, message: Message, packet: Layer) -> Findings:
        findings = Findings(problems=packet.problems())
        delivered, repeats = self._counted(message, packet)
        for index, (source, received, pdu) in enumerate(delivered):
            findings.readings += pdu_readings(pdu, source, received, index in repeats)
            if index in repeats:
                text = f"APDU {pdu.apdu_id} from {source} repeats frame {repeats[index]}"
                findings.problems.append(note("alert2.duplicate", text, pdu.at("apdu_id")))
        return findings

    def describe(self, message: Message, packet: Layer) -> Description:
        delivered, repeats = self._counted(message, packet)
        description = Description(packet.mysummary())
        if delivered:
            first = delivered[0]
            description.source = first.source
            description.headline = "Concentration" if isinstance(first.pdu, ALERT2Concentration) else "Report"
        for index, (_, received, pdu) in enumerate(delivered):
            sent = sent_at(pdu, received)
            if "timestamp" in pdu.fields:
                description.computed.append(Computed("alert2.time", "Sent", iso(sent), place=pdu.at("timestamp")))
            if first_frame := repeats.get(index):
                row = Computed(
                    "alert2.repeats", "Repeats frame", first_frame, place=pdu.at("apdu_id"), link=first_frame
                )
                description.computed.append(row)
            description.computed += [
                Computed("alert2.time", "Measured", iso(historical_time(element, sent)), place=element.at("value"))
                for report in pdu.fields.get("reports", ())
                if isinstance(report, GeneralReport)
                for element in report.values
                if element.is_timestamp and not element.damage and element.is_valid_timestamp
            ]
        return description


class SelfReportTracker(PDUTracker):
    layer = ALERT2SelfReport


class ConcentrationTracker(PDUTracker):
    layer = ALERT2Concentration


class MANTTracker(PDUTracker):
    layer = MANT

    def _plain(self, data: bytes) -> list[fast.PlainPDU] | None:
        return [pdu] if (pdu := fast.mant_pdu(data)) else None

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        size = pdu_size(data)
        if size is None or size > len(data):
            return Cut(0, 0 if carrier is Carrier.TCP else len(data))
        return Cut(0, size)


class _AirLinkFrame(NamedTuple):
    """The context of a P line."""

    serial: int


class ReceiverTracker(PDUTracker):
    """A P line and its N lines hold the same PDUs. The N lines count, and the P line only if it has none."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._serial = 0
        self._waiting: dict[Flow, tuple[int, int, list[Fingerprint]]] = {}
        """By flow: the serial number, the frame and the PDUs of a P line."""
        self._alone: dict[tuple[int, int], dict[int, int]] = {}
        """By frame and serial number: the P lines without N lines, and which of their PDUs are repeats."""

    @property
    def revision(self) -> int:
        return len(self._alone)

    def dissect(self, message: Message) -> Layer:
        return message_class(message.data).parse(message.data)

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        found = framing.cut(data, in_step)
        if not found.size and carrier is not Carrier.TCP and in_step and _is_whole_mant_line(data[found.skip :]):
            return Cut(found.skip, len(data) - found.skip)
        return found

    def continues(self, unfinished: bytes, datagram: bytes) -> bool:
        return not framing.starts_message(datagram)

    def _plain(self, data: bytes) -> list[fast.PlainPDU] | None:
        if pdu := fast.mant_line(data):
            return [pdu]
        return [] if fast.is_meta_line(data) else fast.airlink_line(data)

    def follow(self, message: Message) -> object:
        pdus, kind = self._fingerprints(message), message_class(message.data).variant_for(message.data)
        if kind is ALERT2MANTLine:
            waiting = self._waiting.get(message.flow) if self._waiting else None
            if waiting and pdus and any(other[:3] == pdus[0][:3] for other in waiting[2]):
                del self._waiting[message.flow]
        elif kind is not MetaLine:
            self._give_up_waiting(message.flow)
        if kind is not ALERT2AirLinkLine:
            return self._repeats.among(pdus, message.frame) or None
        self._serial += 1
        if pdus:
            self._waiting[message.flow] = (self._serial, message.frame, pdus)
        return _AirLinkFrame(self._serial)

    def _give_up_waiting(self, flow: Flow) -> None:
        if waiting := self._waiting.pop(flow, None):
            serial, frame, pdus = waiting
            self._alone[frame, serial] = self._repeats.among(pdus, frame)

    def skim(self, message: Message) -> list[Reading] | None:
        if not isinstance(message.context, _AirLinkFrame):
            return super().skim(message)
        alone = (message.frame, message.context.serial) in self._alone
        return [] if not alone and self._plain_readings(message) is not None else None

    def undecided_from(self) -> int | None:
        return min((frame for _, frame, _ in self._waiting.values()), default=None)

    def finish(self) -> None:
        for flow in list(self._waiting):
            self._give_up_waiting(flow)

    def forget_before(self, frame: int) -> None:
        drop_before(frame, self._alone)

    def _counted(self, message: Message, packet: Layer) -> tuple[list[Delivery], dict[int, int]]:
        if not isinstance(packet, ALERT2AirLinkLine):
            return super()._counted(message, packet)
        repeats = self._alone.get((message.frame, message.context.serial)) if message.context else None
        return ([], {}) if repeats is None else (deliveries(message, packet), repeats)


def _is_whole_mant_line(data: bytes) -> bool:
    line = message_class(data).parse(data)
    return isinstance(line, ALERT2MANTLine) and line.damage is None and line.pdu.is_whole


class LegacyTracker(Tracker):
    def dissect(self, message: Message) -> Packet:
        return LegacyALERT.parse(message.data)

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        return Cut(0, 0 if carrier is Carrier.TCP and len(data) < MESSAGE_SIZE else min(len(data), MESSAGE_SIZE))

    def interpret(self, message: Message, packet: LegacyALERT) -> Findings:
        if problems := packet.problems():
            return Findings(problems=problems)
        series = Series("alert2", message.flow.source.address, legacy_name(packet.address))
        return Findings([reading(series, message.time, packet.value, packet)])

    def describe(self, message: Message, packet: LegacyALERT) -> Description:
        return Description(packet.name)
