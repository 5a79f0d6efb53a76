"""What an event has, whichever way it is written."""

from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark_layers.core.fields import DecodeError
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.times import LATEST, from_calendar
from sensorshark_layers.vscp.classes import FAMILIES, class_name, type_name
from sensorshark_layers.vscp.data import EventData, StructuredData
from sensorshark_layers.vscp.fields import NO_GUID
from sensorshark_layers.vscp.measurements import Measurement
from sensorshark_layers.vscp.payloads import HoldsData, VSCPMirror, families_of, header_for, parse_data


class VSCPEventBase(Layer):
    """The base of every form of event. Its data is a layer in the field `data`: `event / VSCPMeasurement()` sets it."""

    prefix = "vscp"

    def add_payload(self, payload: Any) -> None:
        if isinstance(payload, EventData):
            self.data = payload
            self.data.parent = self
            for name, value in header_for(payload).items():
                self.fields.setdefault(name, value)
        else:
            super().add_payload(payload)

    def build_from_fields(self) -> bytes:
        vscp_class, families = self.getfieldval("vscp_class"), families_of(self.getfieldval("data"))
        if families and vscp_class in FAMILIES and FAMILIES[vscp_class] not in families:
            raise ValueError(f"class {vscp_class} has another kind of data; set vscp_class to {families[0]:d}")
        return super().build_from_fields()

    def given(self, field: str) -> Any:
        """Return a field's value, or None if this kind of event lacks it, or damage or the sender left it out."""
        return self.fields.get(field) if self.original else getattr(self, field, None)

    @property
    def event(self) -> "VSCPEventBase":
        """The event itself, so that the layers of its data can find it through their parents."""
        return self

    @property
    def event_class(self) -> Any:
        return self.given("vscp_class")

    @property
    def event_type(self) -> Any:
        return self.given("vscp_type")

    @property
    def sender(self) -> bytes | None:
        """The sender's GUID, or None if the event has none or it is all zeros."""
        guid = self.given("guid")
        return None if guid == NO_GUID else guid

    @property
    def sender_nickname(self) -> int | None:
        """The sender's nickname, which a gateway puts into the last byte of the GUID, or None if there is neither."""
        nickname = self.given("nickname")
        return guid[-1] if nickname is None and (guid := self.sender) else nickname

    @property
    def sent_at(self) -> int | None:
        """When the event was sent, in Unix microseconds, or None if it does not say.

        The field `timestamp` is not used, because it is a free-running counter and no time of day.
        """
        if nanos := self.given("timestamp_ns"):
            return nanos // 1000 if nanos // 1000 < LATEST else None
        calendar = self.given("datetime")
        return from_calendar(*calendar) if calendar else None

    @property
    def content(self) -> Any:
        """The layer of the event's data, without the GUID that a mirrored class puts before it, or None."""
        data = self.given("data")
        return data.fields.get("data") if data.__class__ is VSCPMirror else data

    @property
    def measurement(self) -> Measurement | None:
        """The event's data if that is a measurement, or None if it is not or the class or the type is missing."""
        data = self.content
        return data if isinstance(data, Measurement) and self.event_type is not None else None

    @property
    def title(self) -> str:
        """The names of the event's class and type, or their numbers if they have none."""
        vscp_class, vscp_type = self.event_class, self.event_type
        if vscp_class is None or vscp_type is None:
            return "Event"
        class_text = class_name(vscp_class) or f"Class {vscp_class}"
        return f"{class_text} {type_name(vscp_class, vscp_type) or f'type {vscp_type}'}"

    def mysummary(self) -> str:
        if measurement := self.measurement:
            return f"VSCP {self.title}{measurement.mysummary().removeprefix(measurement.name)}"
        details = self.content.details if isinstance(self.content, StructuredData) else ""
        return f"VSCP {self.title} {details}".rstrip()


class SizedDataField(HoldsData, Field):
    """An event's data, of as many bytes as the event's `length` says."""

    def __init__(self) -> None:
        super().__init__("data", None)

    def length_in(self, pkt: Packet, s: bytes) -> int:
        return pkt.length

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, EventData]:
        length = self.length_in(pkt, s)
        if len(s) < length:
            raise DecodeError.overrun("The event's length", length, len(s))
        return s[length:], parse_data(s[:length], pkt)

    def addfield(self, pkt: Packet, s: bytes, val: Packet | None) -> bytes:
        return s + bytes(val or b"")

    def i2len(self, pkt: Packet, x: Packet | None) -> int:
        return len(x or b"")
