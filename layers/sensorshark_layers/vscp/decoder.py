"""Readings and problems from VSCP, on each of its carriers."""

from collections.abc import Iterator, Sequence

from scapy.packet import Packet

from sensorshark_layers.core.bulk import BulkReader
from sensorshark_layers.core.decoder import Computed, Decoder, Findings, State, Summary
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.memory import Memory, Remembered
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Problem, Severity, advice, warning
from sensorshark_layers.core.reading import Reading, reading
from sensorshark_layers.core.replay import Purpose, Replayed
from sensorshark_layers.core.times import iso
from sensorshark_layers.vscp import bulk, can, documents, layers, link, replay, serial
from sensorshark_layers.vscp.classes import Family, quantity, series_for
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.fields import guid_text
from sensorshark_layers.vscp.framing import LinkFraming
from sensorshark_layers.vscp.layers import VSCPEncrypted, VSCPEthernet, VSCPFrame
from sensorshark_layers.vscp.measurements import VSCPMeasurement

_LAYERS = {
    Carrier.UDP: VSCPFrame,
    Carrier.CAN: can.VSCPCAN,
    Carrier.ETHERNET: VSCPEthernet,
    Carrier.SERIAL: serial.VSCPSerial,
}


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


def _in_any_notation(message: Message) -> Layer:
    """Dissect a message whose carrier does not fix its notation.

    The first byte tells binary, JSON, XML and text apart.
    """
    data = message.data
    start = data.lstrip()[:1]
    if message.flow.carrier is Carrier.BARE and serial.is_sound(data):
        return serial.VSCPSerial.view(data)
    is_short = len(data) <= can.LARGEST_DATA and data[0] < 0xE0
    if (
        message.flow.carrier is Carrier.BARE
        and is_short
        and not (data.isascii() and data.strip().decode().isprintable())
    ):
        return VSCPMeasurement.view(data)  # too short for an event, so it is the data of one
    if start in (b"{", b"<"):
        document = documents.VSCPJSON if start == b"{" else documents.VSCPXML
        return document.view(data, documents.VSCPTopic.of(message.topic))
    if message.flow.carrier is Carrier.MQTT and data[0] == 0 and len(data) != layers.event_frame_size(data):
        return layers.MarkedFrame.view(data)
    if data[0] >= 0xE0 or (data[0] < 0x20 and data[:1] not in b"\t\r\n"):
        return VSCPFrame.view(data)
    return link.line_class(data).view(data)


class _SerialNodes(State):
    """Notes the nicknames that are heard on serial lines. The bulk reader notes those on CAN."""

    def __init__(self, nodes: can.Nodes) -> None:
        self._nodes = nodes

    def follow(self, message: Message) -> None:
        if message.flow.carrier is Carrier.SERIAL and serial.is_sound(message.data):
            message.packet = serial.VSCPSerial.view(message.data)
            for event in message.packet.events or ():
                if (nickname := event.given("nickname")) is not None:
                    self._nodes.hear(nickname, message.flow.source.address, message.frame)

    def remembered(self) -> list[Remembered]:
        return self._nodes.remembered()


def _events_in(frame: Packet) -> Sequence[Packet]:
    return frame.fields.get("events") or (frame,)


