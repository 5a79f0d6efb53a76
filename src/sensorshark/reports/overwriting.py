"""Keeping an output from replacing a file that cannot be made again."""

import os
from collections.abc import Iterable
from pathlib import Path

from sensorshark.capture.files.output import STANDARD_OUTPUT, refuse_input
from sensorshark.decoding.analysis import open_file
from sensorshark.errors import SensorsharkError
from sensorshark.readings.names_tables import is_names_file

_CAPTURE_ENDINGS = {".pcap", ".pcapng", ".cap"}
_PARQUET_MAGIC = b"PAR1"
"""The bytes that a Parquet file begins and ends with."""


def refuse_capture(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Raise if writing to `path` would overwrite an input, a capture or a names file.

    That is an easy mistake: in `export -w *.pcapng`, the shell makes the first capture the output.
    """
    refuse_input(path, inputs)
    if str(path) == STANDARD_OUTPUT or not Path(path).is_file() or _is_parquet(Path(path)):
        return
    if _is_capture(Path(path)):
        raise SensorsharkError(f"{path} is a capture, and will not be overwritten")
    if is_names_file(Path(path)):
        raise SensorsharkError(f"{path} is a names file, and will not be overwritten; to apply it, give it to --names")


def _is_parquet(path: Path) -> bool:
    """Return whether a file is Parquet, as an earlier export is. Trying it as a log and as names would take a while."""
    try:
        with path.open("rb") as file:
            start = file.read(len(_PARQUET_MAGIC))
            file.seek(-len(_PARQUET_MAGIC), os.SEEK_END)
            return start == file.read() == _PARQUET_MAGIC
    except OSError:
        return False


def _is_capture(path: Path) -> bool:
    if path.suffix.lower() in _CAPTURE_ENDINGS:  # even a damaged one
        return True
    try:
        with open_file(path, frame_limit=1) as capture:
            capture.wait_for_first_frame()
    except SensorsharkError:
        return False
    return True
