"""How a format makes itself known to the analyser. Importing it does not import Scapy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from random import Random
from typing import TYPE_CHECKING, NamedTuple

from sensorshark_layers.core.clues import Clues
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
    """Describes a text log that holds a format's messages."""

    recognises: Callable[[str], bool]
    """Returns whether a line belongs to such a log. It is called to find out which format a log holds."""
    records: Callable[[Iterable[str]], Iterator[tuple[int | datetime | None, str]]]
    """Given the log's lines, yields each frame's time and its text.

    The time is in microseconds, or a `datetime`, which is local unless it has a zone, or None if there is none.
    """
    is_whole: Callable[[str], bool] = lambda _: True
    """Returns whether a record that has no line end shows itself to be whole. If not, it gives no reading."""
    understands: Callable[[str], bool] = lambda _: True
    """Returns whether a record is one of the format's. If not, it is shown as a line that is not understood."""
    record_end: str = ""
    """Text that counts as a line end and stays in the line, for a log that puts all its records on one line."""


@dataclass(frozen=True)
class Format:
    """Everything that the analyser knows of a format. A package lists its formats under an entry point."""

    name: str
    """The name that the user writes after `-d` and `decode`."""
    title: str
    """The name that the Protocol column shows."""
    decoder: type[Decoder]
    """The class of its decoder, of which one is made for each set of options in use."""
    carriers: frozenset[Carrier]
    """The carriers that its messages can travel in."""
    layers: Sequence[type[Packet]] = ()
    """Its Scapy layers, whose fields become filter names."""
    computed: Mapping[str, str] = field(default_factory=dict)
    """The filter name and the meaning of each field that `Decoder.computed` may yield."""
    options: Sequence[Option] = ()
    """The settings that the user may give it."""
    ports: Sequence[tuple[Carrier, int]] = ()
    """The ports whose traffic is taken for this format, unless another format recognises the bytes."""
    topics: tuple[str, ...] = ()
    """The beginnings of the MQTT topics whose messages are taken for this format."""
    recognises: Callable[[bytes, Carrier], bool] | None = None
    """Returns whether these bytes can hardly be anything but this format.

    It is tried on the first packets of each flow that no rule covers, and a match settles the whole flow. In a stream
    the bytes may begin in mid-message. It must not raise.
    """
    log: LogDialect | None = None
    """How to read the format's text logs, if it has any."""
    simulate: Callable[[Random, int], Iterator[Transmission]] | None = None
    """Yields believable traffic for ever, in time order, given a source of chance and a start time."""
    on_serial: Callable[[bytes], bytes] | None = None
    """Returns a simulated message as it goes over a serial line, if the format can travel on one."""
    hosting: Hosting | None = None
    """How to talk to the format's devices, if they say nothing until they are asked."""
    field_types: Mapping[str, type] = field(default_factory=dict)
    """For Wireshark, the type of some fields by their filter names: `int`, `float`, `str` or `bytes`.

    It is needed for a computed field that is not text, and for a layer's field whose class and default do not tell.
    """
    clues: Clues | None = None
    """Optional patterns without which `recognises` accepts no bytes of a TCP stream. They make other traffic quick."""
