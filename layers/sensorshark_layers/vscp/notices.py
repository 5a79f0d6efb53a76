"""What the events that are no measurements tell of a node: heartbeats, switching, alarms and starts."""

from functools import lru_cache
from typing import Any, NamedTuple

from sensorshark_layers.core.notice import Notice, NoticeKind, Scope
from sensorshark_layers.core.reading import Series
from sensorshark_layers.vscp.classes import (
    ALARM,
    CONTROL,
    INFORMATION,
    LEVEL_TWO_INFORMATION,
    PROTOCOL,
    SECURITY,
    type_name,
)
from sensorshark_layers.vscp.payloads import layer_for
from sensorshark_layers.vscp.protocol import UNASSIGNED, Discovery, Type
from sensorshark_layers.vscp.zones import ALL_ZONES, VSCPZoneEvent


class _Meaning(NamedTuple):
    """A notice without its source and its time."""

    kind: NoticeKind
    name: str
    text: str = ""
    scope: Scope | None = None


_ROUTINE = _Meaning(NoticeKind.ROUTINE, "")
_EVERYWHERE = f"{ALL_ZONES}.{ALL_ZONES}"
_HEARTBEATS = {(PROTOCOL, Type.CONTROLLER_HEARTBEAT), (INFORMATION, 9), (LEVEL_TWO_INFORMATION, 2)}

_STATES = {
    "ON": ("switch", "on"),
    "OFF": ("switch", "off"),
    "OPENED": ("contact", "open"),
    "CLOSED": ("contact", "closed"),
    "LOCK": ("lock", "locked"),
    "UNLOCK": ("lock", "unlocked"),
    "ACTIVE": ("activity", "active"),
    "INACTIVE": ("activity", "inactive"),
}
"""The types of the information class that come in pairs, with what has the state and the state's name."""
_REGULAR = {
    INFORMATION: {"ALIVE", "MOUSE", "PULSE", "STREAM_DATA_WITH_ZONE", "DATE", "TIME", "WEEKDAY", "DATETIME"},
    CONTROL: {"MEASUREMENT_REQUEST", "SYNC", "ZONED_STREAM_DATA"},
}
"""The types that are sent all the time, and would drown the list of events."""
_HAZARDS = {
    *("GLASS_BREAK", "SENSOR_TAMPER", "TAMPER", "PANIC_SWITCH", "SMOKE_SENSOR", "HEAT_SENSOR", "FLAME_DETECTED"),
    *("CO_SENSOR", "GAS_SENSOR", "OXYGEN_LOW", "WATER_DETECTED", "FROST_DETECTED", "HARMFUL_SOUND_LEVEL"),
}
"""The types of the security class that are alarms. The others, such as motion, happen every day."""
_RAISES = {
    "WARNING": "warning",
    "ALARM": "alarm",
    "EMERGENCY_STOP": "emergency_stop",
    "EMERGENCY_PAUSE": "emergency_pause",
}
_CLEARS = {"RESET": "alarm", "EMERGENCY_RESET": "emergency_stop", "EMERGENCY_RESUME": "emergency_pause"}


@lru_cache(maxsize=4096)
def notice_of(source: str, nickname: int | None, vscp_class: int, vscp_type: int, data: bytes) -> Notice | None:
    """Return the notice, without its time, of an event that is no measurement and whose class is no mirror.

    A node that has no nickname yet gives none, since all such nodes would share one source.
    """
    if nickname == UNASSIGNED and source.partition("@")[0] == str(UNASSIGNED):
        return None
    kind, name, text, scope = _meaning(nickname, vscp_class, vscp_type, layer_for(vscp_class, vscp_type).view(data))
    return Notice(Series("vscp", source, name), kind, text, scope=scope)


