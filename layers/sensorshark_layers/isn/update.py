"""What the bytes of one argument update say."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from sensorshark_layers.core.decoder import Computed
from sensorshark_layers.core.message import Endpoint
from sensorshark_layers.core.problem import Place, Problem, Severity, advice, note, warning
from sensorshark_layers.core.reading import STATE, WRITE_ONLY, Reading, Series, reading
from sensorshark_layers.core.wording import listed, number, plural
from sensorshark_layers.isn.history import History
from sensorshark_layers.isn.language.compiled import Evaluated, compiled
from sensorshark_layers.isn.language.evaluator import Evaluator
from sensorshark_layers.isn.language.model import MessageModel, Parameter
from sensorshark_layers.isn.language.presenter import Presenter, Shown
from sensorshark_layers.isn.layers import ISNMessage

PARAMETER_FIELDS = {
    "isn.parameter": "The path of a parameter",
    "isn.value": "A parameter's value",
    "isn.accuracy": "A parameter's accuracy",
    "isn.unit": "A parameter's unit",
    "isn.severity": "The severity of a parameter's label",
    "isn.options": "The labels that can be chosen",
    "isn.raw": "A parameter's raw arguments",
}
_MOST_TROUBLES = 8
_ALARMING: dict[str | None, str] = {"warning": "a warning", "error": "an error"}
"""The label severities that are reported. Both give a warning, since an error would mean a damaged frame."""


_Part = tuple[MessageModel, int, bytes]
"""A message that an update sets, with its offset and its bytes."""


@lru_cache(maxsize=4096)
def series_of(parameter: Parameter, device: History, endpoint: Endpoint) -> Series:
    without_port = (device.source(endpoint.address), parameter.path)
    unit, labels = parameter.variable.formula.unit, parameter.value_labels
    traits = STATE if len(labels) > 1 and not unit else None  # one label, or a unit, marks special values of a quantity
    quality = WRITE_ONLY if parameter.is_write_only else None
    return Series("isn", device.source(endpoint), parameter.path, unit, quality, without_port, traits=traits)


def shown_text(parameter: Parameter, shown: Shown) -> str:
    """Return a value's text, followed by its accuracy and its unit if it has them."""
    accuracy = None if shown.accuracy is None else f"± {number(shown.accuracy)}"
    return " ".join(filter(None, (shown.text, accuracy, parameter.variable.formula.unit)))


