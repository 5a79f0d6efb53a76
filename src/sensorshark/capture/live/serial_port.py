"""A serial port, with pyserial."""

import errno
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import serial
from serial.tools.list_ports import comports

from sensorshark.capture.live.serial_line import ParityMarks, Rivals, mark_parity_errors, set_exclusive
from sensorshark.capture.live.tap import Burst, Tap, UnreachableError, parameters_of
from sensorshark.capture.records import Interface
from sensorshark.errors import SensorsharkError
from sensorshark.runtime import systems

_SWITCH = {"0": False, "1": True, "off": False, "on": True}.__getitem__
_PARITIES = {name[:size]: name[0].upper() for name in ("none", "even", "odd", "mark", "space") for size in (1, 5)}
_PARAMETERS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "baud": ("baudrate", int),
    "bits": ("bytesize", int),
    "parity": ("parity", _PARITIES.__getitem__),
    "stop": ("stopbits", {"1": 1, "1.5": 1.5, "2": 2}.__getitem__),
    "rtscts": ("rtscts", _SWITCH),
    "dtr": ("dtr", _SWITCH),
    "rts": ("rts", _SWITCH),
}
"""For each parameter of an address, pyserial's name for it and the function that parses its value."""
DEFAULT_BAUD = 115_200
RECEIVED, SENT = b"\0", b"\1"
"""The first byte of a frame, which gives its direction."""
_WRITE_SECONDS = 1


def list_ports() -> dict[str, str]:
    """Return the description of each serial port, by its address for `--connect`."""
    return {f"serial:{port.device}": port.description.replace("n/a", "") for port in sorted(comports())}


def configure(port: Any, name: str, parameters: Mapping[str, str]) -> None:
    """Give the parameters of an address to one of pyserial's ports, before it is opened."""
    for parameter, text in parameters.items():
        if parameter not in _PARAMETERS:
            raise SensorsharkError(f"a serial port has no parameter '{parameter}'; there are {', '.join(_PARAMETERS)}")
        attribute, parse = _PARAMETERS[parameter]
        try:
            setattr(port, attribute, parse(text.lower()))
        except (KeyError, ValueError):
            raise SensorsharkError(f"bad {parameter} '{text}' for {name}") from None


def open_port(port: Any, name: str) -> None:
    """Open one of pyserial's ports, or raise an error that says why it cannot be."""
    try:
        port.open()
    except (ValueError, OverflowError) as error:
        raise SensorsharkError(f"cannot set up {name}: {error}") from None
    except OSError as error:
        raise UnreachableError(f"cannot open {name}: {_cause(error)}") from None
    except Exception as error:  # pyserial lets `termios.error` through, which Windows lacks
        if error.args[:1] != (errno.EINVAL,):
            raise
        raise SensorsharkError(f"{name} refuses this baud rate, parity or number of bits") from None


class SerialTap(Tap):
    """A serial port, at an address such as `serial:COM3?baud=9600`. Each read becomes a frame."""

    def __init__(self, url: str, interface: Interface) -> None:
        self.interface = interface
        self._name, parameters = parameters_of(url)
        self._port = serial.Serial(baudrate=DEFAULT_BAUD, timeout=0, write_timeout=_WRITE_SECONDS, exclusive=True)
        configure(self._port, self._name, parameters)
        self._port.port = self._name
        open_port(self._port, self._name)
        self._marks: ParityMarks | None = None
        self._rivals, self._is_shared = Rivals(self._name), False
        self.selectable = None  # on Windows, `select` takes only sockets
        if not systems.IS_WINDOWS:
            self.selectable = self._port
            if self._port.parity != serial.PARITY_NONE:
                mark_parity_errors(self._port.fileno())
                self._marks = ParityMarks()
            set_exclusive(self._port.fileno(), True)

    def read(self) -> Iterator[Burst]:
        for rival in self._rivals.newly_seen():
            self._is_shared = True
            yield self.gap(f"{rival} has {self._name} open too, and what it reads is not recorded")
        try:
            data = self._port.read(4096)
        except OSError:
            if not self._is_plugged_in():
                raise SensorsharkError(f"{self._name} was unplugged") from None
            self._is_shared = True
            yield self.gap(f"another program has read bytes from {self._name}")
            return
        for piece in self._marks.split(data) if self._marks else [data]:
            if piece is None:
                yield self.gap(f"bytes from {self._name} had parity or framing errors")
            elif piece:
                yield self.just_now(RECEIVED + piece, heard=piece)

    def _is_plugged_in(self) -> bool:
        if systems.IS_WINDOWS:  # no other program can have the port there
            return False
        try:
            return bool(self._port.in_waiting >= 0)
        except OSError:
            return False

    def send(self, data: bytes) -> Iterator[Burst]:
        with suppress(OSError):  # the next read reports a lost port
            self._port.write(data)
            yield self.just_now(SENT + data)

    def dropped(self) -> int | None:
        return None if self._is_shared else 0

    def close(self) -> None:
        if not systems.IS_WINDOWS:
            set_exclusive(self._port.fileno(), False)  # a pseudo-terminal would stay so after it is closed
        self._port.close()


def _cause(error: OSError) -> str:
    """Return why a port could not be opened, with advice.

    On Windows the cause is only in the error's text, and a busy port is reported as a lack of permission.
    """
    text = str(error)
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "it is busy; close the program that has it open"
    if error.errno == errno.EACCES:
        return "no permission; join the group that owns it, usually dialout, and log in again"
    if error.errno == errno.ENOENT or "FileNotFoundError" in text:
        return "there is no such port; is it plugged in? -D lists the ports"
    return "it is not a serial port" if "configure" in text else text
