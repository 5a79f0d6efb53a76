"""Finding packets that repeat what another frame has carried, so that no reading is counted twice.

There are two kinds. A *mirror copy* is one packet that was captured twice, as on a switch's mirror port or when 802.11
sends it again. A *fanned-out copy* is one message that its sender sent to several destinations.
"""

from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sensorshark import limits
from sensorshark.capture.carrier_headers import IPv4Layout, TCPLayout
from sensorshark.decoding.wifi_copies import WifiCopies
from sensorshark.network.frame_range import FrameRange
from sensorshark_layers.core.columns import Ints, Mask, distinct_ints, gather_ints
from sensorshark_layers.core.copies import FanOut, Original
from sensorshark_layers.core.message import Carrier, Flow
from sensorshark_layers.core.times import SECOND

_MIRROR_WINDOW = SECOND // 1000
_FAN_OUT_WINDOW = SECOND // 10
_EDGE = 256
"""How many packets at each end of a range are compared with those of the neighbouring range."""
_KEPT_MESSAGES = 64


class RangeCopies(NamedTuple):
    """The copies in one range of frames."""

    mirrored: dict[int, int]
    """For the row of each mirror copy, the number of the frame in which the packet was first captured."""
    fanned_out: dict[int, Original]
    """For the row of each fanned-out datagram, the message that it repeats."""


