"""The contents of nodes' registers, as their replies show them."""

from typing import NamedTuple

from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.vscp.data import in_hex
from sensorshark_layers.vscp.nodes.facts import NodeFacts, Register
from sensorshark_layers.vscp.nodes.requests import TIMEOUT
from sensorshark_layers.vscp.nodes.utterance import Utterance
from sensorshark_layers.vscp.protocol import Discovery, Type
from sensorshark_layers.vscp.registers import FIRST_STANDARD, LAST, PAGE_SELECT, RESTORE_DEFAULTS, register_text

_VALUES_IN_A_PART = 7
_WRITES = (Type.WRITE, Type.PAGE_WRITE, Type.EXTENDED_WRITE)


class _Block(NamedTuple):
    """The registers that the parts of a page response hold."""

    registers: range
    request: Sighting
    first_part: int
    """The frame of the response's first part."""

    @property
    def frames(self) -> list[int]:
        return [self.request.frame, self.first_part]


class Contents:
    """Learns the value of each register that a node's replies give."""

    def __init__(self, facts: NodeFacts, memory: Memory) -> None:
        self._facts = facts
        self._first_registers: dict[tuple[object, ...], int] = memory.by_frame()
        self._blocks: dict[str, _Block] = {}
        self._page_selects: dict[str, dict[int, int]] = {}
        """The two registers that choose a node's page, as far as they have been seen since it started."""

    def first_register(self, said: Utterance) -> int | None:
        """Return the register of the first value in a page response, or None if its request was not seen."""
        return self._first_registers.get(said.key)

    def follow(self, said: Utterance, request: Utterance | None) -> list[int]:
        """Take the next utterance with the request that it answers, and return the frames that its meaning rests on."""
        if said.discovery is Discovery.ANNOUNCEMENT:
            self._page_selects.pop(said.source, None)
        elif said.type in (Type.RESPONSE, Type.EXTENDED_RESPONSE):
            self._store(said, said.data.register)
        elif said.type == Type.PAGE_RESPONSE and (first := self._place_in_block(said, request)) is not None:
            self._first_registers[said.key] = first
            self._store(said, first)
            return self._blocks[said.source].frames
        return []

    def _place_in_block(self, said: Utterance, request: Utterance | None) -> int | None:
        part, time = said.data.part, said.seen.time
        if part == 0:
            self._blocks.pop(said.source, None)
        if request:
            first, count = request.data.register, request.data.fields.get("count", len(request.data.values))
            self._blocks[said.source] = _Block(
                range(first, min(first + count, LAST + 1)), request.seen, said.seen.frame
            )
        block = self._blocks.get(said.source)
        if (
            block
            and 0 <= time - block.request.time <= 2 * TIMEOUT
            and (rest := block.registers[part * _VALUES_IN_A_PART :])
        ):
            return rest.start
        return None

    def _store(self, said: Utterance, first: int) -> None:
        selects = self._page_selects.setdefault(said.source, {})
        page = said.data.fields.get("page")
        is_extended = page is not None
        if not is_extended and len(selects) == len(PAGE_SELECT):
            page = int.from_bytes(bytes(selects[register] for register in PAGE_SELECT))
        for number, value in zip(range(first, LAST + 1), said.data.values, strict=False):
            if number in PAGE_SELECT and not is_extended:  # an extended request selects its page only for a moment
                selects[number] = value
            register = Register(page if number < FIRST_STANDARD else None, number)
            self._facts.set(said.source, register, said.seen.frame, bytes([value]))


def refusal(said: Utterance, request: Utterance | None) -> str | None:
    """Return what is wrong if a reply to a write gives other values than were written."""
    if not (request and request.type in _WRITES):
        return None
    if request.data.register == RESTORE_DEFAULTS:  # it takes a command, and keeps no value
        return None
    written, held = request.data.values, said.data.values
    if written.startswith(held):
        return None
    register = register_text(request.data.register)
    return f"Register {register} answers {in_hex(held)}, though {in_hex(written)} was written; it may be read-only"
