"""Choosing the rows of a frame's annotation: its problems, the tree of its messages, and its readings."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from sensorshark.decoding.frame import Frame
from sensorshark.fields.formats import format_fields
from sensorshark.fields.layer_fields import prefix_of
from sensorshark.fields.problems import PROBLEM_CODE
from sensorshark.fields.value import Plain
from sensorshark.tree.builder import field_tree
from sensorshark.tree.node import Node, Span
from sensorshark.tree.rows import layer_rows
from sensorshark.tree.walker import HIDDEN
from sensorshark.wireshark.comment import Columns, Comment, Row, Style
from sensorshark_layers.core.reading import Reading, Series
from sensorshark_layers.core.wording import printable

_READINGS = "reading"


def annotation_of(frame: Frame, room: int) -> str:
    """Return a frame's annotation in at most `room` bytes. Other traffic gets none, as Wireshark knows it better."""
    if not (frame.decoded or frame.part_of or frame.problems):
        return ""
    tree = field_tree(frame)
    messages = _Messages([root for root in tree.roots[tree.carrier_roots :] if root.name != _READINGS])
    # What matters most comes first, because a comment that is too long loses its end.
    rows = [
        *_problem_rows(frame, messages.problem_spans),
        *_rows_for_filters(frame, messages.rows),
        *messages.rows,
        *_reading_rows(frame.readings),
    ]
    protocol = frame.part_of.format.title if frame.part_of and not frame.decoded else frame.protocol
    columns = Columns(protocol, *frame.shown_addresses, frame.info)
    # The bytes around a secret, once decrypted or reassembled, would spell it out.
    return Comment(columns, tree.sources, may_copy_bytes=not messages.has_secret).text(rows, room)


class _Messages:
    """The rows for the part of a field tree that shows messages. Problems are left out, and only their bytes noted."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.rows: list[Row] = []
        self.problem_spans: dict[tuple[str, str], Span | None] = {}
        """The bytes of each problem, by its code and its message."""
        self.has_secret = False
        for root in roots:
            self._add(root, 0)

    def _add(self, node: Node, depth: int) -> None:
        if node.name == PROBLEM_CODE.name:
            self.problem_spans[node.key, node.text] = node.span
            return
        self.has_secret |= node.text == HIDDEN
        row = Row(depth, Style.READ, node.name or "", node.span, str(node))
        self.rows.append(row)
        if node.items and all(isinstance(value, int | float) for value in node.items.values()):
            row.style, row.values = Style.LIST, node.items.values()
            return
        if node.computed:  # Wireshark adds the brackets
            row.style, row.text = Style.COMPUTED, row.text[1:-1]
        if node.value and node.name:
            row.values = [node.value.plain]
        for child in node.children:
            self._add(child, depth + 1)


def _problem_rows(frame: Frame, spans: dict[tuple[str, str], Span | None]) -> Iterator[Row]:
    for problem in frame.problems:
        span = spans.get((problem.code, printable(problem.message)))
        yield Row(0, Style.PROBLEM, "", span, problem.message, [problem.code, str(problem.severity)])


def _rows_for_filters(frame: Frame, shown: Sequence[Row]) -> Iterator[Row]:
    """Yield what our filters find in a frame although its tree has no row for it, such as an empty field."""
    named = {row.name for row in shown}
    protocols: list[str] = []
    fields: list[str] = []
    for decoded in frame.decoded:
        found = decoded.route.format
        protocols.append(found.name)
        fields += [name for name in found.computed if name not in named]
        for layer in decoded.layers():
            protocols.append(prefix_of(type(layer), found.name))
            for field in layer_rows(layer.__class__, found.name).fields:
                held = layer.fields.get(field.key)
                if field.name and not field.is_array and (isinstance(held, list) or held in ("", b"")):
                    fields.append(field.name)
    for name in dict.fromkeys(protocols):
        if name not in named:
            yield Row(0, Style.HIDDEN, name)
    for name in dict.fromkeys(fields):
        missing = Counter(value.plain for value in format_fields()[name].values(frame))
        missing.subtract(value for row in shown if row.name == name for value in row.values)
        yield from (Row(0, Style.HIDDEN, name, values=[value]) for value in missing.elements())


def _reading_rows(readings: Sequence[Reading]) -> Iterator[Row]:
    """Yield a row for each series, with the other `reading` fields below it."""
    by_series: defaultdict[Series, list[Reading]] = defaultdict(list)
    for series, run in groupby(readings, lambda reading: reading.series):
        by_series[series] += run
    if readings:
        yield Row(0, Style.COMPUTED, _READINGS, text=f"Readings: {len(readings)}")
    for series, own in by_series.items():
        count = f" (last of {len(own):,})" if len(own) > 1 else ""
        yield Row(1, Style.COMPUTED, "reading.name", None, f"{series.name}: {own[-1]!s}{count}", [series.name])
        columns: dict[str, Sequence[Plain | None]] = {
            "protocol": [series.protocol],
            "source": list(dict.fromkeys([series.source, series.address])),
            "unit": [series.unit],
            "quality": [series.quality],
            "time": list(dict.fromkeys(reading.time for reading in own)),
            "value": [reading.value for reading in own],
            "text": [reading.text for reading in own],
        }
        for name, column in columns.items():
            if values := [value for value in column if value is not None]:
                yield Row(2, Style.COMPUTED, f"reading.{name}", values=values)
