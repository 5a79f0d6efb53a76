"""VSCP on CAN and on UDP in NumPy, across frames. Strings, bits and whatever is odd are left to the Scapy layers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sensorshark_layers.core.bulk import BulkFindings, BulkReader, FieldColumn, FixedFields
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, factorize
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.senders import Senders
from sensorshark_layers.core.times import LATEST, from_calendar
from sensorshark_layers.vscp.can import EXTENDED_DATA_FRAME, LARGEST_DATA, VSCPCAN, Nodes
from sensorshark_layers.vscp.columns import EventColumns
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.fields import NO_GUID, DateAndTime, guid_text
from sensorshark_layers.vscp.layers import CRC_SIZE, HEADER_SIZE, VSCPFrame, crc16

_CAN_HEADER = FixedFields(VSCPCAN.fields_desc, before="data")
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


class _CANFrames:
    """Many CAN frames, read as columns. `is_event` marks those that can be VSCP."""

    def __init__(self, datagrams: Datagrams) -> None:
        self._datagrams = datagrams
        self.is_event = self.header("can_flags") == EXTENDED_DATA_FRAME
        data_at, length = datagrams.start + _CAN_HEADER.size, self.header("length")
        whole = self.is_event & (length <= LARGEST_DATA) & (data_at + length == datagrams.end)
        self.events = EventColumns(datagrams, data_at, self.header("vscp_class"), self.header("vscp_type"), whole)
        self.events.done |= ~self.is_event

    def header(self, field: str) -> Ints:
        return _CAN_HEADER.read(field, self._datagrams.buffer, self._datagrams.start)


class CANBulkReader(BulkReader):
    carrier = Carrier.CAN

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes

    def follow(self, datagrams: Datagrams) -> Mapping[int, object]:
        flags, nickname = (
            _CAN_HEADER.read(name, datagrams.buffer, datagrams.start) for name in ("can_flags", "nickname")
        )
        is_event = flags == EXTENDED_DATA_FRAME
        nodes, first = np.unique((datagrams.flow << 8 | nickname)[is_event], return_index=True)
        for frame, node in sorted(zip(datagrams.frame[is_event][first].tolist(), nodes.tolist(), strict=True)):
            self._nodes.hear(node & 0xFF, datagrams.flows[node >> 8].source.address, frame)
        return {}

    def interpret(self, datagrams: Datagrams) -> BulkFindings:
        frames = _CANFrames(datagrams)
        rows = np.flatnonzero(frames.events.measured)
        nodes, node = factorize((datagrams.flow << 8 | frames.header("nickname"))[rows])
        names = [self._nodes.name(one & 0xFF, datagrams.flows[one >> 8].source.address) for one in nodes.tolist()]
        return BulkFindings(frames.events.done, frames.events.readings(rows, names, node, datagrams.time[rows]))

    def headlines(self, datagrams: Datagrams) -> list[str]:
        return [""] * len(datagrams)

    def column(self, name: str, datagrams: Datagrams) -> FieldColumn | None:
        if (field := _layer_field(name)) is None:
            return None
        frames = _CANFrames(datagrams)
        if _CAN_HEADER.is_number(field):
            return FieldColumn.once_in_each(frames.is_event, frames.header(field))
        return frames.events.column(field)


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
        buffer, start = self._datagrams.buffer, self._datagrams.start
        if _FLAGS.is_number(field):
            return _FLAGS.read(field, buffer, start)
        return _EVENT.read(field, buffer, start + _EVENT_AT)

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


def _distinct(runs: np.ndarray) -> tuple[list[bytes], Ints]:
    """Return the different values in a column of byte runs, and each row's index among them."""
    numbers: dict[bytes, int] = {}
    index = np.array([numbers.setdefault(run, len(numbers)) for run in runs.tolist()], np.int64)
    return list(numbers), index


class UDPBulkReader(BulkReader):
    carrier = Carrier.UDP

    def __init__(self, senders: Senders) -> None:
        self._senders = senders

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
            names += self._senders.names(datagrams.flows, int(datagrams.frame[0]), int(datagrams.frame[-1]))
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
