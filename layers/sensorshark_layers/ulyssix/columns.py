"""The headers and the parameter blocks of many packets at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensorshark_layers.core.bulk import FixedFields
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, distinct_ints, gather, gather_ints
from sensorshark_layers.ulyssix.fields import COUNT_SIZE, SampleLayout
from sensorshark_layers.ulyssix.layers import END_MARKER, HEADER_SIZE, START_MARKER, Ulyssix

_OPENING = FixedFields(Ulyssix.fields_desc, before="names_length")
_HEADER = FixedFields(Ulyssix.fields_desc, first="start_marker", before="integer_size")
NAMES_AT = _OPENING.size + Ulyssix.names_length.sz
_MOST_PARAMETERS, _FEWEST_PACKETS = 2048, 4
"""Each parameter costs one step across the whole batch. Past so many, the layers are quicker for only a few packets."""


class Headers:
    """The header fields of many datagrams, as columns by name. `present` marks the datagrams that have a header."""

    def __init__(self, datagrams: Datagrams) -> None:
        self.datagrams = datagrams
        self.named = self["named"] == 1
        names_size = gather_ints(datagrams.buffer, datagrams.start + _OPENING.size, Ulyssix.names_length.fmt)
        self.marker_at = datagrams.start + np.where(self.named, NAMES_AT + names_size, _OPENING.size)
        self.blocks_at = self.marker_at + _HEADER.size
        self.present = (self.blocks_at <= datagrams.end) & self._has(START_MARKER, self.marker_at)

    def __getitem__(self, field: str) -> np.ndarray:
        fields, at = (_OPENING, self.datagrams.start) if _OPENING.is_number(field) else (_HEADER, self.marker_at)
        return fields.read(field, self.datagrams.buffer, at)

    @staticmethod
    def is_number(field: str) -> bool:
        return _OPENING.is_number(field) or _HEADER.is_number(field)

    def _has(self, marker: bytes, at: Ints) -> Mask:
        return gather(self.datagrams.buffer, at, ">u8") == int.from_bytes(marker)

    def groups(self, wanted: Mask, integer_sizes: Ints) -> Iterator["Group"]:
        """Yield the wanted packets whose headers are sound, grouped by sample layout. `integer_sizes` is by flow."""
        blocks_end = self.datagrams.end - len(END_MARKER)
        sound = (
            wanted
            & self.present
            & (self["reserved"] | self["packet_type"] == 0)
            & (self.blocks_at <= blocks_end)
            & (self.blocks_at + self["payload_size"] - HEADER_SIZE == blocks_end)
            & self._has(END_MARKER, blocks_end)
        )
        kind = 2 * self["integer"] * integer_sizes[self.datagrams.flow] + self["time_tagged"]
        for bits in distinct_ints(kind[sound]).tolist():
            layout = SampleLayout.of(bits > 1, bool(bits & 1), bits // 2)
            yield Group(self.datagrams, self, np.flatnonzero(sound & (kind == bits)), layout)


@dataclass
class _Blocks:
    """The parameter blocks that hold samples, in wire order."""

    packet: Ints
    index: Ints
    start: Ints
    count: Ints


class Group:
    """The packets of a batch that share a sample layout. `sound` shrinks as faults are found."""

    def __init__(self, datagrams: Datagrams, headers: Headers, rows: Ints, layout: SampleLayout) -> None:
        self.rows, self.layout = rows, layout
        self.datagrams, self.headers = datagrams.take(rows), headers
        self.blocks, self.parameters = self._walk_blocks()
        self.per_packet = np.bincount(self.blocks.packet, self.blocks.count, len(rows)).astype(np.int64)

    def _walk_blocks(self) -> tuple[_Blocks, Ints]:
        """Step through the first block of every packet, then the second of every packet, and so on."""
        at, end = self.headers.blocks_at[self.rows], self.datagrams.end - len(END_MARKER)
        parameters, samples = np.zeros_like(at), np.zeros_like(at)
        steps = [np.empty((4, 0), np.int64)]
        active = np.flatnonzero(at < end)
        while len(active) >= (1 if len(steps) <= _MOST_PARAMETERS else _FEWEST_PACKETS):
            start = at[active] + COUNT_SIZE
            count = gather_ints(self.datagrams.buffer, start - COUNT_SIZE, "<u4")
            steps.append(np.stack([active, parameters[active], start, count]))
            at[active] = start + count * self.layout.size
            parameters[active] += 1
            samples[active] += count
            active = active[at[active] < end[active]]
        self.sound = (at == end) & (samples == self.headers["sample_count"][self.rows])
        found = np.concatenate(steps, axis=1)
        in_wire_order = np.empty(found.shape[1], np.int64)
        in_wire_order[(np.cumsum(parameters) - parameters)[found[0]] + found[1]] = np.arange(found.shape[1])
        kept = in_wire_order[(self.sound[found[0]] & (found[3] > 0))[in_wire_order]]
        return _Blocks(*(values[kept] for values in found)), parameters

    def samples(self) -> np.ndarray:
        """Return the samples of the packets whose blocks add up, as records of a value and any tag."""
        blocks, layout = self.blocks, self.layout
        earlier = np.cumsum(blocks.count) - blocks.count
        offsets = np.repeat(blocks.start - earlier * layout.size, blocks.count)
        offsets += np.arange(0, len(offsets) * layout.size, layout.size)
        members = [("value", f"<{layout.value}")]
        if layout.tag:
            members.append(("tag", f"<{layout.tag}"))
        return gather(self.datagrams.buffer, offsets, np.dtype(members))
