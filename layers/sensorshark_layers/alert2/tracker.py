"""Readings and problems from ALERT2, however it is delivered."""

from collections import defaultdict, deque
from typing import ClassVar, NamedTuple

from scapy.packet import Packet

from sensorshark_layers.alert2 import framing
from sensorshark_layers.alert2.application import NO_APDU_ID, ALERT2Concentration, ALERT2SelfReport
from sensorshark_layers.alert2.deliveries import Delivery, deliveries
from sensorshark_layers.alert2.layers import message_class
from sensorshark_layers.alert2.legacy import MESSAGE_SIZE, LegacyALERT
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2MANTLine, MetaLine
from sensorshark_layers.alert2.mant import MANT, pdu_size
from sensorshark_layers.alert2.readings import historical_time, legacy_name, pdu_readings, sent_at
from sensorshark_layers.alert2.reports import GeneralReport
from sensorshark_layers.core.format import Carrier, Computed, Cut, Description, Findings, Flow, Message, Tracker
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import note
from sensorshark_layers.core.reading import Series, reading
from sensorshark_layers.core.times import MINUTE, iso

REPEAT_WINDOW = 5 * MINUTE
_IDS_REMEMBERED = 6
"""One fewer than there are ids: a PDU whose id has come round again is new."""


class _Seen(NamedTuple):
    content: tuple[int, bytes]
    stamp: int | None
    received: int
    frame: int


class PDUTracker(Tracker):
    """A message's context maps each repeated PDU in it to the frame that first carried it."""

    layer: ClassVar[type[Layer]]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._seen: defaultdict[str, deque[_Seen]] = defaultdict(lambda: deque(maxlen=_IDS_REMEMBERED))

    def dissect(self, message: Message) -> Layer:
        return self.layer.parse(message.data)

    def follow(self, message: Message) -> object:
        packet = message.packet = self.dissect(message)
        return self._repeats(message, deliveries(message, packet))

    def _repeats(self, message: Message, delivered: list[Delivery]) -> dict[int, int] | None:
        repeats = {}
        for index, (source, received, pdu) in enumerate(delivered):
            if pdu.damage or pdu.apdu_id == NO_APDU_ID:
                continue
            new = _Seen((pdu.apdu_id, pdu.original[pdu.header_size :]), pdu.timestamp, received, message.frame)
            if first := next((seen for seen in self._seen[source] if _is_repeat(new, seen)), None):
                repeats[index] = first.frame
            else:
                self._seen[source].append(new)
        return repeats or None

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


def _is_repeat(new: _Seen, seen: _Seen) -> bool:
    # A repeater may add the stamp that the first copy lacked.
    same_stamp = new.stamp == seen.stamp or None in (new.stamp, seen.stamp)
    return new.content == seen.content and same_stamp and abs(new.received - seen.received) <= REPEAT_WINDOW


class SelfReportTracker(PDUTracker):
    layer = ALERT2SelfReport


class ConcentrationTracker(PDUTracker):
    layer = ALERT2Concentration


class MANTTracker(PDUTracker):
    layer = MANT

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
        self._waiting: dict[Flow, tuple[int, Message, list[Delivery]]] = {}
        self._alone: dict[int, dict[int, int]] = {}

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

    def follow(self, message: Message) -> object:
        packet = message.packet = self.dissect(message)
        delivered = deliveries(message, packet)
        if isinstance(packet, ALERT2MANTLine):
            waiting = self._waiting.get(message.flow)
            if waiting and delivered and any(other.pdu.original == delivered[0].pdu.original for other in waiting[2]):
                del self._waiting[message.flow]
        elif not isinstance(packet, MetaLine):
            self._give_up_waiting(message.flow)
        if not isinstance(packet, ALERT2AirLinkLine):
            return self._repeats(message, delivered)
        self._serial += 1
        if delivered:
            self._waiting[message.flow] = (self._serial, message, delivered)
        return _AirLinkFrame(self._serial)

    def _give_up_waiting(self, flow: Flow) -> None:
        if waiting := self._waiting.pop(flow, None):
            serial, message, delivered = waiting
            self._alone[serial] = self._repeats(message, delivered) or {}

    def undecided_from(self) -> int | None:
        return min((message.frame for _, message, _ in self._waiting.values()), default=None)

    def finish(self) -> None:
        for flow in list(self._waiting):
            self._give_up_waiting(flow)

    def _counted(self, message: Message, packet: Layer) -> tuple[list[Delivery], dict[int, int]]:
        if not isinstance(packet, ALERT2AirLinkLine):
            return super()._counted(message, packet)
        repeats = self._alone.get(message.context.serial) if message.context else None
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
