"""The dialog that lists the keys."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.screen import Screen
from textual.widgets import Static

from sensorshark.settings.keys import BY_NAME, KEYS
from sensorshark.tui.controls.bindings import bind, shown_keys
from sensorshark.tui.screens.dialogs import Dialog
from sensorshark.tui.screens.view import ViewScreen
from sensorshark.tui.widgets.page_scroll import PageScroll


class Help(Dialog[None]):
    """A list of every key, which begins with those of the screen that it was asked for on."""

    BINDINGS = [bind("help", "dismiss(None)"), bind("quit", "dismiss(None)")]

    def __init__(self, rebound: Mapping[str, str], screen: Screen[Any]) -> None:
        """`rebound` holds the keys that the settings file has changed, by name."""
        super().__init__("Keys")
        self._rebound = rebound
        self._own_title = f"In {screen.title}"
        self._own = {str(binding.id): binding.tooltip for binding in _own_bindings(screen)}

    def body(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        self._add_group(table, self._own_title, self._own)
        table.add_row(Text("tab", "bold"), "Move to the next pane")
        table.add_row(Text("ctrl+p", "bold"), "Open the command palette")
        for title, group in KEYS.items():
            table.add_row()
            self._add_group(table, title, {name: key.help for name, key in group.items()})
        with PageScroll():
            yield Static(table)

    def _add_group(self, table: Table, title: str, texts: Mapping[str, str]) -> None:
        table.add_row(Text(title, "bold underline"))
        for name, text in texts.items():
            table.add_row(Text(" ".join(shown_keys(name, self._rebound)), "bold"), text)


def _own_bindings(screen: Screen[Any]) -> Iterator[Binding]:
    """Yield the active keys that are special to a screen or its focused pane, beginning with those in the footer."""
    shared = {(binding.id, binding.action) for binding in Binding.make_bindings(ViewScreen.BINDINGS)}
    active = [one.binding for one in screen.active_bindings.values() if one.node is not screen.app]
    for binding in sorted(active, key=lambda binding: not binding.show):
        if binding.id not in BY_NAME:
            continue
        is_plain_move = binding.id in KEYS["Moving"] and binding.tooltip == BY_NAME[binding.id].help
        if binding.show or not (is_plain_move or (binding.id, binding.action) in shared):
            yield binding
