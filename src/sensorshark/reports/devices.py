"""The pages of devices, and the file that holds them."""

import json
from collections.abc import Sequence
from typing import BinaryIO

from sensorshark.decoding.analysis import Analysis
from sensorshark.reports.census import Census
from sensorshark_layers.core.page import DEVICES_VERSION, DevicePage


def device_pages(analysis: Analysis, frame: int, census: Census | None = None) -> list[DevicePage]:
    """Return a page for each device that describes itself or is in the census, as it stood at this frame."""
    described = [page for route in list(analysis.router.routes) for page in route.decoder.pages(frame)]
    return described + census.pages(frame) if census else described


def write_devices(pages: Sequence[DevicePage], file: BinaryIO) -> None:
    """Write the devices' models as one JSON document."""
    stored = {"version": DEVICES_VERSION, "devices": [page.model for page in pages]}
    file.write(json.dumps(stored, indent=2, allow_nan=False).encode() + b"\n")
