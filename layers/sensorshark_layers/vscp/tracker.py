"""Readings and problems from VSCP, on each of its carriers."""

from scapy.packet import Packet

from sensorshark_layers.core.columns import Datagrams, Ints, Mask
from sensorshark_layers.core.format import Carrier, Computed, Cut, Description, FastTracker, Findings, Harvest, Message
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.problem import Problem, Severity, note, warning
from sensorshark_layers.core.reading import Reading, reading
from sensorshark_layers.core.text_layer import whole_line_size
from sensorshark_layers.core.times import iso
from sensorshark_layers.vscp import can, documents, fast, layers, link
from sensorshark_layers.vscp.classes import quantity, series_for
from sensorshark_layers.vscp.event import Event
from sensorshark_layers.vscp.fields import guid_text
from sensorshark_layers.vscp.layers import VSCPEncrypted, VSCPEthernet, VSCPFrame

_CLEAR_EVENTS, _CLEAR_COMMANDS = b"\x00\x10", b"\xe0\xf0"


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
        return (documents.VSCPJSON if start == b"{" else documents.VSCPXML).parse(
            data, documents.Topic.of(message.topic)
        )
    if message.flow.carrier is Carrier.MQTT and data[0] == 0 and len(data) != layers.event_frame_size(data):
        return layers.MarkedFrame.parse(data)
    if data[0] >= 0xE0 or (data[0] < 0x20 and data[:1] not in b"\t\r\n"):
        return VSCPFrame.parse(data)
    return link.line_class(data).parse(data)


class VSCPTracker(FastTracker):
    def declines(self, message: Message) -> bool:
        return message.flow.carrier is Carrier.CAN and not can.is_event(message.data)

    def column(self, name: str, datagrams: Datagrams) -> tuple[Mask, Ints] | None:
        return fast.column(name, datagrams)

    def harvest(self, datagrams: Datagrams) -> Harvest:
        return fast.harvest(datagrams)

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        """The link protocol is lines, until its BINARY command turns it into frames."""
        if data[0] in _CLEAR_EVENTS and (in_step or layers.looks_like_frame(data[: layers.event_frame_size(data)])):
            size = layers.event_frame_size(data)
            return Cut(0, size if max(size, layers.HEADER_SIZE) <= len(data) else 0)
        if in_step and data[0] in _CLEAR_COMMANDS and (found := layers.command_size(data)):
            return Cut(0, found)
        start = 0 if in_step or link.starts_line(data) else data.find(b"\n") + 1
        if not (in_step or start or link.starts_line(data)):
            return Cut(0, 0)
        if start and start == len(data):
            return Cut(start - 1, 0)  # the line end is kept, as proof that a line begins after it
        start = len(data) - len(data[start:].lstrip(b"\r\n"))
        size = whole_line_size(data, start)
        return Cut(start if size or in_step else 0, size)

    def dissect(self, message: Message) -> Layer:
        carrier = message.flow.carrier
        if layer := {Carrier.UDP: VSCPFrame, Carrier.CAN: can.VSCPCAN, Carrier.ETHERNET: VSCPEthernet}.get(carrier):
            return layer.parse(message.data)
        return _in_any_notation(message)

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
        doubtful = message.cut or any(problem.severity is Severity.ERROR for problem in problems)
        return Findings([] if doubtful or not isinstance(frame, Event) else _readings(message, frame), problems)

    def describe(self, message: Message, packet: Layer) -> Description:
        frame, _ = self._opened(packet)
        computed = (
            [Computed("vscp.decrypted", "Decrypted VSCP", True, packet=frame)] if _was_decrypted(frame, packet) else []
        )
        if not isinstance(frame, Event):
            return Description(frame.mysummary().removeprefix("VSCP "), computed)
        source, measurement, data = _source(message, frame), frame.measurement, frame.given("data")
        computed.append(Computed("vscp.source", "Source", source, place=frame.at("guid")))
        if (sent := frame.sent_at) is not None:
            computed.append(Computed("vscp.time", "Sent", iso(sent), place=frame.at("timestamp_ns")))
        if measurement is None or frame.event_class is None or frame.event_type is None:
            return Description(f"{frame.title} {bytes(data or b'').hex(' ')[:96]}".strip(), computed, source)
        name, unit = quantity(frame.event_class, frame.event_type, measurement.origin.unit)
        computed.append(Computed("vscp.quantity", "Quantity", name, place=measurement.at()))
        computed.append(Computed("vscp.unit_symbol", "Unit", unit, unit or "none", measurement.at("unit")))
        return Description(frame.title if measurement.damage else "", computed, source)


def _was_decrypted(frame: Packet, packet: Packet) -> bool:
    return frame is not packet and frame.parent is None


def _source(message: Message, event: Event) -> str:
    address = message.flow.source.address
    if isinstance(event, can.VSCPCAN):
        return str(event.nickname)
    guid = event.guid_for(address) if isinstance(event, VSCPEthernet) else event.sender
    return guid_text(guid) if guid else address


def _readings(message: Message, event: Event) -> list[Reading]:
    measurement, vscp_class, vscp_type = event.measurement, event.event_class, event.event_type
    if measurement is None or measurement.damage or vscp_class is None or vscp_type is None:
        return []
    series = series_for(_source(message, event), vscp_class, vscp_type, measurement.origin)
    return [reading(series, event.sent_at or message.time, measurement.measured, measurement)]
