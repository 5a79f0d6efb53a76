"""What the pass through a capture finds in a frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensorshark.formats.routing import Route
from sensorshark.network.frame_range import FrameRange
from sensorshark_layers.core.bulk import BulkReader
from sensorshark_layers.core.columns import Datagrams, Ints, Mask, factorize
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.problem import Problem, warning

SNAPPED = warning("frame.cut", "The message is cut short by the capture's snap length")


@dataclass(slots=True)
class Routed:
    """A message of a frame, with the number of the route that decodes it.

    If `message` is None, the frame holds only a part of a message of that route.
    """

    route: int
    message: Message | None


JournalEntry = Routed | Problem


def datagram_message(frames: FrameRange, row: int) -> Message:
    """Return the whole payload of a row as one message."""
    flow, start, end, time, truncated = frames.payloads.of(row)
    truncation = SNAPPED if truncated else None
    return Message(frames.number_of(row), time, flow, frames.buffer[start:end], None, 0, None, truncation)


def datagrams(frames: FrameRange, rows: Ints) -> Datagrams:
    """Return the payloads of these rows as columns, for a bulk reader."""
    payloads = frames.payloads
    used, flow = factorize(payloads.flow[rows])
    flows = [found for index in used.tolist() if (found := payloads.flows[index])]
    start, end = payloads.start[rows], payloads.end[rows]
    return Datagrams(frames.buffer, start, end, frames.numbers[rows], frames.micros[rows], flow, flows)


def rows_by_reader(frames: FrameRange, route: Route, wanted: Mask) -> Iterator[tuple[BulkReader, Ints]]:
    """Yield each of a route's bulk readers with the wanted rows that are on its carrier, if there are any."""
    if not wanted.any():
        return
    for reader in route.decoder.bulk_readers():
        if len(rows := np.flatnonzero(wanted & frames.payloads.are_on(reader.carrier))):
            yield reader, rows
