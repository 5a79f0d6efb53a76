"""The user's choices about decoding: decode-as rules and format options."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any, Self

from sensorshark.capture.logs.stamps import DateOrder
from sensorshark.capture.logs.text import read_text
from sensorshark.errors import SensorsharkError, suggestion
from sensorshark.formats import registry
from sensorshark_layers.core.format import Format
from sensorshark_layers.core.message import Carrier, Flow

_SELECTORS = {"udp.port": Carrier.UDP, "tcp.port": Carrier.TCP, "lorawan.fport": Carrier.LORAWAN}
CAN_SELECTOR = "can.subdissector"
_WITHOUT_PORTS = {CAN_SELECTOR: Carrier.CAN, "serial": Carrier.SERIAL}
_PORTS = re.compile(r"(\d{1,5})(?:([-:])(\d{1,5}))?", re.ASCII)
_RULE_SHAPE = (
    f"expected {', '.join(f'{name}==N' for name in _SELECTORS)}, {CAN_SELECTOR} or serial, a comma and a format"
)


@dataclass(frozen=True)
class ChosenOption:
    """One `name:value` option. `text` is as the user wrote it, and may be a key."""

    name: str
    text: str = field(repr=False)
    value: Any = field(repr=False, compare=False)
    content: str = field(default="", repr=False, compare=False)
    """What the value was parsed from: the text, or that of the file which it names."""

    @classmethod
    def parse(cls, setting: str) -> Self:
        """Return the option that `name:value` gives, reading the file if it is one that names a file."""
        name, colon, text = (part.strip() for part in setting.partition(":"))
        known = registry.options()
        if not colon:  # what was given is not repeated, because it may hold a key
            raise SensorsharkError(f"an option is written NAME:VALUE; the names are {', '.join(known)}")
        if name not in known:
            shown = re.split(r"[=\s]", name)[0]
            raise SensorsharkError(f"unknown option '{shown}'{suggestion(shown, known)}")
        option = known[name]
        try:
            content = read_text(Path(text))[0] if option.is_file else text
            return cls(name, text, option.parse(content), content)
        except ValueError as error:
            where = text if option.is_file else f"option {name}"
            raise SensorsharkError(f"{where}: {error}") from None

    def with_absolute_path(self) -> Self:
        """Return the option with an absolute path if it names a file, and otherwise as it is."""
        return replace(self, text=str(Path(self.text).resolve())) if registry.options()[self.name].is_file else self

    def __reduce__(self) -> tuple[object, ...]:
        """Send an option to a worker as text, because a format may parse it into anything."""
        return _unpickled_option, (self.name, self.text, self.content)

    def __str__(self) -> str:
        return f"{self.name}:{self.text}"

    @property
    def shown(self) -> str:
        """The option as it may be displayed, with a secret value hidden."""
        return f"{self.name}:(hidden)" if registry.options()[self.name].secret else str(self)


@dataclass(frozen=True)
class Rule:
    """A decode-as rule such as `udp.port==5000,ulyssix`, which may be followed by options for this rule alone."""

    selector: str
    """The text before the first comma, which says what traffic the rule is for."""
    carrier: Carrier
    ports: range | None
    """The ports that it selects at either end of a flow, or None on a carrier without ports."""
    format: Format = field(compare=False)
    settings: tuple[ChosenOption, ...] = ()

    @classmethod
    def parse(cls, rule: str) -> Self:
        selector, _, rest = (part.strip() for part in rule.partition(","))
        name, *settings = re.split(r",\s*(?=[\w-]+\.\w+:)", rest)
        table, _, ports_text = (part.strip() for part in selector.partition("=="))
        found = _PORTS.fullmatch(ports_text)
        if not name or not (selector in _WITHOUT_PORTS or (table in _SELECTORS and found)):
            raise SensorsharkError(f"bad decode-as rule '{selector}': {_RULE_SHAPE}")
        carrier, ports = _SELECTORS.get(table) or _WITHOUT_PORTS[selector], None
        if found:
            first, last = int(found[1]), int(found[3] or found[1])
            ports = range(first, first + last if found[2] == ":" else last + 1)  # as in tshark: 5000-5009, or 5000:10
            if not ports or ports[-1] > (255 if carrier is Carrier.LORAWAN else 65_535):
                raise SensorsharkError(f"bad decode-as rule '{selector}': there is no such port")
        chosen = registry.format_named(name.partition(",")[0])
        if "," in name:
            raise SensorsharkError(f"bad decode-as rule '{selector}': only NAME:VALUE options may follow the format")
        if carrier not in chosen.carriers:
            fitting = ", ".join(other.name for other in registry.formats().values() if carrier in other.carriers)
            raise SensorsharkError(f"{chosen.name} does not travel on {carrier.name}; these do: {fitting}")
        return cls(selector, carrier, ports, chosen, tuple(map(ChosenOption.parse, settings)))

    def __reduce__(self) -> tuple[object, ...]:
        """Send a rule to a worker with its format's name, because a format holds functions that cannot be pickled."""
        return _unpickled_rule, (self.selector, self.carrier, self.ports, self.format.name, self.settings)

    def with_absolute_paths(self) -> Self:
        """Return the rule with an absolute path in each option that names a file."""
        return replace(self, settings=tuple(setting.with_absolute_path() for setting in self.settings))

    def selects(self, flow: Flow) -> bool:
        if flow.carrier is not self.carrier:
            return False
        return self.ports is None or flow.destination.port in self.ports or flow.source.port in self.ports

    def __str__(self) -> str:
        return ",".join([self.selector, self.format.name, *map(str, self.settings)])

    @property
    def shown(self) -> str:
        """The rule as it may be displayed, with secret values hidden."""
        return ",".join([self.selector, self.format.name, *(setting.shown for setting in self.settings)])


