"""Wireshark for telemetry, in a terminal. The public names are loaded when first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sensorshark.errors import SensorsharkError

if TYPE_CHECKING:
    from sensorshark.api import CaptureFile, open_capture
    from sensorshark.device import Device, open_device
    from sensorshark.scapy_session import TelemetrySession

__all__ = ["CaptureFile", "Device", "SensorsharkError", "TelemetrySession", "open_capture", "open_device"]

_MODULES = {
    "CaptureFile": "api",
    "open_capture": "api",
    "TelemetrySession": "scapy_session",
    "Device": "device",
    "open_device": "device",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def scapy_ext(extension: Any) -> None:
    """Scapy's extension loader calls this in every top-level package of the distribution."""
    from importlib.metadata import version

    extension.config("Sensorshark", version("sensorshark"))
