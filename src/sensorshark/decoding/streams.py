"""Turning TCP segments, serial bytes and datagrams into whole messages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from sensorshark import limits
from sensorshark.capture.carrier_headers import ACK, FIN, PUSH, RST, SYN
from sensorshark.capture.saved_rules import SavedRules
from sensorshark.decoding.journal_entries import SNAPPED, JournalEntry, Routed
from sensorshark.decoding.splitter import SEARCH_WINDOW, Found, Splitter
from sensorshark.formats.routing import Route
from sensorshark.network.tcp import Segment, StreamPiece, TcpStream, first_data_sequence
from sensorshark_layers.core.clues import Clues
from sensorshark_layers.core.memory import FrameTable
from sensorshark_layers.core.message import Carrier, Flow, Message
from sensorshark_layers.core.problem import Problem, Severity, advice, note, warning
from sensorshark_layers.core.wording import plural

PACKETS_TO_RECOGNISE = 256
"""A flow is no longer offered to the formats once they have all refused this many of its packets."""
_LINE_CUT = warning("frame.cut", f"The line is longer than the limit of {limits.LINE_LENGTH:,} characters")
_SERIAL_WINDOW, _STRANGE_BYTES = 1024, 256
_WRONG_BAUD = advice(
    "serial.unknown",
    "These bytes fit no format: check the baud rate and the parity, or give -d serial,FORMAT",
    severity=Severity.WARNING,
)
_HOLE = warning("tcp.cut", "The rest of the message is missing from the capture")
_CAPTURE_ENDS = note("stream.unfinished", "The capture ends inside this message")
_RESET = warning("tcp.reset", "The connection was reset inside this message")
_RETRANSMISSION = note("tcp.retransmission", "These bytes were sent before")
_OUT_OF_ORDER = note("tcp.out_of_order", "Bytes before this segment have not arrived yet")

_TCP = Carrier.TCP
"""A name of its own is far quicker to look up than an enum's member."""
_DATAGRAM_CARRIERS = (Carrier.UDP, Carrier.BARE)
_OPENS_OR_CLOSES = SYN | FIN | RST
_OPENINGS_KEPT = 8

FlowKey = tuple[Flow, SavedRules]


@dataclass(slots=True, eq=False)
class FlowState:
    """All that the ordered pass remembers about one flow."""

    flow: Flow
    saved_rules: SavedRules = ()
    """The rules that its frames were recorded with. Under other rules, the same flow has another state."""
    route: Route | None = None
    bulk_route: int = 0
    """The route's number, if it reads this flow in bulk."""
    tries: int = 0
    """How many times its bytes have been offered to the formats."""
    stream: TcpStream | None = None
    splitter: Splitter | None = None
    unclaimed: bytes = b""
    """The latest bytes of a stream whose format is not known yet."""
    may_hold_clue: bool = True
    """Whether a format may recognise `unclaimed`, once more bytes have come."""
    from_start: bool = False
    """Whether the stream has been seen from its SYN on, so that its first byte begins a message."""
    last_frame: int = 0
    recognised_in: int = 0
    """The frame whose bytes showed the flow's format."""
    heard_from: int = 0
    """The first frame that is reported to `Senders`. It is after `recognised_in` if that segment had to wait."""
    strange: int = 0
    """How many bytes a serial line has carried without any format recognising them."""
    opened_in: tuple[int, ...] = ()
    """The frames of its latest SYNs."""
    unclaimed_payloads: int = 0
    """How many of its payloads have been counted as unclaimed."""
    _reverse_key: FlowKey | None = None

    @property
    def reverse_key(self) -> FlowKey:
        """The key of the flow in the opposite direction."""
        if self._reverse_key is None:
            self._reverse_key = (self.flow.reversed(), self.saved_rules)
        return self._reverse_key

    @property
    def undecided_from(self) -> int | None:
        """The first frame that is waiting for a missing segment or for the rest of a message, or None."""
        frames = [part.undecided_from for part in (self.stream, self.splitter) if part]
        return min(filter(None, frames), default=None)


