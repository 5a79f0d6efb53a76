"""Events as JSON and as XML, which MQTT carries."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring
from scapy.packet import Packet

from sensorshark_layers.core.document_layer import DocumentLayer, MemberField, of_type
from sensorshark_layers.core.fields import DecodeError, VirtualField
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.problem import Problem, error, note
from sensorshark_layers.vscp.classes import FAMILIES, level_one
from sensorshark_layers.vscp.data import EventData
from sensorshark_layers.vscp.fields import (
    InNanoseconds,
    ShowsClass,
    ShowsGUID,
    ShowsType,
    guid_text,
    parse_guid,
    parse_number,
)
from sensorshark_layers.vscp.link import WrittenEvent, moment_text, parse_moment, parse_octets, split_octets
from sensorshark_layers.vscp.payloads import HoldsData, parse_data

TOPIC_PREFIX = "vscp"

_STRING_OR_HEX = re.compile(rb'"(?:[^"\\]|\\.)*+"?|0[xX]([0-9a-fA-F]{1,16})')
_TEXT = of_type(str)
_GUID = r"(?P<guid>(?:[0-9A-Fa-f]{1,2}:){15}[0-9A-Fa-f]{1,2})"
_CLASS_AND_TYPE = r"(?P<class>\d{1,5})/(?P<type>\d{1,5})"
_IN_TOPIC = ("guid", "vscp_class", "vscp_type")
_TOPICS = [
    re.compile(f"{TOPIC_PREFIX}[^/]*/{shape}(?:/|$)")
    for shape in (f"{_GUID}/{_CLASS_AND_TYPE}", f"{_CLASS_AND_TYPE}/{_GUID}")
]


class VSCPTopic(Layer):
    """What an MQTT topic says of its events. As a document's parent, it supplies what the document leaves out."""

    prefix = "vscp"
    fields_desc = [VirtualField(name, None) for name in _IN_TOPIC]

    @classmethod
    def of(cls, topic: str | None) -> "VSCPTopic | None":
        """Return the GUID, class and type that a topic names, or None if it has neither of the known shapes."""
        for shape in _TOPICS:
            if found := shape.match(topic or ""):
                return _topic(*found.group("guid", "class", "type"))
        return None


@lru_cache(maxsize=1024)
def _topic(guid: str, vscp_class: str, vscp_type: str) -> VSCPTopic:
    """Return the layer for a topic's parts. All events of a topic share one, since Scapy is slow to make a layer."""
    return VSCPTopic(guid=parse_guid(guid), vscp_class=int(vscp_class), vscp_type=int(vscp_type))


class _ClassMember(ShowsClass, MemberField):
    pass


class _TypeMember(ShowsType, MemberField):
    pass


class _GUIDMember(ShowsGUID, MemberField):
    pass


class _NanosecondsMember(InNanoseconds, MemberField):
    pass


class _MomentMember(MemberField):
    def read(self, pkt: Packet, member: Any) -> datetime | None:
        try:
            return parse_moment(_TEXT(member))
        except ValueError:
            if pkt.members.get("timestamp_ns"):  # the official firmware library prints those bytes as a date too
                return None
            raise


class _DataMember(HoldsData, MemberField):
    transcoded = True

    def read(self, pkt: Packet, member: Any) -> EventData:
        numbers = split_octets(member) if isinstance(member, str) else of_type(list)(member)
        return parse_data(parse_octets(numbers), pkt)


class _Document(DocumentLayer, WrittenEvent):
    name = "VSCP JSON or XML"
    # Each second key is the one from before version 16, which the JavaScript and Python libraries still use.
    fields_desc = [
        MemberField("head", parse_number, keys=["head", "vscpHead"]),
        MemberField("obid", parse_number, keys=["obid", "vscpObId"]),
        _MomentMember("datetime", parse_moment, moment_text, ["datetime", "vscpDateTime"]),
        MemberField("timestamp", parse_number, keys=["timestamp", "vscpTimeStamp"]),
        _NanosecondsMember("timestamp_ns", parse_number),
        _ClassMember("vscp_class", parse_number, keys=["class", "vscpClass"]),
        _TypeMember("vscp_type", parse_number, keys=["type", "vscpType"]),
        _GUIDMember("guid", lambda text: parse_guid(_TEXT(text)), guid_text, ["guid", "vscpGuid"]),
        _DataMember("data", bytes, lambda data: list(bytes(data)), ["data", "vscpData"]),
        MemberField("note", _TEXT, keys=["note", "vscpNote"]),
    ]

    def given(self, field: str) -> Any:
        own = self.fields.get(field) if self.original else super().given(field)  # it is asked often, so spare a call
        if own is None and field in _IN_TOPIC and isinstance(topic := self.parent, VSCPTopic):
            return topic.fields.get(field)
        return own

    def check(self) -> Iterator[Problem]:
        if self.event_class is None or self.event_type is None:
            is_meant_as_one = self.data is not None or self.event_class is not None
            report = error if is_meant_as_one else note
            yield report("vscp.no_class", "Neither it nor its topic gives a class and a type", self.at())
        elif self.data is None and level_one(self.event_class) in FAMILIES:
            yield error("vscp.truncated", "The measurement has no data", self.at())


class VSCPJSON(_Document):
    name = "VSCP JSON"

    def load(self, data: bytes) -> Mapping[str, Any]:
        """Parse the JSON, allowing hex numbers, which the specification and the firmware library write."""
        try:
            return super().load(data)
        except DecodeError:
            return super().load(_STRING_OR_HEX.sub(_in_decimal, data))


def _in_decimal(found: re.Match[bytes]) -> bytes:
    return (b"%d" % int(found[1], 16)).rjust(len(found[0])) if found[1] else found[0]


class VSCPXML(_Document):
    name = "VSCP XML"

    def load(self, data: bytes) -> Mapping[str, Any]:
        try:
            element = fromstring(data.strip(b" \t\r\n\0"), forbid_dtd=True)
        except DefusedXmlException:
            raise DecodeError("xml", "XML with a DTD or entities is refused") from None
        except (ParseError, ValueError, LookupError) as failure:
            raise DecodeError("xml", f"Broken XML: {failure}") from None
        return {key: value for key, value in element.attrib.items() if value or key == "data"}

    def dump(self, members: Mapping[str, Any]) -> bytes:
        texts = {
            key: ",".join(f"0x{byte:02X}" for byte in value) if key == "data" else str(value)
            for key, value in members.items()
        }
        return tostring(Element("event", texts))


def looks_like_document(data: bytes) -> bool:
    start = data.lstrip()[:1]
    if start == b"{":
        return b'"vscpClass"' in data or all(key in data for key in (b'"class"', b'"type"', b'"guid"'))
    return start == b"<" and all(word in data for word in (b"<event", b"class=", b"type=", b"data="))
