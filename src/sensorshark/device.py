"""Setting a device's values from Python."""

from typing import Self

from sensorshark.capture.live.plan import Plan
from sensorshark.errors import SensorsharkError
from sensorshark.formats.asking import DEFAULT_PACE, Asking
from sensorshark_layers.core.host import Change


class NoAnswerError(SensorsharkError):
    pass


class Device:
    """It is polled for as long as it is open."""

    def __init__(self, asking: Asking) -> None:
        self._asking = asking

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._asking.close()

    def set(self, name: str, value: float | str, dry_run: bool = False) -> Change:
        """Waits for the outcome. What cannot be written raises `SensorsharkError`, and is not sent."""
        change = self._asking.prepare(name, value)
        return change if dry_run else self._asking.write(change)


def open_device(address: str, timeout: float = 10, record: str | None = None) -> Device:
    """Loads a device that answers within `timeout` seconds. Both directions go to the pcapng file `record`."""
    asking = Asking(Plan(connect=(address,), pace=DEFAULT_PACE, path=record and str(record)), will_be_read=False)
    try:
        if not asking.wait_until_loaded(timeout):
            raise NoAnswerError(f"no device answers on {address}; check the address, and a serial port's baud rate")
    except BaseException:
        asking.close()
        raise
    return Device(asking)
