"""Which node holds each nickname, and the signs that two nodes hold the same."""

from collections.abc import Hashable
from typing import NamedTuple

from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.core.times import MINUTE, SECOND
from sensorshark_layers.vscp import registers
from sensorshark_layers.vscp.nodes.facts import Fact, NodeFacts, Register
from sensorshark_layers.vscp.nodes.identity import URL_SIZE, Identity, IdentityReply, sent_guid_text, url_text
from sensorshark_layers.vscp.nodes.requests import TIMEOUT
from sensorshark_layers.vscp.nodes.utterance import Utterance
from sensorshark_layers.vscp.protocol import UNASSIGNED, Discovery, Type, VSCPIdentity, VSCPSetNickname
from sensorshark_layers.vscp.unpacking import Unpacker

_PROBING = 10 * SECOND
"""How long after a probe its node may take the nickname. The usual firmware tries three times, for a second each."""
_TOGETHER = SECOND
"""No node starts twice within this time."""
_STILL_THERE = MINUTE
"""A node that has been heard within this time is taken to hold its nickname."""
_IDENTIFYING = {Fact.GUID, Fact.NICKNAME, *(Register(None, number) for number in registers.GUID)}


class _Probe(NamedTuple):
    seen: Sighting
    answered_in: int | None = None
    """The frame in which the nickname's holder answered."""


class Renaming(NamedTuple):
    old_source: str
    new_nickname: int


