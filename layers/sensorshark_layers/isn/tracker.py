"""Following ISN devices through a capture."""

from collections.abc import Iterator, Sequence

from sensorshark_layers.core.by_frame import FrameTable, Timeline
from sensorshark_layers.core.format import (
    Carrier,
    Computed,
    Cut,
    Description,
    Endpoint,
    Findings,
    Flow,
    Message,
    Tracker,
)
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.page import DevicePage
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.core.reading import Reading
from sensorshark_layers.isn import fast, framing
from sensorshark_layers.isn.elements import DescriptorPart
from sensorshark_layers.isn.handshake import Handshake
from sensorshark_layers.isn.history import MESSAGES_IN_A_FRAME, History, Path, first_moment, last_moment
from sensorshark_layers.isn.layers import ISN, ISNMessage, ISNText, descriptor_text
from sensorshark_layers.isn.link import Link
from sensorshark_layers.isn.page import device_page
from sensorshark_layers.isn.update import Update


def recognises(data: bytes, carrier: Carrier) -> bool:
    """A descriptor, or a message in a frame whose CRC fits."""
    if carrier is Carrier.UDP and data[0] == framing.MESSAGE:
        return data[1:2] >= b"\x80" and (data.startswith(b"%T0{", 2) or b"}={%" in data)
    kind = framing.KIND_BY_FIRST_BYTE[data[0]]
    if kind is None or data[kind.header_size : kind.header_size + 1] != b"\x7f" or not framing.crc_fits(data):
        return False
    return kind.crc_size > 1 or (kind.crc_size == 1 and framing.frame_end(data) == len(data)) or b"%T0{" in data


