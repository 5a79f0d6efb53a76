"""Everything in a frame that is not one of our formats, dissected by Scapy's own layers."""

import logging
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from scapy.config import conf
from scapy.layers.can import CAN, CANFD
from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1Q, Ether, Loopback, LoopbackOpenBSD
from scapy.packet import Packet, Padding, Raw

from sensorshark.capture.carrier_headers import CANLayout
from sensorshark.capture.records import LinkType
from sensorshark.network import ftdi, ip_headers, link_layers
from sensorshark.network.frame_range import FrameRange
from sensorshark.network.link import IPV4, IPV6, LinkHeaders
from sensorshark.network.services import bind_services, layer_summary, service_layer, with_status
from sensorshark.network.summaries import tcp_summary, udp_summary
from sensorshark.network.tcp import read_header
from sensorshark.network.usb import Transfer
from sensorshark.network.wifi import WifiHeaders
from sensorshark_layers.core.generator import Reader, generate_reader, refuse
from sensorshark_layers.core.layer import Layer, dissects_plainly, payload_class
from sensorshark_layers.core.wording import decode_text, plural

logging.getLogger("scapy").setLevel(logging.CRITICAL)  # it reports odd packets on standard error

_LINKS = {LinkType.ETHERNET: Ether, LinkType.SLL: CookedLinux, LinkType.SLL2: CookedLinuxV2, LinkType.CAN: CAN}
_SHOWN_LINKS: dict[int, type[Packet]] = {LinkType.WIFI: link_layers.Wifi, LinkType.CISCO_HDLC: link_layers.CiscoHDLC}
_LINK_TITLES: dict[int, str] = {
    LinkType.LOG_LINE: "Text",
    LinkType.SERIAL: "Serial",
    LinkType.WIFI: "802.11",
    LinkType.ERF: "ERF",
    LinkType.CISCO_HDLC: "CHDLC",
}
_WIFI_TYPES = ("Management", "Control", "Data", "Extension")
_TRANSPORTS = {ip_headers.UDP: UDP, ip_headers.TCP: TCP, ip_headers.ICMP: ICMP}
_OUR_TRANSPORTS = (UDP, TCP)
_IP = (IP, IPv6ExtHdrFragment)
_REASSEMBLED = "Reassembled IP"
_VIEWED = (Ether, Dot1Q, CookedLinux, CookedLinuxV2, IP, UDP, TCP)
_TITLES = {"Ether": "Ethernet", "IP": "IPv4", "Dot1Q": "VLAN", "Dot1AD": "VLAN", "BOOTP": "DHCP"}


class Stack(NamedTuple):
    """A chain of layers, with the bytes that it was read from and their offset in the range's buffer.

    `origin` says where the bytes came from, if they do not lie in the frame as they are.
    """

    packet: Packet
    data: bytes
    at: int
    origin: str | None = None


@cache
def _bind_tunnels() -> None:
    from scapy.contrib import erspan  # noqa: F401 - importing them binds them
    from scapy.layers import vxlan  # noqa: F401


@cache
def _reader(layer: Any) -> Reader:
    is_viewed = layer is Raw or (layer in _VIEWED and dissects_plainly(layer, Packet))
    return (generate_reader(layer, refuse) if is_viewed else None) or refuse


def _view(layer: Any, data: bytes, below: Packet | None = None) -> Packet:
    """Read the usual headers under our formats as views, which are quicker. It raises ValueError for any other."""
    rest, view = _reader(layer)(data, None, below)
    payload, padding = view.extract_padding(rest)
    if payload:
        view.payload = _view(Raw if layer in _OUR_TRANSPORTS else payload_class(view, payload), payload, view)
    if padding:
        view.add_payload(Padding(padding))
    return view


def _without_ours(packet: Packet) -> Packet:
    """Turn any of our layers that Scapy's bindings found back into bytes, since the analysis did not take them."""
    for layer in packet.iterpayloads():
        if isinstance(ours := layer.payload, Layer):
            layer.remove_payload()
            layer.add_payload(Raw(ours.original))
    return packet


def _dissect(layer: type[Packet], data: bytes, stop_after: object = None) -> Packet:
    if stop_after is _OUR_TRANSPORTS:
        with suppress(ValueError):
            return _view(layer.dispatch_hook(data) if layer is Ether else layer, data)
    try:
        return _without_ours(layer(data, stop_dissection_after=stop_after)) if data else Raw(data)
    except Exception:  # Scapy's layers raise anything on a short header
        return Raw(data)


