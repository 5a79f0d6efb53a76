"""The data of the alarm, security, information and control classes, which say what zone an event is for."""

from sensorshark_layers.core.fields import OctetsField
from sensorshark_layers.vscp.classes import ALARM, CONTROL, INFORMATION, SECURITY, level_one, type_name
from sensorshark_layers.vscp.data import ALL_OCTETS, OptionalField, StructuredData, in_hex

ZONED_CLASSES = (ALARM, SECURITY, INFORMATION, CONTROL)
ALL_ZONES = 255

_STREAMS = {(INFORMATION, 36), (CONTROL, 25)}
_WITHOUT_INDEX = {(INFORMATION, 38), (INFORMATION, 39)}
_VALUE_FIRST = {
    *("LEVEL_CHANGED", "DIM_LAMPS", "CHANGE_LEVEL", "RELATIVE_CHANGE_LEVEL", "CHANGE_CHANNEL"),
    *("MUTE", "ALL_LAMPS", "SET_PRESET", "SET_SECURITY_LEVEL"),
}
_WITH_SECRETS = {
    *("TOKEN_ACTIVITY", "TOKEN_LOCK", "TOKEN_UNLOCK"),
    *("SET_SECURITY_PIN", "SET_SECURITY_PASSWORD", "SET_SECURITY_TOKEN"),
}
"""The types whose arguments must not end up in summary lines and lists, which get passed around."""
_BUTTON_ACTIONS = {0: "released", 1: "pressed", 2: "key"}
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
        event = self.event
        kind = (level_one(event.event_class), event.event_type) if event else (INFORMATION, 0)
        first, rest = self.in_words(*kind)
        return ", ".join(filter(None, (first, "" if self.zone is None else f"zone {self.place}", rest)))

    def in_words(self, vscp_class: int, vscp_type: int) -> tuple[str, str]:
        """Return the first byte under the name that this type has for it, and the arguments unless they are secret."""
        name, first = type_name(vscp_class, vscp_type), self.fields.get("index")
        rest = "" if name in _WITH_SECRETS else in_hex(self.arguments)
        if first is None:
            return "", rest
        if name == "BUTTON":
            return _BUTTON_ACTIONS.get(first & 7, f"action {first & 7}"), rest
        if vscp_class == ALARM and name != "WATCHDOG":
            return f"code {first}", rest
        return f"{'value' if name in _VALUE_FIRST else 'index'} {first}", rest


class VSCPZoneFirstEvent(VSCPZoneEvent):
    """The data of a zoned stream or a confirmation, which begins with the zone."""

    fields_desc = [ALL_OCTETS, *_FROM_ZONE_ON]


def zoned_layer(vscp_class: int, vscp_type: int) -> type[VSCPZoneEvent] | None:
    """Return the layer for an event of the `ZONED_CLASSES`, or None if its type is general, unknown or has no zone."""
    if not (vscp_type and type_name(vscp_class, vscp_type)) or (vscp_class, vscp_type) in _STREAMS:
        return None
    return VSCPZoneFirstEvent if (vscp_class, vscp_type) in _WITHOUT_INDEX else VSCPZoneEvent