class Holders:
    """Follows nicknames as they are probed, announced and changed, and keeps the identity of each one's holder."""

    def __init__(self, facts: NodeFacts, unpacker: Unpacker, memory: Memory) -> None:
        self.identities: dict[tuple[object, ...], Identity] = memory.by_frame()
        """Each whole reply to "who is there", by the key of the utterance that completed it."""
        self.renamings: dict[tuple[object, ...], Renaming] = memory.by_frame()
        """Each change of nickname, by the key of the utterance that accepted it."""
        self._facts, self._unpacker = facts, unpacker
        self._probes: dict[tuple[Hashable, int], _Probe] = {}
        self._latest_probes: dict[Hashable, int] = {}
        """For each segment, the nickname that was probed last."""
        self._newcomers: dict[str, Sighting] = {}
        """The latest announcement of each source, if a probe led up to it."""
        self.last_heard: dict[str, Sighting] = {}
        self._replies: dict[str, IdentityReply] = {}
        self._guids_seen_in: dict[str, int] = {}
        """The frame in which each source last gave its GUID, unless it has started again since."""

    def follow(self, said: Utterance, request: Utterance | None) -> str | None:
        """Take the next utterance with the request that it answers. If it shows two holders, return how."""
        if self._facts.get(said.source, Fact.NEW_NICKNAME, said.seen.frame):
            self._start_afresh(said)
        conflict = None
        if said.type == Type.NEW_NODE:
            conflict = self._new_node(said)
        elif said.type == Type.PROBE_ACK and (probe := self._probes.get((said.segment, said.nickname))):
            self._probes[said.segment, said.nickname] = probe._replace(answered_in=said.seen.frame)
        elif said.type == Type.NICKNAME_ACCEPTED and request:
            conflict = self._renamed(said, request.data)
        elif said.type == Type.IDENTITY:
            conflict = self._identified(said)
        elif said.type == Type.BOOT_LOADER_ENTERED:
            self._forget_firmware(said)
        self.last_heard[said.source] = said.seen
        return conflict

    def _start_afresh(self, said: Utterance) -> None:
        self._facts.start_afresh(said.source, said.seen.frame)
        self._guids_seen_in.pop(said.source, None)

    def _forget_firmware(self, said: Utterance) -> None:
        """Keep only who a node is, so that no version is pieced together from an old firmware and a new one."""
        source, frame = said.source, said.seen.frame
        known = self._facts.at(source, frame)
        self._facts.start_afresh(source, frame)
        for fact, value in known.items():
            if fact in _IDENTIFYING:
                self._facts.set(source, fact, frame, value)

    def _new_node(self, said: Utterance) -> str | None:
        discovery = said.discovery
        if discovery is Discovery.PROBE and said.nickname == UNASSIGNED:  # a tool's probes lead to no announcement
            nickname = self._latest_probes[said.segment] = said.data.node & 0xFF
            self._probes[said.segment, nickname] = _Probe(said.seen)
        if discovery is not Discovery.ANNOUNCEMENT:
            return None
        conflict = self._announced(said)
        if (nickname := said.data.fields.get("node")) is not None:
            self._facts.set(said.source, Fact.NICKNAME, said.seen.frame, nickname.to_bytes(2))
        return conflict

    def _announced(self, said: Utterance) -> str | None:
        source, (_, time) = said.source, said.seen
        self._replies.pop(source, None)
        self._guids_seen_in.pop(source, None)
        if (rival := self._newcomers.pop(source, None)) and 0 <= time - rival.time < _TOGETHER:
            return f"it was also announced in frame {rival.frame}, after the same probe"
        probe = self._probes.pop((said.segment, said.nickname), None)
        if not (probe and 0 <= time - probe.seen.time <= _PROBING):
            return None
        if not probe.answered_in:
            self._newcomers[source] = said.seen
            self._start_afresh(said)
        elif self._latest_probes[said.segment] == said.nickname:  # a node that gets an answer goes on to the next
            return f"a node took it, though its holder answered the probe in frame {probe.answered_in}"
        return None

    def _renamed(self, said: Utterance, order: VSCPSetNickname) -> str | None:
        """Move a node's facts to the nickname that it has accepted."""
        old_source = self._unpacker.neighbour(said.message, said.event, order.node, order.is_wide)
        if old_source == said.source:
            return None
        frame, time = said.seen
        self._start_afresh(said)
        for fact, value in self._facts.at(old_source, frame).items():
            if fact is not Fact.NEW_NICKNAME:
                self._facts.set(said.source, fact, frame, value)
        self._facts.set(old_source, Fact.NICKNAME, frame, order.node.to_bytes(2))
        self._facts.set(old_source, Fact.NEW_NICKNAME, frame, order.new_nickname.to_bytes(2))
        self._facts.set(said.source, Fact.NICKNAME, frame, order.new_nickname.to_bytes(2))
        self.renamings[said.key] = Renaming(old_source, order.new_nickname)
        self.last_heard.pop(old_source, None)
        if (holder := self.last_heard.get(said.source)) and 0 <= time - holder.time <= _STILL_THERE:
            return f"a node was given it, though another used it in frame {holder.frame}"
        return None

    def _identified(self, said: Utterance) -> str | None:
        source, (frame, time), data = said.source, said.seen, said.data
        guid: bytes | None
        url: bytes | None
        if isinstance(data, VSCPIdentity):
            guid, url = data.node_guid, data.original[len(data.node_guid) :][:URL_SIZE].ljust(URL_SIZE, b"\0")
        else:
            reply = self._replies.get(source)
            if reply is None or reply.url or not 0 <= time - reply.began <= TIMEOUT:
                reply = self._replies[source] = IdentityReply(time)
            was_mixed = reply.is_mixed
            reply.add(data.part, data.chunk)
            if reply.is_mixed and not was_mixed:
                return "two different replies to WHO_IS_THERE come from it at once"
            guid, url = reply.guid, reply.url
        conflict = self._take_guid(said, guid) if guid else None
        if guid and url:
            self.identities[said.key] = Identity(sent_guid_text(guid), url_text(url))
            self._facts.set(source, Fact.URL, frame, url)
        return conflict

    def _take_guid(self, said: Utterance, guid: bytes) -> str | None:
        source, frame, conflict = said.source, said.seen.frame, None
        if (known := self._facts.get(source, Fact.GUID, frame)) and known != guid:
            if earlier := self._guids_seen_in.get(source):
                conflict = f"it answers as {sent_guid_text(guid)}, but as {sent_guid_text(known)} in frame {earlier}"
            self._start_afresh(said)
        self._facts.set(source, Fact.GUID, frame, guid)
        self._guids_seen_in[source] = frame
        return conflict
