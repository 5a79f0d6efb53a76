"""Following ISN devices through a capture."""

from collections.abc import Iterator

from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import Memory, Remembered
from sensorshark_layers.core.message import Endpoint, Flow, Message
from sensorshark_layers.core.options import Options
from sensorshark_layers.isn import framing
from sensorshark_layers.isn.direction import Direction
from sensorshark_layers.isn.handshake import Handshake
from sensorshark_layers.isn.history import MESSAGES_IN_A_FRAME, ChannelPath, History, first_moment
from sensorshark_layers.isn.layers import ISN, ISNText, descriptor_text


def dissect(message: Message) -> ISN:
    """Return a message's bytes as ISN units, or as `ISNText` if they are terminal text."""
    is_text = framing.is_terminal_text(message.data, message.flow.carrier.is_stream)
    return (ISNText if is_text else ISN).view(message.data)


class Network(State):
    """The state of all ISN links in a capture.

    A message's context is the number of ISN messages that came before it in the same frame.
    """

    def __init__(self, options: Options, memory: Memory) -> None:
        self.links: dict[tuple[Flow, ChannelPath], Direction] = {}
        self.handshake = Handshake(memory)
        self._saved, self._memory = options["isn.descriptors"], memory
        self._histories: dict[tuple[Endpoint, ChannelPath], History] = {}
        self._learning: set[Direction] = set()
        """The links whose devices may still lack descriptors."""
        self._moment = 0
        self._echoes = memory.table(0)
        """The messages that are only echoes, by their frame and their position in it."""

    def is_echo(self, moment: int) -> bool:
        return self._echoes.get(*divmod(moment, MESSAGES_IN_A_FRAME)) is not None

    def follow(self, message: Message) -> int | None:
        start = first_moment(message.frame)
        moment = first = self._moment if start <= self._moment < start + MESSAGES_IN_A_FRAME else start
        self.handshake.expire(message.time)
        message.packet = dissect(message)
        layers = () if message.truncation else message.packet.messages()
        for path, layer in layers:
            is_descriptor, number, body = layer.descriptor, layer.number, layer.body
            link = self.links.get((message.flow, path)) or self._new_link(message, path)
            if link.is_echo((is_descriptor, number, body)):
                self._echoes.set(message.frame, moment - start)
                moment += 1
                continue
            if body and is_descriptor:
                link.sender.describe(moment, number, descriptor_text(body))
                self._learning.add(link)
                self._memory.revise()
            elif body:
                link.sender.update(moment, number, body)
                link.spoke_first = not link.back.spoke_first
            self.handshake.follow(link, is_descriptor, number, body, message)
            moment += 1
        self._moment = moment
        return first - start or None

    def _new_link(self, message: Message, path: ChannelPath) -> Direction:
        flow = message.flow
        for end in (flow.source, flow.destination):
            if (end, path) not in self._histories:
                self._histories[end, path] = History(end, path, self._saved, self._memory)
        sender, receiver = self._histories[flow.source, path], self._histories[flow.destination, path]
        link, back = (
            Direction(flow, sender, receiver, message.frame),
            Direction(flow.reversed(), receiver, sender, message.frame),
        )
        link.back, back.back = back, link
        self.links[back.flow, path], self.links[flow, path] = back, link
        self._learning.add(link)
        return link

    def undecided_from(self) -> int | None:
        starts = {link: link.device.undescribed_from for link in self._learning}
        learning = {link: max(start, link.first_frame) for link, start in starts.items() if start is not None}
        self._learning = set(learning)
        return min(filter(None, (*learning.values(), self.handshake.undecided_from)), default=None)

    def remembered(self) -> Iterator[Remembered]:
        moment = self._moment
        for key, history in self._histories.items():
            model = history.model(moment)
            bodies = [history.body(model, number, moment) for number in sorted(model.referred_to)]
            value = (model.descriptors, bodies, bool(history.learnt)) if model.descriptors else None
            yield Remembered(key, value, history.endpoint.address, history.frames_behind(moment))
        for link in self.links.values():
            is_telling = link.spoke_first and not (link.sender.learnt or link.receiver.learnt)
            habits = (is_telling, True) if link.echoes else (is_telling or None)
            yield Remembered((link.flow, link.sender.path), habits, link.flow.source.address)

    def finish(self) -> None:
        self.handshake.finish()
