"""Textual bindings from the table of keys."""

from textual.binding import Binding

from sensorshark.keys import BY_NAME


def bind(
    name: str, action: str | None = None, show: bool = False, label: str | None = None, priority: bool = False
) -> Binding:
    key = BY_NAME[name]
    return Binding(
        key.keys, action or name, label or key.label, show=show, tooltip=key.help, id=name, priority=priority
    )
