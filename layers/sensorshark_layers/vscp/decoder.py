"""Readings, notices and problems from VSCP, on each of its carriers."""

from collections.abc import Iterator, Sequence

from scapy.packet import Packet

from sensorshark_layers.core.bulk import BulkReader
from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.notice import Notice
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.page import Activity, DevicePage
from sensorshark_layers.core.reading import QUESTIONABLE, Reading, reading
from sensorshark_layers.core.replay import Purpose, Replayed
from sensorshark_layers.core.times import iso
from sensorshark_layers.vscp import bulk, can, documents, layers, link, replay, serial
from sensorshark_layers.vscp.classes import FAMILIES, Family, level_one, quantity, series_for
from sensorshark_layers.vscp.data import StructuredData, in_hex
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.framing import LinkFraming
from sensorshark_layers.vscp.measurements import VSCPMeasurement
from sensorshark_layers.vscp.nodes.page import node_page
from sensorshark_layers.vscp.nodes.state import Nodes
from sensorshark_layers.vscp.nodes.utterance import CLASSES, Utterance, utterances_in
from sensorshark_layers.vscp.notices import notice_of
from sensorshark_layers.vscp.unpacking import (
    Unpacker,
    dissect,
    glimpse_class,
    guid_of,
    has_error,
    is_believed,
    parts_of,
    was_decrypted,
)

_ABOUT_EVENTS = ("vscp.source", "vscp.time", "vscp.quantity", "vscp.unit_symbol")
"""The computed fields that any event may have. The others belong to the protocol class."""


def recognises(data: bytes, carrier: Carrier) -> bool:
    if carrier is Carrier.SERIAL:
        return serial.holds_frame(data)
    if carrier is Carrier.TCP:
        return link.holds_event(data) or (b"VSCP" in data[:200] and b"+OK" in data)
    if carrier is Carrier.MQTT:
        return documents.looks_like_document(data) or link.holds_event(data) or _is_binary_payload(data)
    return carrier is Carrier.UDP and layers.looks_like_frame(data)


def _is_binary_payload(data: bytes) -> bool:
    return layers.looks_like_frame(data) or (data[:1] == b"\0" and layers.looks_like_frame(data[1:]))


