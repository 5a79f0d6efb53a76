"""The earlier frames that a saved selection needs in order to say the same of a node."""

from collections import defaultdict, deque
from collections.abc import Hashable

from sensorshark_layers.vscp.nodes.utterance import Utterance
from sensorshark_layers.vscp.protocol import IDENTITY_PARTS, Discovery, Type

_FRAMES_KEPT = 3 * IDENTITY_PARTS
"""Enough for the whole replies of two nodes to "who is there"."""


class Evidence:
    """Keeps the frames of each source's latest utterances, of their requests, and of the probes for its nickname."""

    def __init__(self) -> None:
        self._recent: defaultdict[str, deque[int]] = defaultdict(lambda: deque(maxlen=_FRAMES_KEPT))
        self._probes: dict[tuple[Hashable, int], int] = {}

    def add(self, said: Utterance, request: Utterance | None) -> None:
        if said.discovery is Discovery.PROBE:
            self._probes[said.segment, said.data.node & 0xFF] = said.seen.frame
        if request and said.type != Type.IDENTITY:
            self._recent[said.source].append(request.seen.frame)
        self._recent[said.source].append(said.seen.frame)

    def of_conflict(self, said: Utterance) -> list[int]:
        """Return the frames that may have shown, with this utterance, that two nodes have its nickname."""
        probe = self._probes.get((said.segment, said.nickname))
        return [*self._recent[said.source], *([probe] if probe else [])]

    def of_identity(self, said: Utterance) -> list[int]:
        """Return the frames of the reply to "who is there" that this utterance has completed."""
        return list(self._recent[said.source])[-IDENTITY_PARTS:] if "part" in said.data.fields else []
