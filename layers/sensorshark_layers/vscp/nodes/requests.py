"""Pairing the protocol's requests with their replies."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.pairing import Pairing, Sighting, Silence
from sensorshark_layers.core.problem import Problem, note
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.vscp.nodes.utterance import Utterance
from sensorshark_layers.vscp.protocol import Discovery, Type

TIMEOUT = 5 * SECOND
"""How long a reply may take. A node answers within milliseconds, but a gateway or a broker may lie between."""

_REPLY_TO = {
    Type.NEW_NODE: Type.PROBE_ACK,
    Type.SET_NICKNAME: Type.NICKNAME_ACCEPTED,
    **dict.fromkeys((Type.READ, Type.WRITE, Type.INCREMENT, Type.DECREMENT), Type.RESPONSE),
    **dict.fromkeys((Type.PAGE_READ, Type.PAGE_WRITE), Type.PAGE_RESPONSE),
    **dict.fromkeys((Type.EXTENDED_READ, Type.EXTENDED_WRITE), Type.EXTENDED_RESPONSE),
    Type.WHO_IS_THERE: Type.IDENTITY,
    Type.GET_MATRIX: Type.MATRIX,
    Type.GET_DESCRIPTION: Type.DESCRIPTION,
    Type.GET_INTEREST: Type.INTEREST,
}
_REPLIES = frozenset(_REPLY_TO.values())
_NEED_NO_REPLY = (Type.NEW_NODE, Type.GET_MATRIX, Type.GET_DESCRIPTION, Type.GET_INTEREST)
"""A probe hopes for none, and a node need not answer the others."""


class _Question(NamedTuple):
    """What a request and its reply have in common."""

    segment: Hashable
    node: int
    """The nickname's low byte, which is all that a CAN identifier holds."""
    reply: int
    page: int | None = None
    register: int | None = None


def _is_roll_call(said: Utterance) -> bool:
    return said.type == Type.WHO_IS_THERE and said.data.is_for_all


def _question_in(said: Utterance) -> _Question | None:
    """Return the question that an utterance asks of one node or begins to answer, or None if it does neither."""
    fields = said.data.fields
    if said.type in _REPLIES:
        if fields.get("part"):
            return None
        node, reply = said.nickname, said.type
    elif (
        said.type not in _REPLY_TO
        or _is_roll_call(said)
        or (said.type == Type.NEW_NODE and said.data.discovery_by(said.nickname) is not Discovery.PROBE)
    ):
        return None
    else:
        node, reply = fields.get("new_nickname", fields.get("node")), _REPLY_TO[Type(said.type)]
    if node is None:
        return None
    if reply in (Type.RESPONSE, Type.EXTENDED_RESPONSE):  # only these repeat the register
        return _Question(said.segment, node & 0xFF, reply, fields.get("page"), fields["register"])
    return _Question(said.segment, node & 0xFF, reply)


class Requests:
    """Pairs the requests on one carrier with their replies. A reply in several parts is paired by its first."""

    def __init__(self, memory: Memory) -> None:
        self.pairing = Pairing(TIMEOUT, memory)
        self._asked: dict[_Question, Utterance | None] = {}
        """The open request for each question, oldest first. It is None if several are open and they differ."""
        self._roll_calls: dict[Hashable, Sighting] = {}

    def follow(self, said: Utterance) -> Utterance | None:
        """Take the next utterance. If it is a reply, return its request, unless there is none or it may be several."""
        self.expire(said.seen.time)
        if _is_roll_call(said):
            self._roll_calls[said.segment] = said.seen
        if (question := _question_in(said)) is None:
            return None
        earlier = self._asked.pop(question, None)
        if said.type not in _REPLIES:
            is_second = self.pairing.ask(question, said.seen)
            is_same = earlier and (earlier.type, earlier.data.original) == (said.type, said.data.original)
            self._asked[question] = said if is_same or not is_second else None
            return None
        roll_call = self._roll_calls.get(said.segment) if said.type == Type.IDENTITY else None
        if roll_call and not self.pairing.is_open(question):  # every node answers it, so it is asked anew for each
            self.pairing.ask(question, roll_call)
        return earlier if self.pairing.answer(question, said.seen) else None

    def expire(self, now: int) -> None:
        """Give up the requests that have waited too long by this time."""
        self.pairing.expire(now)
        while self._asked and not self.pairing.is_open(oldest := next(iter(self._asked))):
            del self._asked[oldest]

    def problems(self, said: Utterance) -> Iterator[Problem]:
        if said.type in _REPLIES or said.type in _NEED_NO_REPLY or not (question := _question_in(said)):
            return
        if silence := self.pairing.silence_after(question, said.seen.frame):
            when = "before the capture ends" if silence is Silence.CAPTURE_ENDED else f"within {TIMEOUT // SECOND} s"
            yield note("vscp.unanswered", f"Node {said.data.node} does not answer {when}", said.data.at("node"))

    def request_of(self, said: Utterance) -> Sighting | None:
        """Return the request that an utterance answers, if it is a reply and that was seen."""
        question = _question_in(said) if said.type in _REPLIES else None
        return self.pairing.request_of(question, said.seen.frame) if question else None

    def links(self, said: Utterance) -> Iterator[Computed]:
        """Yield the tree rows that lead from a request to its reply, and back."""
        if question := _question_in(said):
            yield from self.pairing.links("vscp", question, said.seen, said.type in _REPLIES, said.event.at())
