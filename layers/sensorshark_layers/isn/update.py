"""What the bytes of one argument update say."""

from collections.abc import Iterator
from typing import NamedTuple

from sensorshark_layers.core.format import Computed
from sensorshark_layers.core.problem import Place, Problem, note, warning
from sensorshark_layers.core.reading import Reading, Series, reading
from sensorshark_layers.core.wording import number, plural
from sensorshark_layers.isn.history import History
from sensorshark_layers.isn.language.evaluator import Evaluator, Shown
from sensorshark_layers.isn.language.model import MessageModel, Model, Parameter
from sensorshark_layers.isn.layers import ISNMessage

_MOST_TROUBLES = 8


class _Part(NamedTuple):
    message: MessageModel
    offset: int
    body: bytes


def series_of(parameter: Parameter, source: str) -> Series:
    return Series("isn", source, parameter.path, parameter.variable.formula.unit)


def shown_text(parameter: Parameter, shown: Shown) -> str:
    accuracy = None if shown.accuracy is None else f"± {number(shown.accuracy)}"
    return " ".join(filter(None, (shown.text, accuracy, parameter.variable.formula.unit)))


class Update:
    """The parameters of other messages are read as they stood at its moment."""

    def __init__(self, layer: ISNMessage, device: History, model: Model, moment: int) -> None:
        self._layer, self._device, self._model, self._moment = layer, device, model, moment
        self._number, body = layer.fields["number"], layer.fields["body"]
        self._parts = list(map(_Part._make, model.split(self._number, body))) if self._number in model.messages else []

    def _body(self, number: int) -> bytes | None:
        for part in self._parts:
            if part.message.number == number:
                return part.body
        return self._device.body(self._model, number, self._moment)

    def _parameters(self) -> Iterator[tuple[Parameter, _Part]]:
        """Those whose bytes are all there."""
        for part in self._parts:
            layout = part.message.layout_for(part.body)
            is_whole = len(part.body) >= layout.size
            for parameter in part.message.parameters:
                if is_whole or all(layout.slots[slot].end <= len(part.body) for slot in parameter.slots):
                    yield parameter, part

    def _place(self, parameter: Parameter, part: _Part) -> Place:
        slots = part.message.layout_for(part.body).slots
        start, end = (
            min((slots[at].start for at in parameter.slots), default=0),
            max((slots[at].end for at in parameter.slots), default=0),
        )
        return Place(self._layer, "body", (part.offset + start, part.offset + end))

    def findings(self, time: int, with_hidden: bool) -> tuple[list[Reading], list[Problem]]:
        readings, problems = [], list(self._size_problems())
        evaluator = Evaluator(self._model, self._body)
        for parameter, part in self._parameters():
            value, label, trouble = evaluator.outcome(parameter)
            if trouble and len(problems) < _MOST_TROUBLES:
                report = note if trouble.code in ("math", "unseen") else warning
                text = f"{parameter.path} has no value: {trouble.cause}"
                problems.append(report(f"isn.{trouble.code}", text, self._place(parameter, part)))
            if parameter.is_read(with_hidden):
                readings.append(
                    reading(series_of(parameter, self._device.source), time, value, None, label.text if label else None)
                )
        return readings, problems

    def _size_problems(self) -> Iterator[Problem]:
        place, model = self._layer.at("body"), self._model
        if not self._parts:
            if owner := model.owner_of(self._number):
                yield warning(
                    "isn.size",
                    f"Message {self._number} continues {owner.number} and has no arguments of its own",
                    place,
                )
            else:
                text = (
                    f"The descriptor of message {self._number} is not in the capture; isn.descriptors loads saved ones"
                )
                yield note("isn.no_descriptor", text, place)
            return
        message, _, body = self._parts[0]
        if message.errors:
            yield warning(
                "isn.descriptor", f"The descriptor of message {message.number} has an error: {message.errors[0]}", place
            )
        elif len(body) != (size := message.layout.size):
            text = f"The descriptor calls for {plural(size, 'byte')}, but there are {len(body)}"
            if len(body) == message.plain_layout.size:
                text += "; they are read without the padding that %e or %E asks for"
            elif len(body) > size and message.next_number not in model.descriptors:
                text += f"; descriptor {message.next_number}, which may continue it, is not in the capture"
            yield warning("isn.size", text, place)

    def rows(self) -> Iterator[Computed]:
        evaluator = Evaluator(self._model, self._body, with_spread=True)
        for parameter, part in self._parameters():
            shown, place, series = (
                evaluator.shown(parameter),
                self._place(parameter, part),
                series_of(parameter, self._device.source),
            )
            label = shown.outcome.label
            details = {
                "value": shown.outcome.value,
                "accuracy": shown.accuracy,
                "unit": series.unit,
                "severity": label and label.severity,
                "options": ", ".join(option.text for option in shown.options) or None,
                "raw": ", ".join(map(str, shown.raws)) or None,
            }
            children = [
                Computed(f"isn.{key}", key.title(), value, place=place, series=series)
                for key, value in details.items()
                if value is not None
            ]
            title = parameter.path + " (hidden)" * parameter.variable.hidden
            yield Computed(
                "isn.parameter", title, parameter.path, shown_text(parameter, shown), place, children, series
            )
