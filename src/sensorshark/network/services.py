"""Other traffic that telemetry shares a wire with: which of Scapy's layers reads it, and its summary."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from sensorshark.network import summaries
from sensorshark.network.frame_range import FrameRange
from sensorshark.network.summaries import spoken, words
from sensorshark_layers.core.message import Carrier

if TYPE_CHECKING:
    from scapy.packet import Packet

MODBUS_PORT = 502
HTTP_START = re.compile(rb"[A-Z]{3,7} \S+ HTTP/1\.[01]\r\n|(?P<response>HTTP/1\.[01] \d{3})")
_PTP_PORTS, _PTP_ETHERTYPE = {319, 320}, 0x88F7
_BYTES_LITERAL = re.compile(r"""\bb(['"])(.*?)\1""")


@cache
def bind_services() -> None:
    """Import Scapy's layers for DHCP, DNS and NTP. They are slow to load, and only other traffic needs them."""
    from scapy.layers import dhcp, dns, ntp  # noqa: F401 - importing them binds them


def bound_udp_ports() -> set[int]:
    """Return every port that makes some layer read a datagram's payload. Importing a layer may add to them."""
    from scapy.layers.inet import UDP

    bind_services()
    return _PTP_PORTS.union(*(fields.values() for fields, _ in UDP.payload_guess))


def service_layer(frames: FrameRange, row: int) -> type[Packet] | None:
    """Return the layer for a payload of PTP, Modbus or HTTP, which Scapy's own bindings would miss."""
    flow, start, end, _, _ = frames.payloads.of(row)
    if not flow or start >= end or row in frames.reassembled:
        return None
    ports = {flow.source.port, flow.destination.port}
    if (flow.carrier is Carrier.UDP and ports & _PTP_PORTS) or frames.inner_link.ethertype[row] == _PTP_ETHERTYPE:
        from scapy.contrib.ptp_v2 import PTP

        return PTP
    if flow.carrier is Carrier.TCP and MODBUS_PORT in ports:
        from scapy.contrib.modbus import ModbusADURequest, ModbusADUResponse

        return ModbusADURequest if flow.destination.port == MODBUS_PORT else ModbusADUResponse
    if flow.carrier is Carrier.TCP and (found := HTTP_START.match(frames.buffer, start, end)):
        from scapy.layers.http import HTTPRequest, HTTPResponse

        return HTTPResponse if found["response"] else HTTPRequest
    return None


def with_status(message: Packet) -> Packet:
    """Return a service's message, with the status filled in if it is an HTTP response without a reason phrase.

    Scapy leaves the whole first line of such a response unread.
    """
    if type(message).__name__ == "HTTPResponse" and "Status_Code" not in message.fields:
        version, status = message.original.split(maxsplit=2)[:2]
        message.fields.update(Http_Version=version, Status_Code=status)
    return message


def _label(layer: Packet, field: str) -> str:
    return layer.get_field(field).i2repr(layer, layer.getfieldval(field))


def _dns_record(record: Packet) -> str:
    if "qname" in record.fields:
        return summaries.dns_question_summary(_label(record, "qtype"), record.qname)
    return summaries.dns_answer_summary(_label(record, "type"), record.fields.get("rdata"))


def _dns(layer: Packet) -> str:
    records = (_dns_record(record) for record in [*layer.qd, *layer.an] if hasattr(record, "fields"))
    return summaries.dns_summary(layer.qr, layer.id, _label(layer, "rcode") if layer.rcode else None, records)


def _icmp(layer: Packet) -> str:
    if layer.fields.get("seq") is not None:
        return summaries.echo_summary(_label(layer, "type"), layer.id, layer.seq)
    code = _label(layer, "code")
    return _label(layer, "type") + ("" if code == "0" else f" ({code})")


def _modbus(layer: Packet) -> str:
    kind = "Query" if type(layer).__name__.endswith("Request") else "Response"
    return f"{kind} {layer.transId}, unit {layer.unitId}"


def _modbus_function(layer: Packet) -> str:
    if "exceptCode" in layer.fields:
        return f"{layer.name}: {_label(layer, 'exceptCode')}"
    values = (
        f"{name}={spoken(value)}" for name, value in layer.fields.items() if name not in ("funcCode", "byteCount")
    )
    return words(layer.name.removesuffix(" Response").removesuffix(" Request"), *values)


_SUMMARIES: dict[str, Callable[[Any], str]] = {
    "DNS": _dns,
    "DNSQR": _dns_record,
    "DNSRR": _dns_record,
    "ICMP": _icmp,
    "ICMPerror": _icmp,
    "HTTPRequest": lambda layer: summaries.http_summary(layer.original),
    "HTTPResponse": lambda layer: summaries.http_summary(layer.original),
    "NTPHeader": lambda layer: f"Version {layer.version}, {_label(layer, 'mode')}, stratum {layer.stratum}",
    "PTP": lambda layer: f"{_label(layer, 'messageType')} #{layer.sequenceId}, domain {layer.domainNumber}",
    "ModbusADURequest": _modbus,
    "ModbusADUResponse": _modbus,
}


def layer_summary(layer: Packet) -> str:
    """Return one line about any layer, or nothing if it has no summary or is too damaged for one."""
    name = type(layer).__name__
    try:
        own = _modbus_function if name.startswith("ModbusPDU") else _SUMMARIES.get(name)
        if own:
            return own(layer)
        summary = layer.mysummary()
    except Exception:  # Scapy's summaries assume well-formed packets
        return ""
    text = str(summary[0] if isinstance(summary, tuple) else summary or "").strip()
    return _BYTES_LITERAL.sub(r"\2", text) if type(layer).__module__.startswith("scapy.") else text
