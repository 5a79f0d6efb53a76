"""What the events that are no measurements tell of a node: heartbeats, switching, alarms and starts."""

from functools import lru_cache
from typing import Any

from sensorshark_layers.core.notice import Notice, NoticeKind
from sensorshark_layers.core.reading import Series
from sensorshark_layers.vscp.classes import (
    ALARM,
    CONTROL,
    INFORMATION,
    LEVEL_TWO_INFORMATION,
    PROTOCOL,
    type_name,
)
from sensorshark_layers.vscp.data import in_hex
from sensorshark_layers.vscp.payloads import layer_for
from sensorshark_layers.vscp.protocol import UNASSIGNED, Discovery, Type
from sensorshark_layers.vscp.zones import VSCPZoneEvent

_Meaning = tuple[NoticeKind, str, str]
"""A notice's kind, the name of what it is about, and its text."""

_ROUTINE: _Meaning = (NoticeKind.ROUTINE, "", "")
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
_WITH_SECRETS = {
    *("TOKEN_ACTIVITY", "TOKEN_LOCK", "TOKEN_UNLOCK"),
    *("SET_SECURITY_PIN", "SET_SECURITY_PASSWORD", "SET_SECURITY_TOKEN"),
}
"""The types whose arguments must not end up in a list that is passed around."""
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
    kind, name, text = _meaning(nickname, vscp_class, vscp_type, layer_for(vscp_class, vscp_type).view(data))
    return Notice(Series("vscp", source, name), kind, text)


def _meaning(nickname: int | None, vscp_class: int, vscp_type: int, data: Any) -> _Meaning:
    name = type_name(vscp_class, vscp_type) or f"type {vscp_type}"
    if (vscp_class, vscp_type) in _HEARTBEATS:
        return NoticeKind.HEARTBEAT, "heartbeat", ""
    if data.damage or name in _REGULAR.get(vscp_class, ()):
        return _ROUTINE
    if vscp_class == PROTOCOL:
        return _of_protocol(nickname, vscp_type, data)
    if not isinstance(data, VSCPZoneEvent):
        return (NoticeKind.INCIDENT, "alarm", f"{name} alarm") if vscp_class == ALARM else _ROUTINE
    if vscp_class == ALARM:
        return _of_alarm(name, data)
    if vscp_class == INFORMATION and (state := _state_in(name, data)):
        return state
    kind = NoticeKind.COMMAND if vscp_class == CONTROL else NoticeKind.INFORMATION
    return kind, f"zone{data.place}", _with_arguments(name, data)


def _of_protocol(nickname: int | None, vscp_type: int, data: Any) -> _Meaning:
    if vscp_type == Type.NEW_NODE and data.discovery_by(nickname) is Discovery.ANNOUNCEMENT:
        return NoticeKind.START, "", "came online"
    if vscp_type == Type.NICKNAME_ACCEPTED:
        return NoticeKind.INFORMATION, "", "accepted this nickname"
    if vscp_type in (Type.SET_NICKNAME, Type.DROP_NICKNAME):
        return NoticeKind.COMMAND, "", f"{Type(vscp_type).name} {data.details}"
    return _ROUTINE


def _of_alarm(name: str, data: VSCPZoneEvent) -> _Meaning:
    """Return what an event of the alarm class means. In most types a first byte of 0 means off."""
    first, zone = data.fields.get("index"), f"zone{data.place}"
    if name in _CLEARS:
        return NoticeKind.ALL_CLEAR, f"{_CLEARS[name]}.{zone}", "cleared"
    if name in _RAISES:
        if first == 0:
            return NoticeKind.ALL_CLEAR, f"{_RAISES[name]}.{zone}", "cleared"
        text = f"raised with code 0x{first:02X}" if name == "ALARM" and first else "raised"
        return NoticeKind.ALARM, f"{_RAISES[name]}.{zone}", text
    if name in ("ARM", "DISARM"):
        return NoticeKind.SWITCH, f"arming.{zone}", f"{name.lower()}ed"
    if name == "WATCHDOG":
        return NoticeKind.INCIDENT, f"watchdog{first or 0}.{zone}", "triggered"
    return NoticeKind.SWITCH, f"alarm_{name.lower()}.{zone}", "off" if first == 0 else "on"


def _state_in(name: str, data: VSCPZoneEvent) -> _Meaning | None:
    """Return the state that an event of the information class reports, or None if it reports none."""
    first, zone = data.fields.get("index"), f"zone{data.place}"
    if name in _STATES:
        subject, state = _STATES[name]
        return NoticeKind.SWITCH, f"{subject}{first or 0}.{zone}", state
    if name == "LEVEL_CHANGED" and first is not None:
        return NoticeKind.SWITCH, f"level.{zone}", str(first)
    if name == "STATE" and len(data.arguments) >= 2:  # the old state, and then the new one
        return NoticeKind.SWITCH, f"state{first}.{zone}", str(data.arguments[1])
    return None


def _with_arguments(name: str, data: VSCPZoneEvent) -> str:
    first = data.fields.get("index")
    parts = (name, f"index {first}" if first else "", "" if name in _WITH_SECRETS else in_hex(data.arguments))
    return ", ".join(filter(None, parts))
