"""Printing packets in tshark's styles."""

import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from sensorshark.capture.records import NANOS
from sensorshark.decoding.frame import Frame
from sensorshark.filters.conditions import Scope
from sensorshark.network.carrier_fields import CARRIER_FIELDS, carrier_texts
from sensorshark.tree.fields import frame_texts, require_field
from sensorshark.tree.node import DataSource, FieldTree, Node, ascii_of
from sensorshark_layers.core.columns import Ints


class Printer(ABC):
    headers_suffice = False
    """It prints only carriers' fields, so no format need be loaded."""

    @abstractmethod
    def print(self, scope: Scope, rows: Ints) -> None: ...

    def finish(self) -> None:  # noqa: B027 - optional hook
        """After the last packet."""


def printer_for(style: str | None, fields: Sequence[str], tree: bool, hex_dump: bool) -> Printer:
    names = [require_field(name) for name in fields]
    if style == "json":
        return JsonPrinter(names, hex_dump)
    if (style == "fields") != bool(names):
        raise click.UsageError("-e needs -T fields or -T json" if names else "-T fields needs at least one -e FIELD")
    return FieldsPrinter(names) if names else TextPrinter(tree, hex_dump)


def _tree(frame: Frame) -> FieldTree:
    from sensorshark.tree.builder import field_tree  # imports much of Scapy

    return field_tree(frame)


def tree_lines(nodes: Iterable[Node]) -> Iterator[str]:
    return (f"{'    ' * depth}{node}" for root in nodes for depth, node in root.walk())


def hex_lines(sources: Sequence[DataSource]) -> Iterator[str]:
    for title, data in sources:
        if len(sources) > 1:
            yield f"{title} ({len(data)} bytes):"
        for at in range(0, len(data), 16):
            yield f"{at:04x}  {data[at : at + 16].hex(' '):47}   {ascii_of(data[at : at + 16])}"


class TextPrinter(Printer):
    def __init__(self, tree: bool, hex_dump: bool) -> None:
        self._tree, self._hex_dump = tree, hex_dump

    def print(self, scope: Scope, rows: Ints) -> None:
        for frame in map(scope.batch.frame, rows.tolist()):
            if not self._tree:
                print(_summary_line(frame))
            if self._tree or self._hex_dump:
                tree = _tree(frame)
                if self._tree:
                    print(*tree_lines(tree.roots), "", sep="\n")
                if self._hex_dump:
                    print(*hex_lines(tree.sources), "", sep="\n")


def _summary_line(frame: Frame) -> str:
    start = frame.frames.capture.start_time
    seconds = "" if frame.time is None or start is None else f"{(frame.time - start) / NANOS:.6f}"
    source, destination = frame.addresses
    ends = f"{source} → {destination}" if destination else source
    return f"{frame.number:5} {seconds:>11} {ends} {frame.protocol} {frame.length} {frame.info}"


def _values(scope: Scope, rows: Ints, names: Sequence[str]) -> Iterator[tuple[list[str], ...]]:
    """For each frame, the values of each field."""
    frames = [scope.batch.frame(row) for row in rows.tolist()] if set(names) - CARRIER_FIELDS.keys() else []
    columns = (
        carrier_texts(name, scope.frames, rows)
        if name in CARRIER_FIELDS
        else [frame_texts(one, name) for one in frames]
        for name in names
    )
    return zip(*columns, strict=True)


class FieldsPrinter(Printer):
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self.headers_suffice = set(names) <= CARRIER_FIELDS.keys()

    def print(self, scope: Scope, rows: Ints) -> None:
        sys.stdout.writelines("\t".join(map(",".join, values)) + "\n" for values in _values(scope, rows, self._names))


class JsonPrinter(Printer):
    """tshark's envelope. All values are strings, so NaN needs no special case."""

    def __init__(self, names: Sequence[str], with_bytes: bool) -> None:
        self._names, self._with_bytes = names, with_bytes
        self._opening = "["

    def print(self, scope: Scope, rows: Ints) -> None:
        for layers in self._layers(scope, rows):
            print(self._opening, json.dumps({"_source": {"layers": layers}}, indent=2), sep="\n", end="")
            self._opening = ","

    def _layers(self, scope: Scope, rows: Ints) -> Iterator[dict[str, Any]]:
        if self._names:
            for values in _values(scope, rows, self._names):
                yield {name: texts for name, texts in zip(self._names, values, strict=True) if texts}
            return
        for frame in map(scope.batch.frame, rows.tolist()):
            yield ({"frame_raw": frame.data.hex()} if self._with_bytes else {}) | _members(_tree(frame).roots)

    def finish(self) -> None:
        print("[]" if self._opening == "[" else "\n]")


def _members(nodes: Iterable[Node]) -> dict[str, Any]:
    """Rows that share a name become a list, because JSON readers drop repeated keys."""
    found: dict[str, list[Any]] = {}
    for node in nodes:
        name, text = node.name or node.label, node.text if node.value is None else str(node.value)
        if node.severity and node.name == "expert.code":
            problem = {"expert.severity": str(node.severity), "expert.code": text, "expert.message": node.text}
            found.setdefault("expert", []).append(problem)
            continue
        if node.value is not None or not node.has_children:
            found.setdefault(name, []).append(text)
        if node.has_children:
            found.setdefault(name if node.value is None else f"{name}_tree", []).append(_members(node.children))
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}
