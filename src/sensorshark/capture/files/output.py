"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sensorshark.errors import SensorsharkError, explain

STANDARD_OUTPUT = "-"


def refuse_input(path: str | Path, inputs: Iterable[str | Path]) -> None:
    """Compares the files themselves, so links and redirections are caught too."""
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
    """The file replaces `path` only if the block ends well. Pipes and devices are written directly."""
    refuse_input(path, inputs)
    try:
        if str(path) == STANDARD_OUTPUT:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as device:
                yield device
        else:
            with _replacing(Path(path).resolve(), private) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SensorsharkError(f"cannot write {path}: {explain(error)}") from error


@contextmanager
def _replacing(target: Path, private: bool) -> Iterator[BinaryIO]:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            if private or target.exists():
                draft.chmod(0o600 if private else target.stat().st_mode)
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
