"""What every export does, whoever asks for it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sensorshark.capture.capture import Capture
from sensorshark.capture.files.output import refuse_input
from sensorshark.decoding.analysis import open_file
from sensorshark.errors import SensorsharkError
from sensorshark_layers.core.columns import ReadingTable

_CAPTURE_ENDINGS = {".pcap", ".pcapng", ".cap"}


def refuse_capture(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """As in `export -w *.pcapng`, where the shell makes the first capture the output."""
    refuse_input(path, inputs)
    if str(path) != "-" and Path(path).is_file() and _is_capture(Path(path)):
        raise SensorsharkError(f"{path} is a capture, and will not be overwritten")


def _is_capture(path: Path) -> bool:
    if path.suffix.lower() in _CAPTURE_ENDINGS:  # even a damaged one
        return True
    try:
        with open_file(path, frame_limit=1) as capture:
            capture.wait_for_first_frame()
    except SensorsharkError:
        return False
    return True


def numbered_by_file(table: ReadingTable, capture: Capture) -> ReadingTable:
    return replace(table, frame=capture.numbers_in_files(table.frame))
