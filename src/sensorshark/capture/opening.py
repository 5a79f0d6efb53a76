"""Opening a file or a pipe, whatever it holds."""

import os
import select
import stat
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from sensorshark import limits
from sensorshark.capture.capture import Capture, is_container
from sensorshark.capture.files import compression
from sensorshark.capture.foreign import refuse_if_foreign
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.piped import PipedCapture
from sensorshark.errors import SensorsharkError, explain
from sensorshark.runtime.systems import take_standard_input
from sensorshark.storage.pipe_spool import PipeSpool
from sensorshark.storage.source import ByteSource, FilledSpool

STANDARD_INPUT = "-"

_PAUSE = 0.2
"""Seconds without input that count as a pause."""
_HEAD_SIZE = 16


def open_capture(path: str | Path, known: LogHints, frame_limit: int | None = None, follow: bool = False) -> Capture:
    """Open a file, a pipe or `-` as a capture, without waiting for its frames.

    Anything but a plain pcap or pcapng file is converted on a thread. With `follow`, a text log is watched for new
    lines. A pcap file that grows is always taken up again.
    """
    if str(path) == STANDARD_INPUT:
        piped = os.fdopen(take_standard_input(), "rb", buffering=0)
        return _converted(lambda: piped, "standard input", known, frame_limit, live=True)
    path = Path(path)
    try:
        if stat.S_ISFIFO(path.stat().st_mode):  # opening one waits for its writer
            return _converted(partial(_open, path), str(path), known, frame_limit, live=True)
        file = _open(path)
        if file.seekable():
            head = file.read(_HEAD_SIZE)
            file.seek(0)
            if is_container(head) or not head:
                return Capture(ByteSource(file), str(path), frame_limit)
            follow = follow and not compression.is_compressed(head) and _is_log(file, known)
    except OSError as error:
        raise SensorsharkError(f"cannot open {path}: {explain(error)}") from error
    return _converted(lambda: file, str(path), known, frame_limit, follow=follow)


def _open(path: Path) -> BinaryIO:
    return path.open("rb", buffering=0)


def _is_log(file: BinaryIO, known: LogHints) -> bool:
    """Return whether the file is a log of a known kind. Following any other text would wait for ever."""
    try:
        return bool(next(as_container(_chunks(file, threading.Event()), known, Counter())))
    except SensorsharkError:
        return False
    finally:
        file.seek(0)


def _converted(
    open_file: Callable[[], BinaryIO],
    name: str,
    known: LogHints,
    frame_limit: int | None,
    live: bool = False,
    follow: bool = False,
) -> Capture:
    """Return a capture whose spool a thread fills with the input, as pcap or pcapng."""
    at_end = threading.Event() if follow else None

    def read(stopping: threading.Event) -> Iterator[bytes]:
        with open_file() as file:
            yield from _chunks(file, stopping, at_end)

    skipped = Counter[str]()
    convert = partial(as_container, known=known, skipped=skipped, is_pipe=live)
    if live:
        capture: Capture = PipedCapture(PipeSpool(read, convert), name, frame_limit)
    else:
        capture = Capture(FilledSpool(read, convert, at_end), name, frame_limit)
    capture.skipped[name] = skipped
    return capture


def _chunks(file: BinaryIO, stopping: threading.Event, at_end: threading.Event | None = None) -> Iterator[bytes]:
    """Yield a file's bytes as they come, and an empty chunk at each pause.

    With `at_end`, the file is followed past its end, and that event is set while nothing is new.
    """
    can_wait = os.name == "posix"
    while not stopping.is_set():
        if can_wait and not select.select([file], [], [], _PAUSE)[0]:
            yield b""
        elif chunk := file.read(256 * limits.KIB):
            if at_end:
                at_end.clear()
            yield chunk
        elif at_end:
            yield b""
            at_end.set()
            stopping.wait(_PAUSE)
        else:
            return


def _peek(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return enough of the first bytes to tell the kind of file, and the whole input again."""
    head, chunks = b"", iter(chunks)
    for chunk in chunks:
        head += chunk
        if len(head) >= _HEAD_SIZE:
            break
    return head, chain([head], chunks)


def as_container(
    chunks: Iterable[bytes], known: LogHints, skipped: Counter[str], is_pipe: bool = False
) -> Iterator[bytes]:
    """Return the input as the bytes of a pcap or pcapng file, decompressing it or converting a log if need be."""
    head, chunks = _peek(chunks)
    if compression.is_compressed(head):
        head, chunks = _peek(compression.decompress(head, chunks))
    if is_container(head) or not head:
        return chunks
    refuse_if_foreign(head)
    from sensorshark.capture.logs.conversion import to_pcapng  # a capture opens sooner without the readers of logs

    convert = partial(to_pcapng, known=known, skipped=skipped)
    return _without_long_waits(chunks, convert) if is_pipe else convert(chunks)


def _without_long_waits(
    chunks: Iterator[bytes], convert: Callable[[Iterator[bytes]], Iterator[bytes]]
) -> Iterator[bytes]:
    """Yield a converted log. If too much text gives no frame, mark a pause, at which waiting lines are dated."""
    waiting = 0

    def with_pauses() -> Iterator[bytes]:
        nonlocal waiting
        for chunk in chunks:
            waiting += len(chunk)
            yield chunk
            if waiting > limits.PIPE_UNDATED_TEXT:
                waiting = 0
                yield b""

    for block in convert(with_pauses()):
        waiting = 0
        yield block
