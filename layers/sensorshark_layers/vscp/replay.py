"""Which of VSCP's messages act on a device, and how an event is written for another carrier."""

import struct
from zlib import crc32

from scapy.packet import Packet

from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.replay import Purpose
from sensorshark_layers.vscp import layers, link, serial
from sensorshark_layers.vscp.classes import ALARM, FAMILIES, Family, class_name, level_one
from sensorshark_layers.vscp.data import VSCPData
from sensorshark_layers.vscp.event import VSCPEventBase
from sensorshark_layers.vscp.fields import NO_GUID

_REPORTING_CLASSES = frozenset({2, 20, 90, 95, 100, 206, 212, 506, 508, 509, 1026})
"""Security, information, weather and its forecast, phone, GNSS, wireless, diagnostic, error and log."""
_PRIVATE_CLASSES = frozenset({510, 511, 1029})
"""Laboratory, local and custom, whose meaning each site chooses."""
_REPORTING_ALARMS = frozenset({0, 1, 2, 12})
"""General, warning, alarm and watchdog. The other types switch sirens, stop machines or arm a system."""
_PRIORITY_SHIFT = 5


def purpose_of(part: Packet) -> Purpose:
    """Return what an event, or a frame or a line that holds none, is for."""
    if isinstance(part, VSCPEventBase):
        return _purpose_of_event(part.event_class, part.event_type)
    if isinstance(part, link.VSCPLinkLine | layers.VSCPCommand):
        return Purpose.SESSION if part.has_password else Purpose.CONTROL
    return Purpose.CONTROL if isinstance(part, serial.VSCPSerial) and not part.damage else Purpose.UNKNOWN


def _purpose_of_event(vscp_class: int | None, vscp_type: int | None) -> Purpose:
    if vscp_class is None or not class_name(vscp_class) or (base := level_one(vscp_class)) in _PRIVATE_CLASSES:
        return Purpose.UNKNOWN
    if base in FAMILIES:
        is_report = FAMILIES[base] is not Family.SETVALUEZONE
    else:
        is_report = base in _REPORTING_CLASSES or (base == ALARM and vscp_type in _REPORTING_ALARMS)
    return Purpose.TELEMETRY if is_report else Purpose.CONTROL


def guid_of_node(nickname: int, bus: str) -> bytes:
    """Return a GUID that ends in a node's nickname. `bus` is given if the nickname is in use on another bus too."""
    return b"\xff" * 11 + crc32(bus.encode(errors="replace")).to_bytes(4) + bytes([nickname])


def rewritten(event: VSCPEventBase, guid: bytes | None, carrier: Carrier) -> bytes | None:
    """Return an event as a UDP frame, a line of the link protocol or a serial frame, or None if it does not fit."""
    data = bytes(event.given("data") or b"")
    if len(data) > layers.LARGEST_DATA or event.event_class is None or event.event_type is None:
        return None
    priority = event.given("priority") or (event.given("head") or 0) >> _PRIORITY_SHIFT & 7
    head = priority << _PRIORITY_SHIFT
    nanos = event.sent_at * 1000 if event.sent_at else None
    fields = {
        "vscp_class": event.event_class,
        "vscp_type": event.event_type,
        "guid": guid or NO_GUID,
        "data": VSCPData(octets=data),
    }
    try:
        if carrier is Carrier.UDP:
            return bytes(layers.VSCPFrame(priority=priority, timestamp_ns=nanos, **fields))
        if carrier is Carrier.TCP:
            head |= link.NANOSECOND_HEAD if nanos else 0
            return bytes(link.VSCPText(head=head, obid=0, timestamp=nanos or 0, **fields))
        return bytes(serial.VSCPSerial(frame_type=serial.EVENT, events=[serial.VSCPSerialEvent(head=head, **fields)]))
    except (ValueError, struct.error):  # text can hold numbers that are too large for a frame
        return None
