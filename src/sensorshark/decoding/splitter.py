"""Cutting a stream of bytes into a format's messages."""

from collections import deque
from collections.abc import Iterator

from sensorshark import limits
from sensorshark.network.tcp import StreamPiece
from sensorshark_layers.core.decoder import Framing
from sensorshark_layers.core.message import Carrier, Flow, Message
from sensorshark_layers.core.problem import Problem, note, warning
from sensorshark_layers.core.wording import plural

SEARCH_WINDOW = 4 * limits.KIB
"""How many bytes are kept while searching for the start of a message."""

Found = tuple[int, Message | Problem]
"""A frame number, and something that belongs to that frame."""


class Splitter:
    """Cuts one direction of a stream into messages, using the format's framing.

    It is *in step* while it knows that the next byte should begin or continue a message. It is out of step when the
    capture begins in mid-stream and after a loss, until it has found a message.
    """

    def __init__(self, framing: Framing | None, flow: Flow, in_step: bool) -> None:
        self.unfinished = b""
        """The bytes that have been fed but are not yet a whole message."""
        self._framing, self._flow = framing, flow
        self._in_step = in_step
        self._joined_late = not in_step
        self._skipped = 0
        self._last: StreamPiece | None = None
        self._fed = 0
        self._earlier: deque[tuple[int, int]] = deque()
        """For each piece that has bytes in `unfinished`, how many bytes had been fed with it, and its time."""

    @property
    def undecided_from(self) -> int | None:
        """The frame that will get the unfinished bytes if no more come, or None if there are none."""
        return self._last.frame if self._last and self.unfinished else None

    def __repr__(self) -> str:
        """Return all that affects later messages. Exports of archives compare splitters by this text."""
        return repr((self._in_step, self.unfinished))

    def is_one_message(self, data: bytes) -> bool:
        """Return whether `feed` would yield just these bytes as a message, so that they need not be fed."""
        if self.unfinished or self._skipped or self._joined_late or not (self._in_step and self._framing):
            return False
        return self._framing.find(data, self._flow.carrier, True) == (0, len(data))

    def feed(self, piece: StreamPiece) -> Iterator[Found]:
        """Take the next piece of the stream, and yield the messages that it completes and any problems."""
        if self._last and self.unfinished:
            self._earlier.append((self._fed, self._last.time))
            self._forget_pieces_before(self._fed - len(self.unfinished) + 1)
        self._last, self._fed = piece, self._fed + len(piece.data)
        data = self.unfinished + piece.data
        while data:
            if self._framing:
                skip, size = self._framing.find(data, self._flow.carrier, self._in_step)
            else:
                skip, size = 0, len(data)
            if skip and data[:skip].strip():
                self._skipped += skip
            data = data[skip:]
            if not size:
                break
            message = self._message(piece, data, size)
            message.follows_gap = bool(self._skipped) or not self._in_step
            if self._skipped or self._joined_late:
                yield from self._report_skipped(piece.frame)
            self._in_step = True
            yield piece.frame, message
            data = data[size:]
        if not self._in_step and len(data) > SEARCH_WINDOW:
            self._skipped += len(data) - SEARCH_WINDOW
            data = data[-SEARCH_WINDOW:]
        elif len(data) > limits.STREAM_MESSAGE_SIZE:
            text = f"A message is longer than the limit of {limits.STREAM_MESSAGE_SIZE:,} bytes, and is skipped"
            yield piece.frame, warning("stream.limit", text)
            data, self._in_step = b"", False
        self.unfinished = data

    def interrupt(self, cause: Problem | None) -> Iterator[Found]:
        """Yield the unfinished message as it is, because no more of it will come. Out of step, skip its bytes instead.

        `cause` says why the rest is missing. Without one, the short message counts as the sender's fault.
        """
        data, self.unfinished = self.unfinished, b""
        if self._last is None:
            return
        if data and self._in_step:
            message = self._message(self._last, data, len(data))
            message.truncation = cause
            yield message.frame, message
        else:
            self._skipped += len(data)
        if self._skipped and self._joined_late and self._flow.carrier is Carrier.SERIAL:
            text = f"The line's {plural(self._skipped, 'byte')} hold no whole message"
            self._joined_late, self._skipped = False, 0
            yield self._last.frame, warning("stream.junk", text)
        elif self._skipped:
            yield from self._report_skipped(self._last.frame)

    def lose_step(self) -> None:
        """Stop assuming that the next byte begins a message, as after a loss."""
        self._in_step = False

    def _message(self, piece: StreamPiece, data: bytes, size: int) -> Message:
        """Return the first `size` bytes of `data`, which runs to the end of the piece.

        A message has the time of its last byte, even if a false start before it has held it back.
        """
        if self._earlier:
            self._forget_pieces_before(self._fed - len(data) + size)
        time = self._earlier[0][1] if self._earlier else piece.time
        message = Message(piece.frame, time, self._flow, data[:size])
        if piece.offset is None or len(data) > len(piece.data):
            message.origin = "Reassembled TCP" if self._flow.carrier is Carrier.TCP else "Reassembled message"
        else:
            message.offset = piece.offset + len(piece.data) - len(data)
        return message

    def _forget_pieces_before(self, position: int) -> None:
        while self._earlier and self._earlier[0][0] < position:
            self._earlier.popleft()

    def _report_skipped(self, frame: int) -> Iterator[Found]:
        skipped = f"{plural(self._skipped, 'byte')} skipped"
        if self._joined_late and self._flow.carrier is Carrier.SERIAL:
            if self._skipped:
                yield frame, note("serial.start", f"{skipped} to find the first message")
        elif self._joined_late:
            yield frame, note("tcp.midstream", f"The capture starts in mid-stream; {skipped} to find a message")
        elif self._skipped and not self._in_step:
            yield frame, note("stream.resynchronised", f"{skipped} to find the next message")
        elif self._skipped:
            yield frame, warning("stream.junk", f"{skipped}: they are not a message")
        self._joined_late, self._skipped = False, 0
