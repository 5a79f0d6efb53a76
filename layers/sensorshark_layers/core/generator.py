"""Generating a layer's reader from its `fields_desc`. Only the layer's definition becomes source text, never data."""

import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from types import FunctionType
from typing import Any, NamedTuple
from weakref import ref

from scapy.fields import BitField, ConditionalField, Field, _BitField
from scapy.packet import Packet

from sensorshark_layers.core.fields import IntegerField, OctetsField, VirtualField
from sensorshark_layers.core.reference import NEW_REFERENCE
from sensorshark_layers.core.view import NO_PAYLOAD, is_shown_as_held, method_of, unwrapped, view_class

Reader = Callable[..., tuple[bytes, Any]]
"""Takes the data, and optionally the parent and the layer below. Returns the bytes that are left, and the layer."""

_WORD_CODES = {8: "B", 16: "H", 32: "I", 64: "Q"}
_LOOK_UP = (lambda layer: layer.flag).__code__
"""The code of any function that only returns one attribute of its argument. The attribute's name is kept apart."""


class _Word(NamedTuple):
    """One item that `struct` unpacks: a field, or the bit fields that share it."""

    order: str
    """The byte order, as `struct` writes it, or "" where it does not matter."""
    code: str
    fields: Sequence[Any]


class _NoReaderError(Exception):
    """The layer has fields that only Scapy can read."""


def _is_bits(field: Any) -> bool:
    return isinstance(unwrapped(field), _BitField)


def _is_native_integer(field: Any) -> bool:
    """Return whether a field is a plain `IntegerField` of a size that `struct` converts by itself."""
    is_plain = method_of(field, "getfield") is IntegerField.getfield and method_of(field, "m2i") is IntegerField.m2i
    return is_plain and unwrapped(field).size in (1, 2, 4, 8)


def _word_of(field: Any) -> _Word | None:
    """Return the word for a field that has a fixed size and is read in the ordinary way, or None for any other."""
    bare = unwrapped(field)
    if _is_native_integer(field):
        code = _WORD_CODES[8 * bare.size]
        return _Word("" if bare.size == 1 else ">", code.lower() if bare.signed else code, [field])
    if method_of(field, "getfield") is OctetsField.getfield and isinstance(bare.size, int):
        return _Word("", f"{bare.size}s", [field])
    if (
        method_of(field, "getfield") is Field.getfield
        and bare.fmt[0] in "!<>"
        and len(bare.struct.unpack(bytes(bare.sz))) == 1
    ):
        return _Word("" if bare.sz == 1 else bare.fmt[0].replace("!", ">"), bare.fmt[1:], [field])
    return None


def _bit_words(fields: Iterator[Any]) -> Iterator[_Word]:
    """Yield the words that a run of bit fields fills. Each ends where a field ends on a byte boundary."""
    shared: list[Any] = []
    for field in fields:
        if field.isconditional or field.rev or method_of(field, "getfield") is not BitField.getfield:
            raise _NoReaderError
        shared.append(field)
        if (bits := sum(one.size for one in shared)) % 8 == 0:
            yield _Word("" if bits == 8 else ">", _WORD_CODES.get(bits, f"{bits // 8}s"), shared)
            shared = []
    if shared:
        raise _NoReaderError