class VSCPDecoder(Decoder):
    framing = LinkFraming()

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self._nodes = can.Nodes()
        self.bulk, self.state = bulk.CANBulkReader(self._nodes), _SerialNodes(self._nodes)
        self._udp_bulk = bulk.UDPBulkReader(self.senders)

    def bulk_readers(self) -> Sequence[BulkReader]:
        return (*super().bulk_readers(), self._udp_bulk)

    def declines(self, message: Message) -> bool:
        return message.flow.carrier is Carrier.CAN and not can.is_event(message.data)

    def dissect(self, message: Message) -> Layer:
        layer = _LAYERS.get(message.flow.carrier)
        return layer.view(message.data) if layer else _in_any_notation(message)

    def _opened(self, packet: Packet) -> tuple[Packet, Problem | None]:
        """Return the innermost frame, decrypted if it can be, and the problem if it cannot."""
        frame = packet.fields.get("frame", packet)
        if not isinstance(frame, VSCPEncrypted) or frame.damage:
            return frame, None
        if (key := self.options["vscp.key"]) is None:
            return frame, advice(
                "vscp.encrypted", "The frame is encrypted; give vscp.key to read it", frame.at("ciphertext")
            )
        try:
            return frame.decrypt(key), None
        except ValueError as failure:
            return frame, warning("vscp.key", f"Cannot decrypt: {failure}", frame.at("ciphertext"))

    def interpret(self, message: Message, packet: Layer) -> Findings:
        frame, trouble = self._opened(packet)
        problems = packet.problems()
        if trouble:
            problems.append(trouble)
        if _was_decrypted(frame, packet):
            problems += frame.problems()
        # A line that was cut may still read as an event, but with another value.
        if message.truncation or (problems and any(problem.severity is Severity.ERROR for problem in problems)):
            return Findings([], problems)
        return Findings([one for event in _events_in(frame) for one in self._readings(message, event)], problems)

    def _readings(self, message: Message, event: Packet) -> list[Reading]:
        if isinstance(event, VSCPEventBase):
            measurement, time = event.measurement, event.sent_at or message.time
            kind = (self._source(message, event), event.event_class, event.event_type)
        else:
            measurement, time = event if isinstance(event, VSCPMeasurement) else None, message.time
            kind = (message.flow.source.address, Family.MEASUREMENT, 0)
        if measurement is None or measurement.damage or (measured := measurement.measured) is None:
            return []
        return [reading(series_for(*kind, measurement.origin), time, measured, measurement)]

    def _source(self, message: Message, event: VSCPEventBase) -> str:
        address = message.flow.source.address
        if (nickname := event.given("nickname")) is not None:
            return self._nodes.name(nickname, address)
        guid = event.guid_for(address) if isinstance(event, VSCPEthernet) else event.sender
        return guid_text(guid) if guid else self.senders.name(message.flow, message.frame)

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        packet = message.packet or self.dissect(message)
        frame, _ = self._opened(packet)
        parts = _events_in(frame)
        purposes = set(map(replay.purpose_of, parts))
        purpose = purposes.pop() if len(purposes) == 1 else Purpose.CONTROL
        events = [part for part in parts if isinstance(part, VSCPEventBase)]
        if carrier is message.flow.carrier:
            return Replayed(purpose, [message.data], all(event.sender for event in events))
        # Writing an event anew would give damaged bytes a good CRC, and would put encrypted ones in the clear.
        if _was_decrypted(frame, packet) or any(problem.severity is Severity.ERROR for problem in packet.problems()):
            return Replayed(purpose)
        guids = [self._guid(message, event) for event in events]
        payloads = [replay.rewritten(event, guid, carrier) for event, guid in zip(events, guids, strict=True)]
        return Replayed(purpose, list(filter(None, payloads)) if all(payloads) else [], all(guids))

    def _guid(self, message: Message, event: VSCPEventBase) -> bytes | None:
        """Return the GUID that an event has or implies, or None if only its carrier tells who sent it."""
        address = message.flow.source.address
        if (nickname := event.given("nickname")) is not None:
            return replay.guid_of_node(nickname, self._nodes.name(nickname, address).partition("@")[2])
        return event.guid_for(address) if isinstance(event, VSCPEthernet) else event.sender

    def summarise(self, message: Message, packet: Layer) -> Summary:
        frame = _events_in(self._opened(packet)[0])[0]
        if not isinstance(frame, VSCPEventBase):
            return Summary(frame.mysummary().removeprefix("VSCP "))
        if measurement := frame.measurement:
            return Summary(frame.title if measurement.damage else "", self._source(message, frame))
        data = bytes(frame.given("data") or b"")
        return Summary(f"{frame.title} {data.hex(' ')[:96]}".strip(), self._source(message, frame))

    def computed(self, message: Message, packet: Layer, only: str | None) -> Iterator[Computed]:
        frame, _ = self._opened(packet)
        if _was_decrypted(frame, packet):
            yield Computed("vscp.decrypted", "Decrypted VSCP", True, packet=frame)
        for event in _events_in(frame):
            if isinstance(event, VSCPEventBase):
                yield from self._about_event(message, event, only)

    def _about_event(self, message: Message, frame: VSCPEventBase, only: str | None) -> Iterator[Computed]:
        if only in (None, "vscp.source"):
            yield Computed("vscp.source", "Source", self._source(message, frame), place=frame.at("guid"))
        if only in (None, "vscp.time") and (sent := frame.sent_at) is not None:
            yield Computed("vscp.time", "Sent", iso(sent), place=frame.at("timestamp_ns"))
        if only in (None, "vscp.quantity", "vscp.unit_symbol") and (measurement := frame.measurement):
            name, unit = quantity(frame.event_class, frame.event_type, measurement.fields.get("unit", 0))
            yield Computed("vscp.quantity", "Quantity", name, place=measurement.at())
            yield Computed("vscp.unit_symbol", "Unit", unit, unit or "none", measurement.at("unit"))


def _was_decrypted(frame: Packet, packet: Packet) -> bool:
    return frame is not packet and frame.parent is None
