"""The one pass through a capture in order: flows, streams, and each format's state."""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sensorshark import limits
from sensorshark.decoding.splitter import SEARCH_WINDOW, Found, Splitter
from sensorshark.formats.routing import Route, Router
from sensorshark.network import tcp
from sensorshark.network.frame_range import FrameRange
from sensorshark.network.tcp import Piece, Segment, TcpStream
from sensorshark_layers.core.columns import Datagrams, Ints, factorize
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.memory import drop_before
from sensorshark_layers.core.message import Carrier, Flow, Message
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.wording import plural

SNAPPED = warning("frame.cut", "The message is cut short by the capture's snap length")
_HOLE = warning("tcp.cut", "The rest of the message is missing from the capture")
_CAPTURE_ENDS = note("stream.unfinished", "The capture ends inside this message")
_STRAY_LINE = warning("log.line", "The line could not be read as part of this log")
_LONG_LINE = warning("log.line", f"The line is longer than the limit of {limits.LINE_LENGTH:,} characters")
_TOO_MANY_FLOWS = warning("flows.limit", f"Not decoded: more than {limits.FLOWS:,} flows, which is the limit")
_RETRANSMISSION = note("tcp.retransmission", "These bytes were sent before")
_OUT_OF_ORDER = note("tcp.out_of_order", "Bytes before this segment have not arrived yet")

_PACKETS_TO_RECOGNISE = 256
"""After so many packets that no format claims, a flow is left alone."""
_DATAGRAM_CARRIERS = (Carrier.UDP, Carrier.BARE)
_OPENS_OR_CLOSES = tcp.SYN | tcp.FIN | tcp.RST
_TCP_HEADER = struct.Struct(">4xIIxB")


@dataclass(slots=True)
class Routed:
    """A message in a frame. Without one, the frame holds only a part of a message."""

    route: int
    message: Message | None


Event = Routed | Problem


@dataclass(slots=True, eq=False)
class _FlowState:
    flow: Flow
    route: Route | None = None
    bulk_route: int = 0
    """The route's number, if it reads this flow in bulk."""
    tries: int = 0
    stream: TcpStream | None = None
    splitter: Splitter | None = None
    unclaimed: bytes = b""
    """The latest bytes of a stream whose format is not known yet."""
    from_start: bool = False

    @property
    def undecided_from(self) -> int | None:
        frames = [part.undecided_from for part in (self.stream, self.splitter) if part]
        return min(filter(None, frames), default=None)


def datagram_message(frames: FrameRange, row: int) -> Message:
    flow, start, end, time, truncated = frames.payloads.rows[row]
    return Message(
        frames.start + row + 1, time, flow, frames.buffer[start:end], None, 0, None, SNAPPED if truncated else None
    )


def datagrams(frames: FrameRange, rows: Ints) -> Datagrams:
    payloads = frames.payloads
    used, flow = factorize(payloads.flow[rows])
    flows = [found for index in used.tolist() if (found := payloads.flows[index])]
    start, end = payloads.start[rows], payloads.end[rows]
    return Datagrams(frames.buffer, start, end, frames.numbers[rows], frames.micros[rows], flow, flows)