@dataclass
class Streams:
    """Reassembles the messages of all flows. It calls back to the `Follower` for all that concerns the formats."""

    routed: dict[FlowKey, FlowState]
    recognise: Callable[[FlowState, bytes, int], bool]
    """Tries to route a flow, given its first bytes and their frame, and returns whether that worked."""
    accept: Callable[[Route, Message, SavedRules], None]
    """Takes each whole message."""
    emit: Callable[[int, JournalEntry], None]
    """Records a journal entry for a frame."""
    earlier: FrameTable
    """For each frame that continues a message, the number of the flow's previous frame."""
    clues: Clues | None = None
    """What a TCP stream must hold for any format to recognise it, if that is known."""

    def __post_init__(self) -> None:
        self._buffering: set[FlowState] = set()
        """The flows that may hold segments out of order, or an unfinished message."""
        self.latest_frame = 0
        """The frame of the latest segment that may have released others."""

    def start_over(self) -> None:
        """Finish and drop every stream. Frames were skipped on purpose, so none should wait for the missing bytes."""
        self.finish()
        for state in self.routed.values():
            state.stream = state.splitter = None
            state.from_start = False

    def undecided_from(self) -> int | None:
        """Return the first frame of any flow that is waiting for more bytes, or None if there is none."""
        waiting = {state: frame for state in self._buffering if (frame := state.undecided_from)}
        self._buffering = set(waiting)
        return min(waiting.values(), default=None)

    def finish(self) -> None:
        """Deliver all that is still buffered, because no more frames will come."""
        for state in sorted(self._buffering, key=lambda state: state.undecided_from or 0):
            self._flush(state, _CAPTURE_ENDS if state.stream else None)
        self._buffering.clear()

    def datagram(self, state: FlowState, frame: int, time: int, data: bytes, snapped: bool) -> None:
        """Take a datagram of a routed flow. It is one message, unless the format lets messages span datagrams."""
        route, flow = state.route, state.flow
        assert route
        framing = route.decoder.framing
        if not (framing and framing.spans_datagrams and flow.carrier in _DATAGRAM_CARRIERS):
            cut = None
            if snapped:
                cut = _LINE_CUT if flow.carrier is Carrier.LOG else SNAPPED
            self.accept(route, Message(frame, time, flow, data, None, 0, None, cut), state.saved_rules)
            return
        if state.splitter is None:
            state.splitter = Splitter(framing, flow, in_step=True)
        splitter = state.splitter
        if splitter.unfinished and not framing.continues(splitter.unfinished, data):
            self._deliver(state, splitter.interrupt(None))
        self._link(state, frame)
        if not snapped and splitter.is_one_message(data):  # the usual case
            self.accept(route, Message(frame, time, flow, data), state.saved_rules)
        else:
            self._feed(state, StreamPiece(frame, time, data, 0), snapped)

    def serial(self, state: FlowState, frame: int, time: int, data: bytes, is_guess: bool = False) -> None:
        """Take bytes from a serial line. A frame without any, such as the recorder's note of a gap, breaks the stream.

        A port may be opened in the middle of anything, so there is no limit on the tries at recognising its format.
        If it is only a guess that this is a serial line, bytes that fit no format get no warning.
        """
        if not data:
            self._flush(state, _HOLE)
            state.unclaimed = b""
            if state.splitter:
                state.splitter.lose_step()
            return
        self._link(state, frame)
        before, state.tries = state.strange, 0
        self._pieces(state, [StreamPiece(frame, time, data, 0)])
        if state.route is None:
            state.unclaimed, state.strange = state.unclaimed[-_SERIAL_WINDOW:], before + len(data)
            if before < _STRANGE_BYTES <= state.strange and not is_guess:
                self.emit(frame, _WRONG_BAUD)

    def _link(self, state: FlowState, frame: int) -> None:
        """Record the flow's previous frame if this one continues what that left open, so that both get saved."""
        if (
            state.unclaimed
            or (state.splitter and state.splitter.unfinished)
            or (state.stream and state.stream.held_size)
        ):
            self.earlier.set(frame, None, state.last_frame)
        state.last_frame = frame

    def segment(self, state: FlowState, segment: Segment, sequence: int, acknowledged: int, flags: int) -> None:
        """Take a TCP segment with the numbers and flags of its header, and deliver the messages that it completes."""
        self.latest_frame = segment.frame
        peer = self.routed.get(state.reverse_key) if self._buffering and self.routed else None
        if peer and peer.stream and flags & ACK:
            self._pieces(peer, peer.stream.acknowledge(acknowledged, segment.time))
        is_ordinary = not (segment.missing or flags & _OPENS_OR_CLOSES)
        if is_ordinary and not segment.data:
            return
        if is_ordinary and state.stream and state.stream.takes_next(sequence, len(segment.data)):  # the usual case
            self._link(state, segment.frame)
            piece = StreamPiece(segment.frame, segment.time, segment.data, 0)
            if state.splitter:
                self._feed(state, piece, False)
            else:
                self._open_stream(state, piece)
            return
        if flags & RST:
            for side in filter(None, (state, peer)):
                self._flush(side, _RESET)
            return
        if flags & SYN:
            sequence = first_data_sequence(sequence, flags)
            state.opened_in = (*state.opened_in, segment.frame)[-_OPENINGS_KEPT:]
            # A device that has rebooted may use its ports and its first sequence number again.
            if (
                not state.stream
                or state.stream.first_sequence != sequence
                or (state.stream.has_begun and not segment.data)
            ):
                self._flush(state, _HOLE)
                state.stream, state.splitter, state.unclaimed, state.from_start = TcpStream(sequence), None, b"", True
        elif not state.stream and len(segment.data) == 1 and not flags & PUSH:
            return  # a keep-alive, whose byte is not the stream's
        has_data = bool(segment.data or segment.missing > 0)
        if not has_data and not (flags & FIN and state.stream):
            return
        stream = state.stream = state.stream or TcpStream(sequence)
        position = stream.position(sequence)
        self._link(state, segment.frame)
        if state.route and has_data:
            if stream.is_ahead(position):
                self.emit(segment.frame, _OUT_OF_ORDER)
                self.emit(segment.frame, Routed(state.route.number, None))
            elif stream.is_repeat(position, segment) and len(segment.data) > 1:  # one old byte is a keep-alive
                self.emit(segment.frame, _RETRANSMISSION)
        self._pieces(state, stream.add(position, replace(segment, closes=True) if flags & FIN else segment))
        if stream.held_size:
            self._buffering.add(state)

    def _pieces(self, state: FlowState, pieces: Iterable[StreamPiece]) -> None:
        """Take pieces of a stream that are in order, and report any bytes that were lost between them."""
        for piece in pieces:
            if state.splitter is None:
                self._open_stream(state, piece)
                continue
            assert state.route
            if piece.lost:
                self._deliver(state, state.splitter.interrupt(_HOLE))
                state.splitter.lose_step()
                text = f"{plural(piece.lost, 'byte')} of the stream before this segment are not in the capture"
                self.emit(piece.frame, warning("tcp.gap", text))
            if piece.data or piece.missing:
                self._feed(state, piece, piece.missing > 0)
            if piece.closes:
                self._deliver(state, state.splitter.interrupt(None))

    def _open_stream(self, state: FlowState, piece: StreamPiece) -> None:
        """Collect the first bytes of a stream until its format is known."""
        earlier = b"" if piece.lost else state.unclaimed
        data = earlier + piece.data
        if self.clues and state.flow.carrier is _TCP:
            state.may_hold_clue = self.clues.are_in(data, 0 if state.may_hold_clue else len(earlier))
        if piece.data and (state.route or self.recognise(state, data, piece.frame)):
            assert state.route
            state.splitter = Splitter(state.route.decoder.framing, state.flow, in_step=state.from_start)
            state.unclaimed = b""
            self._pieces(state, [replace(piece, data=data, offset=None) if earlier else piece])
        else:
            state.from_start &= not (piece.lost or piece.missing) and len(data) <= SEARCH_WINDOW
            state.unclaimed = b"" if piece.missing or state.tries >= PACKETS_TO_RECOGNISE else data[-SEARCH_WINDOW:]

    def _feed(self, state: FlowState, piece: StreamPiece, snapped: bool) -> None:
        route, splitter = state.route, state.splitter
        assert route
        assert splitter
        self._deliver(state, splitter.feed(piece))
        if snapped:
            self._deliver(state, splitter.interrupt(SNAPPED))
            self.emit(piece.frame, SNAPPED)
            if state.stream:
                splitter.lose_step()
        elif splitter.unfinished:
            self.emit(piece.frame, Routed(route.number, None))
            self._buffering.add(state)

    def _flush(self, state: FlowState, cause: Problem | None) -> None:
        """Stop waiting for a flow's missing bytes and deliver what it holds. `cause` explains a message cut short."""
        if state.stream:
            self._pieces(state, state.stream.give_up())
        if state.route and state.splitter:
            self._deliver(state, state.splitter.interrupt(cause))

    def bound_buffers(self) -> None:
        """Flush every stream if together they hold more bytes than the limit allows."""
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

    def _deliver(self, state: FlowState, found: Iterable[Found]) -> None:
        assert state.route
        for frame, item in found:
            if isinstance(item, Message):
                self.accept(state.route, item, state.saved_rules)
            else:
                self.emit(frame, item)
