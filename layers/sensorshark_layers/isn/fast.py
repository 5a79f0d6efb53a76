"""Plain argument updates without Scapy or the general evaluator. Whatever is odd is left to those."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from sensorshark_layers.core.reading import Reading, Series, reading
from sensorshark_layers.isn import framing
from sensorshark_layers.isn.history import Path
from sensorshark_layers.isn.language import arithmetic, syntax
from sensorshark_layers.isn.language.evaluator import MAX_STEPS, finished, label_of
from sensorshark_layers.isn.language.layout import Slot
from sensorshark_layers.isn.language.model import MessageModel, Parameter
from sensorshark_layers.isn.update import series_of

Compiled = Callable[[bytes], Any]

_DESCRIPTOR = 0x80


class PlainUpdate(NamedTuple):
    path: Path
    number: int
    body: bytes


def plain_update(data: bytes, is_stream: bool) -> PlainUpdate | None:
    """Arguments, bare or in one sound frame."""
    path: Path = ()
    if kind := framing.KIND_BY_FIRST_BYTE[data[0]]:
        if framing.frame_end(data) != len(data) or not framing.crc_fits(data):
            return None
        path, data = (kind.name,), data[kind.header_size : len(data) - kind.crc_size]
    elif is_stream:
        return None
    return (
        PlainUpdate(path, data[1], data[2:])
        if len(data) > 2 and data[0] == framing.MESSAGE and data[1] < _DESCRIPTOR
        else None
    )


class _NotPlainError(Exception):
    pass


def _compile(node: syntax.Math, slots: Sequence[Slot]) -> Compiled:
    """A function of the body. References need the device's other messages, so they are not plain."""
    match node:
        case syntax.Argument():
            return slots[node.index].read
        case syntax.Constant(value):
            return lambda _: value
        case syntax.Uncertain():
            return _compile(node.operand, slots)
        case syntax.Call():
            return _applied(arithmetic.CALLS[node.function], _compile(node.operand, slots))
        case syntax.Binary():
            return _applied(
                arithmetic.OPERATORS[node.operator], _compile(node.left, slots), _compile(node.right, slots)
            )
    raise _NotPlainError


def _applied(function: Callable[..., syntax.Number], *operands: Compiled) -> Compiled:
    def apply(body: bytes) -> syntax.Number:
        values = [operand(body) for operand in operands]
        if type(values[0]) is str or type(values[-1]) is str:
            raise _NotPlainError
        return math.nan if values[0] != values[0] or values[-1] != values[-1] else arithmetic.bounded(function(*values))

    return apply


class Skimmer:
    def __init__(self, with_hidden: bool) -> None:
        self._with_hidden = with_hidden
        self._plans: WeakKeyDictionary[MessageModel, list[tuple[Parameter, Compiled, Series | None]]] = (
            WeakKeyDictionary()
        )

    def readings(self, message: MessageModel, body: bytes, source: str, time: int) -> list[Reading] | None:
        if len(body) != message.layout.size:
            return None
        if (plan := self._plans.get(message)) is None:
            plan = self._plans[message] = self._plan(message, source)
        readings = []
        try:
            for parameter, evaluate, series in plan:
                value = finished(parameter, evaluate(body))
                if series:
                    label = label_of(value, parameter.variable.formula.labels)
                    readings.append(reading(series, time, value, None, label.text if label else None))
        except (_NotPlainError, ArithmeticError, ValueError):
            return None
        return readings if plan else None

    def _plan(self, message: MessageModel, source: str) -> list[tuple[Parameter, Compiled, Series | None]]:
        """Empty if the message is not plain. Hidden parameters are worked out too, since one may be undefined."""
        if len(message.parameters) * (2 * syntax.MAX_OPERATORS + 1) > MAX_STEPS:
            return []
        try:
            return [
                (
                    one,
                    _compile(one.math, message.layout.slots[one.first_slot :]),
                    series_of(one, source) if one.is_read(self._with_hidden) else None,
                )
                for one in message.parameters
            ]
        except _NotPlainError:
            return []
