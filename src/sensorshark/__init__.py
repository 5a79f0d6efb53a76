"""Wireshark for telemetry, in a terminal. The public names are loaded when first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sensorshark.errors import SensorsharkError

if TYPE_CHECKING:
    from sensorshark.api.captures import CaptureFile, open_capture
    from sensorshark.api.data_frames import to_data_frame
    from sensorshark.api.devices import Device, open_device
    from sensorshark.api.scapy_session import TelemetrySession

__all__ = [
    "CaptureFile",
    "Device",
    "SensorsharkError",
    "TelemetrySession",
    "open_capture",
    "open_device",
    "to_data_frame",
]

_MODULES = {
    "CaptureFile": "api.captures",
    "open_capture": "api.captures",
    "TelemetrySession": "api.scapy_session",
    "to_data_frame": "api.data_frames",
    "Device": "api.devices",
    "open_device": "api.devices",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def scapy_ext(extension: Any) -> None:
    """Give Scapy the name and version. Its extension loader calls this in each of the distribution's packages."""
    from importlib.metadata import version

    extension.config("Sensorshark", version("sensorshark"))
