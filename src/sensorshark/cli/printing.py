"""Printing packets in tshark's styles."""

import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

import click

from sensorshark.cli.layout import FieldLayout, Layout
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.listing import listing
from sensorshark.decoding.time_styles import time_text
from sensorshark.filters.conditions import Scope
from sensorshark.network.carrier_fields import CARRIER_FIELDS, carrier_texts
from sensorshark.network.frame_range import FrameRange
from sensorshark.tree.columns import FieldTexts
from sensorshark.tree.fields import COLUMN_FIELDS, require_field
from sensorshark.tree.node import DataSource, FieldTree
from sensorshark.tree.rendering import hex_rows, json_members, json_object, tree_lines
from sensorshark.tree.values import frame_texts
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.times import iso


class Printer(ABC):
    headers_suffice = False
    """It prints only carriers' fields, so no format need be loaded."""
    names: Sequence[str] = ()
    """Of the fields that were asked for."""

    @abstractmethod
    def print(self, scope: Scope, rows: Ints) -> None: ...

    def finish(self) -> None:  # noqa: B027 - optional hook
        """After the last packet."""


def printer_for(layout: Layout) -> Printer:
    names, style = [require_field(name) for name in layout.fields], layout.style
    if layout.field_options and style != "fields":
        raise click.UsageError("-E needs -T fields")
    if style in ("json", "ek"):
        return (JsonPrinter if style == "json" else ElasticPrinter)(names, layout.hex_dump)
    if (style == "fields") != bool(names):
        raise click.UsageError("-e needs -T fields or -T json" if names else "-T fields needs at least one -e FIELD")
    return FieldsPrinter(layout) if names else TextPrinter(layout)


def _tree(frame: Frame) -> FieldTree:
    from sensorshark.tree.builder import field_tree  # imports much of Scapy

    return field_tree(frame)


def hex_lines(sources: Sequence[DataSource]) -> Iterator[str]:
    for title, data in sources:
        if len(sources) > 1:
            yield f"{title} ({len(data)} bytes):"
        yield from hex_rows(data)


class _Clock:
    def __init__(self, style: str) -> None:
        self._style, self._displayed = style, None

    def texts(self, frames: FrameRange, rows: Ints) -> Iterator[str]:
        style, capture = self._style, frames.capture
        origin = capture.start_time if style == "relative" else None
        for number, time in zip(frames.numbers[rows].tolist(), frames.records["time"][rows].tolist(), strict=True):
            if style == "delta displayed":
                origin, self._displayed = self._displayed or time, time
            yield time_text(style, capture, number, time, origin)


class TextPrinter(Printer):
    def __init__(self, layout: Layout) -> None:
        self._layout, self._clock = layout, _Clock(layout.times)
        self._expanded = (
            {require_field(name.strip()) for name in layout.expanded.split(",")} if layout.expanded else None
        )
        self._has_tree = layout.tree or bool(self._expanded)

    def print(self, scope: Scope, rows: Ints) -> None:
        lines = iter(self._lines(scope.batch, rows) if self._layout.summary or not self._has_tree else ())
        if not (self._has_tree or self._layout.hex_dump):
            sys.stdout.write("".join(lines))
            return
        for tree in map(_tree, map(scope.batch.frame, rows.tolist())):
            details = "\n".join([*self._tree_lines(tree), "\n"]) if self._has_tree else ""
            sys.stdout.write(next(lines, "") + details)
            if self._layout.hex_dump:
                print(*hex_lines(tree.sources), "", sep="\n")

    def _tree_lines(self, tree: FieldTree) -> list[str]:
        if not (wanted := self._expanded):
            return tree_lines(tree.roots)
        return [line for root in tree.roots for line in (tree_lines([root]) if root.name in wanted else [str(root)])]

    def _lines(self, batch: Batch, rows: Ints) -> Iterator[str]:
        frames, gap = batch.frames, "\t" if self._layout.style == "tabs" else " "
        columns = (column[rows].tolist() for column in (frames.numbers, frames.records["length"]))
        for ((source, destination), protocol, info), time, number, length in zip(
            listing(batch, rows), self._clock.texts(frames, rows), *columns, strict=True
        ):
            ends = f"{source}{gap}→{gap}{destination}" if destination else source
            yield f"{str(number).rjust(5)}{gap}{time.rjust(11)}{gap}{ends}{gap}{protocol}{gap}{length}{gap}{info}\n"


