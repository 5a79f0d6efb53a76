"""Printing packets as JSON, in tshark's envelopes."""

import json
import sys
from collections.abc import Iterator, Sequence
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

from sensorshark.cli.printing import Printer, trees_of
from sensorshark.decoding.batch import Batch
from sensorshark.fields.field import DisplayField
from sensorshark.fields.scope import Scope
from sensorshark.tree.rendering import json_members, json_object
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.times import iso


class JsonPrinter(Printer):
    """Prints one JSON array in tshark's layout. All values are strings, so NaN needs no special case."""

    _INDENT = " " * 4

    def __init__(self, fields: Sequence[DisplayField], with_bytes: bool) -> None:
        self.fields, self._with_bytes = fields, with_bytes
        self._opening = "["

    def print(self, scope: Scope, rows: Ints) -> None:
        for members in self._members(scope.batch, rows):
            layers = json_object(members, self._INDENT, always_lists=bool(self.fields))
            sys.stdout.write(f'{self._opening}\n{{\n  "_source": {{\n    "layers": {layers}\n  }}\n}}')
            self._opening = ","

    def _members(self, batch: Batch, rows: Ints) -> Iterator[dict[str, list[str]]]:
        """Yield the JSON of each row's chosen fields, or else of its layers, by their names."""
        if self.fields:
            for frame in map(batch.frame, rows.tolist()):
                yield {field.name: list(map(quoted, texts)) for field in self.fields if (texts := field.texts(frame))}
            return
        for tree in trees_of(batch, rows):
            raw = {"frame_raw": [quoted(tree.sources[0].data.hex())]} if self._with_bytes else {}
            yield raw | json_members(tree.roots, self._INDENT)

    def finish(self) -> None:
        print("[]" if self._opening == "[" else "\n]")


class ElasticPrinter(JsonPrinter):
    """Prints for Elasticsearch's bulk API: a line that names the index, and then the packet on one line."""

    def print(self, scope: Scope, rows: Ints) -> None:
        frames = map(scope.batch.frame, rows.tolist())
        for frame, members in zip(frames, self._members(scope.batch, rows), strict=True):
            micros = (frame.time or 0) // 1000
            layers = json.loads(json_object(members, "", bool(self.fields)), object_hook=_without_dots)
            index = {"_index": f"packets-{iso(micros)[:10]}", "_type": "doc"}
            for line in ({"index": index}, {"timestamp": str(micros // 1000), "layers": _with_layer_names(layers)}):
                print(json.dumps(line, separators=(",", ":")))

    def finish(self) -> None:
        pass


def _without_dots(members: dict[str, Any]) -> dict[str, Any]:
    return {name.replace(".", "_"): value for name, value in members.items()}


def _with_layer_names(layers: dict[str, Any]) -> dict[str, Any]:
    """Put each layer's name before those of its fields, since tshark calls `ip.src` `ip_ip_src` here."""

    def named(layer: str, value: Any) -> Any:
        if isinstance(value, list):
            return [named(layer, one) for one in value]
        return {f"{layer}_{name}": one for name, one in value.items()} if isinstance(value, dict) else value

    return {layer: named(layer, value) for layer, value in layers.items()}
