"""The rows of the packet list for many frames at once."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import MOST_SERIES_IN_INFO, with_readings
from sensorshark.network.plain_traffic import PlainTraffic
from sensorshark_layers.core.columns import Ints, ReadingTable, shortest_singles
from sensorshark_layers.core.reading import shown
from sensorshark_layers.core.singles import ALL_WHOLE_SINGLES
from sensorshark_layers.core.wording import printable

Listed = tuple[tuple[str, str], str, str]
"""A frame's addresses, protocol and info."""


def listing(batch: Batch, rows: Ints) -> Iterator[Listed]:
    """Yield each row's addresses, protocol and info."""
    in_bulk = dict(_listed_in_bulk(batch, rows)) | dict(_listed_from_headers(batch, rows))
    for row in rows.tolist():
        if (listed := in_bulk.get(row)) is None:
            frame = batch.frame(row)
            listed = frame.shown_addresses, frame.protocol, frame.info
        yield listed


def _listed_from_headers(batch: Batch, wanted: Ints) -> Iterator[tuple[int, Listed]]:
    """Yield the rows of other traffic that needs no Scapy packet, each with what is listed for it."""
    frames = batch.frames
    if not (is_other := batch.mask_of(wanted) & ~batch.may_have_messages).any():
        return
    of_flows = [(flow.source.address, flow.destination.address) if flow else None for flow in frames.payloads.flows]
    flow_of_row = frames.payloads.flow.tolist()
    for protocol, summaries in PlainTraffic(frames, is_other).summaries():
        for row, summary in summaries:
            if addresses := of_flows[flow_of_row[row]] or frames.addresses(row):
                yield row, (addresses, protocol, printable(summary))


def _listed_in_bulk(batch: Batch, wanted: Ints) -> Iterator[tuple[int, Listed]]:
    frames, devices = batch.frames, batch.names.devices
    for route, reader, rows, datagrams in batch.in_bulk(batch.mask_of(wanted)):
        table = batch.names.apply_to_table(_latest(reader.interpret(datagrams).readings))
        leads, suffixes = [f"{series.name}=" for series in table.series], [series.suffix for series in table.series]
        keys, texts = table.key.tolist(), table.texts().tolist()
        rows_of_singles = np.array([series.is_single for series in table.series], bool)[table.key]
        numbers = table.value.copy()
        with np.errstate(all="ignore"):
            may_shorten = rows_of_singles & ((numbers % 1 > 0) | (np.abs(numbers) > ALL_WHOLE_SINGLES))
            numbers[may_shorten] = shortest_singles(numbers[may_shorten].astype(np.float32))
        values = [
            leads[key] + shown(value, text, suffixes[key])
            for key, value, text in zip(keys, numbers.tolist(), texts, strict=True)
        ]
        firsts = np.flatnonzero(np.diff(table.frame, prepend=0))
        measured = np.searchsorted(datagrams.frame, table.frame[firsts])
        headlines = reader.headlines(datagrams.take(measured))
        ranges = pairwise([*firsts.tolist(), len(table)])
        for row, headline, (start, stop) in zip(rows[measured].tolist(), headlines, ranges, strict=True):
            info = with_readings(headline, values[start : min(stop, start + MOST_SERIES_IN_INFO)], stop - start)
            addresses = frames.addresses(row) or (printable(table.series[keys[start]].address), "")
            if devices:
                source, destination = (printable(devices.shown(route.format.name, one)) for one in addresses)
                addresses = source, destination
            yield row, (addresses, route.format.title, printable(info))


def _latest(table: ReadingTable) -> ReadingTable:
    """Return the last reading of each name in each frame, in the order in which the names first come."""
    numbers: dict[str, int] = {}
    name = np.array([numbers.setdefault(series.name, len(numbers)) for series in table.series], np.int64)
    group = table.frame * len(numbers) + name[table.key]
    run_ends = np.flatnonzero(np.diff(group, append=-1))
    _, first = np.unique(group[run_ends], return_index=True)
    _, from_the_end = np.unique(group[run_ends][::-1], return_index=True)
    return table.take(run_ends[len(run_ends) - 1 - from_the_end][np.argsort(first)])
