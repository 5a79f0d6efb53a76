"""Where each argument lies in a message's bytes."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from sensorshark_layers.core.singles import shortest_single
from sensorshark_layers.isn.language.syntax import Argument, Number

Raw = Number | str

_FLOAT_CODES = {16: ">e", 32: ">f", 64: ">d"}
_SIGNED_CODES = {8: "b", 16: "h", 32: "i", 64: "q"}


class Slot(NamedTuple):
    """Where one argument lies: `shift` bits up in the number that the bytes from `start` to `end` make."""

    argument: Argument
    start: int
    end: int
    shift: int
    order: Literal["big", "little"]

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and the highest value of an integer argument, leaving out the code for NaN."""
        kind, bits = self.argument.kind, self.argument.bits
        low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if kind in "ij" else (0, 2**bits - 1)
        if kind in "jk":  # the lowest code means NaN
            low += 1
        return low, high

    def read(self, body: bytes) -> Raw | None:
        """Return the argument's value in a body, or None if the body is too short."""
        argument, start, end, shift, order = self
        if end > len(body):
            return None
        kind, bits = argument.kind, argument.bits
        if kind == "c":
            return body[start:end].partition(b"\0")[0].decode("latin-1")
        word = (int.from_bytes(body[start:end], order) >> shift) & ((1 << bits) - 1)
        if kind in "ux" or not bits:
            return word
        if kind == "f":
            (value,) = struct.unpack(_FLOAT_CODES[bits], word.to_bytes(bits // 8))
            return shortest_single(value) if bits == 32 else value
        if kind == "k":
            return word or math.nan
        sign = 1 << (bits - 1)
        return math.nan if kind == "j" and word == sign else (word ^ sign) - sign

    def reader(self) -> Callable[[bytes], Raw | None]:
        """Return a function that gives what `read` does for a body that is long enough, but sooner where it can."""
        argument, start, end, _, order = self
        code = _SIGNED_CODES.get(argument.bits)
        if not code or argument.kind in "cf" or argument.bits != 8 * (end - start):
            return self.read
        lowest, _ = self.limits
        byte_order = ">" if order == "big" else "<"
        unpack_from = struct.Struct(byte_order + (code if lowest < 0 else code.upper())).unpack_from

        def read_whole_bytes(body: bytes) -> Raw:
            (raw,) = unpack_from(body, start)
            return raw if raw >= lowest else math.nan

        return read_whole_bytes

    def write(self, body: bytearray, raw: Raw) -> None:
        """Put a value in the argument's place in a body. A float that is too large raises OverflowError."""
        argument, start, end, shift, order = self
        if isinstance(raw, str):
            body[start:end] = raw.encode("latin-1").ljust(end - start, b"\0")
            return
        if argument.kind == "f":
            word = int.from_bytes(struct.pack(_FLOAT_CODES[argument.bits], raw))
        else:
            word = self.limits[0] - 1 if math.isnan(raw) else int(raw)
        mask = ((1 << argument.bits) - 1) << shift
        others = int.from_bytes(body[start:end], order) & ~mask
        body[start:end] = (others | ((word << shift) & mask)).to_bytes(end - start, order)


class Layout(NamedTuple):
    """The slot of each of a message's arguments, and their total size in bytes."""

    slots: Sequence[Slot]
    size: int


def lay_out(arguments: Sequence[tuple[Argument, int]]) -> Layout:
    """Return the layout of arguments, each given with the size in bytes to which its storage is rounded up."""
    slots: list[Slot] = []
    section: list[Argument] = []
    size = bits = 0
    for index, (argument, granularity) in enumerate(arguments):
        section.append(argument)
        bits += argument.bits + argument.padding
        is_last = index + 1 == len(arguments) or arguments[index + 1][0].kind == "c"
        if bits % 8 == 0 or is_last:
            used = -(-bits // 8)
            spare = -used % granularity
            # A big-endian value in a wider word stands at the word's end.
            start = size + spare if section[0].big_endian else size
            slots += _section_slots(section, start, used)
            size, section, bits = size + used + spare, [], 0
    return Layout(slots, size)


def _section_slots(section: Sequence[Argument], start: int, size: int) -> list[Slot]:
    """Return the slots of arguments that share bytes. They are cut from one number, from its top bit down."""
    slots, shift = [], 8 * size
    valued = next((argument for argument in section if argument.bits), section[0])
    for argument in section:
        shift -= argument.bits
        slots.append(Slot(argument, start, start + size, shift, "big" if valued.big_endian else "little"))
        shift -= argument.padding
    return slots