class LowerLayers:
    """The layers of one frame that are not our formats'."""

    def __init__(self, frames: FrameRange, row: int, ours: bool) -> None:
        """If the payload is `ours`, which means that a format has taken it, Scapy stops before it."""
        if not ours:
            bind_services()
        self._frames, self._row, self._ours = frames, row, ours
        self._data = frames.data(row)
        self._link = int(frames.link.link[row])
        self._service = None if ours else service_layer(frames, row)

    @property
    def _is_dns(self) -> bool:
        return bool(self._frames.transport.is_dns[self._row])

    @property
    def _is_bare_fragment(self) -> bool:
        """Whether the frame is an IP fragment that completes no datagram, so that nothing above IP is read."""
        return bool(self._frames.ip.is_fragment[self._row] and not self._frames.ip.readable[self._row])

    @property
    def is_malformed(self) -> bool:
        """Whether the layer of a service such as DNS failed to read what should be its message."""
        if self._ours or self._frames.snapped[self._row]:
            return False
        if self._service:
            return isinstance(self.stacks[-1].packet, Raw)
        return self._is_dns and isinstance(self._top, UDP) and bool(self._top.payload)

    @cached_property
    def stacks(self) -> list[Stack]:
        """The frame's layers from the outside in. Each tunnel and each reassembled datagram begins a new stack."""
        frames, row = self._frames, self._row
        if frames.link.can[row]:
            return self._can_stacks()
        if transfer := frames.usb_transfer(row):
            return self._usb_stacks(transfer)
        if self._link in (LinkType.LOG_LINE, LinkType.BARE_PAYLOAD) and self._ours:
            return []
        *outer, inner = [frames.link, *(tunnel.inner for tunnel in frames.tunnels if tunnel.rows[row])]
        stacks = []
        if outer:
            _bind_tunnels()
        for link, content in pairwise([*outer, inner]):
            is_inside = link.start[row] <= content.start[row] <= link.end[row]  # or else it was reassembled
            if is_inside:
                stacks += self._of_link(link, int(content.start[row]), None)
            else:
                stacks += self._of_link(link, int(link.end[row]), _IP)
        is_plain_tcp = frames.transport.tcp[row] and not self._is_dns
        stop_after: object = _OUR_TRANSPORTS if self._ours or is_plain_tcp or self._service else None
        if frames.ip.is_fragment[row] and not frames.ip.is_truncated[row]:
            stop_after = _IP
        has_ethertype = inner.ethernet[row] or inner.cooked[row]
        is_bare = self._ours and has_ethertype and not (frames.ip.v4[row] or frames.ip.v6[row])
        if self._service:
            _, start, end, _, _ = frames.payloads.of(row)
            data = frames.buffer[start:end]
            return [
                *stacks,
                *self._of_link(inner, start, stop_after),
                Stack(with_status(_dissect(self._service, data)), data, start),
            ]
        end = int((inner.at if is_bare else inner.end)[row])
        if self._ours and inner.wifi and inner.wifi.is_aggregate[row] and frames.transport.whole[row]:
            end = min(end, int(frames.ip.payload_end[row]))  # what follows is further subframes, and no padding
        stacks += self._of_link(inner, end, stop_after)
        if row in frames.reassembled:
            at, protocol = int(frames.transport.at[row]), int(frames.ip.protocol[row])
            datagram = frames.buffer[at : frames.ip.payload_end[row]]
            packet = _dissect(_TRANSPORTS.get(protocol, Raw), datagram, _OUR_TRANSPORTS if self._ours else None)
            stacks.append(Stack(packet, datagram, at, _REASSEMBLED))
        return stacks

    def _of_link(self, link: LinkHeaders, end: int, stop_after: object) -> list[Stack]:
        row, kind = self._row, int(link.link[self._row])
        start, header_at, at = int(link.start[row]), int(link.header_at[row]), min(int(link.at[row]), end)
        network = {IPV4: IP, IPV6: IPv6}.get(int(link.ethertype[row]))
        parts: list[tuple[Any, int, int]] = [(link_layers.ERF if link.erf[row] else Raw, start, header_at)]
        if kind in _LINKS:
            parts.append((_LINKS[LinkType(kind)], header_at, end))
        elif kind == LinkType.SERIAL:
            parts = [(Raw, at, end)]
        elif network or kind in (LinkType.NULL, LinkType.LOOP):
            # The loopback header is in the byte order of the capturing host.
            loopback = Loopback if self._frames.buffer[header_at : header_at + 1] != b"\0" else LoopbackOpenBSD
            parts += [
                (loopback if kind in (LinkType.NULL, LinkType.LOOP) else _SHOWN_LINKS.get(kind, Raw), header_at, at),
                (network or Raw, at, end),
            ]
        elif kind in _SHOWN_LINKS or link.erf[row]:
            parts.append((_SHOWN_LINKS.get(kind, Raw), header_at, end))
        else:
            parts = [(Raw, start, end)]
        origin = _REASSEMBLED if start >= len(self._frames.original) and end > start else None
        pieces = [(layer, self._frames.buffer[first:last], first) for layer, first, last in parts]
        return [Stack(_dissect(layer, data, stop_after), data, first, origin) for layer, data, first in pieces if data]

    def _usb_stacks(self, transfer: Transfer) -> list[Stack]:
        frames, row = self._frames, self._row
        usbmon = link_layers.Usbmon if frames.interface(row).byte_order == "<" else link_layers.BigEndianUsbmon
        serial = frames.usb_serial.get(row)
        data_at = serial.at if serial else transfer.header_size
        parts = [
            (link_layers.USBPcap if self._link == LinkType.USBPCAP else usbmon, 0, transfer.header_size),
            (
                link_layers.FTDIStatus if data_at - transfer.header_size == ftdi.STATUS_SIZE else Raw,
                transfer.header_size,
                data_at,
            ),
            (Raw, data_at, len(self._data)),
        ]
        start = int(frames.link.start[row])
        pieces = [(layer, self._data[first:last], start + first) for layer, first, last in parts]
        return [Stack(_dissect(layer, data), data, at) for layer, data, at in pieces if data]

    def _wifi_summary(self, wifi: WifiHeaders) -> str:
        row = self._row
        kind = _WIFI_TYPES[self._frames.buffer[wifi.at[row]] >> 2 & 3]
        marks = {"encrypted": wifi.is_encrypted, "fragment": wifi.is_fragment, "retry": wifi.is_retry}
        size = plural(int(self._frames.link.end[row] - wifi.at[row]), "byte")
        return ", ".join([f"{kind} frame of {size}", *(mark for mark, rows in marks.items() if rows[row])])

    def _can_stacks(self) -> list[Stack]:
        link, row = self._frames.link, self._row
        header = self._of_link(link, int(link.at[row]), None)
        frame = self._frames.buffer[link.at[row] : link.end[row]]
        origin = "CAN frame in network order" if link.can_swapped[row] else None
        # Scapy's switch for the byte order is global, and a user's session may have set it.
        dissected = CAN.inv_endianness(frame) if conf.contribs["CAN"]["swap-bytes"] else frame
        return [
            *header,
            Stack(_dissect(CAN if len(frame) <= 16 else CANFD, dissected), frame, int(link.at[row]), origin),
        ]

    @cached_property
    def _top(self) -> Packet | None:
        """The layer after which the frame's protocol is named."""
        top = None
        for layer in (layer for stack in self.stacks for layer in stack.packet.iterpayloads()):
            if isinstance(layer, Raw) or not type(layer).__module__.startswith("scapy."):
                continue
            top = layer
            if type(layer).__name__.startswith(("ICMP", "DNS", "ARP")):
                break
        return top

    @property
    def protocol(self) -> str:
        frames, row = self._frames, self._row
        if frames.link.can[row]:
            return "CAN"
        if frames.transport.tcp[row] and not (self._service or self._is_dns):
            return "TCP"
        if self._is_bare_fragment and not frames.ip.is_truncated[row]:
            return "IPv4" if frames.ip.v4[row] else "IPv6"
        if frames.link.usb[row]:
            serial = frames.usb_serial.get(row)
            return "Serial" if serial and (self._ours or not serial.is_guess) else "USB"
        if self._top is None:
            return _LINK_TITLES.get(self._link, "Data")
        name = type(self._top).__name__
        return next(
            (family for family in ("ICMPv6", "IPv6", "HTTP", "Modbus", "NTP") if name.startswith(family)),
            _TITLES.get(name, name),
        )

    @property
    def summary(self) -> str:
        frames, row = self._frames, self._row
        transport, ip = frames.transport, frames.ip
        ports = transport.source_port.item(row), transport.destination_port.item(row)
        if frames.link.can[row]:
            frame = frames.buffer[frames.payloads.start[row] : frames.payloads.end[row]]
            identifier, length = CANLayout.identifier.read_one(frame), CANLayout.length.read_one(frame)
            return f"ID {identifier:#x} [{length}] {frame[CANLayout.SIZE :].hex(' ')}".strip()
        if self._is_bare_fragment:
            return f"Fragment of datagram {ip.fragment_id[row]:#x} at offset {ip.fragment_offset[row]}"
        if self._service and not isinstance(message := self.stacks[-1].packet, Raw):
            return ": ".join(filter(None, map(layer_summary, message.iterpayloads())))
        if transport.whole[row] and isinstance(self._top, TCP):
            sequence, _, flags, _ = read_header(frames.buffer, transport.at.item(row))
            return tcp_summary(*ports, flags, sequence, transport.data_size.item(row))
        if isinstance(self._top, UDP):
            return udp_summary(*ports, transport.data_size.item(row))
        if self._top is not None:
            return layer_summary(self._top) or self._top.name
        if (serial := frames.usb_serial.get(row)) and (self._ours or not serial.is_guess):
            return plural(sum(map(len, serial.pieces)), "byte") if serial.pieces else "Status only"
        if transfer := frames.usb_transfer(row):
            return transfer.summary
        if (wifi := frames.link.wifi) and wifi.rows[row] and wifi.at[row] < frames.link.end[row]:
            return self._wifi_summary(wifi)
        if self._link == LinkType.LOG_LINE:
            return decode_text(self._data)
        if self._link == LinkType.SERIAL:
            return plural(max(len(self._data) - 1, 0), "byte")
        return f"{plural(len(self._data), 'byte')} of link type {self._link}"
