"""Ulyssix in NumPy, across packets. Whatever is not plainly in order is left to the Scapy layers."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable, gather, gather_ints
from sensorshark_layers.core.format import Harvest
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.problem import Problem
from sensorshark_layers.core.reading import LARGEST_EXACT_INTEGER, Series, non_finite_text
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND
from sensorshark_layers.ulyssix.clock import LONGEST_YEAR, SAME_YEAR, new_year
from sensorshark_layers.ulyssix.fields import COUNT_SIZE, SampleLayout, split_names
from sensorshark_layers.ulyssix.layers import (
    END_MARKER,
    HEADER_SIZE,
    INTEGER,
    NAMED,
    START_MARKER,
    TIME_TAGGED,
    parameter_name,
)
from sensorshark_layers.ulyssix.timing import DAY_OFFSET_TOLERANCE, TAGS_A_DAY_LATE, WORDS_SWAPPED

_HEADER = np.dtype(
    [("marker", "<u8"), ("size", "<u4"), ("type", "<u4"), ("samples", "<u4"), ("total", "<u8"), ("stamp", "<u8")]
)
_START, _END = (int.from_bytes(marker, "little") for marker in (START_MARKER, END_MARKER))
_MOST_PARAMETERS = 2048
"""Each costs one step across the whole batch."""


class _Headers:
    def __init__(self, datagrams: Datagrams) -> None:
        buffer, start = datagrams.buffer, datagrams.start
        self.control = gather_ints(buffer, start + 4, "u1")
        self.named = self.control & NAMED != 0
        self.marker_at = start + np.where(self.named, 7 + gather_ints(buffer, start + 5, "<u2"), 5)
        self.fields = gather(buffer, self.marker_at, _HEADER)
        self.blocks_at = self.marker_at + _HEADER.itemsize
        self.present = (self.blocks_at <= datagrams.end) & (self.fields["marker"] == _START)


class Counters(NamedTuple):
    """The datagrams that have a header, by flow and then in order. Each run counts up by one."""

    runs: Iterator[tuple[int, int]]
    row: list[int]
    counter: list[int]
    stamp: list[int]


def counters(datagrams: Datagrams) -> Counters:
    headers = _Headers(datagrams)
    rows = np.flatnonzero(headers.present)
    rows = rows[np.argsort(datagrams.flow[rows], kind="stable")]
    counter = gather_ints(datagrams.buffer, datagrams.start[rows], "<u4")
    firsts = np.flatnonzero((np.diff(counter, prepend=-2) != 1) | (np.diff(datagrams.flow[rows], prepend=-1) != 0))
    stamps = headers.fields["stamp"][rows]
    return Counters(pairwise([*firsts.tolist(), len(rows)]), rows.tolist(), counter.tolist(), stamps.tolist())


def column(name: str, datagrams: Datagrams) -> tuple[Mask, Ints] | None:
    field = {"ulyssix.payload_size": "size", "ulyssix.sample_count": "samples"}.get(name)
    if not field and name not in ("ulyssix", "ulyssix.counter"):
        return None
    headers = _Headers(datagrams)
    if field:
        return headers.present, headers.fields[field].astype(np.int64)
    return headers.present, gather_ints(datagrams.buffer, datagrams.start, "<u4")


def harvest(datagrams: Datagrams, options: Options) -> Harvest:
    headers = _Headers(datagrams)
    blocks_end = datagrams.end - len(END_MARKER)
    clock = _Clock(headers.fields["stamp"], datagrams.time, options)
    sound = (
        headers.present
        & clock.sound
        & (headers.control <= TIME_TAGGED | NAMED | INTEGER)
        & (headers.fields["type"] == 0)
        & (headers.blocks_at <= blocks_end)
        & (headers.blocks_at + headers.fields["size"] - HEADER_SIZE == blocks_end)
        & (gather(datagrams.buffer, blocks_end, "<u8") == _END)
    )
    done, a_day_late = np.zeros_like(sound), np.zeros_like(sound)
    tables = []
    kind = headers.control & (TIME_TAGGED | INTEGER)
    for bits in np.unique(kind[sound]).tolist():
        layout = SampleLayout.of(bool(bits & INTEGER), bool(bits & TIME_TAGGED))
        group = _Group(datagrams, headers, np.flatnonzero(sound & (kind == bits)), layout)
        tables.append(group.readings(clock, a_day_late))
        done[group.rows[group.sound]] = True
    notes: list[tuple[Problem, Mask]] = [(WORDS_SWAPPED, done & clock.swapped), (TAGS_A_DAY_LATE, done & a_day_late)]
    return Harvest(done, ReadingTable.merge(tables), notes)


class _Clock:
    """The header times of many packets: `clock.read_stamp` and `clock.nearest` in columns."""

    def __init__(self, stamps: np.ndarray, received: Ints, options: Options) -> None:
        low, high = (stamps & 0xFFFF_FFFF).astype(np.int64), (stamps >> 32).astype(np.int64)
        order = options["ulyssix.time_words"]
        valid, day, of_day = _bcd_times(high, low) if order == "table" else _bcd_times(low, high)
        self.swapped = np.zeros_like(valid)
        if order == "auto" and not valid.all():
            other_valid, other_day, other_of_day = _bcd_times(high, low)
            self.swapped = other_valid & ~valid
            day, of_day = np.where(valid, day, other_day), np.where(valid, of_day, other_of_day)
            valid = valid | other_valid
        self.sound = valid & (day > 0)
        self.since_new_year = (day - 1) * DAY + of_day
        if (year := options["ulyssix.year"]) is not None:
            self.new_year = np.full_like(received, new_year(year))
            return
        this_year = received.astype("M8[us]").astype("M8[Y]")
        starts = np.stack(
            [(this_year + np.timedelta64(step, "Y")).astype("M8[us]").astype(np.int64) for step in (-1, 0, 1)]
        )
        distance = np.abs(starts + self.since_new_year - received)
        self.new_year = starts[distance.argmin(axis=0), np.arange(len(received))]
        self.sound &= distance.min(axis=0) < SAME_YEAR


def _bcd_times(day_word: Ints, second_word: Ints) -> tuple[Mask, Ints, Ints]:
    """Whether each pair of words is a time, its day, and the microseconds into that day."""
    valid = np.ones(len(day_word), bool)
    numbers = []
    for word in (day_word, second_word):
        total = np.zeros_like(word)
        for shift in range(28, -1, -4):
            digit = word >> shift & 15
            valid &= digit < 10
            total = total * 10 + digit
        numbers.append(total)
    day, hour, minute, micros = numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100, numbers[1]
    valid &= (day <= 366) & (hour < 24) & (minute < 60) & (micros < 61 * SECOND)
    return valid, day, hour * HOUR + minute * MINUTE + micros


@dataclass
class _Blocks:
    """The parameter blocks that hold samples, in wire order."""

    packet: Ints
    index: Ints
    start: Ints
    count: Ints


class _Group:
    """The packets of a batch that share a sample layout. `sound` shrinks as faults are found."""

    def __init__(self, datagrams: Datagrams, headers: _Headers, rows: Ints, layout: SampleLayout) -> None:
        self.rows, self._layout = rows, layout
        self._datagrams, self._headers = datagrams.take(rows), headers
        self._blocks, self._parameters = self._walk_blocks()

    def _walk_blocks(self) -> tuple[_Blocks, Ints]:
        """Step through the first block of every packet, then the second of every packet, and so on."""
        at, end = self._headers.blocks_at[self.rows], self._datagrams.end - len(END_MARKER)
        parameters, samples = np.zeros_like(at), np.zeros_like(at)
        steps = [np.empty((4, 0), np.int64)]
        active = np.flatnonzero(at < end)
        while len(active) and len(steps) <= _MOST_PARAMETERS:
            start = at[active] + COUNT_SIZE
            count = gather_ints(self._datagrams.buffer, start - COUNT_SIZE, "<u4")
            steps.append(np.stack([active, parameters[active], start, count]))
            at[active] = start + count * self._layout.size
            parameters[active] += 1
            samples[active] += count
            active = active[at[active] < end[active]]
        self.sound = (at == end) & (samples == self._headers.fields["samples"][self.rows])
        found = np.concatenate(steps, axis=1)
        in_wire_order = np.empty(found.shape[1], np.int64)
        in_wire_order[(np.cumsum(parameters) - parameters)[found[0]] + found[1]] = np.arange(found.shape[1])
        kept = in_wire_order[(self.sound[found[0]] & (found[3] > 0))[in_wire_order]]
        return _Blocks(*(values[kept] for values in found)), parameters

    def _series(self) -> tuple[list[Series], Ints]:
        """Every series in the group, and where each packet's first parameter stands among them."""
        datagrams = self._datagrams
        names_at = datagrams.start + 7
        names_size = np.where(self._headers.named[self.rows], self._headers.marker_at[self.rows] - names_at, -1)
        parameters = np.where(self.sound, self._parameters, 0)
        changes = np.ones(len(datagrams), bool)
        changes[1:] = (np.diff(datagrams.flow) | np.diff(parameters) | np.diff(names_size)) != 0
        for size in np.unique(names_size[~changes & (names_size > 0)]).tolist():
            rows = np.flatnonzero(~changes & (names_size == size))
            changes[rows] = np.not_equal(
                *(gather(datagrams.buffer, names_at[at], f"S{size}") for at in (rows, rows - 1))
            )

        series: list[Series] = []
        known: dict[tuple[int, int, bytes | None], int] = {}
        firsts = []
        columns = (datagrams.flow, parameters, names_at, names_size)
        for flow, count, at, size in zip(*(values[changes].tolist() for values in columns), strict=True):
            names = bytes(datagrams.buffer[at : at + size]) if size >= 0 else None
            if (first := known.get((flow, count, names))) is None:
                found = _series_of(datagrams.flows[flow].source.address, count, names)
                first = known[flow, count, names] = -1 if found is None else len(series)
                series += found or ()
            firsts.append(first)
        first_keys = np.array(firsts, np.int64)[np.cumsum(changes) - 1]
        self.sound &= first_keys >= 0
        return series, first_keys

    def readings(self, clock: _Clock, a_day_late: Mask) -> ReadingTable:
        blocks, layout = self._blocks, self._layout
        series, first_keys = self._series()
        per_packet = np.bincount(blocks.packet, blocks.count, len(self.rows)).astype(np.int64)
        earlier = np.cumsum(blocks.count) - blocks.count
        offsets = np.repeat(blocks.start - earlier * layout.size, blocks.count)
        offsets += np.arange(0, len(offsets) * layout.size, layout.size)
        record = np.dtype([("value", f"<{layout.value}"), *([("tag", f"<{layout.tag}")] if layout.tag else [])])
        samples = gather(self._datagrams.buffer, offsets, record)

        header_time = clock.since_new_year[self.rows]
        if layout.tag:
            time = self._tag_times(samples["tag"], header_time, per_packet, a_day_late)
            time += np.repeat(clock.new_year[self.rows], per_packet)
        else:
            time = np.repeat(header_time + clock.new_year[self.rows], per_packet)
        with np.errstate(invalid="ignore"):  # signalling NaNs
            value = samples["value"].astype(np.float64)
        key = np.repeat(first_keys[blocks.packet] + blocks.index, blocks.count)
        frame = np.repeat(self._datagrams.frame, per_packet)
        table = ReadingTable(series, key, frame, time, value, _texts(samples["value"], value))
        return table if self.sound.all() else table.take(np.repeat(self.sound, per_packet))

    def _tag_times(self, tags: np.ndarray, header_time: Ints, per_packet: Ints, a_day_late: Mask) -> Ints:
        """Microseconds since New Year. A packet whose tags stray far from its header is not sound."""
        filled = np.flatnonzero(per_packet)
        if not len(filled):
            return np.empty(0, np.int64)
        firsts = (np.cumsum(per_packet) - per_packet)[filled]
        with np.errstate(invalid="ignore", over="ignore"):
            micros = np.rint(tags * SECOND) if self._layout.tag == "d" else tags.astype(np.float64)
            earliest, latest = np.minimum.reduceat(micros, firsts), np.maximum.reduceat(micros, firsts)
            header = header_time[filled]
            near = (earliest > np.maximum(header - 2 * DAY, 0)) & (latest < header + 2 * DAY)
            self.sound[filled] &= near & (latest < LONGEST_YEAR)
            a_day_late[self.rows[filled]] = np.abs(micros[firsts] - header - DAY) < DAY_OFFSET_TOLERANCE
            return micros.astype(np.int64)


@lru_cache(maxsize=16_384)
def _series_of(source: str, count: int, names: bytes | None) -> tuple[Series, ...] | None:
    """None if the names do not match the parameters."""
    listed = split_names(names or b"")
    if names is not None and len(listed) != count:
        return None
    return tuple(Series("ulyssix", source, sys.intern(parameter_name(listed, index))) for index in range(count))


def _texts(raw: np.ndarray, value: np.ndarray) -> np.ndarray | None:
    """The text of samples that a finite float64 cannot hold. Blanks the values that are not finite."""
    if raw.dtype.kind == "f":
        rows = np.flatnonzero(~np.isfinite(value))
        texts: list[str | None] = [non_finite_text(item) for item in value[rows].tolist()]
        value[rows] = np.nan
    else:
        rows = np.flatnonzero(np.abs(value) >= LARGEST_EXACT_INTEGER)
        texts = [str(item) if float(item) != item else None for item in raw[rows].tolist()]
    if not len(rows):
        return None
    column = np.full(len(value), None, object)
    column[rows] = texts
    return column
