"""VSCP on CAN and on UDP in NumPy, across frames. Strings, bits and whatever is odd are left to the Scapy layers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sensorshark_layers.core.bulk import BulkFindings, BulkNotices, BulkReader, FieldColumn, FixedFields
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, factorize
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.notice import Notice
from sensorshark_layers.core.pairing import Sighting
from sensorshark_layers.core.times import LATEST, from_calendar
from sensorshark_layers.vscp.can import EXTENDED_DATA_FRAME, LARGEST_DATA, VSCPCAN
from sensorshark_layers.vscp.classes import MIRROR
from sensorshark_layers.vscp.columns import EventColumns, is_followed, is_measurement
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.fields import NO_GUID, DateAndTime, guid_text
from sensorshark_layers.vscp.layers import CRC_SIZE, HEADER_SIZE, VSCPFrame, crc16
from sensorshark_layers.vscp.nodes.state import Nodes
from sensorshark_layers.vscp.notices import notice_of
from sensorshark_layers.vscp.protocol import Type
from sensorshark_layers.vscp.unpacking import Unpacker

_CAN_HEADER = FixedFields(VSCPCAN.fields_desc, before="data")
_CAN_SENDER_AND_KIND = ("nickname", "vscp_class", "vscp_type")
_FLAGS = FixedFields(VSCPFrame.fields_desc, before="timestamp")
_COUNTER_AND_CALENDAR = FixedFields(VSCPFrame.fields_desc, first="timestamp", before="timestamp_ns")
_NANOSECONDS = FixedFields(VSCPFrame.fields_desc, first="timestamp_ns", before="unused")
_EVENT = FixedFields(VSCPFrame.fields_desc, first="vscp_class", before="data")
_EVENT_AT = HEADER_SIZE - _EVENT.size


def _layer_field(name: str) -> str | None:
    """Return the layers' own name for a filter's field, or None if it is not VSCP's."""
    protocol, _, field = name.partition(".")
    if protocol != VSCPEventBase.prefix:
        return None
    # The bare protocol name matches any event, and each has a class.
    return {"": "vscp_class", "class": "vscp_class", "type": "vscp_type"}.get(field, field)


class _Reader(BulkReader):
    def __init__(self, unpacker: Unpacker, state: Nodes) -> None:
        self._unpacker, self._state = unpacker, state

    def _show_to_state(self, datagrams: Datagrams, wanted: Mask) -> dict[int, object]:
        """Let the state follow the wanted datagrams and the time of the others pass. Return the contexts by row."""
        contexts = {row: self._state.follow(datagrams.message(row)) for row in np.flatnonzero(wanted).tolist()}
        self._state.expire(self.carrier, datagrams.time.item(-1))
        return {row: context for row, context in contexts.items() if context}


def _notices(
    events: Datagrams, sources: Iterable[str], nickname: Ints, vscp_class: Ints, vscp_type: Ints
) -> Iterator[tuple[int, Notice]]:
    """Yield the frame and the notice of some events, given as the ranges of their data and the times they were sent."""
    columns = (events.frame, events.time, events.start, events.end, nickname, vscp_class, vscp_type)
    for source, frame, time, start, end, *header in zip(sources, *(one.tolist() for one in columns), strict=True):
        if notice := notice_of(source, *header, bytes(events.buffer[start:end])):
            yield frame, Notice(notice.series, notice.kind, notice.text, time, notice.scope)


def _can_header(datagrams: Datagrams, field: str) -> Ints:
    return _CAN_HEADER.read(field, datagrams.buffer, datagrams.start)


def _is_can_event(datagrams: Datagrams) -> Mask:
    return _can_header(datagrams, "can_flags") == EXTENDED_DATA_FRAME


def _is_whole_can_frame(datagrams: Datagrams) -> Mask:
    length = _can_header(datagrams, "length")
    return (length <= LARGEST_DATA) & (datagrams.start + _CAN_HEADER.size + length == datagrams.end)


def _bus(datagrams: Datagrams, row: int) -> str:
    return datagrams.flows[datagrams.flow.item(row)].source.address


def _last_of_each(node: Ints, rows: Ints) -> list[int]:
    """Return in rising order, for each node that some of these rows have, the row that comes last among them."""
    last = np.full(node.max() + 1, -1)
    last[node[rows]] = rows  # of a repeated index, the last value stays
    return sorted(last[last >= 0].tolist())


class _CANFrames:
    """Many CAN frames, read as columns. `is_event` marks those that can be VSCP."""

    def __init__(self, datagrams: Datagrams) -> None:
        self._datagrams = datagrams
        self.is_event = _is_can_event(datagrams)
        data_at, whole = datagrams.start + _CAN_HEADER.size, self.is_event & _is_whole_can_frame(datagrams)
        self.events = EventColumns(datagrams, data_at, self.header("vscp_class"), self.header("vscp_type"), whole)
        self.events.done |= ~self.is_event

    def header(self, field: str) -> Ints:
        return _can_header(self._datagrams, field)