def _meaning(nickname: int | None, vscp_class: int, vscp_type: int, data: Any) -> _Meaning:
    name = type_name(vscp_class, vscp_type) or f"type {vscp_type}"
    if (vscp_class, vscp_type) in _HEARTBEATS:
        # A node may send one for each of its zones, all at once.
        is_zoned = isinstance(data, VSCPZoneEvent) and data.place != _EVERYWHERE
        return _Meaning(NoticeKind.HEARTBEAT, f"heartbeat.zone{data.place}" if is_zoned else "heartbeat")
    if data.damage or name in _REGULAR.get(vscp_class, ()):
        return _ROUTINE
    if vscp_class == PROTOCOL:
        return _of_protocol(nickname, vscp_type, data)
    if not isinstance(data, VSCPZoneEvent):
        return _Meaning(NoticeKind.INCIDENT, "alarm", f"{name} alarm") if vscp_class == ALARM else _ROUTINE
    if vscp_class == ALARM:
        return _of_alarm(name, data)
    if vscp_class == INFORMATION and (state := _state_in(name, data)):
        return state
    if vscp_class == SECURITY and name in _HAZARDS:
        return _Meaning(NoticeKind.INCIDENT, f"{name.lower()}{data.index or 0}.zone{data.place}", "triggered")
    first, rest = data.in_words(vscp_class, vscp_type)
    text = ", ".join(filter(None, (name, "" if first == "index 0" else first, rest)))
    kind = NoticeKind.COMMAND if vscp_class == CONTROL else NoticeKind.INFORMATION
    return _Meaning(kind, f"zone{data.place}", text)


def _of_protocol(nickname: int | None, vscp_type: int, data: Any) -> _Meaning:
    if vscp_type == Type.NEW_NODE and data.discovery_by(nickname) is Discovery.ANNOUNCEMENT:
        return _Meaning(NoticeKind.START, "", "came online")
    if vscp_type == Type.NICKNAME_ACCEPTED:
        return _Meaning(NoticeKind.RENAMED, "", "accepted this nickname")
    if vscp_type in (Type.SET_NICKNAME, Type.DROP_NICKNAME):
        return _Meaning(NoticeKind.COMMAND, "", f"{Type(vscp_type).name} {data.details}")
    return _ROUTINE


def _of_alarm(name: str, data: VSCPZoneEvent) -> _Meaning:
    """Return what an event of the alarm class means. In most types a first byte of 0 means off."""
    first, zone = data.fields.get("index"), f"zone{data.place}"
    if name in _CLEARS:
        return _all_clear(_CLEARS[name], data, is_for_all_sources=name != "RESET")
    if name in _RAISES:
        if first == 0:
            return _all_clear(_RAISES[name], data)
        text = f"raised with code 0x{first:02X}" if name == "ALARM" and first else "raised"
        return _Meaning(NoticeKind.ALARM, f"{_RAISES[name]}.{zone}", text)
    if name in ("ARM", "DISARM"):
        return _Meaning(NoticeKind.SWITCH, f"arming.{zone}", f"{name.lower()}ed")
    if name == "WATCHDOG":
        return _Meaning(NoticeKind.INCIDENT, f"watchdog{first or 0}.{zone}", "triggered")
    return _Meaning(NoticeKind.SWITCH, f"alarm_{name.lower()}.{zone}", "off" if first == 0 else "on")


def _all_clear(alarm: str, data: VSCPZoneEvent, is_for_all_sources: bool = False) -> _Meaning:
    zones = ".".join("*" if part == str(ALL_ZONES) else part for part in data.place.split("."))
    scope = Scope(f"{alarm}.zone{zones}", is_for_all_sources)
    return _Meaning(NoticeKind.ALL_CLEAR, f"{alarm}.zone{data.place}", "cleared", scope)


def _state_in(name: str, data: VSCPZoneEvent) -> _Meaning | None:
    """Return the state that an event of the information class reports, or None if it reports none."""
    first, zone = data.fields.get("index"), f"zone{data.place}"
    if name in _STATES:
        subject, state = _STATES[name]
        return _Meaning(NoticeKind.SWITCH, f"{subject}{first or 0}.{zone}", state)
    if name == "LEVEL_CHANGED" and first is not None:
        return _Meaning(NoticeKind.SWITCH, f"level.{zone}", str(first))
    if name == "STATE" and len(data.arguments) >= 2:  # the old state, and then the new one
        return _Meaning(NoticeKind.SWITCH, f"state{first}.{zone}", str(data.arguments[1]))
    return None
