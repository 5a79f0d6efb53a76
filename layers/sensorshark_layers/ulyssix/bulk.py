"""Ulyssix in NumPy, across packets. Whatever is not plainly in order is left to the Scapy layers."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from sensorshark_layers.core.bulk import BulkFindings, BulkReader, FieldColumn, FixedFields
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable, gather, gather_ints
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Options
from sensorshark_layers.core.reading import LARGEST_EXACT_INTEGER, Series, non_finite_text
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND
from sensorshark_layers.ulyssix.clock import LONGEST_YEAR, SAME_YEAR, new_year
from sensorshark_layers.ulyssix.fields import COUNT_SIZE, SampleLayout, split_names
from sensorshark_layers.ulyssix.layers import (
    END_MARKER,
    HEADER_SIZE,
    START_MARKER,
    Ulyssix,
    parameter_name,
)
from sensorshark_layers.ulyssix.sequence import Irregularity, Sequences
from sensorshark_layers.ulyssix.timing import DAY_OFFSET_TOLERANCE, TAGS_A_DAY_LATE, WORDS_SWAPPED

_OPENING = FixedFields(Ulyssix.fields_desc, before="names_length")
_HEADER = FixedFields(Ulyssix.fields_desc, first="start_marker", before="integer_size")
_NAMES_AT = _OPENING.size + Ulyssix.names_length.sz
_MOST_PARAMETERS = 2048
"""Each costs one step across the whole batch."""


def headline(counter: int) -> str:
    return f"#{counter}"


class _Headers:
    def __init__(self, datagrams: Datagrams) -> None:
        self._datagrams = datagrams
        self.named = self["named"] == 1
        names_size = gather_ints(datagrams.buffer, datagrams.start + _OPENING.size, Ulyssix.names_length.fmt)
        self.marker_at = datagrams.start + np.where(self.named, _NAMES_AT + names_size, _OPENING.size)
        self.blocks_at = self.marker_at + _HEADER.size
        self.present = (self.blocks_at <= datagrams.end) & self._has(START_MARKER, self.marker_at)

    def __getitem__(self, field: str) -> np.ndarray:
        fields, at = (_OPENING, self._datagrams.start) if _OPENING.is_number(field) else (_HEADER, self.marker_at)
        return fields.read(field, self._datagrams.buffer, at)

    def _has(self, marker: bytes, at: Ints) -> Mask:
        return gather(self._datagrams.buffer, at, ">u8") == int.from_bytes(marker)

    def groups(self, wanted: Mask) -> Iterator["_Group"]:
        """The packets whose headers are sound, by their sample layout."""
        blocks_end = self._datagrams.end - len(END_MARKER)
        sound = (
            wanted
            & self.present
            & (self["reserved"] | self["packet_type"] == 0)
            & (self.blocks_at <= blocks_end)
            & (self.blocks_at + self["payload_size"] - HEADER_SIZE == blocks_end)
            & self._has(END_MARKER, blocks_end)
        )
        kind = 2 * self["integer"] + self["time_tagged"]
        for bits in np.unique(kind[sound]).tolist():
            layout = SampleLayout.of(*divmod(bits, 2))
            yield _Group(self._datagrams, self, np.flatnonzero(sound & (kind == bits)), layout)


class UlyssixBulkReader(BulkReader):
    carrier = Carrier.UDP

    def __init__(self, options: Options, sequences: Sequences) -> None:
        self._options, self._sequences = options, sequences

    def follow(self, datagrams: Datagrams) -> Mapping[int, Irregularity]:
        headers, found = _Headers(datagrams), {}
        rows = np.flatnonzero(headers.present)
        rows = rows[np.argsort(datagrams.flow[rows], kind="stable")]
        counter, flow = headers["counter"][rows], datagrams.flow[rows]
        runs = np.flatnonzero((np.diff(counter, prepend=-2) != 1) | (np.diff(flow, prepend=-1) != 0))
        counters, stamps, frames = counter.tolist(), headers["timestamp"][rows].tolist(), datagrams.frame[rows].tolist()
        for start, stop in pairwise([*runs.tolist(), len(rows)]):
            sequence = self._sequences.by_flow[datagrams.flows[flow[start]]]
            for at in range(start, stop):
                if not (irregularity := self._sequences.observe(sequence, frames[at], counters[at], stamps[at])):
                    sequence.advance(counters[at + 1 : stop], stamps[at + 1 : stop])  # in step, and so is the rest
                    break
                found[int(rows[at])] = irregularity
        return found

    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        headers, tables = _Headers(datagrams), []
        clock = _Clock(headers["timestamp"], datagrams.time, self._options)
        done, a_day_late = np.zeros_like(clock.sound), np.zeros_like(clock.sound)
        for group in headers.groups(clock.sound):
            tables.append(group.readings(clock, a_day_late))
            done[group.rows[group.sound]] = True
        notes = [(WORDS_SWAPPED, done & clock.swapped), (TAGS_A_DAY_LATE, done & a_day_late)]
        return BulkFindings(done, ReadingTable.merge(tables), notes)

    def headlines(self, datagrams: Datagrams) -> list[str]:
        return list(map(headline, _Headers(datagrams)["counter"].tolist()))

    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        protocol, _, field = name.partition(".")
        if protocol != Ulyssix.prefix:
            return None
        headers, field = _Headers(datagrams), field or "counter"
        if _OPENING.is_number(field) or _HEADER.is_number(field):
            return FieldColumn.once_in_each(headers.present, headers[field])
        groups = headers.groups(headers.present) if field == "samples" else ()
        if (group := max(groups, key=lambda group: len(group.rows), default=None)) is None:
            return None
        done = np.zeros_like(headers.present)
        done[group.rows[group.sound]] = True
        return FieldColumn(done, np.repeat(group.rows, group.per_packet), _widened(group.samples()["value"]))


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
        self.per_packet = np.bincount(self._blocks.packet, self._blocks.count, len(rows)).astype(np.int64)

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
        self.sound = (at == end) & (samples == self._headers["sample_count"][self.rows])
        found = np.concatenate(steps, axis=1)
        in_wire_order = np.empty(found.shape[1], np.int64)
        in_wire_order[(np.cumsum(parameters) - parameters)[found[0]] + found[1]] = np.arange(found.shape[1])
        kept = in_wire_order[(self.sound[found[0]] & (found[3] > 0))[in_wire_order]]
        return _Blocks(*(values[kept] for values in found)), parameters

    def _series(self) -> tuple[list[Series], Ints]:
        """Every series in the group, and where each packet's first parameter stands among them."""
        datagrams = self._datagrams
        names_at = datagrams.start + _NAMES_AT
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

    def samples(self) -> np.ndarray:
        blocks, layout = self._blocks, self._layout
        earlier = np.cumsum(blocks.count) - blocks.count
        offsets = np.repeat(blocks.start - earlier * layout.size, blocks.count)
        offsets += np.arange(0, len(offsets) * layout.size, layout.size)
        record = np.dtype([("value", f"<{layout.value}"), *([("tag", f"<{layout.tag}")] if layout.tag else [])])
        return gather(self._datagrams.buffer, offsets, record)

    def readings(self, clock: _Clock, a_day_late: Mask) -> ReadingTable:
        blocks, layout, samples, per_packet = self._blocks, self._layout, self.samples(), self.per_packet
        series, first_keys = self._series()

        header_time = clock.since_new_year[self.rows]
        if layout.tag:
            time = self._tag_times(samples["tag"], header_time, per_packet, a_day_late)
            time += np.repeat(clock.new_year[self.rows], per_packet)
        else:
            time = np.repeat(header_time + clock.new_year[self.rows], per_packet)
        value = _widened(samples["value"]).astype(np.float64, copy=False)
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


def _widened(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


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
