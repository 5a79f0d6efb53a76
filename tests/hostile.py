"""Frames whose text tries to be markup or to command the terminal."""

from sensorshark_layers.isn import ISNMessage
from tests.support import udp, ulyssix

MARKUP = "[bold][@click=app.quit]x[/]"
FRAMES = [
    udp(
        ulyssix(0, **{MARKUP: [1.0], "\x1b]0;owned\x07\x1b[2J": [2.0], "a\tb\nc\u202e": [3.0], "bad~~": [4.0]}).replace(
            b"~~", b"\xff\x9b"
        )
    ),
    udp(
        ISNMessage(descriptor=1, number=0, body=b"%T0{\x1b[2J[/b]} {:s}={%<c8} {:v}={%<hu:\x1b[31m,b}[\x07]"), 9, 31000
    ),
    udp(ISNMessage(number=0, body=b"\x1b[2J[/]\x9b\0"), 33005, 31000),
]
FORBIDDEN = set("\x1b\x07\x9b\u202e")
