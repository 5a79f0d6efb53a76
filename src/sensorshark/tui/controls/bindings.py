"""Textual bindings from the table of keys."""

from collections.abc import Mapping

from textual.binding import Binding, BindingType
from textual.keys import format_key

from sensorshark.settings.keys import BY_NAME


def bind(
    name: str,
    action: str | None = None,
    show: bool = False,
    label: str | None = None,
    priority: bool = False,
    text: str | None = None,
) -> Binding:
    """Return the binding for the entry `name` of the table of keys. By default it runs the action of that name.

    The name is also the binding's id, by which the settings file rebinds it. With `show`, the footer lists it.
    `label` and `text` replace the table's words for a key that has a meaning of its own here.
    """
    key = BY_NAME[name]
    return Binding(
        key.keys, action or name, label or key.label, show=show, tooltip=text or key.help, id=name, priority=priority
    )


def shown_keys(name: str, rebound: Mapping[str, str]) -> list[str]:
    """Return the keys of an action as the user is shown them. `rebound` holds those that the settings have changed."""
    return [format_key(key.strip()) for key in rebound.get(name, BY_NAME[name].keys).split(",")]


def in_footer(*names: str) -> list[BindingType]:
    """Return bindings that list some of the screen's keys in the footer while one pane has the focus.

    The footer has no room for all of them, so each pane names those that matter in it.
    """
    return [bind(name, f"screen.{name}", show=True) for name in names]