class Follower:
    def __init__(self, router: Router) -> None:
        self.router = router
        self.late: defaultdict[int, list[Event]] = defaultdict(list)
        """By frame number, what was found only after that frame's range had been followed."""
        self.passed_over_can = False
        self._routed: dict[Flow, _FlowState] = {}
        self._unrouted: dict[Flow, _FlowState] = {}
        self._buffering: set[_FlowState] = set()
        self._events: defaultdict[int, list[Event]] = defaultdict(list)
        self._first_frame = 1

    def follow(
        self, frames: FrameRange, give_way: Callable[[], None] | None = None
    ) -> tuple[NDArray[np.uint16], dict[int, list[Event]]]:
        """Returns the route of each datagram that a bulk reader took, and all else by frame number.

        `give_way` is called before each frame that is taken by itself, and may wait for more urgent work.
        """
        payloads = frames.payloads
        self._first_frame, self._events = frames.start + 1, defaultdict(list)
        states = [self._state(flow) if flow else None for flow in payloads.flows]
        bulk = np.array([state.bulk_route if state else 0 for state in states], np.uint16)[payloads.flow]
        wanted = np.array([bool(state and (state.route or state.tries < _PACKETS_TO_RECOGNISE)) for state in states])
        rows = np.flatnonzero(wanted[payloads.flow] & (bulk == 0))
        columns = (
            payloads.flow,
            payloads.start,
            payloads.end,
            frames.micros,
            payloads.truncated,
            payloads.missing,
            frames.transport.at,
        )
        for row, flow, start, end, time, snapped, missing, header_at in zip(
            rows.tolist(), *(c[rows].tolist() for c in columns), strict=True
        ):
            if give_way:
                give_way()
            state = states[flow]
            assert state
            frame, data = frames.start + row + 1, frames.buffer[start:end]
            if state.flow.carrier is Carrier.TCP:
                sequence, acknowledged, flags = _TCP_HEADER.unpack_from(frames.buffer, header_at)
                is_plain = data and state.splitter and not (missing or flags & _OPENS_OR_CLOSES or self._buffering)
                if is_plain and state.stream and state.stream.takes_next(sequence, len(data)):
                    self._feed(state, Piece(frame, time, data, 0), False)
                else:
                    self._segment(state, Segment(frame, time, data, missing), sequence, acknowledged, flags)
            elif data and (state.route or self._recognise(state, data, frame)):
                if state.bulk_route:
                    bulk[row] = state.bulk_route
                else:
                    self._datagram(state, frame, time, data, snapped)
        bulk[payloads.start == payloads.end] = 0
        self._follow_in_bulk(frames, bulk)
        self._bound_buffers()
        self._first_frame = frames.stop + 1
        return bulk, dict(self._events)

    def finish(self) -> None:
        for state in sorted(self._buffering, key=lambda state: state.undecided_from or 0):
            self._flush(state, _CAPTURE_ENDS if state.stream else None)
        self._buffering.clear()
        for format_state in self._format_states():
            format_state.finish()

    def forget_before(self, frame: int) -> None:
        drop_before(frame, self.late)
        self.router.memory.forget_before(frame)

    def undecided_from(self) -> int | None:
        waiting = {state: frame for state in self._buffering if (frame := state.undecided_from)}
        self._buffering = set(waiting)
        formats = (state.undecided_from() for state in self._format_states())
        return min(filter(None, (*waiting.values(), *formats)), default=None)

    def _format_states(self) -> list[State]:
        return [route.decoder.state for route in self.router.routes if route.decoder.state]

    # Flows

    def _state(self, flow: Flow) -> _FlowState:
        if state := self._routed.get(flow) or self._unrouted.get(flow):
            return state
        if len(self._unrouted) >= limits.FLOWS:  # forgetting such flows costs only another try at recognition
            self._unrouted = dict(list(self._unrouted.items())[limits.FLOWS // 2 :])
        state = self._unrouted[flow] = _FlowState(flow)
        return state

    def _recognise(self, state: _FlowState, data: bytes, frame: int) -> bool:
        if state.tries >= _PACKETS_TO_RECOGNISE:
            return False
        state.tries += 1
        replies = self._routed.get(state.flow.reversed())
        route = replies.route if replies else self.router.choose(state.flow, data)
        if route is None:
            self.passed_over_can |= state.flow.carrier is Carrier.CAN
            if state.flow.carrier is Carrier.LOG:
                state.tries = 0
                self._emit(frame, _LONG_LINE if len(data) >= limits.LINE_LENGTH else _STRAY_LINE)
            return False
        if len(self._routed) >= limits.FLOWS:
            state.tries = _PACKETS_TO_RECOGNISE
            self._emit(frame, _TOO_MANY_FLOWS)
            return False
        state.route, self._routed[state.flow] = route, state
        if (reader := route.decoder.bulk) and reader.carrier is state.flow.carrier:
            state.bulk_route = route.number
        self._unrouted.pop(state.flow, None)
        return True

    # Datagrams

    def _follow_in_bulk(self, frames: FrameRange, bulk: NDArray[np.uint16]) -> None:
        for route in self.router.routes:
            if route.decoder.bulk and len(rows := np.flatnonzero(bulk == route.number)):
                for index, context in route.decoder.bulk.follow(datagrams(frames, rows)).items():
                    message = datagram_message(frames, int(rows[index]))
                    message.context, bulk[rows[index]] = context, 0
                    self._emit(message.frame, Routed(route.number, message))

    def _datagram(self, state: _FlowState, frame: int, time: int, data: bytes, snapped: bool) -> None:
        route, flow = state.route, state.flow
        assert route
        framing = route.decoder.framing
        if not (framing and framing.spans_datagrams and flow.carrier in _DATAGRAM_CARRIERS):
            self._accept(route, Message(frame, time, flow, data, None, 0, None, SNAPPED if snapped else None))
            return
        splitter = state.splitter = state.splitter or Splitter(framing, flow, in_step=True)
        if splitter.unfinished and not framing.continues(splitter.unfinished, data):
            self._deliver(route, splitter.interrupt(None))
        self._feed(state, Piece(frame, time, data, 0), snapped)

    # Streams

    def _segment(self, state: _FlowState, segment: Segment, sequence: int, acknowledged: int, flags: int) -> None:
        if flags & tcp.ACK and self._buffering and (peer := self._routed.get(state.flow.reversed())) and peer.stream:
            self._pieces(peer, peer.stream.acknowledge(acknowledged, segment.time))
        if flags & tcp.SYN:
            sequence = (sequence + 1) % 2**32
            if not state.stream or state.stream.first_sequence != sequence:
                self._flush(state, _HOLE)
                state.stream, state.splitter, state.unclaimed, state.from_start = TcpStream(sequence), None, b"", True
        has_data = bool(segment.data or segment.missing > 0) and not flags & tcp.RST
        if not has_data and not (flags & tcp.FIN and state.stream):
            return
        stream = state.stream = state.stream or TcpStream(sequence)
        position = stream.position(sequence)
        if state.route and has_data:
            if stream.is_ahead(position):
                self._emit(segment.frame, _OUT_OF_ORDER)
                self._emit(segment.frame, Routed(state.route.number, None))
            elif stream.is_repeat(position, segment) and len(segment.data) > 1:  # one old byte is a keep-alive
                self._emit(segment.frame, _RETRANSMISSION)
        self._pieces(state, stream.add(position, replace(segment, closes=True) if flags & tcp.FIN else segment))
        if stream.held_size:
            self._buffering.add(state)

    def _pieces(self, state: _FlowState, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            if state.splitter is None:
                self._open_stream(state, piece)
                continue
            assert state.route
            if piece.lost:
                self._deliver(state.route, state.splitter.interrupt(_HOLE))
                state.splitter.lose_step()
                text = f"{plural(piece.lost, 'byte')} of the stream before this segment are not in the capture"
                self._emit(piece.frame, warning("tcp.gap", text))
            if piece.data or piece.missing:
                self._feed(state, piece, piece.missing > 0)
            if piece.closes:
                self._deliver(state.route, state.splitter.interrupt(None))

    def _open_stream(self, state: _FlowState, piece: Piece) -> None:
        """Collect the first bytes of a stream until its format is known."""
        earlier = b"" if piece.lost else state.unclaimed
        data = earlier + piece.data
        if piece.data and (state.route or self._recognise(state, data, piece.frame)):
            assert state.route
            state.splitter = Splitter(state.route.decoder.framing, state.flow, in_step=state.from_start)
            state.unclaimed = b""
            self._pieces(state, [replace(piece, data=data, offset=None) if earlier else piece])
        else:
            state.from_start &= not (piece.lost or piece.missing) and len(data) <= SEARCH_WINDOW
            state.unclaimed = b"" if piece.missing or state.tries >= _PACKETS_TO_RECOGNISE else data[-SEARCH_WINDOW:]

    def _feed(self, state: _FlowState, piece: Piece, snapped: bool) -> None:
        route, splitter = state.route, state.splitter
        assert route
        assert splitter
        self._deliver(route, splitter.feed(piece))
        if snapped:
            self._deliver(route, splitter.interrupt(SNAPPED))
            self._emit(piece.frame, SNAPPED)
            if state.stream:
                splitter.lose_step()
        elif splitter.unfinished:
            self._emit(piece.frame, Routed(route.number, None))
            self._buffering.add(state)

    def _flush(self, state: _FlowState, cause: Problem | None) -> None:
        if state.stream:
            self._pieces(state, state.stream.give_up())
        if state.route and state.splitter:
            self._deliver(state.route, state.splitter.interrupt(cause))

    def _bound_buffers(self) -> None:
        sizes = (
            (state.stream.held_size if state.stream else 0) + (len(state.splitter.unfinished) if state.splitter else 0)
            for state in self._buffering
        )
        if sum(sizes) > limits.BUFFERED_IN_ALL_STREAMS:
            text = f"Streams hold more than {limits.BUFFERED_IN_ALL_STREAMS // limits.MIB} MiB, which is the limit"
            for state in list(self._buffering):
                self._flush(state, warning("stream.limit", text))
                if state.splitter and state.stream:
                    state.splitter.lose_step()

    # Messages

    def _deliver(self, route: Route, found: Iterable[Found]) -> None:
        for frame, item in found:
            if isinstance(item, Message):
                self._accept(route, item)
            else:
                self._emit(frame, item)

    def _accept(self, route: Route, message: Message, depth: int = 1) -> None:
        if state := route.decoder.state:
            message.context = state.follow(message)
        self._emit(message.frame, Routed(route.number, message))
        for inner in route.decoder.unwrap(message) if depth < limits.CARRIER_NESTING else ():
            if inner_route := self.router.choose(inner.flow, inner.data, inner.topic):
                self._accept(inner_route, inner, depth + 1)

    def _emit(self, frame: int, event: Event) -> None:
        (self._events if frame >= self._first_frame else self.late)[frame].append(event)
