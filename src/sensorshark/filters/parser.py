"""Parsing a display filter into a tree."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from sensorshark import limits
from sensorshark.filters.syntax import And, Expression, FilterError, Literal, Not, Or, Test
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
_ESCAPE = re.compile(r'\\(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|[\\"nrt])')
_SIMPLE_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", '"': '"'}


@cache
def _parser() -> Lark:
    return Lark(files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8"), parser="lalr")


def parse(text: str) -> Expression:
    if len(text) > limits.FILTER_LENGTH:
        raise FilterError(f"it is longer than the limit of {limits.FILTER_LENGTH:,} characters", limits.FILTER_LENGTH)
    try:
        return _expression(_parser().parse(text), depth=0)
    except UnexpectedInput as error:
        raise _explain(text, error) from None


def _explain(text: str, error: UnexpectedInput) -> FilterError:
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        missing = "}" if text.count("{") > text.count("}") else ")" if text.count("(") > text.count(")") else None
        return FilterError(f"'{missing}' is missing" if missing else "it ends too early", len(text.rstrip()))
    position = error.pos_in_stream or 0
    if isinstance(error, UnexpectedCharacters):
        hints = {"=": "use == to compare", '"': "this string is not closed", "'": "strings take double quotes"}
        return FilterError(hints.get(text[position], f"unexpected '{printable(text[position])}'"), position)
    assert isinstance(error, UnexpectedToken)
    return FilterError(f"unexpected '{printable(error.token)}'", position)


def _expression(tree: Tree[Token], depth: int) -> Expression:
    if depth > limits.FILTER_NESTING:
        raise FilterError(f"it is nested deeper than the limit of {limits.FILTER_NESTING}", 0)
    if tree.data in ("disjunction", "conjunction", "negated"):
        operands = tuple(_expression(child, depth + 1) for child in tree.children if isinstance(child, Tree))
        if tree.data == "negated":
            return Not(operands[0])
        if tree.data == "disjunction":
            return Or(operands)
        # Conditions on one reading stay together however they are bracketed.
        return And(tuple(part for one in operands for part in (one.operands if isinstance(one, And) else (one,))))
    operand, *rest = tree.children
    assert isinstance(operand, Tree)
    field, *mask = map(_literal, operand.children)
    subject = (field.text, field.position, mask[0] if mask else None)
    if tree.data == "exists":
        return Test(*subject)
    if tree.data == "comparison":
        relation = str(rest[0]).lower()
        return Test(*subject, _RELATIONS.get(relation, relation), ((_literal(rest[1]), None),))
    assert isinstance(rest[0], Tree)
    members = Test(*subject, "in", tuple(map(_member, rest[0].children)))
    return members if tree.data == "membership" else Not(members)


def _member(member: Tree[Token] | Token) -> tuple[Literal, Literal | None]:
    if isinstance(member, Tree):
        return _literal(member.children[0]), _literal(member.children[1])
    return _literal(member), None


def _literal(token: Tree[Token] | Token) -> Literal:
    assert isinstance(token, Token)
    position = token.start_pos or 0
    if token.type != "STRING":
        return Literal(str(token), False, position)
    return Literal(token[2:-1] if token[0] == "r" else _ESCAPE.sub(_unescape, token[1:-1]), True, position)


def _unescape(found: re.Match[str]) -> str:
    """Other escapes are kept, so `\\d` reaches a regular expression."""
    if found[1] in _SIMPLE_ESCAPES:
        return _SIMPLE_ESCAPES[found[1]]
    code = int(found[1][1:], 16)
    return chr(0xDC00 + code if found[1][0] == "x" and code > 0x7F else code)  # \xNN is one byte
