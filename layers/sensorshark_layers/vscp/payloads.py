"""Which layer reads the data of each class and type."""

from functools import lru_cache
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark_layers.vscp import measurements, protocol
from sensorshark_layers.vscp.classes import (
    FAMILIES,
    INFORMATION,
    LEVEL_TWO_PROTOCOL,
    MIRROR,
    PROTOCOL,
    Family,
    level_one,
)
from sensorshark_layers.vscp.data import EventData, VSCPData
from sensorshark_layers.vscp.fields import GUIDField
from sensorshark_layers.vscp.zones import ZONED_CLASSES, VSCPZoneEvent, zoned_layer

_MEASUREMENTS: dict[Family, type[EventData]] = {
    Family.MEASUREMENT: measurements.VSCPMeasurement,
    Family.DATA: measurements.VSCPMeasurement,
    Family.MEASUREMENT64: measurements.VSCPMeasurement64,
    Family.MEASUREZONE: measurements.VSCPZoneMeasurement,
    Family.MEASUREMENT32: measurements.VSCPMeasurement32,
    Family.SETVALUEZONE: measurements.VSCPZoneMeasurement,
    Family.MEASUREMENT_STR: measurements.VSCPStringMeasurement,
    Family.MEASUREMENT_FLOAT: measurements.VSCPFloatMeasurement,
}


@lru_cache(maxsize=4096)
def layer_for(vscp_class: int | None, vscp_type: int | None) -> type[EventData]:
    """Return the layer that reads the data of an event whose class is no mirror."""
    if vscp_class in FAMILIES:
        return _MEASUREMENTS[FAMILIES[vscp_class]]
    if vscp_class is None or vscp_type is None:
        return VSCPData
    if vscp_class == PROTOCOL:
        return protocol.LAYERS.get(vscp_type, VSCPData)
    if vscp_class in ZONED_CLASSES:
        return zoned_layer(vscp_class, vscp_type) or VSCPData
    return (
        protocol.VSCPIdentity if (vscp_class, vscp_type) == (LEVEL_TWO_PROTOCOL, protocol.Type.IDENTITY) else VSCPData
    )


def families_of(data: object) -> list[Family]:
    """Return the families of classes whose data is this kind of layer."""
    return [family for family, layer in _MEASUREMENTS.items() if data.__class__ is layer]


def header_for(data: EventData) -> dict[str, int]:
    """Return the class and the type that an event with this data usually has, as far as the data's layer tells."""
    if families := families_of(data):
        return {"vscp_class": int(families[0])}
    if isinstance(data, VSCPZoneEvent):
        return {"vscp_class": INFORMATION}
    if isinstance(data, protocol.VSCPIdentity):
        return {"vscp_class": LEVEL_TWO_PROTOCOL, "vscp_type": int(protocol.Type.IDENTITY)}
    types = [vscp_type for vscp_type, layer in protocol.LAYERS.items() if data.__class__ is layer]
    return {"vscp_class": PROTOCOL, "vscp_type": int(types[0])} if types else {}


def parse_data(data: bytes, event: Packet) -> EventData:
    """Dissect an event's data as the layer that its class and type call for. The event becomes the layer's parent."""
    vscp_class = event.event_class
    if vscp_class is not None and MIRROR <= vscp_class < 2 * MIRROR and (data or level_one(vscp_class) in FAMILIES):
        return VSCPMirror.parse(data, event)
    return layer_for(vscp_class, event.event_type).parse(data, event)


class HoldsData:
    """A mixin for the field `data` of each kind of event, which may be set to bytes as well as to a layer."""

    holds_packets = 1

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return VSCPData(octets=x) if isinstance(x, bytes) else x

    def randval(self) -> None:
        return None


class _MirroredField(HoldsData, Field):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, EventData]:
        event = pkt.parent
        kind = (Family.MEASUREMENT, None) if event is None else (level_one(event.event_class), event.event_type)
        return b"", layer_for(*kind).parse(s, pkt)

    def addfield(self, pkt: Packet, s: bytes, val: Packet | None) -> bytes:
        return s + bytes(val or b"")


class VSCPMirror(EventData):
    name = "Level I event over Level II"
    fields_desc = [GUIDField("interface_guid"), _MirroredField("data", None)]
