"""Getting from a message to the events in it, and to the names of their senders."""

import re
from collections.abc import Sequence

from scapy.packet import Packet

from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.message import SERIAL_HOST, Carrier, Message
from sensorshark_layers.core.problem import Problem, Severity, advice, warning
from sensorshark_layers.core.senders import Senders
from sensorshark_layers.vscp import can, documents, layers, link, serial
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.fields import guid_text
from sensorshark_layers.vscp.layers import VSCPEncrypted, VSCPEthernet, VSCPFrame
from sensorshark_layers.vscp.measurements import VSCPMeasurement

_LAYERS = {
    Carrier.UDP: VSCPFrame,
    Carrier.CAN: can.VSCPCAN,
    Carrier.ETHERNET: VSCPEthernet,
    Carrier.SERIAL: serial.VSCPSerial,
}
_CLASS_MEMBER = re.compile(rb'(?:"class": ?|"vscpClass": ?| class=")([1-9]\d{0,4})[,}"]')
_CLASS_IN_A_LINE = re.compile(rb"\d{0,5},([1-9]\d{0,4}),")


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


def dissect(message: Message) -> Layer:
    if message.flow.source == SERIAL_HOST and message.flow.carrier is Carrier.SERIAL:
        return serial.VSCPSerialFromHost.view(message.data)
    layer = _LAYERS.get(message.flow.carrier)
    return layer.view(message.data) if layer else _in_any_notation(message)


def glimpse_class(message: Message) -> int | None:
    """Return the class of an event in JSON, XML or text without dissecting it, or None unless it plainly has one."""
    data = message.data
    if message.flow.carrier in _LAYERS:
        return None
    if data[:1] in (b"{", b"<"):
        found = _CLASS_MEMBER.search(data) if data.count(b"lass") == 1 else None
    else:
        found = _CLASS_IN_A_LINE.match(data)
    return int(found[1]) if found else None


def parts_of(frame: Packet) -> Sequence[Packet]:
    """Return the events that a serial frame bundles, or else the frame itself, which need not be an event."""
    return frame.fields.get("events") or (frame,)


def was_decrypted(frame: Packet, packet: Packet) -> bool:
    return frame is not packet and frame.parent is None


def has_error(problems: Sequence[Problem]) -> bool:
    return bool(problems) and any(problem.severity is Severity.ERROR for problem in problems)


def is_believed(part: Packet, frame: Packet, message: Message) -> bool:
    """Return whether a part of a frame can be believed. A fault in one event of a bundle leaves the others sound."""
    # A line that was cut may still read as an event, but with another value.
    if message.truncation or has_error(part.problems()):
        return False
    return part is frame or (not frame.damage and serial.is_sound(frame.original))


class Unpacker:
    """Opens the frames of one decoder with its key, and names the senders of their events."""

    def __init__(self, key: bytes | None, senders: Senders) -> None:
        self.key, self.senders, self.nicknames = key, senders, can.Nicknames()

    def opened(self, packet: Packet) -> tuple[Packet, Problem | None]:
        """Return the innermost frame, decrypted if it can be, and the problem if it cannot."""
        frame = packet.fields.get("frame", packet)
        if not isinstance(frame, VSCPEncrypted) or frame.damage:
            return frame, None
        if self.key is None:
            text = "The frame is encrypted; give vscp.key to read it"
            return frame, advice("vscp.encrypted", text, frame.at("ciphertext"))
        try:
            return frame.decrypt(self.key), None
        except ValueError as failure:
            return frame, warning("vscp.key", f"Cannot decrypt: {failure}", frame.at("ciphertext"))

    def source(self, message: Message, event: VSCPEventBase) -> str:
        """Return the name of an event's sender: its nickname on CAN, its GUID, or else its address."""
        if (nickname := event.given("nickname")) is not None:
            return self.nicknames.name(nickname, message.flow.source.address)
        guid = guid_of(message, event)
        return guid_text(guid) if guid else self.senders.name(message.flow, message.frame)

    def neighbour(self, message: Message, event: VSCPEventBase, nickname: int, is_wide: bool) -> str:
        """Return the name that an event's sender would have with another nickname, which has 16 bits if `is_wide`."""
        if guid := guid_of(message, event):
            size = 2 if is_wide else 1
            return guid_text(guid[:-size] + nickname.to_bytes(size))
        return self.nicknames.name(nickname & 0xFF, message.flow.source.address)


def guid_of(message: Message, event: VSCPEventBase) -> bytes | None:
    """Return the GUID that an event has, or that its Ethernet frame implies."""
    return event.guid_for(message.flow.source.address) if isinstance(event, VSCPEthernet) else event.sender
