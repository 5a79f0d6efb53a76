"""Indexing pcapng files."""

import logging
import struct
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from sensorshark import limits
from sensorshark.capture.files.container import Container, Options, Scanned, starts_of_like_records
from sensorshark.capture.records import NANOS, NO_TIME, RECORD, Interface, Records
from sensorshark_layers.core.columns import Ints, gather, gather_ints
from sensorshark_layers.core.times import LATEST, SECOND
from sensorshark_layers.core.wording import printable

_log = logging.getLogger(__name__)

MAGIC = b"\x0a\x0d\x0d\x0a"
SECTION, INTERFACE, OBSOLETE_PACKET, SIMPLE_PACKET, STATISTICS, ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 5, 6
NAMES, CUSTOM = 4, 0x0BAD
"""The blocks that are kept for saving. The other kind of custom block asks not to be copied."""
COMMENT, INTERFACE_NAME, TIME_RESOLUTION, FCS_LENGTH, TIME_OFFSET = 1, 2, 9, 13, 14
APPLICATION, RECEIVED, DROPPED = 4, 4, 5
_NUMBERS = {INTERFACE: {8, 10, 16, 17}, STATISTICS: {4, 5, 6, 7, 8}, ENHANCED_PACKET: {2, 4, 5, 6}}
"""For each kind of block, the codes of the options that hold a number in the section's byte order."""
_IN_TICKS = (2, 3)
"""The statistics options that count in ticks. They are dropped, as they would be wrong at another resolution."""

_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_SMALLEST_BLOCK = 12
_SMALLEST = {SECTION: 28, INTERFACE: 20, OBSOLETE_PACKET: 32, SIMPLE_PACKET: 16, STATISTICS: 24, ENHANCED_PACKET: 32}
_PACKET_HEADER = ("kind", "size", "interface", "high", "low", "captured", "length")
_PACKET_DATA = 28
_KIND_AND_SIZE = slice(0, 8)


class _DamageError(Exception):
    pass


class _Described(NamedTuple):
    """An interface of the current section. `number` is its place among the interfaces of the whole file."""

    number: int
    snap_length: int
    ticks_per_second: int
    time_offset: int