class CANBulkReader(_Reader):
    carrier = Carrier.CAN

    def follow(self, datagrams: Datagrams) -> Mapping[int, object]:
        nickname, vscp_class, vscp_type = (_can_header(datagrams, name) for name in _CAN_SENDER_AND_KIND)
        is_event = _is_can_event(datagrams)
        node = datagrams.flow << 8 | nickname
        for row in _last_of_each(node, np.flatnonzero(is_event)[::-1]):  # which, going backwards, is the first
            self._unpacker.nicknames.hear(nickname.item(row), _bus(datagrams, row), datagrams.frame.item(row))
        is_wanted = is_event & is_followed(vscp_class, vscp_type)
        contexts: dict[int, object] = {}
        # When a node accepts a nickname, the state must know who was heard up to that very frame.
        accepted = np.flatnonzero(is_wanted & (vscp_type == Type.NICKNAME_ACCEPTED)).tolist()
        for start, stop in pairwise(sorted({0, *accepted, len(datagrams)})):
            rows = np.arange(start, stop)
            part = datagrams.take(rows) if accepted else datagrams
            contexts |= {start + row: found for row, found in self._show_to_state(part, is_wanted[start:stop]).items()}
            for row in _last_of_each(node, rows[is_event[start:stop]]):
                seen = Sighting(datagrams.frame.item(row), datagrams.time.item(row))
                self._state.note_heard(nickname.item(row), _bus(datagrams, row), seen)
        return contexts

    def has_own_needs(self, datagrams: Datagrams) -> Mask:
        return is_followed(_can_header(datagrams, "vscp_class"), _can_header(datagrams, "vscp_type"))

    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        frames = _CANFrames(datagrams)
        rows = np.flatnonzero(frames.events.measured)
        names, node = self._sources(datagrams, rows, frames.header("nickname")[rows])
        return BulkFindings(frames.events.done, frames.events.readings(rows, names, node, datagrams.time[rows]))

    def _sources(self, datagrams: Datagrams, rows: Ints, nickname: Ints) -> tuple[list[str], Ints]:
        """Return the names of the sources, and each row's index among them."""
        nodes, node = factorize(datagrams.flow[rows] << 8 | nickname)
        name = self._unpacker.nicknames.name
        return [name(one & 0xFF, datagrams.flows[one >> 8].source.address) for one in nodes.tolist()], node

    def notices(self, datagrams: Datagrams) -> BulkNotices:
        may_have = _is_can_event(datagrams) & ~is_measurement(_can_header(datagrams, "vscp_class"))
        is_whole = _is_whole_can_frame(datagrams)
        rows = np.flatnonzero(may_have & is_whole)
        frames = datagrams.take(rows)
        nickname, *kind = (_can_header(frames, name) for name in _CAN_SENDER_AND_KIND)
        names, node = self._sources(datagrams, rows, nickname)
        events = replace(frames, start=frames.start + _CAN_HEADER.size)
        found = _notices(events, (names[at] for at in node.tolist()), nickname, *kind)
        return BulkNotices(is_whole | ~may_have, list(found))

    def headlines(self, datagrams: Datagrams) -> list[str]:
        return [""] * len(datagrams)

    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        if (field := _layer_field(name)) is None:
            return None
        frames = _CANFrames(datagrams)
        if _CAN_HEADER.is_number(field):
            return FieldColumn.once_in_each(frames.is_event, frames.header(field))
        return frames.events.column(field)


def _udp_header(datagrams: Datagrams, field: str) -> np.ndarray:
    if _FLAGS.is_number(field):
        return _FLAGS.read(field, datagrams.buffer, datagrams.start)
    return _EVENT.read(field, datagrams.buffer, datagrams.start + _EVENT_AT)


