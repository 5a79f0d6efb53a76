"""A node's page, and the same facts as JSON data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sensorshark_layers.core.page import Activity, Block, DevicePage, Line, Piece
from sensorshark_layers.core.times import iso
from sensorshark_layers.vscp import registers
from sensorshark_layers.vscp.fields import guid_text, parse_guid
from sensorshark_layers.vscp.nodes.facts import MOST_FACTS, Fact, Register
from sensorshark_layers.vscp.nodes.identity import guid_in_order, url_text
from sensorshark_layers.vscp.nodes.state import Nodes

_NOT_SEEN = "not seen"
_SHOWN_JOINED = (*registers.GUID, *registers.DESCRIPTION_URL)
"""These registers are listed one by one only on request."""


def node_page(activity: Activity, nodes: Nodes, frame: int) -> DevicePage:
    """Return the page of a node as it stood at this frame."""
    model = _model(activity, nodes.facts.at(activity.source, frame))
    conflict_frame, conflict = nodes.conflicts.get(activity.source, (frame + 1, ""))
    if conflict_frame <= frame:
        model["warnings"].append(f"Frame {conflict_frame}: {conflict}. This page may mix the two.")
    if nodes.facts.is_full:
        model["warnings"].append(f"Only the first {MOST_FACTS:,} registers of all nodes are kept.")
    return DevicePage(activity.source, model["title"], list(_blocks(model, activity)), model)


def _model(activity: Activity, facts: Mapping[Any, bytes]) -> dict[str, Any]:
    nickname, own_guid = _identity_in(activity.source)
    guid, is_order_known = _guid(facts, own_guid)
    version, moved = _run(facts, registers.FIRMWARE_VERSION), facts.get(Fact.NEW_NICKNAME)
    held = sorted((fact for fact in facts if isinstance(fact, Register)), key=_place)
    return {
        "source": activity.source,
        "title": activity.label if activity.label != activity.source else f"VSCP node {activity.source}",
        # Version 1 of the file gives every device these three members, which only ISN fills.
        "descriptors": {},
        "arguments": {},
        "parameters": [],
        "protocol": "vscp",
        "nickname": int.from_bytes(facts[Fact.NICKNAME]) if Fact.NICKNAME in facts else nickname,
        "new_nickname": int.from_bytes(moved) if moved else None,
        "guid": guid_text(guid) if guid else None,
        "guid_may_be_reversed": not is_order_known,
        "description_url": _url(facts),
        "firmware": ".".join(map(str, version)) if version else None,
        "last_heard": iso(activity.last_heard) if activity.last_heard else None,
        "last_frame": activity.last_frame,
        "sensors": [
            {"name": series.name, "value": value, "text": text, "unit": series.unit, "quality": series.quality}
            | {"time": iso(time)}
            for series, time, value, text, _ in activity.readings
        ],
        "states": [{"name": one.series.name, "state": one.text, "time": iso(one.time)} for one in activity.states],
        "registers": [
            {"page": one.page, "register": one.number, "name": registers.NAMES.get(one.number), "value": facts[one][0]}
            for one in held
        ],
        "warnings": [],
    }


def _place(register: Register) -> tuple[bool, int, int]:
    """Return what registers are sorted by: the standard ones come first, and then the application's by page."""
    return register.number < registers.FIRST_STANDARD, -1 if register.page is None else register.page, register.number


def _identity_in(source: str) -> tuple[int | None, bytes | None]:
    """Return the nickname and the GUID, as far as a source's name gives them."""
    if (nickname := source.partition("@")[0]).isdecimal():
        return int(nickname), None
    try:
        guid = parse_guid(source)
    except ValueError:
        return None, None
    return (guid[-1], guid) if guid_text(guid) == source else (None, None)


def _guid(facts: Mapping[Any, bytes], own: bytes | None) -> tuple[bytes | None, bool]:
    """Return the best that is known of a node's GUID, and whether the order of its bytes is sure."""
    if in_registers := _run(facts, registers.GUID):
        return in_registers, True
    if (sent := facts.get(Fact.GUID)) is None or own in (sent, sent[::-1]):
        return own, True
    ordered = guid_in_order(sent)
    return ordered or sent, ordered is not None


def _url(facts: Mapping[Any, bytes]) -> str | None:
    if sent := facts.get(Fact.URL):
        return url_text(sent)
    text = b""
    for register in registers.DESCRIPTION_URL:
        if (character := facts.get(Register(None, register))) is None:
            return None
        if character == b"\0":
            break
        text += character
    return url_text(text)


def _run(facts: Mapping[Any, bytes], numbers: Sequence[int]) -> bytes | None:
    """Return the values of some standard registers, or None unless all of them have been seen."""
    values = b"".join(facts.get(Register(None, number), b"") for number in numbers)
    return values if len(values) == len(numbers) else None


def _blocks(model: Mapping[str, Any], activity: Activity) -> Iterator[Block]:
    yield Block([Piece(model["title"])], level=0)
    yield from (Block([Piece(text, "warning")]) for text in model["warnings"])
    yield from _identity_blocks(model, activity)
    spell = activity.spell_time
    readings = ((one.series.name, str(one), spell(one.time)) for one in activity.readings)
    yield from _table("Sensors", ("Name", "Value", "Time"), readings)
    states = ((one.series.name, one.text, spell(one.time)) for one in activity.states)
    yield from _table("Switches and alarms", ("Name", "State", "Time"), states)
    columns = ("Register", "Value", "Page")
    rows = [(one["register"] in _SHOWN_JOINED, _register_row(one)) for one in model["registers"]]
    yield from _table("Registers", columns, (row for is_joined, row in rows if not is_joined))
    yield from _table("GUID and URL registers", columns, (row for is_joined, row in rows if is_joined), "advanced")


def _identity_blocks(model: Mapping[str, Any], activity: Activity) -> Iterator[Block]:
    when = f"{activity.spell_time(activity.last_heard)}, in " if activity.last_heard else "in "
    moved = "" if model["new_nickname"] is None else f"; it has since taken the nickname {model['new_nickname']}"
    lines = [
        ("Nickname", model["nickname"], moved),
        ("GUID", model["guid"], " (or backwards)" if model["guid_may_be_reversed"] else ""),
        ("Description", model["description_url"] or None, ""),
        ("Firmware", model["firmware"], ""),
        ("Last heard", f"{when}frame {activity.last_frame}", ""),
    ]
    for name, value, remark in lines:
        shown = Piece(_NOT_SEEN) if value is None else Piece(str(value), "value")
        yield Block([Piece(f"{name:13}", "name"), shown, Piece(remark)])


def _register_row(held: Mapping[str, Any]) -> tuple[str, str, str]:
    if held["register"] >= registers.FIRST_STANDARD:
        page = "all"
    else:
        page = _NOT_SEEN if held["page"] is None else str(held["page"])
    return registers.register_text(held["register"]), f"{held['value']} (0x{held['value']:02X})", page


def _table(
    heading: str, columns: Sequence[str], rows: Iterable[tuple[str, str, str]], audience: str | None = None
) -> Iterator[Block]:
    """Yield a heading and a table whose middle column holds the values, or nothing if there are no rows."""
    cells: list[list[Line]] = [[[Piece(name)], [Piece(value, "value")], [Piece(rest)]] for name, value, rest in rows]
    if cells:
        yield Block([Piece(heading)], level=1, audience=audience)
        yield Block(rows=[[[Piece(column, "name")] for column in columns], *cells], audience=audience)
