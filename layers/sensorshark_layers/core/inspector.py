"""A format's own part of the report on a site. Times are by the capture's clock, in microseconds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from sensorshark_layers.core.message import Message
from sensorshark_layers.core.problem import Severity

if TYPE_CHECKING:
    from scapy.packet import Packet


class Tally(NamedTuple):
    """A format's own table. Its first `texts` columns hold text, and the rest numbers, or "" where there is none."""

    title: str
    columns: Sequence[str]
    texts: int
    rows: Sequence[Sequence[str | float]]


class Silence(NamedTuple):
    """A time in which the analyser has found a source silent."""

    source: str
    """The source as the format names it."""
    start: int
    """When the source was last heard before it."""
    end: int
    usual: int
    """The interval at which the source was due."""


class Site(NamedTuple):
    """What the analyser knows of the sources of an inspector's protocol."""

    label: Callable[[str], str]
    """Returns the name under which the user knows a source. Texts and tables must show that one."""
    silences: Callable[[str], Sequence[Silence]]
    """Returns the silences of a source."""
    end: int
    """When the report ends."""


class Remark(NamedTuple):
    """A line that a format adds to the report, such as "1005  out of its place for 3.0 h; it belongs at 12.5 s"."""

    severity: Severity
    source: str
    """The source as the format names it, or "" if the remark is about no single one."""
    text: str
    detail: str = ""
    """A clause to follow the text and how long it lasted."""
    time: int | None = None
    lasted: int = 0
    is_over: bool = False
    frame: int | None = None
    explains: Collection[Silence] = ()
    """The silences that it is the cause of. They get no lines of their own."""
    is_advice: bool = False
    """Whether it is about how the capture is read, and not about a link."""


class Inspector(ABC):
    """Gathers what only a format can tell about a site. It exists only while a report is being made.

    All its methods but `add` may be called at any time, and must not change any later answer.
    """

    protocol: ClassVar[str]
    """The protocol of the format's series."""
    codes: ClassVar[Collection[str]] = ()
    """The codes of the problems that its remarks tell of, so that the report does not count them a second time."""

    @abstractmethod
    def add(self, message: Message, packet: Packet) -> None:
        """Take the next message that the window and the filter let through.

        Copies, and datagrams that a bulk reader takes, are not shown.
        """

    def remarks(self, site: Site) -> Iterable[Remark]:
        """Yield what is wrong, as it would be if the capture ended here."""
        return ()

    def tallies(self, site: Site) -> Iterable[Tally]:
        """Yield the format's tables for the report. Those without rows are left out."""
        return ()

    def delay(self, source: str) -> int:
        """Return how long a source's messages may wait on their way, so that this is not laid to its clock."""
        return 0

    def describe(self, name: str) -> str | None:
        """Return what a series of this name usually measures, if the name itself does not say."""
        return None
