"""Printing packets in tshark's styles."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from json.encoder import encode_basestring_ascii as quoted

import click

from sensorshark.capture.records import NANOS, NO_TIME
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.listing import listing
from sensorshark.filters.conditions import Scope
from sensorshark.network.carrier_fields import CARRIER_FIELDS, carrier_texts
from sensorshark.tree.columns import FieldTexts
from sensorshark.tree.fields import frame_texts, require_field
from sensorshark.tree.node import DataSource, FieldTree, ascii_of
from sensorshark.tree.rendering import json_members, json_object, tree_lines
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
        lines = iter(() if self._tree else _summary_lines(scope.batch, rows))
        if not (self._tree or self._hex_dump):
            sys.stdout.write("".join(lines))
            return
        for tree in map(_tree, map(scope.batch.frame, rows.tolist())):
            sys.stdout.write("\n".join([*tree_lines(tree.roots), "\n"]) if self._tree else next(lines))
            if self._hex_dump:
                print(*hex_lines(tree.sources), "", sep="\n")


def _summary_lines(batch: Batch, rows: Ints) -> Iterator[str]:
    frames, start = batch.frames, batch.frames.capture.start_time
    columns = (column[rows].tolist() for column in (frames.numbers, frames.records["time"], frames.records["length"]))
    for ((source, destination), protocol, info), number, time, length in zip(
        listing(batch, rows), *columns, strict=True
    ):
        seconds = "" if time == NO_TIME or start is None else f"{(time - start) / NANOS:.6f}"
        ends = f"{source} → {destination}" if destination else source
        yield f"{str(number).rjust(5)} {seconds.rjust(11)} {ends} {protocol} {length} {info}\n"


class FieldsPrinter(Printer):
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self.headers_suffice = set(names) <= CARRIER_FIELDS.keys()

    def print(self, scope: Scope, rows: Ints) -> None:
        texts = None if self.headers_suffice else FieldTexts(scope.batch, rows)
        columns = [
            texts.of(name)
            if texts and name not in CARRIER_FIELDS
            else map(",".join, carrier_texts(name, scope.frames, rows))
            for name in self._names
        ]
        sys.stdout.writelines("\t".join(values) + "\n" for values in zip(*columns, strict=True))


class JsonPrinter(Printer):
    """tshark's envelope. All values are strings, so NaN needs no special case."""

    _INDENT = " " * 4

    def __init__(self, names: Sequence[str], with_bytes: bool) -> None:
        self._names, self._with_bytes = names, with_bytes
        self._opening = "["

    def print(self, scope: Scope, rows: Ints) -> None:
        for frame in map(scope.batch.frame, rows.tolist()):
            layers = json_object(self._members(frame), self._INDENT, always_lists=bool(self._names))
            sys.stdout.write(f'{self._opening}\n{{\n  "_source": {{\n    "layers": {layers}\n  }}\n}}')
            self._opening = ","

    def _members(self, frame: Frame) -> dict[str, list[str]]:
        if self._names:
            return {name: list(map(quoted, texts)) for name in self._names if (texts := frame_texts(frame, name))}
        raw = {"frame_raw": [quoted(frame.data.hex())]} if self._with_bytes else {}
        return raw | json_members(_tree(frame).roots, self._INDENT)

    def finish(self) -> None:
        print("[]" if self._opening == "[" else "\n]")