def options(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the code and the value of each option in the bytes, which have this byte order."""
    at = 0
    while at + 4 <= len(data):
        code, size = struct.unpack_from(f"{order}HH", data, at)
        if code == 0:
            return
        yield code, data[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4


def portable_options(data: bytes, order: str, kind: int, but: Collection[int] = ()) -> Options:
    """Return the options of a block of this kind with their numbers little-endian, without the codes in `but`."""
    swapped = _NUMBERS.get(kind, ()) if order == ">" else ()
    return tuple(
        (code, value[::-1] if code in swapped else value) for code, value in options(data, order) if code not in but
    )


def _little_endian_body(kind: int, body: bytes) -> bytes:
    """Convert a big-endian block of names or custom data. Only its owner knows what follows a custom block's number."""
    if kind == CUSTOM:
        return body[:4][::-1] + body[4:]
    swapped, at = bytearray(body), 0
    while at + 4 <= len(body):  # its records and its options are laid out alike
        code, size = struct.unpack_from(">HH", body, at)
        struct.pack_into("<HH", swapped, at, code, size)
        at += 4 + size + -size % 4
    return bytes(swapped)


class Pcapng(Container):
    def __init__(self) -> None:
        super().__init__()
        self._order = "<"
        self._described: list[_Described] = []
        self._room_for_blocks = limits.KEPT_BLOCKS

    def scan(self, chunk: bytes, position: int) -> Scanned:
        found: list[Records] = [np.empty(0, RECORD)]
        at, damage = 0, None
        try:
            while True:
                starts, at = self._run_of_packets(chunk, at)
                if len(starts):
                    self._index_packets(chunk, position, starts, found)
                if not (size := self._other_block(chunk, at, found)):
                    break
                at += size
        except _DamageError as error:
            damage = str(error)
        records = found[1] if len(found) == 2 else np.concatenate(found)  # a single run needs no copy
        records["offset"] += position
        return Scanned(at, records, damage)

    def _run_of_packets(self, chunk: bytes, at: int) -> tuple[Ints, int]:
        """Return the offsets of the whole packet blocks that follow one another from `at`, and the offset after them.

        This loop takes most of the time that opening a file takes.
        """
        read_head, end = struct.Struct(f"{self._order}II").unpack_from, len(chunk)
        alike, starts = np.empty(0, np.int64), []
        while at + _SMALLEST_BLOCK <= end:
            kind, size = read_head(chunk, at)
            if (kind != ENHANCED_PACKET and kind != OBSOLETE_PACKET) or size < 32 or at + size > end:
                break
            if at:
                starts.append(at)
                at += size
            else:
                alike = starts_of_like_records(chunk, size, _KIND_AND_SIZE)
                at = len(alike) * size
        return np.concatenate([alike, np.array(starts, np.int64)]), at

    def _other_block(self, chunk: bytes, at: int, found: list[Records]) -> int:
        """Read the block at which a run of packets stopped, and return its size, or 0 if more of it is needed first."""
        if at + _SMALLEST_BLOCK > len(chunk):
            return 0
        if chunk.startswith(MAGIC, at):
            if chunk[at + 8 : at + 12] not in _BYTE_ORDERS:
                raise _DamageError("a section header has no byte-order mark")
            self._order, self._described = _BYTE_ORDERS[chunk[at + 8 : at + 12]], []
        kind, size = struct.unpack_from(f"{self._order}II", chunk, at)
        if size < _SMALLEST.get(kind, _SMALLEST_BLOCK) or size % 4:
            raise _DamageError(f"a block claims an impossible size of {size:,} bytes")
        is_kept = kind in (NAMES, CUSTOM) and _SMALLEST_BLOCK < size <= min(self._room_for_blocks, limits.RECORD_SIZE)
        if kind not in _SMALLEST and not is_kept:
            return size
        if size > limits.RECORD_SIZE:
            raise _DamageError(f"a block claims {size:,} bytes; the limit is {limits.RECORD_SIZE:,}")
        if at + size > len(chunk):
            return 0
        if kind == INTERFACE:
            self._describe_interface(chunk[at + 8 : at + size - 4])
        elif kind == SIMPLE_PACKET:
            found.append(self._simple_packet(chunk, at, size))
        elif is_kept:
            body = chunk[at + 8 : at + size - 4]
            self.blocks.append((kind, body if self._order == "<" else _little_endian_body(kind, body)))
            self._room_for_blocks -= size
        elif kind == STATISTICS:
            self._note_statistics(chunk[at + 8 : at + size - 4])
        elif kind == SECTION and len(self.remarks) < limits.INTERFACES:
            self.remarks += portable_options(chunk[at + 24 : at + size - 4], self._order, kind, but=[APPLICATION])
        return size

    def _note_statistics(self, body: bytes) -> None:
        number, high, low = struct.unpack_from(f"{self._order}3I", body)
        if number < len(self._described):
            described = self._described[number]
            (time,) = _nanoseconds(np.array([high << 32 | low], np.uint64), described).tolist()
            counts = portable_options(body[12:], self._order, STATISTICS, but=_IN_TICKS)
            self.statistics[self.interfaces[described.number]] = time, counts

    def _describe_interface(self, body: bytes) -> None:
        if len(self.interfaces) == limits.INTERFACES:
            raise _DamageError(f"it describes more than {limits.INTERFACES:,} interfaces, which is the limit")
        link, snap_length = struct.unpack_from(f"{self._order}H2xI", body)
        given = dict(options(body[8:], self._order))
        resolution = (given.get(TIME_RESOLUTION) or b"\x06")[0]
        ticks = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
        offset = int.from_bytes(given.get(TIME_OFFSET, b"")[:8], "little" if self._order == "<" else "big", signed=True)
        self._described.append(_Described(len(self.interfaces), snap_length, ticks, offset))
        name = given.get(INTERFACE_NAME, b"").rstrip(b"\0").decode(errors="backslashreplace")
        _log.debug("pcapng interface '%s' has link type %d and %d ticks a second", printable(name), link, ticks)
        others = portable_options(body[8:], self._order, INTERFACE, but=(INTERFACE_NAME, TIME_RESOLUTION, TIME_OFFSET))
        self.interfaces.append(Interface(link, name, self._order, len(self._described) - 1, snap_length, others))

    def _simple_packet(self, chunk: bytes, at: int, size: int) -> Records:
        if not self._described:
            raise _DamageError("a packet comes before any interface is described")
        interface = self._described[0]
        (length,) = struct.unpack_from(f"{self._order}I", chunk, at + 8)
        captured = min(length, interface.snap_length or length, size - 16)  # a snap length of 0 means none
        return np.array([(at + 12, NO_TIME, captured, length, interface.number, 0)], RECORD)

    def _index_packets(self, chunk: bytes, position: int, starts: Ints, found: list[Records]) -> None:
        """Add the records of the packet blocks at `starts` to `found`. At a damaged one, add those before and raise."""
        word = f"{self._order}u4"
        headers = gather(chunk, starts, np.dtype([(name, word) for name in _PACKET_HEADER]))
        size, captured = headers["size"].astype(np.int64), headers["captured"].astype(np.int64)
        obsolete = headers["kind"] == OBSOLETE_PACKET
        interface = np.where(obsolete, gather_ints(chunk, starts + 8, f"{self._order}u2"), headers["interface"])
        options_size = size - 32 - (captured + 3) // 4 * 4
        faults = {
            "a packet block's two sizes differ": gather(chunk, starts + size - 4, word) != size,
            "a packet is larger than its block": captured > size - 32,
            "a packet names an interface that was not described": interface >= len(self._described),
            f"a packet is larger than the limit of {limits.RECORD_SIZE:,} bytes": captured > limits.RECORD_SIZE,
        }
        first_rows = [(int(rows.argmax()), why) for why, rows in faults.items() if rows.any()]
        count, damage = min(first_rows, default=(None, ""))

        records = np.zeros(len(starts), RECORD)
        records["offset"] = starts + _PACKET_DATA
        records["captured"], records["length"] = captured, headers["length"]
        records["options_size"] = np.clip(options_size, 0, limits.FRAME_OPTIONS)
        ticks = headers["high"].astype(np.uint64) << 32 | headers["low"]
        for number in np.flatnonzero(np.bincount(interface[:count])).tolist():
            rows, described = interface == number, self._described[number]
            records["interface"][rows] = described.number
            records["time"][rows] = times = _nanoseconds(ticks[rows], described)
            for row in np.flatnonzero(rows)[times == NO_TIME].tolist():
                exact = int(ticks[row]) * NANOS // described.ticks_per_second + described.time_offset * NANOS
                self.far_times[position + int(records["offset"][row])] = exact
        found.append(records[:count])
        if damage:
            raise _DamageError(damage)


def _nanoseconds(ticks: np.ndarray, interface: _Described) -> Ints:
    """Return an interface's timestamps in nanoseconds, with `NO_TIME` for those that the index cannot hold."""
    per_second, offset = interface.ticks_per_second, interface.time_offset
    tick, uneven = divmod(NANOS, per_second)
    if not (uneven or offset) and int(ticks.max()) < LATEST // SECOND * per_second:  # as in nearly every file
        return ticks.astype(np.int64) * tick
    if per_second > NANOS or per_second == 1 or offset:
        ticks = ticks.astype(object)  # rare, and 64 bits could overflow
    seconds, fraction = ticks // per_second + offset, ticks % per_second * NANOS // per_second
    valid = (seconds >= 0) & (seconds < LATEST // SECOND)
    return np.where(valid, np.where(valid, seconds * NANOS + fraction, 0).astype(np.int64), NO_TIME)
