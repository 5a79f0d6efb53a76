"""Frames on a CAN bus, written as candump does. Node 0 is a tool.

The node's own frames in these lists are those that github.com/BlueAndi/vscp-framework sent when it ran on a PC.
"""

from sensorshark.capture.records import LinkType
from tests.support import analyse, hexed

RULE = "can.subdissector,vscp"
GUID, URL = "FF:FF:FF:FF:FF:FF:FF:FE:02:00:00:00:00:11:00:01", "example.org/relay.xml"

START_UP = ["1C0002FF#00", "1C0002FF#01", "00000301#", "1C0002FF#02", "00000202#02"]
IDENTITY = ["00001F00#FF", "0C002002#00FFFFFFFFFFFFFF", "0C002002#01FE020000000011", "0C002002#0200016578616D70"]
IDENTITY += ["0C002002#036C652E6F72672F", "0C002002#0472656C61792E78", "0C002002#056D6C0000000000"]
IDENTITY += ["0C002002#0600000000000000"]
REGISTERS = ["00000900#0291", "0C000A02#9102", "00001800#029403", "0C001A02#00000100", "00000B00#02052A"]
REGISTERS += ["0C000A02#052A", "00002500#0200021006", "1C002702#0000021007080000", "1C002702#010002140000"]
RENAMING = ["00000600#0209", "1C000709#"]
SWITCHING = ["0C140302#000502", "0C140402#000502"]
HEARTBEAT, TEMPERATURE = "0C140902#00FFFF", "0C0A0602#888100D7"


def can(line):
    identifier, data = map(hexed, line.split("#"))
    return (int.from_bytes(identifier) | 1 << 31).to_bytes(4) + bytes([len(data), 0, 0, 0]) + data


def heard(*lines, step=2000):
    return analyse(list(map(can, lines)), RULE, link=LinkType.CAN, step=step)


def write_log(path, timed_lines):
    """Write pairs of a second and a frame as a candump log that begins on 2026-01-01."""
    path.write_text("".join(f"({1_767_225_600 + second:.6f}) can0 {line}\n" for second, line in sorted(timed_lines)))
    return path
