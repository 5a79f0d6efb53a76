"""The `_ws.col` fields, which are the columns of a frame's summary line."""

from collections.abc import Callable
from operator import attrgetter

from sensorshark.decoding.frame import Frame
from sensorshark.decoding.time_styles import time_text
from sensorshark.fields.field import DisplayField, Need
from sensorshark.fields.value import Value


class _SummaryField(DisplayField):
    needs = Need.SERIES_PROBLEMS | Need.WHOLE_PAST

    def __init__(self, name: str, column: str, read: Callable[[Frame], str | int]) -> None:
        super().__init__(name, f"The {column} column")
        self._read, self.follows_time_style = read, read is _relative_time

    def values(self, frame: Frame) -> list[Value]:
        return [Value(self._read(frame))]


def _relative_time(frame: Frame) -> str:
    return time_text("relative", frame.frames.capture, frame.number, frame.time)


_COLUMNS: list[tuple[str, tuple[str, str], Callable[[Frame], str | int]]] = [
    ("number", ("No.", "number"), attrgetter("number")),
    ("time", ("Time", "cls_time"), _relative_time),
    ("source", ("Source", "def_src"), lambda frame: frame.shown_addresses[0]),
    ("destination", ("Destination", "def_dst"), lambda frame: frame.shown_addresses[1]),
    ("protocol", ("Protocol", "protocol"), attrgetter("protocol")),
    ("length", ("Length", "packet_length"), attrgetter("length")),
    ("info", ("Info", "info"), attrgetter("info")),
]
"""Each column, its two spellings (Wireshark's before version 4.2, and since), and how it is read."""

FIELDS = [
    _SummaryField(f"_ws.col.{spelling}", column, read) for column, spellings, read in _COLUMNS for spelling in spellings
]
