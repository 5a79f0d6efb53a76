"""The devices that the names file labels, and that are never heard."""

from collections.abc import Container, Iterator

from sensorshark.readings.addresses import DeviceKey, Devices
from sensorshark.reports.health.findings import Finding, Subject
from sensorshark.series.account import Selected
from sensorshark.series.facts import SourceKey
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.reading import Kind


class Unheard:
    """Crosses the labelled devices off as their readings and notices come, whatever period is chosen."""

    def __init__(self, devices: Devices) -> None:
        self._devices = devices
        self._missing: dict[DeviceKey, str] = dict(devices.labels)

    def add(self, selected: Selected) -> None:
        if not self._missing:
            return
        for series in {*selected.batch.readings.series, *(notice.series for _, notice in selected.all_notices)}:
            if series.kind is not Kind.COMMAND and (row := self._devices.row_for(series.protocol, series.address)):
                self._missing.pop(row, None)

    def findings(self, known_to_formats: Container[SourceKey]) -> Iterator[Finding]:
        """Yield the findings, but for the devices that a format has met without readings, as it does a repeater."""
        for (protocol, address), label in self._missing.items():
            if (protocol, label) not in known_to_formats:
                text = f"never heard; the names file has it as {protocol} {address}"
                yield Finding(Severity.WARNING, Subject.SILENT, text, (protocol, label, ""))
