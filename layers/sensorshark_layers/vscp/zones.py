"""The data of the alarm, security, information and control classes, which say what zone an event is for."""

from sensorshark_layers.core.fields import OctetsField
from sensorshark_layers.vscp.classes import ALARM, CONTROL, INFORMATION, SECURITY, type_name
from sensorshark_layers.vscp.data import ALL_OCTETS, OptionalField, StructuredData, in_hex

ZONED_CLASSES = (ALARM, SECURITY, INFORMATION, CONTROL)
ALL_ZONES = 255

_STREAMS = {(INFORMATION, 36), (CONTROL, 25)}
_WITHOUT_INDEX = {(INFORMATION, 38), (INFORMATION, 39)}
_FROM_ZONE_ON = [OptionalField("zone"), OptionalField("subzone"), OctetsField("arguments", b"")]


class VSCPZoneEvent(StructuredData):
    """The usual data of these classes. Some types use `index` for a level, a code, or 0 and 1 for off and on."""

    name = "Zone event"
    fields_desc = [ALL_OCTETS, OptionalField("index"), *_FROM_ZONE_ON]

    @property
    def place(self) -> str:
        """The zone and the subzone, such as "5.2". One that is left out means all, which is 255."""
        return ".".join(str(ALL_ZONES if part is None else part) for part in (self.zone, self.subzone))

    def describe(self) -> str:
        index = self.fields.get("index")
        parts = (
            "" if index is None else f"index {index}",
            "" if self.zone is None else f"zone {self.place}",
            in_hex(self.arguments),
        )
        return ", ".join(filter(None, parts))


class VSCPZoneFirstEvent(VSCPZoneEvent):
    """The data of a zoned stream or a confirmation, which begins with the zone."""

    fields_desc = [ALL_OCTETS, *_FROM_ZONE_ON]


def zoned_layer(vscp_class: int, vscp_type: int) -> type[VSCPZoneEvent] | None:
    """Return the layer for an event of the `ZONED_CLASSES`, or None if its type is general, unknown or has no zone."""
    if not (vscp_type and type_name(vscp_class, vscp_type)) or (vscp_class, vscp_type) in _STREAMS:
        return None
    return VSCPZoneFirstEvent if (vscp_class, vscp_type) in _WITHOUT_INDEX else VSCPZoneEvent
