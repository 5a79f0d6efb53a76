"""The line at the top of the screen that names every view and its key."""

from collections.abc import Mapping

from rich.style import Style
from rich.text import Text
from textual.widget import Widget

from sensorshark.settings.keys import KEYS
from sensorshark.tui.controls.bindings import shown_keys

PACKETS = "packets"
"""The name of the first tab, which is the main screen. The other tabs have the names of their keys."""
TITLES = {PACKETS: "Packets"} | {name: key.label for name, key in KEYS["Views"].items()}


class TabBar(Widget):
    """A tab for each view, which a click opens. Where room is short, the padding goes first and then the keys.

    Textual's Tabs is slow to mount, takes the focus, and needs two lines.
    """

    COMPONENT_CLASSES = {"tabs--current", "tabs--key", "tabs--divider"}
    ALLOW_SELECT = False

    def __init__(self, current: str, rebound: Mapping[str, str]) -> None:
        """`rebound` holds the keys that the settings file has changed, by name."""
        super().__init__()
        self.current = current
        self._keys = {name: shown_keys(name, rebound)[0] for name in KEYS["Views"]}

    def render(self) -> Text:
        divider = Text("│", self.get_component_rich_style("tabs--divider"), no_wrap=True, overflow="crop")
        for padding, keys in ((" ", self._keys), ("", self._keys), ("", {})):
            line = divider.join(self._tab(name, keys.get(name), padding) for name in TITLES)
            if line.cell_len <= self.size.width:
                break
        return line

    def _tab(self, name: str, key: str | None, padding: str) -> Text:
        tab = Text(padding, self.rich_style + Style(meta={"@mouse.down": f"app.show_view({name!r})"}))
        if key:
            tab.append(f"{key} ", self.get_component_rich_style("tabs--key"))
        tab.append(TITLES[name] + padding)
        if name == self.current:
            tab.stylize(self.get_component_rich_style("tabs--current"))
        return tab
