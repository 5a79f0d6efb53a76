"""The logs and the screen output of can-utils' candump, as SocketCAN frames."""

import re
import struct
from datetime import datetime
from typing import NamedTuple

from sensorshark.capture.records import NANOS
from sensorshark_layers.core.times import LATEST, to_micros

EXTENDED, REMOTE, ERROR = 0x8000_0000, 0x4000_0000, 0x2000_0000
_FD_FRAME = 0x04

_HEX = "[0-9a-f]"
_LINE = re.compile(
    rf"""\s* (?: \( (?P<time>[\d.:\ -]{{1,40}}) \) \s+ )? (?P<bus>\S{{1,32}}) \s+ (?: [RT]X \s+ \S \s \S \s+ )?
    (?P<id>{_HEX}{{3}} | {_HEX}{{8}})
    (?:
        # the log format
        \# (?: (?P<remote>R\d?) | (?: \# (?P<fd>{_HEX}) )? (?P<data>(?:{_HEX}{{2}}\.?){{0,64}}) )
        (?:_{_HEX})? (?:\s+[RT])?
    |   # the screen format
        \s+ \[ (?P<count>\d\d?) \]
        (?: \s+ (?P<asked>remote\ request) | (?P<spaced>(?:\s+{_HEX}{{2}}){{0,64}}) ) (?:\s+'.*')?
    ) \s*""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


class Logged(NamedTuple):
    time: int | None
    bus: str
    frame: bytes


def parse_line(line: str) -> Logged | None:
    if not (found := _LINE.fullmatch(line.replace("\xa0", " "))):
        return None
    data = bytes.fromhex((found["data"] or found["spaced"] or "").replace(".", ""))
    is_fd = found["fd"] is not None or len(found["count"] or "") == 2
    if len(data) > (64 if is_fd else 8) or (found["spaced"] is not None and int(found["count"]) != len(data)):
        return None
    identifier = int(found["id"], 16)
    if len(found["id"]) == 8 and not identifier & ERROR:
        identifier |= EXTENDED
    if found["remote"] or found["asked"]:
        identifier |= REMOTE
    flags = int(found["fd"] or "0", 16) | _FD_FRAME if is_fd else 0
    frame = struct.pack(">IBB2x", identifier, len(data), flags) + data.ljust(64 if is_fd else 8, b"\0")
    return Logged(_time(found["time"]) if found["time"] else None, found["bus"], frame)


def _time(text: str) -> int | None:
    seconds, _, fraction = text.strip().partition(".")
    try:
        whole = int(seconds) * NANOS if seconds.isdigit() else to_micros(datetime.fromisoformat(seconds)) * 1000
        time = whole + int(fraction[:9].ljust(9, "0"))
    except ValueError:
        return None
    return time if 0 <= time < LATEST * 1000 else None
