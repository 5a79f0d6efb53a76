"""The binary output of a receiver, and the commands sent to one: a prefix, a length, and nested TLVs."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from sensorshark_layers.alert2.application import ALERT2Concentration, ALERT2SelfReport
from sensorshark_layers.alert2.fields import ExtensibleField, read_extensible
from sensorshark_layers.alert2.mant import MANTHeader
from sensorshark_layers.core.fields import DecodeError, OctetsField
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.nesting import LayerField, RecordsField
from sensorshark_layers.core.problem import Problem, error, warning
from sensorshark_layers.core.wording import decode_text, printable

PREFIX = re.compile(rb"AL22b|ALERT2(?!A,)")
MAX_NESTING = 8

IND_ADDRESS, MANT_HEADER, MANT_PAYLOAD, RECEIVE_TIME = 0x18, 0x400, 0x401, 0x402
_KEY, RSSI, _MANT_ERROR_TEXT, _AIRLINK_ERROR_TEXT = 0x85, 0x1C2F, 0x406, 0x455
_CONTAINERS = {0x02, 0x0A, 0x10, 0x14, 0x15}
_COMMANDS = {0x02, 0x0A, 0x0B, 0x70, 0x78, 0x79, 0x7A, 0x7B}
_TEXTS = {0x77, 0x96, _MANT_ERROR_TEXT, _AIRLINK_ERROR_TEXT}

TYPES = {
    0x00: "self-report PDU",
    0x01: "concentration PDU",
    0x02: "configuration and control",
    0x0A: "set parameters",
    0x0B: "get parameters",
    0x10: "data envelope",
    0x14: "container",
    0x15: "container",
    IND_ADDRESS: "IND address",
    0x19: "destination address",
    0x1A: "add path",
    0x1B: "add destination",
    0x28: "timestamp service",
    0x40: "hop limit",
    0x41: "reliable delivery",
    0x48: "TDMA frame length",
    0x4A: "TDMA slot length",
    0x4B: "TDMA slot offset",
    0x52: "TDMA bytes remaining",
    0x64: "FEC mode",
    0x70: "start GPS cycle",
    0x75: "API version",
    0x77: "agency",
    0x78: "save configuration",
    0x79: "query configuration",
    0x7A: "reset configuration",
    0x7B: "load configuration",
    0x7C: "time of day",
    0x7D: "extended time",
    0x7E: "seconds since 2010",
    0x7F: "clock status",
    _KEY: "encryption key",
    0x96: "firmware version",
    MANT_HEADER: "MANT header",
    MANT_PAYLOAD: "MANT payload",
    RECEIVE_TIME: "receive time",
    0x404: "MANT authentic",
    0x405: "MANT error",
    _MANT_ERROR_TEXT: "MANT error text",
    0x410: "AirLink length",
    0x411: "AirLink first block",
    0x44C: "AirLink header",
    0x44D: "AirLink payload",
    0x44E: "AirLink FEC mode",
    0x44F: "total symbol errors",
    0x450: "symbol errors",
    0x451: "AirLink frame length",
    0x452: "noise level",
    0x453: "PDUs decoded",
    0x454: "AirLink error",
    _AIRLINK_ERROR_TEXT: "AirLink error text",
    RSSI: "RSSI",
}


def _tlvs_fill(data: bytes, at: int, end: int) -> bool:
    """Return whether whole TLVs fill the data from `at` exactly up to `end`."""
    while at < end:
        tlv_type = read_extensible(data, at)
        length = read_extensible(data, tlv_type[1]) if tlv_type else None
        if length is None:
            return False
        size, value_at = length
        at = value_at + size
    return at == end <= len(data)


def frame_extent(data: bytes, start: int = 0) -> tuple[int, int | None]:
    """Return where the prefix at `start` ends, and where its frame ends, or None for that until the length has come."""
    after = start + (5 if data.startswith(b"AL22b", start) else 6)
    length = read_extensible(data, after)
    if data.startswith(b"ALERT2B", start) and length and not _tlvs_fill(data, length[1], sum(length)):
        # "B" is either the end of the prefix or a length of 66: the TLVs say which.
        longer = read_extensible(data, after + 1)
        if sum(length) <= len(data) or (longer and _tlvs_fill(data, longer[1], sum(longer))):
            return after + 1, sum(longer) if longer else None
    return after, sum(length) if length else None


def is_sound_frame(data: bytes, start: int) -> bool:
    """Return whether the prefix at `start` begins a whole frame that its TLVs fill exactly."""
    after, end = frame_extent(data, start)
    length = read_extensible(data, after)
    return bool(end and length and length[0] and _tlvs_fill(data, length[1], end))


class _PrefixField(OctetsField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        if not PREFIX.match(s):
            raise DecodeError("prefix", "A binary frame begins with ALERT2, ALERT2B or AL22b")
        size, _ = frame_extent(s)
        return s[size:], s[:size]

    def i2repr(self, pkt: Packet, x: Any) -> str:
        return decode_text(x) if isinstance(x, bytes) else repr(x)

    def randval(self) -> None:
        return None


class _TLVValueField(OctetsField):
    @staticmethod
    def is_secret(pkt: Packet) -> bool:
        return pkt.tlv_type == _KEY

    def i2repr(self, pkt: Packet, x: Any) -> str:
        if self.is_secret(pkt):
            return "(hidden)"
        if isinstance(x, bytes) and pkt.tlv_type in _TEXTS:
            return printable(decode_text(x))
        if isinstance(x, bytes) and 0 < len(x) <= 4 and pkt.tlv_type in TYPES:
            return f"{int.from_bytes(x, signed=True)} dBm" if pkt.tlv_type == RSSI else str(int.from_bytes(x))
        return super().i2repr(pkt, x)


class _TLVsField(RecordsField):
    def record_class(self, pkt: Packet, earlier: Sequence[Layer], data: bytes) -> type[Layer]:
        tlv_type, _ = read_extensible(data) or (None, 0)
        if tlv_type in _CONTAINERS:
            return ContainerTLV
        if tlv_type == MANT_HEADER:
            return HeaderTLV
        if tlv_type == MANT_PAYLOAD and earlier and isinstance(earlier[-1], HeaderTLV):
            header = earlier[-1].fields.get("header")
            # The types of the two PDUs that a logger hands over are the MANT ports that they travel on.
            tlv_type = header.port if header and not header.damage and header.application else None
        if tlv_type == 0:
            return SelfReportTLV
        return ConcentrationTLV if tlv_type == 1 else ALERT2TLV

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Layer]]:
        depth, owner = 0, pkt
        while isinstance(owner, ContainerTLV):
            depth, owner = depth + 1, owner.parent
        if depth > MAX_NESTING:
            raise DecodeError("limit", f"TLVs are nested more than {MAX_NESTING} deep, which is the limit")
        return super().getfield(pkt, s)


def _tlv(tlv_type: int, value: Field) -> list[Field]:
    return [ExtensibleField("tlv_type", tlv_type, TYPES), ExtensibleField("length", None), value]


class ALERT2TLV(Layer):
    name = "TLV"
    prefix = "alert2"
    sized_by = "length"
    fields_desc = _tlv(IND_ADDRESS, _TLVValueField("tlv_value", b""))

    def check(self) -> Iterator[Problem]:
        if self.tlv_type in (_MANT_ERROR_TEXT, _AIRLINK_ERROR_TEXT) and self.tlv_value:
            yield warning("alert2.receiver", f"The receiver reports {self.mysummary()}", self.at())

    def mysummary(self) -> str:
        title = TYPES.get(self.tlv_type, f"type {self.tlv_type:#x}")
        value = self.fields.get("tlv_value")
        return f"{title}: {self.get_field('tlv_value').i2repr(self, value)}" if value else title


class ContainerTLV(ALERT2TLV):
    fields_desc = _tlv(0x14, _TLVsField("tlvs", None))


class HeaderTLV(ALERT2TLV):
    fields_desc = _tlv(MANT_HEADER, LayerField("header", MANTHeader))

    def check(self) -> Iterator[Problem]:
        siblings = self.parent.tlvs if self.parent is not None else []
        after = next((siblings[at + 1 : at + 2] for at, tlv in enumerate(siblings) if tlv is self), [])
        size = after[0].length if after and after[0].tlv_type == MANT_PAYLOAD else 0
        if self.header and not self.header.damage and size is not None and size != self.header.length:
            message = f"MANT: length calls for {self.header.length} bytes, but the payload has {size}"
            yield error("mant.truncated", message, self.header.at("length"))


class SelfReportTLV(ALERT2TLV):
    fields_desc = _tlv(0x00, LayerField("pdu", ALERT2SelfReport))


class ConcentrationTLV(ALERT2TLV):
    fields_desc = _tlv(0x01, LayerField("pdu", ALERT2Concentration))


class ALERT2BinaryFrame(Layer):
    name = "ALERT2 binary frame"
    prefix = "alert2"
    sized_by = "length"
    fields_desc = [_PrefixField("api", b"AL22b"), ExtensibleField("length", None), _TLVsField("tlvs", None)]

    @property
    def has_command(self) -> bool:
        """Whether any TLV, at any depth, configures or queries the device."""
        pending = list(self.tlvs)
        while pending:
            tlv = pending.pop()
            if tlv.tlv_type in _COMMANDS:
                return True
            pending += tlv.fields.get("tlvs") or ()
        return False

    def flattened(self) -> Iterator[ALERT2TLV]:
        """Yield every TLV in wire order, with each container replaced by its contents."""
        pending = list(reversed(self.tlvs))
        while pending:
            tlv = pending.pop()
            if isinstance(tlv, ContainerTLV):
                pending += reversed(tlv.tlvs)
            else:
                yield tlv

    def mysummary(self) -> str:
        tlvs = list(self.flattened())
        if any("pdu" in tlv.fields for tlv in tlvs):
            layers = (tlv.fields.get("header") or tlv.fields.get("pdu") for tlv in tlvs)
            return " / ".join(layer.mysummary() for layer in layers if layer)
        return "; ".join(tlv.mysummary() for tlv in tlvs) or self.name
