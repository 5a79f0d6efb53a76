"""Ulyssix in NumPy, across packets. Whatever is not plainly in order is left to the layers."""

import sys
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from sensorshark_layers.core.bulk import BulkFindings, BulkReader, FieldColumn
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, ReadingTable, distinct_ints, gather
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.reading import LARGEST_EXACT_INTEGER, Series, non_finite_text
from sensorshark_layers.core.senders import Senders
from sensorshark_layers.core.times import DAY, HOUR, MINUTE, SECOND
from sensorshark_layers.ulyssix.clock import LONGEST_YEAR, TABLE, latest_time
from sensorshark_layers.ulyssix.columns import NAMES_AT, Group, Headers
from sensorshark_layers.ulyssix.fields import split_names
from sensorshark_layers.ulyssix.layers import NARROW_INTEGERS, Ulyssix, parameter_names
from sensorshark_layers.ulyssix.state import Publishers, Remarks
from sensorshark_layers.ulyssix.timing import DAY_OFFSET_TOLERANCE, NEAR_TAG, REPLAYED, TAGS_A_DAY_LATE, WORDS_SWAPPED


def headline(counter: int) -> str:
    return f"#{counter}"


class UlyssixBulkReader(BulkReader):
    carrier = Carrier.UDP

    def __init__(self, publishers: Publishers, senders: Senders) -> None:
        self._publishers, self._senders = publishers, senders

    def follow(self, datagrams: Datagrams) -> Mapping[int, Remarks]:
        return self._publishers.follow_all(datagrams)

    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        headers, tables = Headers(datagrams), []
        orders, sizes = zip(*map(self._publishers.habits, datagrams.flows), strict=True)
        in_table_order = np.array([tried[0] == TABLE for tried in orders])[datagrams.flow]
        clock = _Clock(headers["timestamp"], datagrams.time, in_table_order, self._publishers.lead)
        sources = self._senders.names(datagrams.flows, int(datagrams.frame[0]), int(datagrams.frame[-1]))
        done, a_day_late, narrow = (np.zeros_like(clock.sound) for _ in range(3))
        for group in headers.groups(clock.sound, np.array(sizes)):
            tables.append(_readings(group, sources, clock, a_day_late))
            done[group.rows[group.sound]], narrow[group.rows] = True, group.layout.value == "i"
        notes = {
            WORDS_SWAPPED: in_table_order & (len(orders[0]) > 1),
            TAGS_A_DAY_LATE: a_day_late,
            NARROW_INTEGERS: narrow,
            REPLAYED: clock.replayed,
        }
        return BulkFindings(done, ReadingTable.merge(tables), [(note, done & has) for note, has in notes.items()])

    def headlines(self, datagrams: Datagrams) -> list[str]:
        return list(map(headline, Headers(datagrams)["counter"].tolist()))

    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        protocol, _, field = name.partition(".")
        if protocol != Ulyssix.prefix:
            return None
        headers, field = Headers(datagrams), field or "counter"
        if headers.is_number(field):
            return FieldColumn.once_in_each(headers.present, headers[field])
        sizes = np.array([self._publishers.habits(flow)[1] for flow in datagrams.flows])
        groups = headers.groups(headers.present, sizes) if field == "samples" else ()
        if (group := max(groups, key=lambda group: len(group.rows), default=None)) is None:
            return None
        done = np.zeros_like(headers.present)
        done[group.rows[group.sound]] = True
        return FieldColumn(done, np.repeat(group.rows, group.per_packet), _widened(group.samples()["value"]))


class _Clock:
    """The header times of many packets, worked out as `Timing` does for one. `sound` marks the ordinary ones."""

    def __init__(self, stamps: np.ndarray, received: Ints, in_table_order: Mask, lead: int | None) -> None:
        low, high = (stamps & 0xFFFF_FFFF).astype(np.int64), (stamps >> 32).astype(np.int64)
        valid, day, of_day = _bcd_times(np.where(in_table_order, high, low), np.where(in_table_order, low, high))
        self.since_new_year, self.latest = (day - 1) * DAY + of_day, latest_time(received, lead)
        year = self.latest.astype("M8[us]").astype("M8[Y]")
        this, last = ((year - np.timedelta64(back, "Y")).astype("M8[us]").astype(np.int64) for back in (0, 1))
        self.new_year = np.where(this + self.since_new_year > self.latest, last, this)
        self.sound = valid & (day > 0) & (day < 366) & (self.new_year >= 0)
        self.replayed = (self.new_year + self.since_new_year < received - DAY) & (lead is None)


def _bcd_times(day_word: Ints, second_word: Ints) -> tuple[Mask, Ints, Ints]:
    """Return whether each pair of words is a valid time, its day, and the microseconds into that day."""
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


