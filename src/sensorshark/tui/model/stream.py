"""What the two ends of a conversation said to each other."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sensorshark import limits
from sensorshark.capture.carrier_headers import SYN
from sensorshark.decoding.analysis import Analysis
from sensorshark.decoding.batch import Batch
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.network.tcp import Segment, StreamPiece, TcpStream, first_data_sequence, read_header
from sensorshark.tui.model.jobs import Pass
from sensorshark_layers.core.message import Carrier, Flow

MOST_BYTES = 4 * limits.MIB


class Turn(NamedTuple):
    """A piece of data that one end of a conversation sent."""

    frame: int
    is_reply: bool
    data: bytes
    lost: int = 0
    """How many bytes the capture lacks just before this piece."""


class Transcript(Pass):
    """A pass that collects the first `MOST_BYTES` of a flow and its replies.

    TCP segments are put in order, and bytes that were sent again appear once.
    """

    def __init__(self, analysis: Analysis, first: int, flow: Flow) -> None:
        super().__init__(analysis, first, DisplayFilter())
        self.flow, self.size = flow, 0
        self.turns: list[Turn] = []
        self._streams: dict[bool, TcpStream] = {}

    def step(self) -> bool:
        is_busy = self.size < MOST_BYTES and super().step()
        if not is_busy and self.caught_up and self.analysis.capture.complete:
            for is_reply, stream in self._streams.items():
                self._add(is_reply, stream.give_up())
        return is_busy

    def take(self, batch: Batch) -> None:
        frames, payloads = batch.frames, batch.frames.payloads
        is_ours = np.array([flow in (self.flow, self.flow.reversed()) for flow in payloads.flows])
        for row in np.flatnonzero(is_ours[payloads.flow]).tolist():
            flow, start, end, time, _ = payloads.of(row)
            number, data, is_reply = frames.number_of(row), frames.buffer[start:end], flow != self.flow
            if flow.carrier is not Carrier.TCP:
                self._add(is_reply, [StreamPiece(number, time, data, 0)])
                continue
            sequence, _, flags, _ = read_header(frames.buffer, frames.transport.at[row])
            sequence = first_data_sequence(sequence, flags)
            stream = self._streams.get(is_reply)
            if not stream or (flags & SYN and stream.first_sequence != sequence):
                self._add(is_reply, stream.give_up() if stream else ())
                stream = self._streams[is_reply] = TcpStream(sequence)
            if data:
                segment = Segment(number, time, data, int(payloads.missing[row]))
                self._add(is_reply, stream.add(stream.position(sequence), segment))

    def _add(self, is_reply: bool, pieces: Iterable[StreamPiece]) -> None:
        for piece in pieces:
            if piece.data and self.size < MOST_BYTES:
                self.turns.append(Turn(piece.frame, is_reply, piece.data, piece.lost))
                self.size += len(piece.data)