class Update:
    """The parameters that one message with arguments sets, whether it is an update or a write.

    Parameters of other messages, which its formulas may refer to, are read as they stood at its moment.
    """

    def __init__(self, layer: ISNMessage, device: History, moment: int, known_as: Endpoint) -> None:
        self._layer, self._device, self._moment, self._known_as = layer, device, moment, known_as
        self._number, self._model = layer.number, device.model(moment)
        self._parts = self._model.split(self._number, layer.body) if self._number in self._model.messages else []
        self._parameters: list[tuple[Parameter, _Part]] | None = None

    @property
    def parameters(self) -> list[tuple[Parameter, _Part]]:
        """Each parameter that gets a value, with the message that holds it."""
        if self._parameters is None:
            self._parameters = [(one, part) for part in self._parts for one in part[0].parameters_in(part[2])]
            if self._model.dependents:
                self._parameters += self._derived()
        return self._parameters

    def _outcomes(self) -> list[tuple[Parameter, _Part, Evaluated]]:
        """Return each of `parameters` with its value. A whole message that stands alone needs no evaluator."""
        if len(self._parts) == 1:
            message, _, body = part = self._parts[0]
            stands_alone = len(body) == message.layout.size and message.number not in self._model.dependents
            if stands_alone and (functions := compiled(message)):
                return [(one, part, outcome(body)) for one, outcome in functions]
        evaluator = Evaluator(self._model, self._body)
        return [(parameter, part, evaluator.outcome(parameter)) for parameter, part in self.parameters]

    def _derived(self) -> Iterator[tuple[Parameter, _Part]]:
        """Yield the parameters of messages without arguments that depend on this update.

        One is left out until all the arguments that it refers to have been seen.
        """
        model, evaluator = self._model, Evaluator(self._model, self._body)
        referring = (model.dependents.get(message.number, ()) for message, _, _ in self._parts)
        for parameter in dict.fromkeys(chain.from_iterable(referring)):
            if not (trouble := evaluator.outcome(parameter).trouble) or trouble.code != "unseen":
                yield parameter, (model.messages[parameter.message], 0, b"")

    def _body(self, number: int) -> bytes | None:
        for message, _, body in self._parts:
            if message.number == number:
                return body
        return self._device.body(self._model, number, self._moment)

    def _place(self, parameter: Parameter, part: _Part) -> Place:
        message, offset, body = part
        slots = message.layout_for(body).slots
        start, end = (slots[min(parameter.slots)].start, slots[max(parameter.slots)].end) if parameter.slots else (0, 0)
        return Place(self._layer, "body", (offset + start, offset + end))

    def findings(self, time: int, with_hidden: bool, is_from_device: bool) -> tuple[list[Reading], list[Problem]]:
        """Return the readings of the parameters, and the problems with the update's size and values."""
        fits = self._parts and len(self._parts[0][2]) == self._parts[0][0].layout.size  # one with errors has no size
        readings = []
        problems = [] if fits else list(self._size_problems())
        if len(self._parts) > 1:
            problems.append(self._on_surplus())
        for parameter, part, (value, label, trouble) in self._outcomes():
            if trouble and len(problems) < _MOST_TROUBLES:
                report = note if trouble.code in ("math", "unseen") else warning
                text = f"{parameter.path} has no value: {trouble.cause}"
                problems.append(report(f"isn.{trouble.code}", text, self._place(parameter, part)))
            if label and label.severity in _ALARMING and is_from_device and not parameter.is_write_only:
                text = f"{parameter.path} is {label.text}, which the device marks as {_ALARMING[label.severity]}"
                code, place = f"isn.{label.severity}_state", self._place(parameter, part)
                problems.append(Problem(Severity.WARNING, code, text, place, is_from_device=True))
            if parameter.is_read(with_hidden):
                series = series_of(parameter, self._device, self._known_as)
                readings.append(reading(series, time, value, None, label.text if label else None))
        return readings, problems

    def written(self) -> Iterator[tuple[Series, float | None, str]]:
        """Yield the parameters that a write of these bytes changes, or all that it sets if it changes none.

        Each comes with its value as a number and as text.
        """
        presenter = Presenter(self._model, self._body)
        writable = [(parameter, part) for parameter, part in self.parameters if parameter.is_writable]
        for parameter, _ in [one for one in writable if self._is_changed(*one)] or writable:
            shown = presenter.shown(parameter)
            value = shown.outcome.value if isinstance(shown.outcome.value, int | float) else None
            yield series_of(parameter, self._device, self._known_as), value, shown_text(parameter, shown)

    def _is_changed(self, parameter: Parameter, part: _Part) -> bool:
        message, _, body = part
        old = self._device.body(self._model, message.number, self._moment)
        return not old or parameter.is_write_only or not message.agree_on(parameter, body, old)

    def _on_surplus(self) -> Problem:
        later = listed("message", [message.number for message, _, _ in self._parts[1:]])
        doubt = "the vendor's library sends no such updates, so the descriptor may give the wrong size"
        return note("isn.surplus", f"The surplus bytes are read as {later}; {doubt}", self._layer.at("body"))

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
                yield advice("isn.no_descriptor", text, place)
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

    def rows(self, only: str | None = None) -> Iterator[Computed]:
        """Yield a tree row for each parameter or, if `only` names one of its details, just that detail."""
        if only in ("isn.value", "isn.unit", "isn.severity"):
            for parameter, _, outcome in self._outcomes():
                yield Computed(only, "", _essentials(parameter, outcome)[only])
            return
        presenter = Presenter(self._model, self._body)
        for parameter, part in self.parameters:
            shown, series = presenter.shown(parameter), series_of(parameter, self._device, self._known_as)
            details = _essentials(parameter, shown.outcome) | {
                "isn.accuracy": shown.accuracy,
                "isn.options": ", ".join([option.text for option in shown.options]) or None,
                "isn.raw": ", ".join(map(str, shown.raws)) or None,
            }
            if only in details:
                yield Computed(only, "", details[only])
                continue
            place, path = self._place(parameter, part), parameter.path
            children = [
                Computed(name, name.removeprefix("isn.").title(), details[name], place=place, series=series)
                for name in PARAMETER_FIELDS
                if details.get(name) is not None
            ]
            title = f"{path} (hidden)" if parameter.variable.hidden else path
            yield Computed("isn.parameter", title, path, shown_text(parameter, shown), place, children, series)


def _essentials(parameter: Parameter, outcome: Evaluated) -> dict[str, object]:
    """Return those of a parameter's fields that can be had without the cost of working out its accuracy."""
    value, label, _ = outcome
    return {"isn.value": value, "isn.unit": parameter.variable.formula.unit, "isn.severity": label and label.severity}