class Copies:
    """Finds the copies in a capture. It must be shown the ranges in order."""

    def __init__(self) -> None:
        self._packets: dict[Hashable, tuple[int, int]] = {}
        """The frame and the time of each recent packet, by its flow, its IP and TCP numbers and its payload."""
        self._wifi = WifiCopies()
        self._fan_out = FanOut(_FAN_OUT_WINDOW)
        self._first_flows: dict[tuple[Carrier, str], Flow] = {}
        self._fanning: set[tuple[Carrier, str]] = set()
        """The senders that have been seen with more than one destination. Only they can fan out."""
        self._kept: deque[tuple[Flow, int, int, bytes]] = deque(maxlen=_KEPT_MESSAGES)

    def note(self, flow: Flow) -> None:
        """Take note of a new flow, which may show that its sender has more than one destination."""
        if len(self._first_flows) > limits.FLOWS:
            self._first_flows.clear()
            self._fanning.clear()
        sender = (flow.carrier, flow.source.address)
        first_flow = self._first_flows.setdefault(sender, flow)
        if first_flow.destination == flow.destination or sender in self._fanning:
            return
        self._fanning.add(sender)
        for kept, frame, time, data in self._kept:
            if (kept.carrier, kept.source.address) == sender:
                self._fan_out.add(kept, frame, time, (kept.source.address, data))

    def keep(self, flow: Flow, frame: int, time: int, data: bytes) -> None:
        """Remember a message of a sender with one destination, in case the next range shows a second."""
        self._kept.append((flow, frame, time, data))

    def may_fan_out(self, flow: Flow) -> bool:
        """Return whether the flow's sender has been seen with more than one destination."""
        return bool(self._fanning) and (flow.carrier, flow.source.address) in self._fanning

    def original_of(self, flow: Flow, frame: int, time: int, data: bytes) -> Original | None:
        """Return the message that this one repeats to another destination. If there is none, remember this one."""
        content = (flow.source.address, data)
        original = self._fan_out.original_of(content, flow, time)
        if original and _may_be_one_sender(flow, original.flow):
            return original
        self._fan_out.add(flow, frame, time, content)
        return None

    def among(self, frames: FrameRange, wanted: Mask) -> RangeCopies:
        """Return the copies among the wanted rows of the next range."""
        found, payloads = RangeCopies({}, {}), frames.payloads
        wanted = wanted & (payloads.end > payloads.start)
        aggregates = list(frames.subframes.of_row) if frames.subframes else []
        wanted[aggregates] = True
        for link in frames.links:
            if link.wifi:
                found.mirrored.update(self._wifi.among(frames, link.wifi, wanted))
        wanted[[*found.mirrored, *aggregates]] = False
        rows = self._suspects(frames, wanted & (frames.micros > 0))
        # A mirror copy also repeats the IP identification and the TCP sequence number.
        identification = np.where(frames.ip.v4[rows], frames.ip.fragment_id[rows], 0)
        serial = (identification << 32) | _tcp_sequences(frames, rows)
        columns = (column[rows].tolist() for column in (payloads.flow, payloads.start, payloads.end, frames.micros))
        for row, number, index, start, end, time in zip(rows.tolist(), serial.tolist(), *columns, strict=True):
            flow, frame, data = payloads.flows[index], frames.number_of(row), frames.buffer[start:end]
            assert flow
            earlier = self._packets.get(packet := (flow, number, data))
            if earlier and abs(time - earlier[1]) <= _MIRROR_WINDOW:
                found.mirrored[row] = earlier[0]
                continue
            self._packets.pop(packet, None)
            self._packets[packet] = (frame, time)
            if flow.carrier is Carrier.UDP and (original := self.original_of(flow, frame, time, data)):
                found.fanned_out[row] = original
        if len(self._packets) > _EDGE:
            self._packets = dict(list(self._packets.items())[-_EDGE:])
        return found

    def frames(self) -> list[int]:
        """Return the recent frames that a later packet may still be a mirror copy of."""
        return [frame for frame, _ in self._packets.values()] + self._wifi.frames()

    def _suspects(self, frames: FrameRange, wanted: Mask) -> Ints:
        """Return a short list of rows that includes every copy and every original, so that the rest can be skipped.

        A row is a suspect if it could be a copy by its time or its sender and shares a cheap digest with another such
        row, or if it lies at an edge of the range.
        """
        payloads = frames.payloads
        rows = np.flatnonzero(
            wanted & (frames.transport.whole | frames.inner_link.ethernet | (frames.link.cooked & ~frames.link.can))
        )
        if not len(rows):
            return rows
        times = frames.micros[rows]
        is_close = np.abs(np.diff(times, prepend=0)) <= _MIRROR_WINDOW
        may_be = is_close | np.roll(is_close, -1)
        if self._fanning:
            may_be |= np.array([bool(flow and self.may_fan_out(flow)) for flow in payloads.flows])[payloads.flow[rows]]
        near = rows[may_be]
        start, end = payloads.start[near], payloads.end[near]
        senders = np.where(frames.ip.v4[near], IPv4Layout.source.read(frames.buffer, frames.ip.at[near]), 0)
        digest = (senders << 32 | _tcp_sequences(frames, near)) + end - start
        for at in (start, (start + end) // 2 - 4, end - 8):
            digest = digest * 1_000_003 + np.where(end - start >= 8, gather_ints(frames.buffer, at, "<i8"), 0)
        _, alike, counts = np.unique(digest, return_inverse=True, return_counts=True)
        # A sender that has one destination so far may send its first copy in the next range.
        is_last = np.abs(times[-_EDGE:] - times[-1:]) <= _FAN_OUT_WINDOW
        is_first = np.abs(times[:_EDGE] - times[:1]) <= _FAN_OUT_WINDOW
        edges = (near[:_EDGE], near[-_EDGE:], rows[:_EDGE][is_first], rows[-_EDGE:][is_last])
        return distinct_ints(np.concatenate([near[counts[alike] > 1], *edges]))


def _tcp_sequences(frames: FrameRange, rows: Ints) -> Ints:
    """Return the TCP sequence number in each of these rows, or 0 where there is none."""
    return np.where(frames.transport.tcp[rows], TCPLayout.sequence.read(frames.buffer, frames.transport.at[rows]), 0)


def _may_be_one_sender(flow: Flow, other: Flow) -> bool:
    """Return whether two flows may be one device's. Two ports that send to the same host are two devices."""
    return flow.source == other.source or flow.destination.address != other.destination.address
