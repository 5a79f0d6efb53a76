"""Choosing a flow's format: a decode-as rule, then a bound port, then the content."""

import logging
from dataclasses import dataclass

from sensorshark.capture.saved_rules import SavedRules
from sensorshark.errors import SensorsharkError
from sensorshark.formats import registry
from sensorshark.formats.choices import Choices, Rule
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.decoder import Decoder
from sensorshark_layers.core.format import Format
from sensorshark_layers.core.memory import Memory
from sensorshark_layers.core.message import SERVICE_PORTS, Carrier, Flow

_log = logging.getLogger(__name__)
_NAMED_AFTER_FORMAT = (Carrier.LOG, Carrier.BARE)
"""The carriers whose interfaces bear the name of their format."""


@dataclass(frozen=True, eq=False)
class Route:
    """A format with its options, and the decoder that reads all its traffic."""

    number: int
    """The route's place among those of its router, counted from 1."""
    format: Format
    decoder: Decoder
    key: str = ""
    """A text that is the same for the same format and options in any pass. It may hold secrets."""


class Router:
    """Chooses the format for each flow, and keeps one route for each format and set of options."""

    def __init__(self, choices: Choices) -> None:
        self.routes: list[Route] = []
        self.memory = Memory()
        self._choices = choices
        self._rules: dict[SavedRules, tuple[Rule, ...]] = {}
        self._known: dict[tuple[str, tuple[object, ...]], Route] = {}
        self._formats = registry.formats()
        self._bound: dict[tuple[Carrier, int | None], Format] = {
            port: found for found in self._formats.values() for port in found.ports
        }
        self._with_topics = [found for found in self._formats.values() if found.topics]
        self._recognisers = {
            carrier: [
                (found, found.recognises)
                for found in self._formats.values()
                if found.recognises and carrier in found.carriers
            ]
            for carrier in Carrier
        }
        clues = [found.clues for found, _ in self._recognisers[Carrier.TCP]]
        self.clues = None if None in clues else Clues.joined(filter(None, clues))
        """What a TCP stream must hold for any format to recognise it, or None if some format does not say."""

    def __getitem__(self, number: int) -> Route:
        return self.routes[number - 1]

    @property
    def active(self) -> list[Route]:
        """The routes that have not been retired."""
        return list(self._known.values())

    def retire_routes(self) -> None:
        """Give all later traffic new decoders. The frames of the old routes can still be read."""
        self._known = {}

    def _rules_with(self, saved: SavedRules) -> tuple[Rule, ...]:
        """Return the rules that a capture was recorded with and then the user's own, of which the last wins."""
        if saved not in self._rules:
            choices = self._choices
            for text in reversed(saved):
                try:
                    choices = choices.after(text)
                except SensorsharkError:
                    _log.info("a decode-as rule that was saved in the capture is not valid here, and is ignored")
            self._rules[saved] = choices.rules
        return self._rules[saved]

    def choose(self, flow: Flow, data: bytes, topic: str | None = None, saved: SavedRules = ()) -> Route | None:
        """Return the route for a flow's payload, or None if no format claims it.

        A rule wins over an MQTT `topic`, and that over ports and content. `saved` are the rules in the capture itself.
        """
        for rule in reversed(self._rules_with(saved)):
            if rule.selects(flow):
                return self._route(rule.format, rule)
        chosen = (self._of_topic(topic) if topic else None) or self._unruled(flow, data)
        return self._route(chosen) if chosen else None

    def _of_topic(self, topic: str) -> Format | None:
        for found in self._with_topics:
            if topic.startswith(found.topics):
                return found
        return None

    def _unruled(self, flow: Flow, data: bytes) -> Format | None:
        """Return the first format that recognises the data, trying the one bound to the flow's port first.

        If none does, the bound format is still chosen, unless one of the flow's ports is below `SERVICE_PORTS`.
        """
        carrier, source, destination = flow
        if carrier in _NAMED_AFTER_FORMAT:
            return self._formats.get(source.address)
        bound = self._bound.get((carrier, destination.port)) or self._bound.get((carrier, source.port))
        if bound and bound.recognises and carrier in bound.carriers and bound.recognises(data, carrier):
            return bound
        for candidate, recognises in self._recognisers[carrier]:
            if recognises(data, carrier):
                return candidate
        if bound and all(end.port is None or end.port >= SERVICE_PORTS for end in (source, destination)):
            return bound
        return None

    def _route(self, chosen: Format, rule: Rule | None = None) -> Route:
        """Return the route for a format with a rule's own options, and make it if it is new."""
        settings = rule.settings if rule else ()
        key = (chosen.name, settings)
        if key not in self._known:
            # The settings are not logged, since they may be keys.
            _log.info("decoding %s%s", chosen.name, f", by the rule for {rule.selector}" if rule else "")
            route = Route(
                number=len(self.routes) + 1,
                format=chosen,
                decoder=chosen.decoder(self._choices.options(rule), self.memory),
                key=" ".join([chosen.name, *map(str, settings)]),
            )
            self.routes.append(route)
            self._known[key] = route
        return self._known[key]
