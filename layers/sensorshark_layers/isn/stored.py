"""Descriptors saved from one capture, for another that never shows them."""

import json
from collections.abc import Mapping

from sensorshark_layers.core.page import DEVICES_VERSION
from sensorshark_layers.isn.device import stored_descriptors

Stored = Mapping[tuple[str, str | None], Mapping[int, str]]
"""The descriptors of each saved device, by its source and the text of its message 0."""


def parse_stored(text: str) -> Stored:
    """Return the descriptors in a file that `sensorshark devices` wrote, or raise ValueError."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("devices"), list):
        raise ValueError('expected an object with a list of "devices", as `sensorshark devices` writes')
    if (version := document.get("version", DEVICES_VERSION)) not in (DEVICES_VERSION, str(DEVICES_VERSION)):
        raise ValueError(f"it has version {version!r}, and this Sensorshark reads version {DEVICES_VERSION}")
    devices = [(device, stored_descriptors(device)) for device in document["devices"]]
    return {
        (str(device.get("source", "")), descriptors.get(0)): descriptors
        for device, descriptors in devices
        if descriptors
    }


def match(stored: Stored, source: str, address: str, identification: str | None) -> Mapping[int, str]:
    """Return the saved descriptors that belong to a device, or none.

    A saved device whose message 0 differs from `identification` is ruled out. Of the others, one with the same source
    is taken, or else one with the same message 0, or else the only one with the same address.
    """
    candidates = [
        (key, found) for key, found in stored.items() if None in (identification, key[1]) or key[1] == identification
    ]
    by_address = [found for (other, _), found in candidates if address in (other, other.rpartition(":")[0].strip("[]"))]
    by_source = next((found for (other, _), found in candidates if other == source), None)
    by_identification = next(
        (found for (_, first), found in candidates if identification and first == identification), None
    )
    if matched := by_source or by_identification:
        return matched
    return by_address[0] if len(by_address) == 1 else {}
