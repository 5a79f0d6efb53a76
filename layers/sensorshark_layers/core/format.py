"""How a format makes itself known to the analyser. Importing it does not import Scapy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import TYPE_CHECKING, NamedTuple

from sensorshark_layers.core.decoder import Decoder, Findings
from sensorshark_layers.core.host import Hosting
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option
from sensorshark_layers.core.traffic import Transmission

if TYPE_CHECKING:
    from scapy.packet import Packet

__all__ = ["Carrier", "Findings", "Format", "LogDialect", "Tracker"]

Tracker = Decoder
"""Formats written for version 0.1 know it by this name."""


class LogDialect(NamedTuple):
    """A text log of a format's messages."""

    recognises: Callable[[str], bool]
    """Is this line one of them?"""
    records: Callable[[Iterable[str]], Iterator[tuple[int | None, str]]]
    """The time and the text of each frame in these lines."""


@dataclass(frozen=True)
class Format:
    name: str
    """As written after `-d` and `decode`."""
    title: str
    """As shown in the Protocol column."""
    decoder: type[Decoder]
    carriers: frozenset[Carrier]
    layers: Sequence[type[Packet]] = ()
    computed: Mapping[str, str] = field(default_factory=dict)
    """Filter name and meaning of each computed field."""
    options: Sequence[Option] = ()
    ports: Sequence[tuple[Carrier, int]] = ()
    topics: tuple[str, ...] = ()
    """How the MQTT topics that are bound to it begin."""
    recognises: Callable[[bytes, Carrier], bool] | None = None
    """True only if the bytes can hardly be anything else. In a stream they may begin in mid-message."""
    log: LogDialect | None = None
    simulate: Callable[[Random, int], Iterator[Transmission]] | None = None
    """Endless believable traffic from a start time."""
    on_serial: Callable[[bytes], bytes] | None = None
    """One of those messages as it goes over a serial line."""
    hosting: Hosting | None = None
    """If its devices must be asked."""
