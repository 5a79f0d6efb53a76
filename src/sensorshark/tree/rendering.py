"""The field tree as indented text and as JSON."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from json.encoder import encode_basestring_ascii as quoted

from sensorshark.fields.value import Plain, plain_text
from sensorshark.tree.node import ROWS_IN_A_GROUP, Items, Node, ascii_of

_TEXT_STEP, _JSON_STEP = " " * 4, " " * 2


def tree_lines(nodes: Iterable[Node]) -> list[str]:
    """Return these rows and all below them as indented text."""
    lines: list[str] = []
    _add_lines(nodes, "", lines)
    return lines


def _add_lines(nodes: Iterable[Node], indent: str, lines: list[str]) -> None:
    deeper = indent + _TEXT_STEP
    for node in nodes:
        if node.text and node.label and not (node.computed or node.bits):  # the usual row, without a call of `str`
            lines.append(f"{indent}{node.label}: {node.text}")
        else:
            lines.append(f"{indent}{node!s}")
        if (items := node.items) and items.count <= ROWS_IN_A_GROUP:
            lead, end = (f"{deeper}[", "]") if items.computed else (deeper, "")
            for label, text in zip(items.labels(), items.texts(), strict=True):
                lines.append(f"{lead}{label}: {text}{end}" if text else f"{lead}{label}{end}")
        elif node.made or node.make or items:
            _add_lines(node.children, deeper, lines)


def hex_rows(data: bytes) -> list[str]:
    rows = ((at, data[at : at + 16]) for at in range(0, len(data), 16))
    return [f"{at:04x}  {row.hex(' '):47}   {ascii_of(row)}" for at, row in rows]


def json_object(members: dict[str, list[str]], indent: str, always_lists: bool = False) -> str:
    """Return an object indented as by `json.dumps`, given values that are JSON already.

    Values that share a name become a list, and with `always_lists` so does a single one.
    """
    inner = f"\n{indent}{_JSON_STEP}"
    comma, parts = f",{inner}", []
    for name, values in members.items():
        if len(values) == 1 and not always_lists:
            parts.append(f"{quoted(name)}: {values[0]}")
        else:
            items = comma.join(values).replace("\n", f"\n{_JSON_STEP}")
            parts.append(f"{quoted(name)}: [{inner}{_JSON_STEP}{items}{inner}]")
    return f"{{{inner}{comma.join(parts)}\n{indent}}}" if parts else "{}"


def json_members(nodes: Sequence[Node], indent: str) -> dict[str, list[str]]:
    """Return the JSON of these rows by their names, as `json_object` takes it."""
    found: defaultdict[str, list[str]] = defaultdict(list)
    deeper = indent + _JSON_STEP
    for node in nodes:
        name, value = node.name or node.label, node.value
        if node.severity and name == "expert.code":
            found["expert"].append(_json_problem(node, deeper))
            continue
        if value is not None:
            found[name].append(_json_value(value.plain))
        if node.made or node.make or node.items:
            members = _like_members(node.items) or json_members(node.children, deeper)
            found[name if value is None else f"{name}_tree"].append(json_object(members, deeper))
        elif value is None:
            found[name].append(quoted(node.text))
    return found


def _json_problem(node: Node, indent: str) -> str:
    problem = {"expert.severity": node.severity, "expert.code": node.value, "expert.message": node.text}
    return json_object({name: [quoted(str(part))] for name, part in problem.items()}, indent)


def _like_members(items: Items | None) -> dict[str, list[str]] | None:
    """Return the JSON of items that share one name and are too few to be folded into ranges, or else None."""
    if not items or items.count > ROWS_IN_A_GROUP:
        return None
    names = items.names()
    if not names[0] or names.count(names[0]) < items.count:
        return None
    return {names[0]: [_json_float(one) if type(one) is float and one else _json_value(one) for one in items.values()]}


def _json_value(plain: Plain) -> str:
    return f'"{plain}"' if type(plain) is int else quoted(plain_text(plain))


_json_float = lru_cache(maxsize=256)(_json_value)
"""A float's digits are slow to find, and a sample comes again as a reading. Give it no zero, as -0.0 equals 0.0."""
