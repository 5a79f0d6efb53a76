"""The settings file."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import platformdirs

from sensorshark.capture.files.output import whole_file
from sensorshark.capture.logs.text import read_text
from sensorshark.decoding.time_styles import TIME_TITLES
from sensorshark.errors import SensorsharkError, explain, suggestion
from sensorshark.fields.registry import require_field
from sensorshark.formats import registry
from sensorshark.formats.choices import Choices
from sensorshark.readings.names import Names
from sensorshark.settings import keys

_log = logging.getLogger(__name__)

VERSION = 1
TIME_FORMATS = tuple(TIME_TITLES)
COLUMNS = ("number", "time", "source", "destination", "protocol", "length")
"""The columns of the packet list that can be hidden."""

_SHAPES = {
    "version": int,
    "decode_as": list,
    "columns": list,
    "hidden_columns": list,
    "names": str,
    "names_encoding": str,
    "theme": str,
    "time_format": str,
    "options": dict,
    "keys": dict,
    "bindings": dict,
}
_SHAPE_NAMES = {int: "a number", list: "a list of strings", str: "a string", dict: "a table"}


SENSOR = "sensor:"
"""The prefix of a column that shows a series by its name, rather than a field."""


def default_path() -> Path:
    return platformdirs.user_config_path("sensorshark") / "settings.toml"


@dataclass
class Settings:
    """The contents of the settings file at `path`."""

    path: Path = field(default_factory=default_path)
    choices: Choices = field(default_factory=Choices)
    columns: list[str] = field(default_factory=list)
    """The columns that are added to the packet list: fields, or series with the prefix `SENSOR`."""
    theme: str | None = None
    time_format: str = TIME_FORMATS[0]
    bindings: dict[str, str] = field(default_factory=dict)
    """The keys that replace the usual ones, by the names in `keys.BY_NAME`."""
    hidden_columns: list[str] | None = None
    """The standard columns that are hidden. With None, the width of the screen decides."""
    names: Path | None = None
    """The names file."""
    names_encoding: str | None = None

    @classmethod
    def load(cls, path: Path | None = None) -> "Settings":
        """Read the settings in a file, which must exist. Without a path, read the default file if there is one."""
        if path is None:
            return cls.load(default_path()) if default_path().exists() else cls()
        import tomllib  # a start without a settings file is quicker without it

        _log.info("reading the settings in %s", path)
        text, _ = read_text(path)
        try:
            return cls._of(path, tomllib.loads(text))
        except (SensorsharkError, ValueError, RecursionError) as error:
            raise SensorsharkError(f"{path}: {error}") from None

    @classmethod
    def _of(cls, path: Path, stored: Mapping[str, Any]) -> "Settings":
        """Check the parsed contents of a file, and return them as settings."""
        version = stored.get("version", VERSION)
        if isinstance(version, int) and not 1 <= version <= VERSION:
            raise SensorsharkError(f"it has version {version}, and this Sensorshark reads version {VERSION}")
        for name, value in stored.items():
            if name not in _SHAPES:
                raise SensorsharkError(f"unknown key '{name}'{suggestion(name, _SHAPES)}")
            if not isinstance(value, _SHAPES[name]) or (isinstance(value, list) and not _all_text(value)):
                raise SensorsharkError(f"{name} must be {_SHAPE_NAMES[_SHAPES[name]]}")
        time_format = stored.get("time_format", TIME_FORMATS[0]).lower()
        if time_format not in TIME_FORMATS:
            raise SensorsharkError(f"time_format must be one of {', '.join(TIME_FORMATS)}")
        bindings = stored.get("bindings", {})
        for name, bound in bindings.items():
            if name not in keys.BY_NAME:
                raise SensorsharkError(f"unknown key 'bindings.{name}'{suggestion(name, keys.BY_NAME)}")
            if not isinstance(bound, str) or not all(key.strip() for key in bound.split(",")):
                raise SensorsharkError(f'bindings.{name} must be a string of keys, such as "ctrl+x,f2"')
        if strange := next((name for name in stored.get("hidden_columns", ()) if name not in COLUMNS), None):
            raise SensorsharkError(f"hidden_columns has '{strange}'; the columns are {', '.join(COLUMNS)}")
        options = [*_options(stored.get("options", {})), *_options(stored.get("keys", {}))]
        choices = Choices.parse(stored.get("decode_as", ()), options)
        columns = [name if name.startswith(SENSOR) else require_field(name).name for name in stored.get("columns", ())]
        settings = cls(path, choices, columns, stored.get("theme"), time_format, bindings, stored.get("hidden_columns"))
        if names := stored.get("names"):
            settings.names = path.parent / os.path.expanduser(names)  # noqa: PTH111 - Path's raises for an unknown user
            settings.names_encoding = stored.get("names_encoding")
            if not settings.names.name or "\0" in names:
                raise SensorsharkError("names must be the path of a file")
        return settings

    def read_names(self, warn: Callable[[str], None]) -> Names:
        """Read the names file as it is now. Without one, return names that change nothing."""
        if not self.names:
            return Names()
        from sensorshark.readings.names_file import read_names  # imports the readers of workbooks

        return read_names(self.names, self.names_encoding, warn)

    def save(self) -> None:
        """Write the settings to `path`. Only the owner can read the file, because it may hold secret keys."""
        import tomli_w

        tables: dict[str, dict[str, Any]] = {"options": {}, "keys": {}}
        for setting in self.choices.settings:
            table = tables["keys" if registry.options()[setting.name].secret else "options"]
            table.setdefault(setting.name, []).append(setting.with_absolute_path().text)
        stored: dict[str, Any] = {
            "version": VERSION,
            "decode_as": [str(rule.with_absolute_paths()) for rule in self.choices.rules],
            "columns": self.columns,
            "time_format": self.time_format,
        }
        if self.hidden_columns is not None:
            stored["hidden_columns"] = self.hidden_columns
        if self.names:
            stored["names"] = _as_seen_from(self.path.parent, self.names)
            if self.names_encoding:
                stored["names_encoding"] = self.names_encoding
        if self.theme:
            stored["theme"] = self.theme
        for title, table in tables.items():
            stored[title] = {name: texts[0] if len(texts) == 1 else texts for name, texts in table.items()}
        stored["bindings"] = self.bindings
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SensorsharkError(f"cannot make {self.path.parent}: {explain(error)}") from error
        with whole_file(self.path, private=True) as file:
            tomli_w.dump(stored, file)


def _as_seen_from(folder: Path, file: Path) -> str:
    """Return a file's path: a relative one if it lies in the folder, so that the two can move together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    return str(file.relative_to(folder) if file.is_relative_to(folder) else file)


def _all_text(values: list[Any]) -> bool:
    return all(isinstance(value, str) for value in values)


def _options(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield a table's options as `-o` takes them. TOML reads an unquoted `vscp.key` as a table within the table."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _options(value, f"{prefix}{name}.")
        else:
            items = value if isinstance(value, list) else [value]
            yield from (f"{prefix}{name}:{item}" for item in items)
