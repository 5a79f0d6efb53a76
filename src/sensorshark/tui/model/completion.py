"""What may follow in a filter that is being typed."""

import re
from collections.abc import Callable

from sensorshark.expressions.syntax import quote
from sensorshark.fields.registry import all_fields, find_field

_FIELD = re.compile(r"(?:^|[(!]|&&|\|\||\b(?:and|or|not)\s)\s*([a-z_][\w.-]*)$", re.IGNORECASE)
_VALUE = re.compile(r"""([a-z][\w.]*) *(?:[=!]=|[<>]=?| eq | ne | contains ) *("[^"]*|[a-z]\w*|)$""", re.IGNORECASE)


def completions(text: str, known: Callable[[str], list[str]]) -> tuple[str, list[str]]:
    """Return the part of the text that stays, and its possible endings. `known` gives a field's values so far."""
    if found := _VALUE.search(text):
        typed = found[2].removeprefix('"').casefold()
        labels = field.labels() if (field := find_field(found[1])) else []
        values = (*known(found[1]), *labels)
        return text[: found.start(2)], [quote(value) for value in values if value.casefold().startswith(typed)]
    if not (found := _FIELD.search(text)):
        return text, []
    fields = sorted(name for name in all_fields() if name.startswith(found[1]) and name != found[1])
    sensors = (name for name in known("reading.name") if name.casefold().startswith(found[1].casefold()))
    return text[: found.start(1)], [*fields, *(f"reading.name == {quote(name)}" for name in sensors)]
