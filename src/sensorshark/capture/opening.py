"""Opening a file or a pipe, whatever it holds."""

import os
import select
import stat
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from sensorshark import limits
from sensorshark.capture.capture import Capture, is_container
from sensorshark.capture.files import compression
from sensorshark.capture.logs import conversion, text
from sensorshark.errors import SensorsharkError, explain
from sensorshark.storage.source import FilledSpool, Source

STANDARD_INPUT = "-"

_PAUSE = 0.2
"""Seconds without input that count as a pause."""
_HEAD_SIZE = 16
_LONGEST_BINARY_LINE = 4 * limits.MIB


def open_capture(
    path: str | Path, dialects: conversion.Dialects = dict, frame_limit: int | None = None, follow: bool = False
) -> Capture:
    """Returns at once. With `follow`, a text log is watched for new lines; a growing pcap always is."""
    if str(path) == STANDARD_INPUT:
        piped = os.fdopen(os.dup(0), "rb", buffering=0)
        return Capture(_spool(lambda: piped, dialects, follow=False), "standard input", frame_limit, live=True)
    path = Path(path)
    try:
        if stat.S_ISFIFO(path.stat().st_mode):  # opening one waits for its writer
            return Capture(_spool(partial(_open, path), dialects, follow=False), str(path), frame_limit, live=True)
        file = _open(path)
        if file.seekable():
            head = file.read(_HEAD_SIZE)
            file.seek(0)
            if is_container(head) or not head:
                return Capture(Source(file), str(path), frame_limit)
            follow = follow and not compression.is_compressed(head) and _is_log(file, dialects)
    except OSError as error:
        raise SensorsharkError(f"cannot open {path}: {explain(error)}") from error
    return Capture(_spool(lambda: file, dialects, follow), str(path), frame_limit)


def _open(path: Path) -> BinaryIO:
    return path.open("rb", buffering=0)


def _is_log(file: BinaryIO, dialects: conversion.Dialects) -> bool:
    """Any other text must not be followed, or its first record would be awaited for ever."""
    try:
        return bool(next(as_container(_chunks(file, threading.Event()), dialects)))
    except SensorsharkError:
        return False
    finally:
        file.seek(0)


def _spool(open_file: Callable[[], BinaryIO], dialects: conversion.Dialects, follow: bool) -> FilledSpool:
    at_end = threading.Event() if follow else None

    def produce(stopping: threading.Event) -> Iterator[bytes]:
        with open_file() as file:
            yield from as_container(_chunks(file, stopping, at_end), dialects)

    return FilledSpool(produce, at_end)


def _chunks(file: BinaryIO, stopping: threading.Event, at_end: threading.Event | None = None) -> Iterator[bytes]:
    """An empty chunk marks a pause. With `at_end`, the file is followed, and that is set while nothing is new."""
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
    head, chunks = b"", iter(chunks)
    for chunk in chunks:
        head += chunk
        if len(head) >= _HEAD_SIZE:
            break
    return head, chain([head], chunks)


def as_container(chunks: Iterable[bytes], dialects: conversion.Dialects) -> Iterator[bytes]:
    """Any input as the bytes of a pcap or pcapng file."""
    head, chunks = _peek(chunks)
    if compression.is_compressed(head):
        head, chunks = _peek(compression.decompress(head, chunks))
    if is_container(head) or not head:
        return chunks
    return conversion.to_pcapng(text.lines(head, _unless_endless_line(chunks)), dialects)


def _unless_endless_line(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Input without line ends, such as /dev/zero, would be searched for a log's first line for ever."""
    unbroken = 0
    for chunk in chunks:
        unbroken = 0 if b"\n" in chunk or b"\r" in chunk else unbroken + len(chunk)
        if unbroken > _LONGEST_BINARY_LINE:
            raise SensorsharkError(conversion.NOT_A_CAPTURE)
        yield chunk
