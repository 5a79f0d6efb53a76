"""The one place that sees the protocol's events in order."""

from collections.abc import Iterator

from sensorshark_layers.core.decoder import Computed, State
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.memory import Memory, Remembered
from sensorshark_layers.core.message import Carrier, Message
from sensorshark_layers.core.notice import Notice, NoticeKind
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.reading import Series
from sensorshark_layers.vscp import serial
from sensorshark_layers.vscp.can import is_event
from sensorshark_layers.vscp.nodes.contents import Contents, refusal
from sensorshark_layers.vscp.nodes.evidence import Evidence
from sensorshark_layers.vscp.nodes.facts import NodeFacts
from sensorshark_layers.vscp.nodes.holders import Holders
from sensorshark_layers.vscp.nodes.requests import Requests
from sensorshark_layers.vscp.nodes.utterance import ANONYMOUS, CLASSES, Utterance, utterances_in
from sensorshark_layers.vscp.protocol import Type, values_text
from sensorshark_layers.vscp.registers import register_text
from sensorshark_layers.vscp.unpacking import Unpacker, dissect, glimpse_class

COMPUTED = {
    "vscp.discovery": 'What a NEW_NODE_ONLINE event is: "probe", "announcement" or "gave up"',
    "vscp.first_register": "The register of the first value in a page response",
    "vscp.identity": 'The GUID in a whole reply to "who is there"',
    "vscp.description_url": "The URL of the node's description file, in the same reply",
}


def _nicknames_on_serial(packet: Layer) -> list[int]:
    """Return the senders of the CAN events in a serial frame. The bulk reader notes those that are heard on CAN."""
    if not (isinstance(packet, serial.VSCPSerial) and serial.is_sound(packet.original)):
        return []
    return [nickname for event in packet.events or () if (nickname := event.given("nickname")) is not None]


class Nodes(State):
    """Follows the nodes' nicknames, requests and registers, and later tells the decoder what each event meant."""

    def __init__(self, unpacker: Unpacker, memory: Memory) -> None:
        self.facts = NodeFacts(memory)
        self.conflicts: dict[str, tuple[int, str]] = {}
        """For each source that two nodes have shared, the frame that first showed it and the warning."""
        self._unpacker, self._memory = unpacker, memory
        self._holders, self._contents = Holders(self.facts, unpacker, memory), Contents(self.facts, memory)
        self._requests: dict[Carrier, Requests] = {}
        """They are kept apart by carrier, because each carrier's messages of a batch are followed in turn."""
        self._evidence = Evidence()
        self._problems: dict[tuple[object, ...], list[Problem]] = memory.by_frame()

    def follow(self, message: Message) -> list[int] | None:
        """Learn from a message, and return the earlier frames that its meaning rests on, if there are any."""
        if message.flow.carrier is Carrier.CAN and not is_event(message.data):
            return None
        if glimpse_class(message) not in (None, *CLASSES):  # most events need not be dissected in this pass
            self.expire(message.flow.carrier, message.time)
            return None
        packet = message.packet = dissect(message)
        nicknames, bus = _nicknames_on_serial(packet), message.flow.source.address
        for nickname in nicknames:
            self._unpacker.nicknames.hear(nickname, bus, message.frame)
        needs: list[int] = []
        if not message.copy_of:
            for said in utterances_in(message, self._unpacker.opened(packet)[0], self._unpacker):
                needs += self._hear(said)
        for nickname in nicknames:
            self.note_heard(nickname, bus, Sighting(message.frame, message.time))
        self.expire(message.flow.carrier, message.time)
        return needs or None

    def _hear(self, said: Utterance) -> list[int]:
        carrier = said.message.flow.carrier
        if carrier not in self._requests:
            self._requests[carrier] = Requests(self._memory)
        request, rival = self._requests[carrier].follow(said)
        if said.nickname == ANONYMOUS:
            return []
        self._evidence.add(said, request)
        needs = self._contents.follow(said, request)
        holder = self._holders.last_heard.get(said.source)
        conflict = self._holders.follow(said, request)
        if rival or conflict:
            self._note_conflict(said, conflict or f"the same request was also answered in frame {rival}")
            needs += self._evidence.of_conflict(said)
            needs += [holder.frame] if holder else []
        if refused := refusal(said, request):
            self._problems.setdefault(said.key, []).append(note("vscp.not_written", refused))
        if request and said.type == Type.NICKNAME_ACCEPTED:
            needs.append(request.seen.frame)  # with a context, it leaves the bulk reader and gets its farewell
        if said.key in self._holders.identities:
            needs += self._evidence.of_identity(said)
        return needs

    def _note_conflict(self, said: Utterance, sign: str) -> None:
        text = f"Two nodes seem to have the nickname {said.nickname}: {sign}"
        self.conflicts.setdefault(said.source, (said.seen.frame, text))
        self._problems.setdefault(said.key, []).append(warning("vscp.shared_nickname", text))

    def note_heard(self, nickname: int, bus: str, seen: Sighting) -> None:
        """Note that a node on a CAN bus has sent an event of any class, and so still holds its nickname."""
        self._holders.last_heard[self._unpacker.nicknames.name(nickname, bus)] = seen

    def expire(self, carrier: Carrier, now: int) -> None:
        """Give up the requests on a carrier that have waited too long by this time."""
        if requests := self._requests.get(carrier):
            requests.expire(now)

    def undecided_from(self) -> int | None:
        return min(filter(None, (one.pairing.undecided_from for one in self._requests.values())), default=None)

    def remembered(self) -> list[Remembered]:
        return self._unpacker.nicknames.remembered()

    def finish(self) -> None:
        for requests in self._requests.values():
            requests.pairing.finish()

    def problems(self, said: Utterance) -> Iterator[Problem]:
        yield from self._problems.get(said.key, ())
        if requests := self._requests.get(said.message.flow.carrier):
            yield from requests.problems(said)

    def partner_of(self, said: Utterance) -> Sighting | None:
        requests = self._requests.get(said.message.flow.carrier)
        return requests.partner_of(said) if requests else None

    def farewell(self, said: Utterance) -> Notice | None:
        """Return the last notice of a node's old source, if the utterance accepts a new nickname."""
        if not (renaming := self._holders.renamings.get(said.key)):
            return None
        text = f"became node {renaming.new_nickname}"
        return Notice(Series("vscp", renaming.old_source, ""), NoticeKind.RENAMED, text, successor=said.source)

    def details(self, said: Utterance) -> str:
        """Return what a summary line says of an utterance, with what only the ones before it tell."""
        text = said.data.details
        if (first := self._contents.first_register(said)) is not None:
            text = f"register {register_text(first)}{values_text(said.data.values)}"
        elif identity := self._holders.identities.get(said.key):
            text = f"GUID {identity.guid}, description {identity.url or 'none'}"
        requests = self._requests.get(said.message.flow.carrier)
        if requests and (micros := requests.response_time(said)) is not None:
            text += f" (after {micros / 1000:.1f} ms)"
        return text.strip()

    def computed(self, said: Utterance) -> Iterator[Computed]:
        data = said.data
        if discovery := said.discovery:
            yield Computed("vscp.discovery", "Discovery", str(discovery), place=data.at())
        if (first := self._contents.first_register(said)) is not None:
            yield Computed("vscp.first_register", "First register", first, register_text(first), data.at("part"))
        if identity := self._holders.identities.get(said.key):
            yield Computed("vscp.identity", "Identity", identity.guid, place=data.at())
            yield Computed("vscp.description_url", "Description URL", identity.url, place=data.at())
        if requests := self._requests.get(said.message.flow.carrier):
            yield from requests.links(said)