class ISNTracker(Tracker):
    """A message's context is how many ISN messages came before it in the same frame."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._histories: dict[tuple[Endpoint, Path], History] = {}
        self._links: dict[tuple[Flow, Path], Link] = {}
        self._learning: set[Link] = set()
        self._handshake = Handshake()
        self._skimmer = fast.Skimmer(options["isn.hidden"])
        self._moment = self._descriptors = 0

    @property
    def revision(self) -> int:
        return self._descriptors + self._handshake.pairing.changes

    def cut(self, data: bytes, carrier: Carrier, in_step: bool) -> Cut:
        return framing.cut(data, carrier is Carrier.TCP, in_step)

    def continues(self, unfinished: bytes, datagram: bytes) -> bool:
        return framing.continues(unfinished, datagram)

    def dissect(self, message: Message) -> ISN:
        is_text = framing.is_terminal_text(message.data, message.flow.carrier is Carrier.TCP)
        return (ISNText if is_text else ISN).parse(message.data)

    # Following

    def follow(self, message: Message) -> int | None:
        start = first_moment(message.frame)
        moment = first = self._moment if start <= self._moment < start + MESSAGES_IN_A_FRAME else start
        self._handshake.pairing.expire(message.time)
        for path, is_descriptor, number, body in self._contents(message):
            link = self._links.get((message.flow, path)) or self._new_link(message, path)
            if body and is_descriptor:
                link.sender.describe(moment, number, descriptor_text(body))
                self._descriptors += 1
            elif body:
                link.sender.update(moment, number, body)
                link.spoke_first = not link.back.spoke_first
            self._handshake.follow(link, is_descriptor, number, body, Sighting(message.frame, message.time))
            moment += 1
        self._moment = moment
        return first - start or None

    def _contents(self, message: Message) -> list[tuple[Path, int, int, bytes]]:
        if message.cut:
            return []
        if update := fast.plain_update(message.data, message.flow.carrier is Carrier.TCP):
            return [(update.path, 0, update.number, update.body)]
        message.packet = self.dissect(message)
        return [(path, layer.descriptor, layer.number, layer.body) for path, layer in message.packet.messages()]

    def _new_link(self, message: Message, path: Path) -> Link:
        flow = message.flow
        for end in (flow.source, flow.destination):
            if (end, path) not in self._histories:
                self._histories[end, path] = History(end, path, self.options["isn.descriptors"])
        sender, receiver = self._histories[flow.source, path], self._histories[flow.destination, path]
        link, back = Link(flow, sender, receiver, message.frame), Link(flow.reversed(), receiver, sender, message.frame)
        link.back, back.back = back, link
        self._links[back.flow, path], self._links[flow, path] = back, link
        self._learning.add(link)
        return link

    def undecided_from(self) -> int | None:
        self._learning = {link for link in self._learning if not link.device.is_described}
        frames = (*(link.first_frame for link in self._learning), self._handshake.pairing.undecided_from)
        return min(filter(None, frames), default=None)

    def finish(self) -> None:
        self._handshake.pairing.finish()

    def _memories(self) -> list[FrameTable | History]:
        return [*self._handshake.tables, *self._histories.values()]

    def forget_before(self, frame: int) -> None:
        for memory in self._memories():
            memory.forget_before(frame)

    def timelines(self) -> Iterator[Timeline]:
        return (timeline for memory in self._memories() for timeline in memory.timelines())

    # Interpreting

    def _messages(self, message: Message, packet: ISN) -> Iterator[tuple[Link, ISNMessage, int]]:
        moment = first_moment(message.frame) + (message.context or 0)
        for index, (path, layer) in enumerate(packet.messages() if not message.cut else ()):
            yield self._links[message.flow, path], layer, moment + index

    def skim(self, message: Message) -> list[Reading] | None:
        if not (update := fast.plain_update(message.data, message.flow.carrier is Carrier.TCP)):
            return None
        link = self._links[message.flow, update.path]
        moment = first_moment(message.frame) + (message.context or 0)
        model = link.sender.model(moment).messages.get(update.number) if link.from_device else None
        return self._skimmer.readings(model, update.body, link.sender.source, message.time) if model else None

    def interpret(self, message: Message, packet: ISN) -> Findings:
        findings = Findings(problems=packet.problems())
        for link, layer, moment in self._messages(message, packet):
            from_device, held = link.from_device, layer.fields
            device = link.sender if from_device else link.receiver
            model = device.model(moment)
            if held["body"] and held["descriptor"]:
                findings.problems += DescriptorPart(layer, model).problems()
                continue
            if held["body"]:
                readings, problems = Update(layer, device, model, moment).findings(
                    message.time, self.options["isn.hidden"]
                )
                findings.problems += problems
                if from_device:
                    findings.readings += readings
                    continue
            findings.problems += self._handshake.problems(link, layer, message.frame, model.owner_of(layer.number))
        return findings

    def describe(self, message: Message, packet: ISN) -> Description:
        description, headlines = Description(packet.summary().removeprefix("ISN ")), []
        for link, layer, moment in self._messages(message, packet):
            device = link.device
            model, rows = device.model(moment), []
            if layer.body:
                rows = list(
                    (DescriptorPart(layer, model) if layer.descriptor else Update(layer, device, model, moment)).rows()
                )
            seen = Sighting(message.frame, message.time)
            description.computed += [*rows, *self._handshake.links(link, layer, seen, model.owner_of(layer.number))]
            description.source = device.source
            headlines.append(self._headline(link, layer, message.frame, rows))
        text = "; ".join(headlines) or description.headline
        description.headline = text[:1].upper() + text[1:]
        return description

    def _headline(self, link: Link, layer: ISNMessage, frame: int, rows: Sequence[Computed]) -> str:
        if self._handshake.says_no_arguments(link, layer, frame):
            return f"No arguments for {layer.number}"
        if not layer.body or layer.descriptor or not rows:
            return layer.mysummary().removeprefix("ISN ")
        if link.from_device and any(row.label == row.value for row in rows):  # their readings follow
            return f"Update {layer.number}"
        verb = "Update" if link.from_device or self._handshake.is_reply(link, layer, frame) else "Write"
        return f"{verb} {layer.number} {', '.join(f'{row.value}={row.text}' for row in rows[:16])}"

    def pages(self, frame: int) -> list[DevicePage]:
        moment, pages = last_moment(frame), []
        for device in dict.fromkeys(link.device for link in list(self._links.values())):
            if (model := device.model(moment)).descriptors:
                bodies = {number: body for number in model.messages if (body := device.body(model, number, moment))}
                pages.append(device_page(device.source, model, bodies))
        return pages
