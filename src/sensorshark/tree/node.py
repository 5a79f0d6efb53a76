"""The rows of the field tree."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from sensorshark.fields.value import Plain, Value
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.reading import Series

ROWS_IN_A_GROUP = 100
_AS_ASCII = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


class DataSource(NamedTuple):
    """Bytes that rows point into: the frame, or what was reassembled, decoded or decrypted from it."""

    title: str
    data: bytes


def ascii_of(data: bytes) -> str:
    """Return bytes as a hex dump shows them on its right, with a dot for each unprintable one."""
    return data.translate(_AS_ASCII).decode()


@dataclass(slots=True)
class Span:
    """A range of bytes in one of the tree's data sources."""

    source: int
    start: int
    end: int

    def part(self, start: int, end: int) -> Span:
        """Return the part between two offsets from this span's start, cut to fit inside it."""
        return Span(self.source, min(self.start + start, self.end), min(self.start + end, self.end))


class Items(ABC):
    """Rows that are alike and have no children, such as samples. Printing them needs no `Node` for each."""

    __slots__ = ("count",)

    count: int
    computed: ClassVar[bool] = False

    @abstractmethod
    def names(self) -> Sequence[str | None]:
        """Return each row's name in filters."""

    @abstractmethod
    def values(self) -> Sequence[Plain]:
        """Return each row's value."""

    @abstractmethod
    def labels(self) -> Sequence[str]:
        """Return each row's label."""

    @abstractmethod
    def texts(self) -> Sequence[str]:
        """Return each row's text."""

    @abstractmethod
    def span(self, indexes: range) -> Span | None:
        """Return the bytes of some neighbouring rows."""

    def nodes(self, series: Series | None) -> list[Node]:
        names, values, labels, texts = self.names(), self.values(), self.labels(), self.texts()

        def node(at: int) -> Node:
            span, value = self.span(range(at, at + 1)), Value(values[at])
            return Node(str(at), labels[at], texts[at], span, names[at], value, None, self.computed, series=series)

        if self.computed:  # readings, whose labels are their times
            return grouped(range(self.count), node, lambda _: None, labels.__getitem__)
        return grouped(range(self.count), node, self.span)


@dataclass(slots=True, eq=False)
class Node:
    """One row of the tree. All its text is safe to print."""

    key: str
    """Identifies the row among its siblings, so that the same row can be found in another frame."""
    label: str
    text: str = ""
    span: Span | None = None
    name: str | None = None
    """The name of the field in filters."""
    value: Value | None = None
    bits: str | None = None
    """Where a bit field lies in its bytes: `..1. ....`."""
    computed: bool = False
    severity: Severity | None = None
    link: int | None = None
    series: Series | None = None
    open_by_default: bool = False
    made: Sequence[Node] = ()
    make: Callable[[], list[Node]] | None = None
    """Makes the children when they are first wanted."""
    items: Items | None = None
    """The children, if they are a list of like values."""

    @property
    def has_children(self) -> bool:
        return bool(self.made or self.make or self.items)

    @property
    def children(self) -> Sequence[Node]:
        if self.make:
            self.made, self.make = [*self.make(), *self.made], None
        elif self.items:
            self.made, self.items = self.items.nodes(self.series), None
        return self.made

    def add(self, child: Node) -> None:
        if isinstance(self.made, list):
            self.made.append(child)
        else:
            self.made = [child]

    def walk(self, depth: int = 0) -> Iterator[tuple[int, Node]]:
        """Yield this row and all below it, each with its depth."""
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)

    def __str__(self) -> str:
        line = f"{self.label}: {self.text}" if self.label and self.text else self.label or self.text
        if self.computed:
            return f"[{line}]"
        return f"{self.bits} = {line}" if self.bits else line


def grouped(
    indexes: range,
    item: Callable[[int], Node],
    span: Callable[[range], Span | None],
    title: Callable[[int], str] | None = None,
) -> list[Node]:
    """Return the rows for a long list, folded into ranges so that no level has more than a hundred.

    If the items have a `title`, a range also shows those of its first and its last.
    """
    if len(indexes) <= ROWS_IN_A_GROUP:
        return [item(index) for index in indexes]
    step = ROWS_IN_A_GROUP
    while len(indexes) > step * ROWS_IN_A_GROUP:
        step *= ROWS_IN_A_GROUP

    def group(part: range) -> Node:
        label = f"{part.start + 1} … {part.stop}"
        text = f"{title(part[0])} … {title(part[-1])}" if title else ""
        return Node(str(part.start), label, text, span(part), make=lambda: grouped(part, item, span, title))

    return [group(indexes[at : at + step]) for at in range(0, len(indexes), step)]


@dataclass
class FieldTree:
    """The rows of one frame, and the bytes that they point into."""

    sources: list[DataSource]
    roots: list[Node]
    findings: Sequence[Node] = ()
    """The rows of warnings, of errors and of the readings, wherever they stand in the tree."""
    carrier_roots: int = 0
    """How many of the first roots show the frame and its carriers, rather than its messages."""

    @property
    def findings_first(self) -> list[Node]:
        return [*self.findings, *(root for root in self.roots if root not in self.findings)]

    def bytes_of(self, node: Node) -> bytes:
        return self.sources[node.span.source].data[node.span.start : node.span.end] if node.span else b""

    def path_to_byte(self, source: int, offset: int) -> list[Node]:
        """Return the rows from a root down to the narrowest field that holds a byte."""

        def search(nodes: Sequence[Node]) -> list[Node]:
            paths = [
                [node, *search(node.children)]
                for node in nodes
                if node.span and node.span.source == source and node.span.start <= offset < node.span.end
            ]
            return min(paths, key=lambda path: _rank(path[-1]), default=[])

        return search(self.roots)


def _rank(node: Node) -> tuple[int, bool]:
    assert node.span
    return node.span.end - node.span.start, node.computed
