"""Readings and problems from ISN."""

from collections.abc import Iterator
from itertools import islice

from sensorshark_layers.core.decoder import Computed, Control, Decoder, Findings, Summary
from sensorshark_layers.core.host import Outcome
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Carrier, Endpoint, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.page import DevicePage
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.core.replay import Purpose, Replayed
from sensorshark_layers.isn import framing
from sensorshark_layers.isn.direction import Direction
from sensorshark_layers.isn.elements import DescriptorPart
from sensorshark_layers.isn.history import MESSAGES_IN_A_FRAME, History, first_moment, last_moment
from sensorshark_layers.isn.layers import ISN, ISNMessage
from sensorshark_layers.isn.page import device_page
from sensorshark_layers.isn.state import Network, dissect
from sensorshark_layers.isn.update import PARAMETER_FIELDS, Update


def recognises(data: bytes, carrier: Carrier) -> bool:
    """Return whether the bytes are plainly ISN: a descriptor, or a message in a frame whose CRC fits."""
    if carrier is Carrier.SERIAL:
        return framing.is_framed_line(data)
    if carrier is Carrier.UDP and data[0] == framing.MESSAGE:
        return data[1:2] >= b"\x80" and (data.startswith(b"%T0{", 2) or b"}={%" in data)
    kind = framing.KIND_BY_FIRST_BYTE[data[0]]
    if kind is None or data[kind.header_size : kind.header_size + 1] != b"\x7f" or not framing.crc_fits(data):
        return False
    return kind.crc_size > 1 or (kind.crc_size == 1 and framing.frame_end(data) == len(data)) or b"%T0{" in data


class ISNDecoder(Decoder):
    framing = framing.UnitFraming()
    state: Network

    def __init__(self, options: Options, memory: Memory) -> None:
        super().__init__(options, memory)
        self.state = Network(options, memory)
        self._handshake = self.state.handshake

    def dissect(self, message: Message) -> ISN:
        return dissect(message)

    def _messages(self, message: Message, packet: ISN) -> Iterator[tuple[Direction, ISNMessage, int]]:
        """Yield each ISN message in the packet with its direction and its moment, leaving out echoes."""
        if message.truncation:
            return
        moment = first_moment(message.frame) + (message.context or 0)
        for path, layer in packet.messages():
            link = self.state.links[message.flow, path]
            if not (link.echoes and self.state.is_echo(moment)):
                yield link, layer, moment
            moment += 1

    def _known_as(self, device: History, frame: int) -> Endpoint:
        """Return the endpoint that names a device. One that restarts on a new port keeps its first endpoint."""
        sender = self.senders.at(device.endpoint, frame)
        return sender.founder if sender else device.endpoint

    def _update(self, layer: ISNMessage, device: History, moment: int) -> Update:
        return Update(layer, device, moment, self._known_as(device, moment // MESSAGES_IN_A_FRAME))

    def interpret(self, message: Message, packet: ISN) -> Findings:
        findings = Findings([], packet.problems())
        for link, layer, moment in self._messages(message, packet):
            from_device = link.from_device
            device = link.sender if from_device else link.receiver
            if layer.body and layer.descriptor:
                findings.problems += DescriptorPart(layer, device.model(moment)).problems()
                continue
            if layer.body:
                readings, problems = self._update(layer, device, moment).findings(
                    message.time, self.options["isn.hidden"], from_device
                )
                findings.problems += problems
                if from_device:
                    findings.readings += readings
                    continue
            owner = device.model(moment).owner_of(layer.number)
            findings.problems += self._handshake.problems(link, layer, message.frame, owner)
        return findings

    def summarise(self, message: Message, packet: ISN) -> Summary:
        source, headlines = None, []
        for link, layer, moment in self._messages(message, packet):
            source = link.device.source(self._known_as(link.device, message.frame))
            headlines.append(self._headline(link, layer, message.frame, moment))
        text = "; ".join(headlines) or packet.summary().removeprefix("ISN ")
        if not headlines and not message.truncation and any(packet.messages()):
            text = f"Echo: {text}"
        return Summary(text[:1].upper() + text[1:], source)

    def _headline(self, link: Direction, layer: ISNMessage, frame: int, moment: int) -> str:
        if self._handshake.says_no_arguments(link, layer, frame):
            return f"No arguments for {layer.number}"
        update = self._update(layer, link.device, moment) if layer.body and not layer.descriptor else None
        if not (update and update.parameters):
            return layer.mysummary().removeprefix("ISN ")
        if link.from_device and any(not parameter.variable.hidden for parameter, _ in update.parameters):
            return f"Update {layer.number}"  # the readings follow
        verb = "Update" if link.from_device or self._handshake.is_reply(link, layer, frame) else "Write"
        values = ", ".join(f"{row.value}={row.text}" for row in islice(update.rows(), 16))
        return f"{verb} {layer.number} {values}"

    def computed(self, message: Message, packet: ISN, only: str | None) -> Iterator[Computed]:
        for link, layer, moment in self._messages(message, packet):
            if layer.body and layer.descriptor:
                if only in (None, "isn.element"):
                    yield from DescriptorPart(layer, link.device.model(moment)).rows()
            elif layer.body and (only is None or only in PARAMETER_FIELDS):
                yield from self._update(layer, link.device, moment).rows(only)
            if only not in PARAMETER_FIELDS:
                yield from self._handshake.links(link, layer, Sighting(message.frame, message.time))

    def controls(self, message: Message, packet: ISN) -> Iterator[Control]:
        for link, layer, moment in self._messages(message, packet):
            if layer.body and not (
                layer.descriptor or link.from_device or self._handshake.is_reply(link, layer, message.frame)
            ):
                outcome = self._handshake.outcome(link, layer, message.frame)
                for series, value, text in self._update(layer, link.device, moment).written():
                    yield Control(
                        series, message.time, outcome, "Write", value, text, outcome.startswith(Outcome.REFUSED)
                    )

    def replayed(self, message: Message, carrier: Carrier) -> Replayed:
        needs_frame = carrier.is_stream and not message.flow.carrier.is_stream
        return Replayed(self._purpose(message), framing.for_a_stream(message.data) if needs_frame else [message.data])

    def _purpose(self, message: Message) -> Purpose:
        """Return what a message is for. Only its direction tells a write from an update."""
        packet = message.packet or dissect(message)
        links = [link for link, _, _ in self._messages(message, packet)]
        if len(links) < len(list(packet.messages())):
            return Purpose.CONTROL  # the line has echoed what the host sent
        if not links:  # text, a ping or a damaged frame is judged by the messages that go the same way
            links = [link for link in self.state.links.values() if link.flow == message.flow]
        verdicts = {link.evidently_from_device for link in links}
        if False in verdicts:
            return Purpose.CONTROL
        return Purpose.TELEMETRY if verdicts == {True} else Purpose.UNKNOWN

    def needs(self, message: Message) -> Iterator[int]:
        for link, layer, moment in self._messages(message, message.packet or dissect(message)):
            if layer.body:
                yield from link.device.frames_behind(moment)

    def pages(self, frame: int) -> list[DevicePage]:
        moment, pages = last_moment(frame), []
        for device in dict.fromkeys(link.device for link in list(self.state.links.values())):
            if (model := device.model(moment)).descriptors:
                bodies = {number: body for number in model.messages if (body := device.body(model, number, moment))}
                pages.append(device_page(device.source(self._known_as(device, frame)), model, bodies, device.path))
        return pages
