"""Matching the sources in a names file to those on the wire, and the labels that the file gives to devices."""

import re
from collections import Counter
from collections.abc import Mapping

from sensorshark_layers.core.reading import Series

ANY = "*"
DeviceKey = tuple[str, str]
"""A protocol, and the source that its format gives a device. That source is called the device's *address*."""
_WITH_PORT = re.compile(r"\[?(.+?)\]?(:\d+)(/.*)?")
"""A host with a port, and perhaps with the path of a device behind it."""


def loose_source(source: str) -> str:
    """Return a source without its letter case, and without leading zeros, which spreadsheets add and drop."""
    return (source.lstrip("0") or "0") if source.isdigit() else source.casefold()


class Devices:
    """The labels of devices. No two devices of a protocol are shown alike, so that they never share a series."""

    def __init__(self, labels: Mapping[DeviceKey, str] | None = None) -> None:
        labels = labels or {}
        uses = Counter((protocol, label) for (protocol, _), label in labels.items())
        self.labels = {
            (protocol, address): label if uses[protocol, label] == 1 else f"{label} ({address})"
            for (protocol, address), label in labels.items()
        }
        """The label of each device that has a row. A label that several have is followed by the address."""
        self._taken = {(protocol, label) for (protocol, _), label in self.labels.items()}
        self._rows = {(protocol, loose_source(address)): (protocol, address) for protocol, address in labels}
        self.used: set[DeviceKey] = set()
        """The rows that have labelled a device so far."""
        self._shown: dict[DeviceKey, str] = {}
        self._addresses: dict[DeviceKey, str] = {}

    def __bool__(self) -> bool:
        return bool(self.labels)

    def shown(self, protocol: str, address: str) -> str:
        """Return the source that a device is shown as, which is its address unless it has a label."""
        if not self.labels:
            return address
        if (protocol, address) not in self._shown:
            label = self._label(protocol, address)
            source, is_anothers = label or address, not label and (protocol, address) in self._taken
            if is_anothers or self._addresses.setdefault((protocol, source), address) != address:
                source = f"{source} ({address})"
            self._addresses[protocol, source] = address
            self._shown[protocol, address] = source
        return self._shown[protocol, address]

    def address_of(self, protocol: str, source: str) -> str:
        """Return the address of the device that is shown as this source."""
        return self._addresses.get((protocol, source), source)

    def label(self, series: Series) -> Series:
        """Return a series with its device's label as the source."""
        source = self.shown(series.protocol, series.address)
        return series if source == series.source else series._replace(source=source, wire_source=series.address)

    def row_for(self, protocol: str, address: str) -> DeviceKey | None:
        """Return the key in `labels` that applies to a device. It may give the address without the port."""
        if row := self._row(protocol, address):
            return row
        found = _WITH_PORT.fullmatch(address)
        return self._row(protocol, found[1] + (found[3] or "")) if found else None

    def _row(self, protocol: str, address: str) -> DeviceKey | None:
        if (protocol, address) in self.labels:
            return protocol, address
        return self._rows.get((protocol, loose_source(address)))

    def _label(self, protocol: str, address: str) -> str | None:
        """Return a device's label. One that is given to an address without the port is followed by the port."""
        if not (row := self.row_for(protocol, address)):
            return None
        self.used.add(row)
        found = None if self._row(protocol, address) else _WITH_PORT.fullmatch(address)
        return self.labels[row] + (found[2] if found else "")