class FieldsPrinter(Printer):
    def __init__(self, layout: Layout) -> None:
        self.names, self._layout, self._clock = (
            layout.fields,
            FieldLayout.parse(layout.field_options),
            _Clock(layout.times),
        )
        self.headers_suffice = set(self.names) <= CARRIER_FIELDS.keys()
        header = self._layout.separator.join(self.names) + "\n"
        self._opening = "\ufeff" * self._layout.bom + header * self._layout.header

    def print(self, scope: Scope, rows: Ints) -> None:
        self.finish()
        texts = None if self.headers_suffice else FieldTexts(scope.batch, rows)
        columns = [self._column(name, scope, rows, texts) for name in self.names]
        sys.stdout.writelines(map(self._layout.line, zip(*columns, strict=True)))

    def _column(self, name: str, scope: Scope, rows: Ints, texts: FieldTexts | None) -> Iterable[str]:
        aggregator, occurrence = self._layout.aggregator, self._layout.occurrence
        if COLUMN_FIELDS.get(name) == "time":
            return self._clock.texts(scope.frames, rows)
        if name in CARRIER_FIELDS:
            found: Iterable[list[str]] = carrier_texts(name, scope.frames, rows)
        elif texts and (aggregator, occurrence) == (",", None):
            return texts.of(name)
        else:
            found = (frame_texts(scope.batch.frame(row), name) for row in rows.tolist())
        return map(aggregator.join, found) if occurrence is None else (one[occurrence] if one else "" for one in found)

    def finish(self) -> None:
        """The header waits until the input is known to be readable."""
        sys.stdout.write(self._opening)
        self._opening = ""


class JsonPrinter(Printer):
    """tshark's envelope. All values are strings, so NaN needs no special case."""

    _INDENT = " " * 4

    def __init__(self, names: Sequence[str], with_bytes: bool) -> None:
        self.names, self._with_bytes = names, with_bytes
        self._opening = "["

    def print(self, scope: Scope, rows: Ints) -> None:
        for frame in map(scope.batch.frame, rows.tolist()):
            layers = json_object(self._members(frame), self._INDENT, always_lists=bool(self.names))
            sys.stdout.write(f'{self._opening}\n{{\n  "_source": {{\n    "layers": {layers}\n  }}\n}}')
            self._opening = ","

    def _members(self, frame: Frame) -> dict[str, list[str]]:
        if self.names:
            return {name: list(map(quoted, texts)) for name in self.names if (texts := frame_texts(frame, name))}
        raw = {"frame_raw": [quoted(frame.data.hex())]} if self._with_bytes else {}
        return raw | json_members(_tree(frame).roots, self._INDENT)

    def finish(self) -> None:
        print("[]" if self._opening == "[" else "\n]")


class ElasticPrinter(JsonPrinter):
    """For Elasticsearch's bulk API: a line that names the index, then the packet on one line."""

    def print(self, scope: Scope, rows: Ints) -> None:
        for frame in map(scope.batch.frame, rows.tolist()):
            micros = (frame.time or 0) // 1000
            layers = json.loads(json_object(self._members(frame), "", bool(self.names)), object_hook=_without_dots)
            index = {"_index": f"packets-{iso(micros)[:10]}", "_type": "doc"}
            for line in ({"index": index}, {"timestamp": str(micros // 1000), "layers": _with_layer_names(layers)}):
                print(json.dumps(line, separators=(",", ":")))

    def finish(self) -> None:
        pass


def _without_dots(members: dict[str, Any]) -> dict[str, Any]:
    return {name.replace(".", "_"): value for name, value in members.items()}


def _with_layer_names(layers: dict[str, Any]) -> dict[str, Any]:
    """tshark calls `ip.src` `ip_ip_src`."""

    def named(layer: str, value: Any) -> Any:
        if isinstance(value, list):
            return [named(layer, one) for one in value]
        return {f"{layer}_{name}": one for name, one in value.items()} if isinstance(value, dict) else value

    return {layer: named(layer, value) for layer, value in layers.items()}