class _Writer:
    """Writes the statements that read the fields from `s` into `self`."""

    def __init__(self, fields: Sequence[Any], sized_by: str | None) -> None:
        self.lines: list[str] = []
        self.names: dict[str, object] = {}
        """The objects that the statements refer to, by the names that they use."""
        self.layout: list[tuple[int, int]] = []
        """Where each field ends: see `View.field_layout`."""
        self.places = 1
        """How many times the code notes the number of bytes left: see `View.bytes_left`."""
        self._sized_by = sized_by
        self._bits = 0
        """How many bits of fixed fields have been read since the last such place."""
        self._beyond = ""
        """The term that counts the bytes beyond the layer, once its length field has cut them off."""
        self._run: list[_Word] = []
        """The words that are waiting to be unpacked together."""
        for are_bits, group in groupby(fields, _is_bits):
            for item in _bit_words(group) if are_bits else group:
                self._add(item)
        self._end_run()

    def _add(self, item: Any) -> None:
        """Add a field, or a word of bit fields. Words join the current run while their byte orders agree."""
        word: _Word | None = None
        if isinstance(item, _Word):
            word = item
        elif not item.isconditional:
            word = _word_of(item)
        if word is None or (word.order and any(other.order not in ("", word.order) for other in self._run)):
            self._end_run()
        if word:
            self._run.append(word)
            for field in word.fields:
                self._bits += field.size if _is_bits(field) else 8 * struct.calcsize(f">{word.code}")
                self.layout.append((self.places - 1, self._bits))
        else:
            self._add_by_itself(item)
        fields = word.fields if word else [item]
        if any(field.name == self._sized_by for field in fields):
            self._end_run()
            self.lines += [
                "if size is not None:",
                "    if len(s) < size: raise EOFError",
                "    s, beyond = s[:size], s[size:]",
            ]
            self._beyond = " + len(beyond)"

    def _add_by_itself(self, field: Any) -> None:
        """Add a field that cannot join a run, because it is optional or reads itself."""
        conditional = isinstance(field, ConditionalField) and not field.fld.isconditional
        reading = field.fld if conditional else field
        word = None if reading.isconditional else _word_of(reading)
        if word:
            lines = self._unpacking([word])
        elif method_of(reading, "getfield") is VirtualField.getfield and not reading.isconditional:
            lines = [f"value = {self._name(reading.default)}", self._store(field)]
        else:
            lines = [f"s, value = {self._name(reading.getfield)}(self, s)", self._store(field)]
        if conditional:
            lines = [f"if {self._condition(field.cond)}:", *(f"    {line}" for line in lines)]
        self.lines += [*lines, f"left{self.places} = len(s){self._beyond}"]
        self.layout.append((self.places, 0))
        self.places += 1
        self._bits = 0

    def _condition(self, test: Callable[[Any], object]) -> str:
        """Return the expression that tests a view. Most conditions only look up a flag, which needs no call."""
        if type(test) is FunctionType and test.__code__.co_code == _LOOK_UP.co_code:
            return f"self.{test.__code__.co_names[0]}"
        return f"{self._name(test)}(self)"

    def _end_run(self) -> None:
        if self._run:
            self.lines += self._unpacking(self._run)
        self._run = []

    def _unpacking(self, words: Sequence[_Word]) -> list[str]:
        """Return the statements that unpack these words in one call and store their fields."""
        layout = struct.Struct((max(word.order for word in words) or ">") + "".join(word.code for word in words))
        items = [f"item{index}" for index in range(len(words))]
        if layout.format == ">B":  # indexing is quicker than a call
            unpacked = "item0 = s[0]"
        else:
            unpacked = f"{', '.join(items)}, = {self._name(layout.unpack_from)}(s)"
        lines = [unpacked, f"s = s[{layout.size}:]"]
        for item, (_, code, fields) in zip(items, words, strict=True):
            if code.endswith("s") and _is_bits(fields[0]):
                lines.append(f"{item} = int.from_bytes({item})")
            shift = 8 * struct.calcsize(f">{code}")
            for field in fields:
                value = item
                if len(fields) > 1:
                    shift -= field.size
                    shifted = f"{item} >> {shift}" if shift else item
                    value = f"{shifted} & {2**field.size - 1}"
                if method_of(field, "m2i") is Field.m2i or _is_native_integer(field):
                    lines.append(self._store(field, value))
                else:
                    lines += [f"value = {self._name(field.m2i)}(self, {value})", self._store(field)]
        return lines

    def _store(self, field: Any, certain: str | None = None) -> str:
        """Return the statement that stores a field: the expression `certain`, or else `value` unless it is None."""
        target = f"self.{field.name}" if is_shown_as_held(field) else f"self.fields[{field.name!r}]"
        if field.name == self._sized_by:
            target = f"size = {target}"
        return f"{target} = {certain}" if certain else f"if value is not None: {target} = value"

    def _name(self, member: object) -> str:
        """Return a new name by which the generated code can refer to an object."""
        name = f"{getattr(member, '__name__', 'call').strip('<>')}{len(self.names)}"
        self.names[name] = member
        return name


_READER = """\
def read(data, parent=None, underlayer=None):
    self = View()
    self.original, self.payload = data, NO_PAYLOAD
    self._parent = None if parent is None else getattr(parent, "_reference", None) or parent
    self._underlayer = None if underlayer is None else getattr(underlayer, "_reference", None) or underlayer
    self._reference = {reference}
    s, beyond, size = {own_bytes}, b"", None
    left0 = len(s)
    try:
        {fields}
    except Exception:
        return otherwise(data, parent, underlayer)
    self.bytes_left = {places},
    {ending}
"""


def refuse(*_: object) -> Any:
    """Raise ValueError. It is the `otherwise` of a caller that has its own way to read what a reader cannot."""
    raise ValueError


def generate_reader(
    layer: type[Packet],
    otherwise: Reader,
    own_bytes: Callable[[bytes], bytes] | None = None,
    sized_by: str | None = None,
    ending: Sequence[str] = (),
    holds_layers: bool = True,
    opening: Sequence[str] = (),
    **members: object,
) -> Reader | None:
    """Return a function that reads the layer as a view, or None if the layer cannot be read that way.

    The function knows nothing of damage: on any failure it calls `otherwise`. Its `__doc__` is its source.

    `own_bytes` and `sized_by` are as in `Layer`. The statements of `opening` run before the fields are read, and those
    of `ending` last, each with the unread data in `s`. `members` are added to the view's class. Unless the layer
    `holds_layers`, in fields or as a payload, its view is spared the cost of a `Reference` to itself.
    """
    try:
        writer = _Writer(layer.fields_desc, sized_by)
    except _NoReaderError:
        return None
    view = view_class(layer, field_layout=writer.layout, **members)
    if not view:
        return None
    last_lines = []
    if sized_by:
        last_lines += ["if size is not None:", "    if s: self.do_dissect_payload(s)", "    s = beyond"]
    if own_bytes:
        last_lines.append("s += data[left0:]")
    last_lines += [*ending, "return s, self"]
    source = _READER.format(
        reference=NEW_REFERENCE if holds_layers else None,
        own_bytes="own_bytes(data)" if own_bytes else "data",
        fields="\n        ".join([*opening, *writer.lines] or ["pass"]),
        places=", ".join(f"left{place}" for place in range(writer.places)),
        ending="\n    ".join(last_lines),
    )
    names: dict[str, Any] = {
        "View": view,
        "NO_PAYLOAD": NO_PAYLOAD,
        "weakly": ref,
        "otherwise": otherwise,
        "own_bytes": own_bytes,
    }
    names |= writer.names
    exec(compile(source, f"<reader of {layer.__name__}>", "exec"), names)
    names["read"].__doc__ = source
    return names["read"]