def _unpickled_option(name: str, text: str, content: str) -> ChosenOption:
    return ChosenOption(name, text, registry.options()[name].parse(content), content)


def _unpickled_rule(
    selector: str, carrier: Carrier, ports: range | None, format_name: str, settings: tuple[ChosenOption, ...]
) -> Rule:
    return Rule(selector, carrier, ports, registry.format_named(format_name), settings)


def _may_be_saved(name: str) -> bool:
    """Return whether an option may be kept in a capture: it must be known, and neither a secret nor a file."""
    option = registry.options().get(name)
    return bool(option and not (option.secret or option.is_file))


def zone_named(name: str) -> tzinfo:
    """Return the time zone with a name such as `Europe/Stockholm`, or an offset such as `+02:00`."""
    from zoneinfo import ZoneInfo

    try:
        if name[0] in "+-":
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise SensorsharkError(
            f"unknown time zone '{name}': expected one like Europe/Stockholm, UTC or +02:00"
        ) from None


def selector_for(flow: Flow) -> str:
    """Return the selector of a decode-as rule for a flow, or "" if no rule can select it.

    Of two ports it takes the lower, which is more likely the service's.
    """
    table = next((table for table, carrier in _SELECTORS.items() if carrier is flow.carrier), None)
    if table is None:
        return next((selector for selector, carrier in _WITHOUT_PORTS.items() if carrier is flow.carrier), "")
    return f"{table}=={min(flow.source.port or 0, flow.destination.port or 0)}"


@dataclass(frozen=True)
class Choices:
    """The decode-as rules, format options and ways to read times that the user gave. Later ones win."""

    rules: tuple[Rule, ...] = ()
    settings: tuple[ChosenOption, ...] = ()
    zone: tzinfo | None = None
    """The time zone of a log's times that name none. With None, it is the machine's."""
    date_order: DateOrder | None = None
    """The order of day and month in a log's dates. With None, it is settled from each file."""

    @classmethod
    def parse(
        cls,
        rules: Iterable[str] = (),
        settings: Iterable[str] = (),
        zone: str | None = None,
        date_order: str | None = None,
    ) -> Self:
        """Return the choices that these texts give, written as on the command line."""
        if date_order and date_order not in tuple(DateOrder):
            raise SensorsharkError(f"the order of a date is {' or '.join(DateOrder)}, not '{date_order}'")
        return cls(
            tuple(map(Rule.parse, rules)),
            tuple(map(ChosenOption.parse, settings)),
            zone_named(zone) if zone else None,
            DateOrder(date_order) if date_order else None,
        )

    @classmethod
    def of(
        cls,
        rules: Iterable[str],
        options: Mapping[str, object] | None,
        zone: str | None = None,
        date_order: str | None = None,
    ) -> Self:
        """Return the choices that the Python API was given. A list gives an option several times, and bytes are hex."""
        settings = []
        for name, value in (options or {}).items():
            items = value if isinstance(value, list) else [value]
            settings += [f"{name}:{item.hex() if isinstance(item, bytes) else item}" for item in items]
        return cls.parse([rules] if isinstance(rules, str) else rules, settings, zone, date_order)

    def __add__(self, later: "Choices") -> "Choices":
        """Return these choices followed by later ones.

        A selector or an option that is given again is kept only in its later place, so that saving the sum does not
        make the settings file grow.
        """
        replaced = {rule.selector for rule in later.rules}
        rules = [rule for rule in self.rules if rule.selector not in replaced]
        settings = [one for one in self.settings if one not in later.settings]
        return Choices(
            (*rules, *later.rules),
            (*settings, *later.settings),
            later.zone or self.zone,
            later.date_order or self.date_order,
        )

    def for_saving(self) -> list[str]:
        """Return the rules as a capture stores them: each with the options in force, except secrets and files."""
        texts = []
        for rule in self.rules:
            settings = tuple(one for one in (*self.settings, *rule.settings) if _may_be_saved(one.name))
            texts.append(str(replace(rule, settings=settings)).replace(" ", ""))  # spaces separate saved rules
        return texts

    def after(self, saved: str) -> "Choices":
        """Return these choices preceded by a rule that was saved in a capture, so that the user's own win.

        The rule loses the options that the user has set, and any that are secrets or files: a capture must not make the
        program read a file.
        """
        selector, _, rest = saved.partition(",")
        name, *settings = rest.split(",")
        given = {one.name for one in self.settings}
        kept = []
        for setting in settings:
            option = setting.partition(":")[0]
            if _may_be_saved(option) and option not in given:
                kept.append(setting)
        return Choices((Rule.parse(",".join([selector, name, *kept])),)) + self

    def options(self, rule: Rule | None = None) -> Mapping[str, Any]:
        """Return the value of every option, with a rule's own on top. Values that are mappings are merged."""
        known = registry.options()
        values = {name: option.default for name, option in known.items()}
        for setting in (*self.settings, *(rule.settings if rule else ())):
            accumulates = isinstance(known[setting.name].default, Mapping)
            values[setting.name] = {**values[setting.name], **setting.value} if accumulates else setting.value
        return values

    @property
    def files(self) -> list[str]:
        """The files that options name, which are inputs too."""
        settings = (*self.settings, *(setting for rule in self.rules for setting in rule.settings))
        return [setting.text for setting in settings if registry.options()[setting.name].is_file]
