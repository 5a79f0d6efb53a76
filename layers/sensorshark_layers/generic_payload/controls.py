"""Pairing Select, Operate and Cancel with their responses."""

from collections.abc import Iterator
from typing import NamedTuple

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import Flow, Message
from sensorshark_layers.core.pairing import Pairing, Sighting, Silence
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.times import MINUTE
from sensorshark_layers.generic_payload.fields import meaning, timestamp_micros
from sensorshark_layers.generic_payload.layers import (
    CANCEL,
    INFO,
    OPERATE,
    OPERATIONS,
    SELECT,
    GenericPayload,
    PayloadSection,
)

TIMEOUT = 10 * MINUTE
"""How long a response may take. A LoRaWAN device may hear its downlink only after its next uplink."""


class _Control(NamedTuple):
    section: PayloadSection
    layer: Layer
    """The control's object, or its section if that has no objects."""
    address: int | None


class ControlResult(NamedTuple):
    """What became of a control: all the fields of a `Control` except its series, in the same order."""

    time: int
    result: str
    action: str
    value: float | None
    text: str | None
    has_failed: bool


def _value_of(layer: Layer) -> tuple[float | None, str | None]:
    """Return a control's value as a number, if it is one, and as text."""
    if (sent := layer.fields.get("value")) is None:
        return None, None
    value, _ = meaning(layer.data_type, sent)
    return value if isinstance(value, int | float) else None, layer.get_field("value").i2repr(layer, sent)


def _controls(packet: GenericPayload) -> list[_Control]:
    found = []
    for section in packet.sections:
        if section.operation != INFO:
            found += [_Control(section, item, item.address) for item in section.objects if "address" in item.fields]
            if not section.objects and not section.damage:
                found.append(_Control(section, section, None))
    return found


class ControlPairing:
    """Pairs controls with their responses, and notes an Operate that does not fit the request before it."""

    def __init__(self, memory: Memory) -> None:
        self.pairing = Pairing(TIMEOUT, memory)
        self._last: dict[tuple[Flow, int | None], tuple[int, object, Sighting]] = {}
        """By flow and address, the operation, value and sighting of a Select or Cancel that no Operate has followed."""
        self._oddities: dict[tuple[int, int | None], str] = memory.by_frame()

    def follow(self, message: Message, packet: GenericPayload) -> None:
        self.pairing.expire(message.time)
        for section, layer, address in _controls(packet):
            seen = Sighting(message.frame, message.time)
            if section.response:
                self.pairing.answer((message.flow.reversed(), section.operation, address), seen)
            else:
                self.pairing.ask((message.flow, section.operation, address), seen)
                self._check_order((message.flow, address), section.operation, layer.fields.get("value"), seen)

    def _check_order(self, target: tuple[Flow, int | None], operation: int, value: object, seen: Sighting) -> None:
        before, selected, then = self._last.pop(target, (None, None, seen))
        if operation != OPERATE:
            self._last[target] = operation, value, seen
        elif seen.time - then.time > TIMEOUT:
            return
        elif before == CANCEL:
            self._oddities[seen.frame, target[1]] = f"follows the Cancel in frame {then.frame}"
        elif before == SELECT and None not in (value, selected) and str(value) != str(selected):
            self._oddities[seen.frame, target[1]] = f"has another value than the Select in frame {then.frame}"

    def problems(self, message: Message, packet: GenericPayload) -> Iterator[Problem]:
        for section, layer, address in _controls(packet):
            what = OPERATIONS[section.operation] + ("" if address is None else f" of {address}")
            if section.operation == OPERATE and (oddity := self._oddities.get((message.frame, address))):
                yield note("gpayload.sequence", f"{what} {oddity}", layer.at())
            if section.is_refusal:
                yield warning("gpayload.refused", f"{what} was refused", layer.at())
            elif not section.response and self.pairing.silence_after(
                (message.flow, section.operation, address), message.frame
            ):
                yield note("gpayload.unanswered", f"{what} has no response in the capture", layer.at())

    def outcomes(self, message: Message, packet: GenericPayload) -> Iterator[tuple[Flow, int | None, ControlResult]]:
        """Yield the device's flow, the address and the outcome of each response, and of each request without one."""
        for section, layer, address in _controls(packet):
            if section.response:
                device = message.flow
                result = "refused; the protocol carries no reason" if section.is_refusal else "accepted"
                has_failed = section.is_refusal
            elif silence := self.pairing.silence_after((message.flow, section.operation, address), message.frame):
                device, result, has_failed = (
                    message.flow.reversed(),
                    "no response",
                    silence is not Silence.CAPTURE_ENDED,
                )
            else:
                continue
            stamp = layer.fields.get("timestamp")
            stamped = timestamp_micros(stamp) if stamp else None
            time = stamped or message.time
            action = OPERATIONS[section.operation]
            yield device, address, ControlResult(time, result, action, *_value_of(layer), has_failed)

    def links(self, message: Message, packet: GenericPayload) -> Iterator[Computed]:
        """Yield the tree rows that lead from each request to its response, and back."""
        for section, layer, address in _controls(packet):
            flow = message.flow.reversed() if section.response else message.flow
            key = (flow, section.operation, address)
            yield from self.pairing.links(
                "gpayload", key, Sighting(message.frame, message.time), section.response, layer.at()
            )
