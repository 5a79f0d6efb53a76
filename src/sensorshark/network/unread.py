"""Why the headers of some frames cannot be followed to a payload."""

from collections.abc import Iterator

import numpy as np

from sensorshark import limits
from sensorshark.capture.records import RAW_IP_LINKS, LinkType
from sensorshark.network.frame_range import FrameRange
from sensorshark.network.ip_headers import GRE, TCP, UDP
from sensorshark.network.link import ARP, IPV4, IPV6, NONE
from sensorshark.network.tunnels import tunnel_in
from sensorshark.network.usb import TransferType
from sensorshark_layers.core.columns import Mask, distinct_ints, is_any

_KNOWN_LINKS = {*LinkType, *RAW_IP_LINKS}
_EAPOL = 0x888E
_NOT_READ, _ENCRYPTED = "in {}, which is not read", "in {}, which is encrypted"
_ESP = _ENCRYPTED.format("IPsec ESP")
_ETHERTYPES = {
    0x4305: _NOT_READ.format("B.A.T.M.A.N."),
    0x88E5: _NOT_READ.format("MACsec"),
    0x88E7: _NOT_READ.format("802.1ah"),
    0x892F: _NOT_READ.format("HSR"),
}
_IP_PROTOCOLS = {
    GRE: "in a kind of GRE that is not read",
    50: _ESP,
    97: _NOT_READ.format("EtherIP"),
    115: _NOT_READ.format("L2TP"),
    132: _NOT_READ.format("SCTP"),
    136: _NOT_READ.format("UDP-Lite"),
    137: _NOT_READ.format("MPLS in IP"),
}
_UDP_PORTS = {
    1194: "on OpenVPN's port, which is not read",
    1701: "on L2TP's port, which is not read",
    2152: "on GTP's port, which is not read",
    4500: _ESP,
    5247: "on CAPWAP's port, which is not read",
    6081: "on Geneve's port, which is not read",
    6635: "on the port of MPLS in UDP, which is not read",
    51820: "on WireGuard's port, which is not read",
}
_TCP_PORTS = {8883: _ENCRYPTED.format("MQTT over TLS")}

Causes = Iterator[tuple[Mask, str]]


def unread_carriers(frames: FrameRange) -> Causes:
    """Yield the frames that may hold telemetry in a carrier that is not read, each with words such as `in MPLS`."""
    for causes in (_links(frames), _wifi(frames), _usb(frames), _over_ip(frames)):
        yield from ((rows, words) for rows, words in causes if rows.any())


def _links(frames: FrameRange) -> Causes:
    link = frames.inner_link
    for number in distinct_ints(link.link).tolist():
        if number not in _KNOWN_LINKS:
            yield link.link == number, f"of link type {number}, which is not read"
    for ethertype, words in _ETHERTYPES.items():
        yield link.ethertype == ethertype, words
    for depth in frames.links:
        yield from depth.unread


def _wifi(frames: FrameRange) -> Causes:
    for link in frames.links:
        if wifi := link.wifi:
            yield wifi.is_encrypted, "in encrypted 802.11 (airdecap-ng can decrypt it)"
            yield wifi.is_fragment, "in fragments of 802.11, which are not reassembled"
            is_known = is_any(link.ethertype, (IPV4, IPV6, ARP, _EAPOL))
            yield wifi.has_data & ~is_known, "in 802.11 that carries no IP"


def _usb(frames: FrameRange) -> Causes:
    if not frames.link.usb.any():
        return
    is_other, is_guess = np.zeros((2, len(frames)), bool)
    for row in np.flatnonzero(frames.link.usb).tolist():
        if serial := frames.usb_serial.get(row):
            is_guess[row] = serial.is_guess
        elif transfer := frames.usb_transfer(row):
            is_other[row] = bool(transfer.data) and transfer.type != TransferType.CONTROL
    yield is_other, "of USB that is no serial line"
    yield is_guess, "of an undescribed USB device that no format took (if it is a serial line, give -d serial,FORMAT)"


def _over_ip(frames: FrameRange) -> Causes:
    ip, transport = frames.ip, frames.transport
    if len(frames.tunnels) == limits.TUNNEL_NESTING and (deeper := tunnel_in(transport)):
        yield deeper.rows, f"in more than {limits.TUNNEL_NESTING} tunnels, which is the limit"
    if not is_any(ip.protocol, (NONE, TCP, UDP)).all():
        for protocol, words in _IP_PROTOCOLS.items():
            yield ip.protocol == protocol, words
    has_data = transport.whole & (transport.data_size > 0)
    for rows, ports in ((transport.udp & has_data, _UDP_PORTS), (transport.tcp & has_data, _TCP_PORTS)):
        for port, words in ports.items() if rows.any() else ():
            yield rows & ((transport.source_port == port) | (transport.destination_port == port)), words
