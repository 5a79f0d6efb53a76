"""Pairing the protocol's requests with their replies."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.pairing import Pairing, Sighting, Silence
from sensorshark_layers.core.problem import Problem, note
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.vscp.nodes.utterance import ANONYMOUS, Utterance
from sensorshark_layers.vscp.protocol import Discovery, Type

TIMEOUT = 5 * SECOND
"""How long a reply may take. A node answers within milliseconds, but a gateway or a broker may lie between."""
_AT_ONCE = SECOND // 10
"""The replies of two nodes to one request lie at most this far apart."""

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
        if fields.get("part") or said.nickname == ANONYMOUS:
            return None
        node, reply = said.nickname, said.type
    elif (
        said.type not in _REPLY_TO
        or _is_roll_call(said)
        or (said.type == Type.NEW_NODE and said.discovery is not Discovery.PROBE)
    ):
        return None
    else:
        node, reply = fields.get("new_nickname", fields.get("node")), _REPLY_TO[Type(said.type)]
    if node is None:
        return None
    if reply in (Type.RESPONSE, Type.EXTENDED_RESPONSE):  # only these repeat the register
        return _Question(said.segment, node & 0xFF, reply, fields.get("page"), fields["register"])
    return _Question(said.segment, node & 0xFF, reply)


def _are_rivals(first: Utterance, second: Utterance) -> bool:
    """Return whether two replies to one request come from two nodes. A network, unlike a bus, may repeat a reply."""
    if _question_in(first) != _question_in(second) or not 0 <= second.seen.time - first.seen.time <= _AT_ONCE:
        return False
    return second.is_on_a_bus or first.data.original != second.data.original


class Answer(NamedTuple):
    """What an utterance answers."""

    request: Utterance | None = None
    """Its request, unless it has none or may have several that differ."""
    rival: int | None = None
    """The frame in which another node with its nickname has answered the same request."""


class Requests:
    """Pairs the requests on one carrier with their replies. A reply in several parts is paired by its first."""

    def __init__(self, memory: Memory) -> None:
        self.pairing = Pairing(TIMEOUT, memory)
        self._asked: dict[_Question, tuple[Utterance | None, bool]] = {}
        """Each open question, oldest first: its request, or None if several differ, and whether there are several."""
        self._sole_answers: dict[str, Utterance] = {}
        """Each source's latest reply, if that answered a request that was sent only once."""
        self._roll_calls: dict[Hashable, Sighting] = {}

    def follow(self, said: Utterance) -> Answer:
        """Take the next utterance, and return what it answers."""
        self.expire(said.seen.time)
        if _is_roll_call(said):
            self._roll_calls[said.segment] = said.seen
        if (question := _question_in(said)) is None:
            return Answer()
        if said.type in _REPLIES:
            return self._answer(question, said)
        earlier, _ = self._asked.pop(question, (None, False))
        is_repeat = self.pairing.ask(question, said.seen) is not None
        is_same = earlier and (earlier.type, earlier.data.original) == (said.type, said.data.original)
        self._asked[question] = (said if is_same or not is_repeat else None), is_repeat
        return Answer()

    def _answer(self, question: _Question, said: Utterance) -> Answer:
        request, was_repeated = self._asked.pop(question, (None, True))
        roll_call = self._roll_calls.get(said.segment) if said.type == Type.IDENTITY else None
        if roll_call and not self.pairing.is_open(question):  # every node answers it, so it is asked anew for each
            self.pairing.ask(question, roll_call)
        earlier = self._sole_answers.pop(said.source, None)
        if self.pairing.answer(question, said.seen):
            if not was_repeated and said.type != Type.IDENTITY:
                self._sole_answers[said.source] = said
            return Answer(request)
        return Answer(rival=earlier.seen.frame) if earlier and _are_rivals(earlier, said) else Answer()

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

    def partner_of(self, said: Utterance) -> Sighting | None:
        """Return when a request was answered, or when a reply was asked for. It is None if that was not seen."""
        if (question := _question_in(said)) is None:
            return None
        find = self.pairing.request_of if said.type in _REPLIES else self.pairing.response_to
        return find(question, said.seen.frame)

    def response_time(self, said: Utterance) -> int | None:
        """Return the microseconds from its request to a reply, or None unless that was seen in an earlier frame."""
        request = self.partner_of(said) if said.type in _REPLIES else None
        return said.seen.time - request.time if request and request.frame < said.seen.frame else None

    def links(self, said: Utterance) -> Iterator[Computed]:
        """Yield the tree rows that lead from a request to its reply, and back."""
        if question := _question_in(said):
            rows = self.pairing.links("vscp", question, said.seen, said.type in _REPLIES, said.event.at())
            yield from (row for row in rows if row.link or self.response_time(said) is not None)