class VSCPDecoder(Decoder):
    framing = LinkFraming()
    state: Nodes
    sends_series_separately = True

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self._unpacker = Unpacker(options["vscp.key"], self.senders)
        self.state = Nodes(self._unpacker, memory)
        self.bulk = bulk.CANBulkReader(self._unpacker, self.state)
        self._udp_bulk = bulk.UDPBulkReader(self._unpacker, self.state)

    def bulk_readers(self) -> Sequence[BulkReader]:
        return (*super().bulk_readers(), self._udp_bulk)

    def declines(self, message: Message) -> bool:
        return message.flow.carrier is Carrier.CAN and not can.is_event(message.data)

    def dissect(self, message: Message) -> Layer:
        return dissect(message)

    def interpret(self, message: Message, packet: Layer) -> Findings:
        frame, trouble = self._unpacker.opened(packet)
        problems = packet.problems()
        if trouble:
            problems.append(trouble)
        if was_decrypted(frame, packet):
            problems += frame.problems()
        parts = parts_of(frame)
        if message.truncation or has_error(problems):
            parts = [part for part in parts if is_believed(part, frame, message)]
        readings: list[Reading] = []
        for part in parts:
            readings += self._readings(message, part, bool(problems))
        if len(readings) < len(parts):
            problems += (one for said in self._utterances(message, frame) for one in self.state.problems(said))
        return Findings(readings, problems)

    def _utterances(self, message: Message, frame: Packet) -> Iterator[Utterance]:
        return utterances_in(message, frame, self._unpacker)

    def _readings(self, message: Message, event: Packet, may_be_doubtful: bool) -> list[Reading]:
        if isinstance(event, VSCPEventBase):
            measurement, time = event.measurement, event.sent_at or message.time
            kind = (self._unpacker.source(message, event), event.event_class, event.event_type)
        else:
            measurement, time = event if isinstance(event, VSCPMeasurement) else None, message.time
            kind = (message.flow.source.address, Family.MEASUREMENT, 0)
        if measurement is None or measurement.damage or (measured := measurement.measured) is None:
            return []
        series = series_for(*kind, measurement.origin)
        if may_be_doubtful and measurement.is_doubtful:
            series = series.flagged(QUESTIONABLE)
        return [reading(series, time, measured, measurement)]

    def may_have_notices(self, message: Message) -> bool:
        return glimpse_class(message) not in FAMILIES

    def notices(self, message: Message, packet: Layer) -> Iterator[Notice]:
        frame, _ = self._unpacker.opened(packet)
        for event in parts_of(frame):
            if not isinstance(event, VSCPEventBase) or event.event_class is None or event.event_type is None:
                continue
            if (vscp_class := level_one(event.event_class)) not in FAMILIES and is_believed(event, frame, message):
                data, source = event.content.original if event.content else b"", self._unpacker.source(message, event)
                if notice := notice_of(source, event.sender_nickname, vscp_class, event.event_type, data):
                    yield notice._replace(time=event.sent_at or message.time)
        for said in self._utterances(message, frame) if message.context else ():
            if farewell := self.state.farewell(said):
                yield farewell._replace(time=said.event.sent_at or message.time)

    def needs(self, message: Message) -> Iterator[int]:
        yield from message.context or ()
        if glimpse_class(message) in (None, *CLASSES) and not self.declines(message):
            frame, _ = self._unpacker.opened(message.packet or self.dissect(message))
            partners = map(self.state.partner_of, self._utterances(message, frame))
            yield from (partner.frame for partner in partners if partner)

    def page_of(self, activity: Activity, frame: int) -> DevicePage:
        return node_page(activity, self.state, frame)

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        packet = message.packet or self.dissect(message)
        frame, _ = self._unpacker.opened(packet)
        parts = parts_of(frame)
        purposes = set(map(replay.purpose_of, parts))
        purpose = purposes.pop() if len(purposes) == 1 else Purpose.CONTROL
        events = [part for part in parts if isinstance(part, VSCPEventBase)]
        if carrier is message.flow.carrier:
            return Replayed(purpose, [message.data], all(event.sender for event in events))
        # Writing an event anew would give damaged bytes a good CRC, and would put encrypted ones in the clear.
        if was_decrypted(frame, packet) or has_error(packet.problems()):
            return Replayed(purpose)
        guids = [self._guid(message, event) for event in events]
        payloads = [replay.rewritten(event, guid, carrier) for event, guid in zip(events, guids, strict=True)]
        return Replayed(purpose, list(filter(None, payloads)) if all(payloads) else [], all(guids))

    def _guid(self, message: Message, event: VSCPEventBase) -> bytes | None:
        """Return the GUID that an event has or implies, or None if only its carrier tells who sent it."""
        address = message.flow.source.address
        if (nickname := event.given("nickname")) is not None:
            return replay.guid_of_node(nickname, self._unpacker.nicknames.name(nickname, address).partition("@")[2])
        return guid_of(message, event)

    def summarise(self, message: Message, packet: Layer) -> Summary:
        frame, _ = self._unpacker.opened(packet)
        events = parts_of(frame)
        if not isinstance(events[0], VSCPEventBase):
            return Summary(events[0].mysummary().removeprefix("VSCP "))
        source = self._unpacker.source(message, events[0])
        if len(events) == 1:
            return Summary(self._headline(message, events[0]), source)
        told = ((self._unpacker.source(message, event), self._headline(message, event)) for event in events)
        headlines = [f"{sender}: {headline}" for sender, headline in told if headline]
        has_readings = len(headlines) < len(events)
        return Summary("; ".join(headlines) + (";" if headlines and has_readings else ""), source, is_bundle=True)

    def _headline(self, message: Message, event: VSCPEventBase) -> str:
        """Return what a summary line says of an event. A sound measurement needs no words besides its reading."""
        if measurement := event.measurement:
            return event.title if measurement.damage or measurement.measured is None else ""
        if said := next(self._utterances(message, event), None):
            details = self.state.details(said)
        elif isinstance(content := event.content, StructuredData):
            details = content.details
        else:
            details = in_hex(bytes(event.given("data") or b""))
        return f"{event.title} {details}".strip()

    def computed(self, message: Message, packet: Layer, only: str | None) -> Iterator[Computed]:
        frame, _ = self._unpacker.opened(packet)
        if was_decrypted(frame, packet):
            yield Computed("vscp.decrypted", "Decrypted VSCP", True, packet=frame)
        for event in parts_of(frame):
            if isinstance(event, VSCPEventBase):
                yield from self._about_event(message, event, only)
        if only not in _ABOUT_EVENTS:
            for said in self._utterances(message, frame):
                yield from self.state.computed(said)

    def _about_event(self, message: Message, frame: VSCPEventBase, only: str | None) -> Iterator[Computed]:
        if only in (None, "vscp.source"):
            yield Computed("vscp.source", "Source", self._unpacker.source(message, frame), place=frame.at("guid"))
        if only in (None, "vscp.time") and (sent := frame.sent_at) is not None:
            yield Computed("vscp.time", "Sent", iso(sent), place=frame.at("timestamp_ns"))
        if only in (None, "vscp.quantity", "vscp.unit_symbol") and (measurement := frame.measurement):
            name, unit = quantity(frame.event_class, frame.event_type, measurement.fields.get("unit", 0))
            yield Computed("vscp.quantity", "Quantity", name, place=measurement.at())
            yield Computed("vscp.unit_symbol", "Unit", unit, unit or "none", measurement.at("unit"))