def _series(group: Group, sources: list[str | None]) -> tuple[list[Series], Ints]:
    """Return every series in the group, and the index among them of each packet's first parameter.

    A packet whose series cannot be named is marked as not sound.
    """
    datagrams = group.datagrams
    names_at = datagrams.start + NAMES_AT
    names_size = np.where(group.headers.named[group.rows], group.headers.marker_at[group.rows] - names_at, -1)
    parameters = np.where(group.sound, group.parameters, 0)
    changes = np.ones(len(datagrams), bool)
    changes[1:] = (np.diff(datagrams.flow) | np.diff(parameters) | np.diff(names_size)) != 0
    for size in distinct_ints(names_size[~changes & (names_size > 0)]).tolist():
        rows = np.flatnonzero(~changes & (names_size == size))
        changes[rows] = np.not_equal(*(gather(datagrams.buffer, names_at[at], f"S{size}") for at in (rows, rows - 1)))

    series: list[Series] = []
    known: dict[tuple[int, int, bytes | None], int] = {}
    firsts = []
    columns = (datagrams.flow, parameters, names_at, names_size)
    for flow, count, at, size in zip(*(values[changes].tolist() for values in columns), strict=True):
        names = bytes(datagrams.buffer[at : at + size]) if size >= 0 else None
        if (first := known.get((flow, count, names))) is None:
            found = _series_of(sources[flow], count, names, group.layout.value == "f")
            first = known[flow, count, names] = -1 if found is None else len(series)
            series += found or ()
        firsts.append(first)
    first_keys = np.array(firsts, np.int64)[np.cumsum(changes) - 1]
    group.sound &= first_keys >= 0
    return series, first_keys


def _readings(group: Group, sources: list[str | None], clock: _Clock, a_day_late: Mask) -> ReadingTable:
    blocks, layout, samples, per_packet = group.blocks, group.layout, group.samples(), group.per_packet
    series, first_keys = _series(group, sources)

    header_time = clock.since_new_year[group.rows]
    if layout.tag:
        time = _tag_times(group, samples["tag"], clock, a_day_late)
        time += np.repeat(clock.new_year[group.rows], per_packet)
    else:
        time = np.repeat(header_time + clock.new_year[group.rows], per_packet)
    value = _widened(samples["value"]).astype(np.float64, copy=False)
    key = np.repeat(first_keys[blocks.packet] + blocks.index, blocks.count)
    frame = np.repeat(group.datagrams.frame, per_packet)
    table = ReadingTable(series, key, frame, time, value, _texts(samples["value"], value))
    return table if group.sound.all() else table.take(np.repeat(group.sound, per_packet))


def _tag_times(group: Group, tags: np.ndarray, clock: _Clock, a_day_late: Mask) -> Ints:
    """Return each tag as microseconds since New Year, and fill in `a_day_late` for the group's packets.

    A packet whose tags stray far from its header's time is marked as not sound.
    """
    per_packet = group.per_packet
    filled = np.flatnonzero(per_packet)
    if not len(filled):
        return np.empty(0, np.int64)
    firsts = (np.cumsum(per_packet) - per_packet)[filled]
    with np.errstate(invalid="ignore", over="ignore"):
        micros = np.rint(tags * SECOND) if group.layout.tag == "d" else tags.astype(np.float64)
        earliest, latest = np.minimum.reduceat(micros, firsts), np.maximum.reduceat(micros, firsts)
        rows = group.rows[filled]
        header = clock.since_new_year[rows]
        near = (earliest > np.maximum(header - NEAR_TAG, 0)) & (latest < header + NEAR_TAG)
        group.sound[filled] &= near & (latest < LONGEST_YEAR) & (latest <= (clock.latest - clock.new_year)[rows])
        a_day_late[rows] = np.abs(micros[firsts] - header - DAY) < DAY_OFFSET_TOLERANCE
        return micros.astype(np.int64)


def _widened(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


@lru_cache(maxsize=16_384)
def _series_of(source: str | None, count: int, names: bytes | None, is_single: bool) -> tuple[Series, ...] | None:
    """Return the series of a packet's parameters, or None if the source is unsettled or the names do not fit."""
    listed = split_names(names or b"")
    if source is None or (names is not None and len(listed) != count):
        return None
    return tuple(
        Series("ulyssix", source, sys.intern(name), is_single=is_single)
        for name in parameter_names(tuple(listed), count)
    )


def _texts(raw: np.ndarray, value: np.ndarray) -> np.ndarray | None:
    """Return the texts of the samples that a finite float64 cannot hold, or None if there are no such samples.

    Infinities in `value` are replaced by NaN.
    """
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
