"""The command palette offers whatever a key does on the present screen."""

from collections.abc import Iterator
from functools import partial

from textual.command import DiscoveryHit, Hit, Hits, Provider
from textual.types import IgnoreReturnCallbackType

from sensorshark.settings.keys import BY_NAME, KEYS


class KeyCommands(Provider):
    """Supplies the palette with a command for each active key, except those that move a cursor."""

    def _commands(self) -> Iterator[tuple[str, IgnoreReturnCallbackType, str]]:
        """Yield each command's text, the function that runs it, and a line that names its key."""
        offered = set(KEYS["Moving"])
        for node, binding, _, _ in self.screen.active_bindings.values():
            if binding.id in BY_NAME and binding.id not in offered:
                offered.add(binding.id)
                run = partial(self.app.run_action, binding.action, node)
                yield binding.tooltip, run, f"Key: {self.app.get_key_display(binding)}"

    async def discover(self) -> Hits:
        for text, run, key in self._commands():
            yield DiscoveryHit(text, run, help=key)

    async def search(self, query: str) -> Hits:
        matcher = self.matcher(query)
        for text, run, key in self._commands():
            if score := matcher.match(text):
                yield Hit(score, matcher.highlight(text), run, help=key)
