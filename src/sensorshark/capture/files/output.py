"""Writing a file so that it appears whole or not at all."""

import io
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sensorshark.capture.files.compression import ENDINGS, compressing
from sensorshark.capture.files.growing import GrowingFile
from sensorshark.capture.files.locking import lock
from sensorshark.capture.files.naming import refuse_name_for_packets
from sensorshark.errors import SensorsharkError, explain
from sensorshark.runtime.systems import is_closed_pipe

STANDARD_OUTPUT = "-"


def refuse_input(path: str | Path, inputs: Iterable[str | Path]) -> None:
    """Raise if the output is one of the inputs. Files are compared, not names, to catch links and redirections."""
    try:
        output = os.fstat(1) if str(path) == STANDARD_OUTPUT else Path(path).stat()
    except OSError:
        return
    for name in inputs:
        try:
            source = os.fstat(0) if str(name) == "-" else Path(name).stat()
        except OSError:
            continue
        if os.path.samestat(source, output) and source.st_size:
            raise SensorsharkError(f"{path} is also an input, and will not be overwritten")


@contextmanager
def whole_file(path: str | Path, inputs: Iterable[str | Path] = (), private: bool = False) -> Iterator[BinaryIO]:
    """Give a file to write to, which replaces `path` only if the block ends without an exception.

    It is compressed as its name asks, and with `private` only its owner can read it. Standard output, pipes and devices
    are written directly. `path` must not be one of the `inputs`.
    """
    refuse_input(path, inputs)
    try:
        if str(path) == STANDARD_OUTPUT:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as device:
                yield device
        else:
            with suppress(OSError), Path(path).open("rb") as older:
                lock(older, Path(path))
            with _replacing(Path(path).resolve(), private) as file, compressing(file, path) as compressed:
                yield compressed
    except OSError as error:
        if is_closed_pipe(error):
            raise
        raise SensorsharkError(f"cannot write {path}: {explain(error)}") from error


def is_plain_file(path: str | Path) -> bool:
    """Return whether an output is an uncompressed file on disk, and so can be read back as it grows."""
    return _is_on_disk(path) and Path(path).suffix.lower() not in ENDINGS


def _is_on_disk(path: str | Path) -> bool:
    """Return whether an output is, or will be, a regular file rather than a pipe or a device."""
    return str(path) != STANDARD_OUTPUT and (Path(path).is_file() or not Path(path).exists())


@contextmanager
def block_writer(path: str, inputs: Iterable[str | Path], live: bool) -> Iterator[Callable[[list[bytes]], None]]:
    """Give a function that writes blocks of a capture to `path`.

    Frames that are `live` exist nowhere else, so they go straight into the file, and stay whatever happens next. Other
    frames go through `whole_file`.
    """
    refuse_name_for_packets(path)
    if live:
        with growing_output(path, inputs) as output:
            yield output.write
        return
    with whole_file(path, inputs) as file:

        def write(blocks: list[bytes]) -> None:
            file.write(b"".join(blocks))

        yield write


class GrowingOutput:
    """An output whose reader gets each write at once. A file on disk is valid after each, even if it is compressed."""

    def __init__(self, path: str, target: BinaryIO | GrowingFile) -> None:
        self._path, self._target = path, target
        self.can_rewrite = is_plain_file(path)

    def write(self, blocks: list[bytes]) -> None:
        if isinstance(self._target, GrowingFile):
            self._target.write(blocks if self.can_rewrite else [_packed(blocks, self._path)])
        else:
            self._target.write(b"".join(blocks))
            self._target.flush()

    def rewrite(self, change: Callable[[int, bytes], bytes]) -> None:
        """Replace a plain file, in one step, by one with each line changed. `change` is also given the line's index."""
        self.close()
        path = Path(self._path)
        with whole_file(path) as new, path.open("rb") as old:
            new.writelines(change(index, line) for index, line in enumerate(old))
        self._target = GrowingFile(path, holds_packets=False)
        self._target.size = path.stat().st_size

    def close(self) -> None:
        if isinstance(self._target, GrowingFile):
            self._target.close()


@contextmanager
def growing_output(path: str, inputs: Iterable[str | Path]) -> Iterator[GrowingOutput]:
    """Give an output that keeps what was written, whatever happens next. An older file lasts until the first write."""
    if not _is_on_disk(path):
        with whole_file(path, inputs) as stream:
            yield GrowingOutput(path, stream)
        return
    refuse_input(path, inputs)
    is_new = not Path(path).exists()
    try:
        with closing(GrowingOutput(path, GrowingFile(Path(path), holds_packets=False))) as output:
            yield output
    except BaseException:
        with suppress(OSError):
            if is_new and not Path(path).stat().st_size:
                Path(path).unlink()
        raise


class _GrowingStream(io.BytesIO):
    """A file object that hands all that was written to a growing output whenever it is flushed."""

    def __init__(self, output: GrowingOutput) -> None:
        super().__init__()
        self._output = output

    def flush(self) -> None:
        written = self.getvalue()
        self.seek(0)
        self.truncate()
        self._output.write([written])


@contextmanager
def growing_stream(path: str, inputs: Iterable[str | Path]) -> Iterator[BinaryIO]:
    """Give a `growing_output` as a file object, for a writer that flushes after each whole part."""
    with growing_output(path, inputs) as output, _GrowingStream(output) as stream:
        yield stream
        stream.flush()


def _packed(blocks: list[bytes], path: str) -> bytes:
    """Return the blocks as a compressed stream of their own, so that the file is valid after each write."""
    with compressing(buffer := io.BytesIO(), path) as compressed:
        compressed.write(b"".join(blocks))
    return buffer.getvalue()


@contextmanager
def _replacing(target: Path, private: bool) -> Iterator[BinaryIO]:
    """Give a hidden draft beside `target`, which takes its place if the block succeeds and is removed if not."""
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            if private:
                draft.chmod(0o600)
            elif target.exists():
                draft.chmod(target.stat().st_mode)
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
