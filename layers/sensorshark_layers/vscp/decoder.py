"""Readings and problems from VSCP, on each of its carriers."""

from collections.abc import Iterator

from scapy.packet import Packet

from sensorshark_layers.core.decoder import Computed, Decoder, Findings, Summary
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.problem import Problem, Severity, note, warning
from sensorshark_layers.core.reading import Reading, reading
from sensorshark_layers.core.times import iso
from sensorshark_layers.vscp import bulk, can, documents, layers, link
from sensorshark_layers.vscp.classes import quantity, series_for
from sensorshark_layers.vscp.event import Event
from sensorshark_layers.vscp.fields import guid_text
from sensorshark_layers.vscp.framing import LinkFraming
from sensorshark_layers.vscp.layers import VSCPEncrypted, VSCPEthernet, VSCPFrame

_LAYERS = {Carrier.UDP: VSCPFrame, Carrier.CAN: can.VSCPCAN, Carrier.ETHERNET: VSCPEthernet}


def recognises(data: bytes, carrier: Carrier) -> bool:
    if carrier is Carrier.TCP:
        return link.holds_event(data) or (b"VSCP" in data[:200] and b"+OK" in data)
    if carrier is Carrier.MQTT:
        return documents.looks_like_document(data) or link.holds_event(data) or _is_binary_payload(data)
    return carrier is Carrier.UDP and layers.looks_like_frame(data)


def _is_binary_payload(data: bytes) -> bool:
    return layers.looks_like_frame(data) or (data[:1] == b"\0" and layers.looks_like_frame(data[1:]))


def _in_any_notation(message: Message) -> Layer:
    """The first byte tells binary from JSON, XML and text."""
    data = message.data
    start = data.lstrip()[:1]
    if start in (b"{", b"<"):
        return (documents.VSCPJSON if start == b"{" else documents.VSCPXML).view(
            data, documents.Topic.of(message.topic)
        )
    if message.flow.carrier is Carrier.MQTT and data[0] == 0 and len(data) != layers.event_frame_size(data):
        return layers.MarkedFrame.view(data)
    if data[0] >= 0xE0 or (data[0] < 0x20 and data[:1] not in b"\t\r\n"):
        return VSCPFrame.view(data)
    return link.line_class(data).view(data)


class VSCPDecoder(Decoder):
    framing, bulk = LinkFraming(), bulk.CANBulkReader()

    def declines(self, message: Message) -> bool:
        return message.flow.carrier is Carrier.CAN and not can.is_event(message.data)

    def dissect(self, message: Message) -> Layer:
        layer = _LAYERS.get(message.flow.carrier)
        return layer.view(message.data) if layer else _in_any_notation(message)

    def _opened(self, packet: Packet) -> tuple[Packet, Problem | None]:
        """The innermost frame, decrypted if it can be."""
        frame = packet.fields.get("frame", packet)
        if not isinstance(frame, VSCPEncrypted) or frame.damage:
            return frame, None
        if (key := self.options["vscp.key"]) is None:
            return frame, note(
                "vscp.encrypted", "The frame is encrypted; give vscp.key to read it", frame.at("ciphertext")
            )
        try:
            return frame.decrypt(key), None
        except ValueError as failure:
            return frame, warning("vscp.key", f"Cannot decrypt: {failure}", frame.at("ciphertext"))

    def interpret(self, message: Message, packet: Layer) -> Findings:
        frame, trouble = self._opened(packet)
        problems = packet.problems() + ([trouble] if trouble else [])
        if _was_decrypted(frame, packet):
            problems += frame.problems()
        # A line that was cut may still read as an event, but with another value.
        doubtful = message.truncation or (problems and any(problem.severity is Severity.ERROR for problem in problems))
        return Findings([] if doubtful or not isinstance(frame, Event) else _readings(message, frame), problems)

    def summarise(self, message: Message, packet: Layer) -> Summary:
        frame, _ = self._opened(packet)
        if not isinstance(frame, Event):
            return Summary(frame.mysummary().removeprefix("VSCP "))
        if measurement := frame.measurement:
            return Summary(frame.title if measurement.damage else "", _source(message, frame))
        data = bytes(frame.given("data") or b"")
        return Summary(f"{frame.title} {data.hex(' ')[:96]}".strip(), _source(message, frame))

    def computed(self, message: Message, packet: Layer, only: str | None) -> Iterator[Computed]:
        frame, _ = self._opened(packet)
        if _was_decrypted(frame, packet):
            yield Computed("vscp.decrypted", "Decrypted VSCP", True, packet=frame)
        if not isinstance(frame, Event):
            return
        if only in (None, "vscp.source"):
            yield Computed("vscp.source", "Source", _source(message, frame), place=frame.at("guid"))
        if only in (None, "vscp.time") and (sent := frame.sent_at) is not None:
            yield Computed("vscp.time", "Sent", iso(sent), place=frame.at("timestamp_ns"))
        if only in (None, "vscp.quantity", "vscp.unit_symbol") and (measurement := frame.measurement):
            name, unit = quantity(frame.event_class, frame.event_type, measurement.fields.get("unit", 0))
            yield Computed("vscp.quantity", "Quantity", name, place=measurement.at())
            yield Computed("vscp.unit_symbol", "Unit", unit, unit or "none", measurement.at("unit"))


def _was_decrypted(frame: Packet, packet: Packet) -> bool:
    return frame is not packet and frame.parent is None


def _source(message: Message, event: Event) -> str:
    address = message.flow.source.address
    if isinstance(event, can.VSCPCAN):
        return str(event.nickname)
    guid = event.guid_for(address) if isinstance(event, VSCPEthernet) else event.sender
    return guid_text(guid) if guid else address


def _readings(message: Message, event: Event) -> list[Reading]:
    if (measurement := event.measurement) is None or measurement.damage:
        return []
    series = series_for(_source(message, event), event.event_class, event.event_type, measurement.origin)
    return [reading(series, event.sent_at or message.time, measurement.measured, measurement)]
