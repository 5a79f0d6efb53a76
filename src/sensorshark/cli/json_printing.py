"""Printing packets as JSON, in tshark's envelopes."""

import json
import sys
from collections.abc import Sequence
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

from sensorshark.cli.printing import Printer, tree_of
from sensorshark.decoding.frame import Frame
from sensorshark.filters.conditions import Scope
from sensorshark.tree.rendering import json_members, json_object
from sensorshark.tree.values import frame_texts
from sensorshark_layers.core.columns import Ints
from sensorshark_layers.core.times import iso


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
        return raw | json_members(tree_of(frame).roots, self._INDENT)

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
