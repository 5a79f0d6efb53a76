"""What the packet list can be searched for, and filters made from a frame."""

from collections.abc import Sequence

import numpy as np

from sensorshark.capture.carrier_headers import CANLayout
from sensorshark.decoding.batch import Batch
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.listing import listing
from sensorshark.decoding.payload import parse_hex
from sensorshark.errors import SensorsharkError
from sensorshark.expressions.syntax import quote
from sensorshark.tui.model.jobs import Matcher
from sensorshark_layers.core.message import Carrier, Endpoint, Flow
from sensorshark_layers.core.problem import Severity


def needles(query: str) -> list[bytes]:
    """Return the bytes that a query may stand for: as hex if it is valid hex, and last as lower-case text."""
    try:
        return [parse_hex(query), query.casefold().encode()]
    except SensorsharkError:
        return [query.casefold().encode()]


def text_or_hex(query: str) -> Matcher:
    """Return a matcher that looks for text, in any case, in the Protocol and Info columns and in the bytes.

    A query that is valid hex also matches the bytes that it spells.
    """
    text = query.casefold()
    *as_hex, as_text = needles(query)
    octets = as_hex[0] if as_hex else None

    def first(batch: Batch, rows: Sequence[int]) -> int | None:
        for row, (_, protocol, info) in zip(rows, listing(batch, np.array(rows, np.int64)), strict=True):
            data = [batch.frames.data(row), *(one.message.data for one in batch.decoded(row) if one.message.origin)]
            if text in f"{protocol} {info}".casefold():
                return row
            if any(as_text in part.lower() or (octets and octets in part) for part in data):
                return row
        return None

    return first


def warning_or_error(batch: Batch, rows: Sequence[int]) -> int | None:
    """Return the first of the rows that has a warning or an error. This is a `Matcher`."""
    serious = [np.asarray(frames) for problem, frames in batch.problems if problem.severity > Severity.NOTE]
    flagged = set(batch.frames.row_of(np.concatenate(serious)).tolist()) if serious else set()
    return next((row for row in rows if row in flagged), None)


def has_readings(batch: Batch, rows: Sequence[int]) -> int | None:
    """Return the first of the rows that has readings. This is a `Matcher`."""
    measured = set(batch.frames.row_of(batch.readings.frame).tolist())
    return next((row for row in rows if row in measured), None)


def flow_filter(flow: Flow) -> str | None:
    """Return a filter for both directions of a UDP or TCP flow, or None for any other carrier."""
    if flow.carrier not in (Carrier.UDP, Carrier.TCP):
        return None
    return " or ".join(f"({_direction(*one)})" for one in (flow, flow.reversed()))


def conversation_filter(frame: Frame) -> str | None:
    """Return a filter for the frames that belong with this one, or None if nothing ties it to others.

    It uses the first that the frame has of: a UDP or TCP flow, a source of readings with no destination, a CAN
    identifier, and a pair of addresses.
    """
    flow = frame.flow
    source, destination = frame.addresses
    if flow and (text := flow_filter(flow)):
        return text
    if frame.readings and not destination:
        return f"reading.source == {quote(frame.readings[0].series.source)}"
    if flow and flow.carrier is Carrier.CAN:
        at = frame.frames.payloads.start[frame.row]
        return f"can.id == {CANLayout.identifier.read_one(frame.frames.buffer, at):#x}"
    if not destination:
        return None
    ip = frame.frames.ip
    if ip.v4[frame.row]:
        protocol = "ip"
    elif ip.v6[frame.row]:
        protocol = "ipv6"
    else:
        protocol = "eth"
    return f"{protocol}.addr == {source} and {protocol}.addr == {destination}"


def _direction(carrier: Carrier, source: Endpoint, destination: Endpoint) -> str:
    ip = "ipv6" if ":" in source.address else "ip"
    addresses = f"{ip}.src == {source.address} and {ip}.dst == {destination.address}"
    return f"{addresses} and {carrier}.srcport == {source.port} and {carrier}.dstport == {destination.port}"
