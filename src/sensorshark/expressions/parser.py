"""Parsing a display filter, or a formula of the names file, into a tree."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from sensorshark import limits
from sensorshark.expressions.syntax import (
    And,
    Arithmetic,
    Comparison,
    Computation,
    Expression,
    FilterError,
    FunctionCall,
    Literal,
    Not,
    Or,
    Slice,
    Term,
)
from sensorshark_layers.core.wording import printable

_RELATIONS = {
    "eq": "==",
    "any_eq": "==",
    "all_eq": "===",
    "ne": "!=",
    "all_ne": "!=",
    "any_ne": "!==",
    "gt": ">",
    "ge": ">=",
    "lt": "<",
    "le": "<=",
    "~": "matches",
}
_CODES = r"x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}"
_ESCAPE = re.compile(rf"""\\({_CODES}|[0-3][0-7]{{2}}|[0-7]{{1,2}}|[\\"'?abfnrtv])""")
_ESCAPE_IN_PATTERN = re.compile(rf'\\({_CODES}|[0-3][0-7]{{2}}|[\\"nrt])')
"""The escapes that are resolved in a pattern. Others, such as `\\b` and `\\1`, have their own meaning there."""
_SIMPLE_ESCAPES = dict(zip("abfnrtv\\\"'?", "\a\b\f\n\r\t\v\\\"'?", strict=True))
_INDEX = r"(?:0x[0-9a-f]{1,8}|\d{1,9})"
_RANGE = re.compile(rf"(-?{_INDEX})?(?:(:)({_INDEX})?|-({_INDEX}))?", re.ASCII | re.IGNORECASE)
_ONE_NAME = re.compile(r"(?!not$)[a-z]\w*(?:\.\w+)*")


@cache
def _parser() -> Lark:
    return Lark(_grammar("grammar.lark"), parser="lalr")


@cache
def _formula_parser() -> Lark:
    return Lark(_grammar("grammar.lark") + _grammar("formula.lark"), parser="lalr", start="formula")


def _grammar(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def parse(text: str) -> Expression:
    """Return the syntax tree of a filter, or raise `FilterError` with the place of the mistake."""
    _check_length(text)
    if _ONE_NAME.fullmatch(text):  # the commonest filter need not wait for the grammar to be compiled
        return _test(Literal(text, False, 0), "exists")
    try:
        return _expression(_parser().parse(text), depth=0)
    except UnexpectedInput as error:
        raise _explain(text, error) from None


def parse_formula(text: str) -> Term:
    """Return the tree of a formula, in which every name is a quoted literal, or raise `FilterError`."""
    _check_length(text)
    try:
        return _term(_formula_parser().parse(text), depth=0)
    except UnexpectedCharacters as error:
        hint = "write a name with signs or spaces in brackets, as in [Oil #2]"
        raise FilterError(f"unexpected '{printable(error.char)}'; {hint}", error.pos_in_stream or 0) from None
    except UnexpectedInput as error:
        raise _explain(text, error) from None


def _check_length(text: str) -> None:
    if len(text) > limits.FILTER_LENGTH:
        raise FilterError(f"it is longer than the limit of {limits.FILTER_LENGTH:,} characters", limits.FILTER_LENGTH)


def _explain(text: str, error: UnexpectedInput) -> FilterError:
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        missing = next((right for left, right in ("{}", "()") if text.count(left) > text.count(right)), None)
        return FilterError(f"'{missing}' is missing" if missing else "it ends too early", len(text.rstrip()))
    position = error.pos_in_stream or 0
    if isinstance(error, UnexpectedCharacters):
        hints = {"=": "use == to compare", '"': "this string is not closed", "'": "strings take double quotes"}
        return FilterError(hints.get(text[position], f"unexpected '{printable(text[position])}'"), position)
    assert isinstance(error, UnexpectedToken)
    return FilterError(f"unexpected '{printable(error.token)}'", position)


def _expression(tree: Tree[Token], depth: int) -> Expression:
    _check_depth(depth)
    if tree.data in ("disjunction", "conjunction", "negated"):
        operands = tuple(_expression(child, depth + 1) for child in tree.children if isinstance(child, Tree))
        if tree.data == "negated":
            return Not(operands[0])
        if tree.data == "disjunction":
            return Or(operands)
        # Conditions on one reading stay together however they are bracketed.
        return And(tuple(part for one in operands for part in (one.operands if isinstance(one, And) else (one,))))
    left, rest = _term(tree.children[0], depth), tree.children[1:]
    if tree.data == "exists":
        return _test(left, "exists")
    if tree.data == "comparison":
        relation = _RELATIONS.get(str(rest[0]).lower(), str(rest[0]).lower())
        right = _term(rest[1], depth, _ESCAPE_IN_PATTERN if relation == "matches" else _ESCAPE)
        if isinstance(right, Literal):
            return _test(left, relation, ((right, None),))
        return Computation(Comparison("", left.position, None, relation), left, right)
    assert isinstance(rest[0], Tree)
    members = _test(left, "in", tuple(map(_member, rest[0].children)))
    return members if tree.data == "membership" else Not(members)


def _check_depth(depth: int) -> None:
    if depth > limits.FILTER_NESTING:
        raise FilterError(f"it is nested deeper than the limit of {limits.FILTER_NESTING}", 0)


def _test(left: Term, relation: str, values: tuple[tuple[Literal, Literal | None], ...] = ()) -> Expression:
    """Return a plain comparison if the left side is a field, with or without a mask, and else a computation."""
    match left:
        case Literal(field, False, position):
            return Comparison(field, position, None, relation, values)
        case Arithmetic("&", Literal(field, False, position), Literal(text, False) as mask) if text[0].isdigit():
            return Comparison(field, position, mask, relation, values)
    return Computation(Comparison("", left.position, None, relation, values), left)


def _term(tree: Tree[Token] | Token, depth: int, escapes: re.Pattern[str] = _ESCAPE) -> Term:
    _check_depth(depth)
    if isinstance(tree, Token):
        return _literal(tree, escapes)
    sign = tree.children[0 if tree.data in ("call", "signed") else 1]
    assert isinstance(sign, Token)
    operands, position = [_term(one, depth + 1) for one in tree.children if one is not sign], sign.start_pos or 0
    if tree.data == "call":
        return FunctionCall(sign[:-1].lower(), operands[0], position)
    if tree.data == "signed":
        return Arithmetic("*", Literal(f"{sign}1", False, position), operands[0], position)
    if tree.data == "slice":
        return Slice(operands[0], tuple(_range(part, position) for part in sign[1:-1].split(",")), position)
    return Arithmetic(str(sign), operands[0], operands[1], position)


def _range(text: str, position: int) -> tuple[int, int | None]:
    """Return the offset and the length of one range of a slice. The length is None if it runs to the end."""
    if found := _RANGE.fullmatch(text.replace(" ", "")):
        start, length, last = (
            int(one, 16 if "x" in one.lower() else 10) if one else None for one in found.group(1, 3, 4)
        )
        if found[2] and length != 0:
            return start or 0, length
        if start is not None and not found[2] and (last is None or 0 <= start <= last):
            return start, 1 if last is None else last - start + 1
    raise FilterError("a slice is [offset], [offset:length] or [first-last]", position)


def _member(member: Tree[Token] | Token) -> tuple[Literal, Literal | None]:
    if isinstance(member, Tree):
        return _literal(member.children[0]), _literal(member.children[1])
    return _literal(member), None


def _literal(token: Tree[Token] | Token, escapes: re.Pattern[str] = _ESCAPE) -> Literal:
    assert isinstance(token, Token)
    position = token.start_pos or 0
    if token.type == "CHARACTER":
        if len(character := _ESCAPE.sub(_unescape, token[1:-1])) != 1 or len(octets := _bytes(character)) != 1:
            raise FilterError("single quotes hold one byte; strings take double quotes", position)
        return Literal(f"0x{octets.hex()}", False, position)
    if token.type in ("NAME", "SLICE"):  # in a formula, brackets enclose a name
        return Literal(token.removeprefix("[").removesuffix("]").strip(), True, position)
    if token.type != "STRING":
        return Literal(str(token), False, position)
    return Literal(token[2:-1] if token[0] == "r" else escapes.sub(_unescape, token[1:-1]), True, position)


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape" if "\udc80" <= text <= "\udcff" else "surrogatepass")


def _unescape(found: re.Match[str]) -> str:
    if found[1] in _SIMPLE_ESCAPES:
        return _SIMPLE_ESCAPES[found[1]]
    code = int(found[1], 8) if found[1].isdigit() else int(found[1][1:], 16)
    return chr(0xDC00 + code if found[1][0] not in "uU" and code > 0x7F else code)  # \xNN and \NNN are one byte