class _UDPFrames:
    """Many datagrams, read as columns. `sound` marks those that are one unencrypted event with a correct CRC."""

    def __init__(self, datagrams: Datagrams) -> None:
        self._datagrams, buffer = datagrams, datagrams.buffer
        self.sound: Mask = (
            (self.header("packet_type") <= 1)
            & (self.header("encryption") == 0)
            & (self.header("frame_version") <= 1)
            & (datagrams.end - datagrams.start == HEADER_SIZE + self.header("length") + CRC_SIZE)
        )
        # The CRC leaves out the first byte. NumPy, a byte at a time across all frames, is no quicker than this.
        spans = zip((datagrams.start[self.sound] + 1).tolist(), datagrams.end[self.sound].tolist(), strict=True)
        self.sound[np.flatnonzero(self.sound)] = [not crc16(buffer[start:end]) for start, end in spans]

    def header(self, field: str) -> np.ndarray:
        return _udp_header(self._datagrams, field)

    def events(self) -> EventColumns:
        without_crc = replace(self._datagrams, end=self._datagrams.end - CRC_SIZE)
        data_at = without_crc.start + HEADER_SIZE
        return EventColumns(without_crc, data_at, self.header("vscp_class"), self.header("vscp_type"), self.sound)

    def times(self, rows: Ints) -> Ints:
        """Return when the events in these rows were sent, as `sent_at` does, or else when they were captured."""
        buffer, stamp_at = self._datagrams.buffer, self._datagrams.start[rows] + _FLAGS.size
        micros = (_NANOSECONDS.read("timestamp_ns", buffer, stamp_at) // 1000).astype(np.int64)
        sent = np.where(micros < LATEST, micros, 0)
        has_calendar = ((self.header("packet_type") == 0) & (self.header("frame_version") == 0))[rows]
        calendars, calendar = _distinct(_COUNTER_AND_CALENDAR.read("datetime", buffer, stamp_at[has_calendar]))
        dates = [from_calendar(*DateAndTime.from_bytes(one)) or 0 for one in calendars]
        sent[has_calendar] = np.array(dates, np.int64)[calendar]
        return np.where(sent != 0, sent, self._datagrams.time[rows])


def _is_encrypted(datagrams: Datagrams) -> Mask:
    return _udp_header(datagrams, "encryption") != 0


def _distinct(runs: np.ndarray) -> tuple[list[bytes], Ints]:
    """Return the different values in a column of byte runs, and each row's index among them."""
    numbers: dict[bytes, int] = {}
    index = np.array([numbers.setdefault(run, len(numbers)) for run in runs.tolist()], np.int64)
    return list(numbers), index


class UDPBulkReader(_Reader):
    carrier = Carrier.UDP

    def follow(self, datagrams: Datagrams) -> Mapping[int, object]:
        return self._show_to_state(datagrams, self._may_be_followed(datagrams))

    def has_own_needs(self, datagrams: Datagrams) -> Mask:
        return self._may_be_followed(datagrams)

    def _may_be_followed(self, datagrams: Datagrams) -> Mask:
        is_wanted = is_followed(_udp_header(datagrams, "vscp_class"), _udp_header(datagrams, "vscp_type"))
        return np.where(_is_encrypted(datagrams), self._unpacker.key is not None, is_wanted)

    def notices(self, datagrams: Datagrams) -> BulkNotices:
        is_measured = is_measurement(_udp_header(datagrams, "vscp_class"))
        done = np.where(_is_encrypted(datagrams), self._unpacker.key is None, is_measured)
        others = datagrams.take(np.flatnonzero(~done))
        frames = _UDPFrames(others)
        guids, guid = _distinct(frames.header("guid"))
        has_guid = np.array([one != NO_GUID for one in guids], bool)[guid]
        is_plain = frames.sound & has_guid & (frames.header("vscp_class") // MIRROR != 1)  # mirrors have more data
        done[~done] = is_plain
        rows = np.flatnonzero(is_plain)
        whole, names = others.take(rows), list(map(guid_text, guids))
        events = replace(whole, start=whole.start + HEADER_SIZE, end=whole.end - CRC_SIZE, time=frames.times(rows))
        nickname = np.array([one[-1] for one in guids], np.int64)[guid[rows]]
        kind = (frames.header(name)[rows] for name in ("vscp_class", "vscp_type"))
        return BulkNotices(done, list(_notices(events, (names[at] for at in guid[rows].tolist()), nickname, *kind)))

    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        frames = _UDPFrames(datagrams)
        events = frames.events()
        rows = np.flatnonzero(events.measured)
        names, source = self._sources(datagrams, rows, frames.header("guid")[rows])
        is_named = np.array([name is not None for name in names], bool)[source]
        events.done[rows[~is_named]] = False
        rows, source = rows[is_named], source[is_named]
        table = events.readings(rows, [name or "" for name in names], source, frames.times(rows))
        return BulkFindings(events.done, table)

    def _sources(self, datagrams: Datagrams, rows: Ints, guids: np.ndarray) -> tuple[list[str | None], Ints]:
        """Return the names of the sources, and each row's index among them. None is a name that may change.

        An event without a GUID goes by the name of its flow's sender.
        """
        distinct, source = _distinct(guids)
        names: list[str | None] = [guid_text(guid) for guid in distinct]
        if NO_GUID in distinct:
            source = np.where(source == distinct.index(NO_GUID), len(names) + datagrams.flow[rows], source)
            names += self._unpacker.senders.names(datagrams.flows, int(datagrams.frame[0]), int(datagrams.frame[-1]))
        return names, source

    def headlines(self, datagrams: Datagrams) -> list[str]:
        return [""] * len(datagrams)

    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        if (field := _layer_field(name)) is None:
            return None
        if _FLAGS.is_number(field) or _EVENT.is_number(field):
            frames = _UDPFrames(datagrams)
            return FieldColumn.once_in_each(frames.sound, frames.header(field))
        return _UDPFrames(datagrams).events().column(field) if EventColumns.has_column(field) else None
