"""A device as it lays itself out: headings, text, values and tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from sensorshark_layers.core.notice import Notice
    from sensorshark_layers.core.reading import Reading

DEVICES_VERSION = 1
"""The version of the JSON file that holds the models of pages."""


class Setting(NamedTuple):
    """A parameter that the user can write, with its present value and the labels that it accepts."""

    name: str
    value: str
    labels: Sequence[str] = ()
    is_choice: bool = False
    """Whether it takes only its labels, and no other number."""


class Piece(NamedTuple):
    """A run of text. The role is "text", "large", "name", "value", "link", "info", "warning" or "error"."""

    text: str
    role: str = "text"
    hidden: bool = False
    setting: Setting | None = None


Line = Sequence[Piece]


@dataclass(frozen=True)
class Block:
    """A paragraph, a heading (with a level) or a table (with rows of cells)."""

    line: Line = ()
    level: int | None = None
    rows: Sequence[Sequence[Line]] = ()
    audience: str | None = None
    """Whom the block is for: "advanced", "development", or None for everyone."""


@dataclass(frozen=True)
class DevicePage:
    """One device's description of itself, ready to be shown."""

    source: str
    title: str
    blocks: Sequence[Block]
    model: Mapping[str, Any]
    """The same device as JSON data."""
    path: tuple[str, ...] = ()
    """The address that tells this device from others on its link."""


class Activity(NamedTuple):
    """What the analyser has heard from one device. Its series have the labels and the units of the names file."""

    source: str
    """The source as the format names it."""
    label: str
    last_frame: int
    last_heard: int
    readings: Sequence[Reading]
    """The latest reading of each series."""
    states: Sequence[Notice]
    """The latest notice of each of its switches and alarms."""
    spell_time: Callable[[int], str]
    """Returns a time as the user wants it shown."""
