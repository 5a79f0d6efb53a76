"""The other traffic that can be listed and filtered without making Scapy packets, which is most of it."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from sensorshark.capture.carrier_headers import (
    EchoLayout,
    EthernetLayout,
    ICMPLayout,
    IPv4Layout,
    IPv6Layout,
    TCPLayout,
    UDPLayout,
    VLANLayout,
)
from sensorshark.network.frame_range import FrameRange
from sensorshark.network.ip_headers import DNS_PORT, ICMP
from sensorshark.network.link import COOKED_SIZES, VLAN
from sensorshark.network.services import HTTP_START, MODBUS_PORT, bound_udp_ports
from sensorshark.network.summaries import ECHOES, echo_summary, http_summary, tcp_summary, udp_summary
from sensorshark_layers.core.columns import Ints, Mask, gather_ints, is_any

_UDP_SERVICES = {"dns": {DNS_PORT}, "dhcp": {67, 68}, "ntp": {123}}
"""The ports of the services that hold no other."""

Summaries = Iterator[tuple[int, str]]
"""Rows, each with its summary."""


class PlainTraffic:
    """Sorts the wanted frames of a range into the kinds that need no Scapy packet, and leaves the rest to Scapy.

    Whatever it says of a frame is exactly what `LowerLayers` would say.
    """

    def __init__(self, frames: FrameRange, wanted: Mask) -> None:
        self._frames, self._transport, self._wanted = frames, frames.transport, wanted
        self._usual = wanted & _has_usual_headers(frames)
        self._unfragmented = self._usual & ~frames.ip.is_fragment

    def summaries(self) -> Iterator[tuple[str, Summaries]]:
        """Yield each protocol's title, with the summaries of its plain frames."""
        yield "TCP", self._tcp_summaries(np.flatnonzero(self._bare_tcp))
        yield "UDP", self._udp_summaries(np.flatnonzero(self._udp_on_no_port_but(())))
        yield "ICMP", self._echo_summaries(np.flatnonzero(self._echoes))
        yield "DNS", iter(self._dns.items())
        yield "HTTP", ((row, http_summary(data)) for row, data in self._payloads(self.holds("http")))

    def holds(self, name: str) -> Mask:
        """Return the plain frames that hold `dns`, `icmp`, `http`, `http.request` or `http.response`, as named."""
        if name == "icmp":
            return self._echoes
        found = np.zeros(len(self._frames), bool)
        if name == "dns":
            found[list(self._dns)] = True
        elif name in ("http", "http.request", "http.response"):
            found[[row for row, kind in self._http.items() if kind and name in ("http", kind)]] = True
        return found

    def may_hold(self, service: str) -> Mask:
        """Return the wanted frames, less those whose headers show that Scapy would not find this service in them."""
        ip = self._frames.ip
        lacks_it = self._usual & ~ip.readable & ~ip.is_truncated  # a fragment is not read beyond IP
        lacks_it |= self._bare_tcp if service == "http" else self._tcp_on_other_ports
        lacks_it |= self._udp_on_no_port_but(
            {port for name, ports in _UDP_SERVICES.items() if name != service for port in ports}
        )
        if service != "icmp":
            lacks_it |= self._echoes
        return self._wanted & ~lacks_it

    def _has_port(self, ports: Collection[int]) -> Mask:
        return is_any(self._transport.source_port, [*ports]) | is_any(self._transport.destination_port, [*ports])

    def _payloads(self, wanted: Mask) -> Iterator[tuple[int, bytes]]:
        rows, buffer = np.flatnonzero(wanted), self._frames.buffer
        for row, start, end in _rows_of(rows, self._transport.data_at[rows], self._transport.data_end[rows]):
            yield row, buffer[start:end]

    # TCP and HTTP

    @cached_property
    def _tcp_on_other_ports(self) -> Mask:
        """The TCP segments on no port that names a service. HTTP may use any port."""
        transport = self._transport
        return self._unfragmented & transport.tcp & transport.whole & ~self._has_port((DNS_PORT, MODBUS_PORT))

    @cached_property
    def _http(self) -> dict[int, str | None]:
        """The rows that begin HTTP messages, each with `http.request` or `http.response`, or None if it is unusual."""
        transport, buffer = self._transport, self._frames.buffer
        first_byte = gather_ints(buffer, transport.data_at, "u1")
        may_begin = (transport.data_end > transport.data_at) & (first_byte >= ord("A")) & (first_byte <= ord("Z"))
        kinds: dict[int, str | None] = {}
        for row, data in self._payloads(self._tcp_on_other_ports & may_begin):
            if found := HTTP_START.match(data):
                kind = "http.response" if found["response"] else "http.request"
                # Scapy refuses a message without a whole line, and reads what follows an upgrade as HTTP/2.
                kinds[row] = kind if b"\r\n" in data and b"Upgrade" not in data else None
        return kinds

    @cached_property
    def _bare_tcp(self) -> Mask:
        """The TCP segments that begin no message of a known service."""
        is_bare = self._tcp_on_other_ports.copy()
        is_bare[list(self._http)] = False
        return is_bare

    def _tcp_summaries(self, rows: Ints) -> Summaries:
        transport, buffer = self._transport, self._frames.buffer
        columns = (
            transport.source_port[rows],
            transport.destination_port[rows],
            TCPLayout.flags.read(buffer, transport.at[rows]),
            TCPLayout.sequence.read(buffer, transport.at[rows]),
            transport.data_size[rows],
        )
        return zip(rows.tolist(), map(tcp_summary, *(column.tolist() for column in columns)), strict=True)

    # UDP and DNS

    def _udp_on_no_port_but(self, allowed: Collection[int]) -> Mask:
        """Return the datagrams that have no port which names a service, unless it is one of those allowed."""
        is_udp = self._unfragmented & self._transport.udp & self._transport.whole
        if not is_udp.any():
            return is_udp
        return is_udp & ~self._has_port(bound_udp_ports().difference(allowed))

    def _udp_summaries(self, rows: Ints) -> Summaries:
        transport = self._transport
        columns = (transport.source_port, transport.destination_port, transport.data_size)
        return zip(rows.tolist(), map(udp_summary, *(column[rows].tolist() for column in columns)), strict=True)

    @cached_property
    def _dns(self) -> dict[int, str]:
        """The summary of each usual DNS message, by row."""
        transport = self._transport
        stated_end = transport.at + UDPLayout.length.read(self._frames.buffer, transport.at)
        is_dns = transport.is_dns & self._udp_on_no_port_but({DNS_PORT}) & (transport.data_end == stated_end)
        if not is_dns.any():
            return {}
        from sensorshark.network.plain_dns import plain_dns_summary  # imports Scapy's names

        return {row: summary for row, data in self._payloads(is_dns) if (summary := plain_dns_summary(data))}

    # Pings

    @cached_property
    def _echoes(self) -> Mask:
        transport = self._transport
        is_icmp = self._unfragmented & self._frames.ip.v4 & transport.of_protocol(ICMP, ICMPLayout.SIZE)
        return is_icmp & is_any(ICMPLayout.type.read(self._frames.buffer, transport.at), list(ECHOES))

    def _echo_summaries(self, rows: Ints) -> Summaries:
        fields = (ICMPLayout.type, EchoLayout.identifier, EchoLayout.sequence)
        columns = (field.read(self._frames.buffer, self._transport.at[rows]) for field in fields)
        for row, kind, identifier, sequence in _rows_of(rows, *columns):
            yield row, echo_summary(ECHOES[kind], identifier, sequence)


def _rows_of(*columns: Ints) -> Iterator[tuple[int, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)


def _has_usual_headers(frames: FrameRange) -> Mask:
    """Return which frames are IP without options, on Ethernet with at most one VLAN tag or on Linux's `any`."""
    link, ip, buffer = frames.link, frames.ip, frames.buffer
    link_size = ip.at - link.start
    is_tagged = EthernetLayout.ethertype.read(buffer, link.start) == VLAN
    is_usual_link = link.ethernet & (link_size == EthernetLayout.SIZE + is_tagged * VLANLayout.SIZE)
    for cooked, size in COOKED_SIZES.items():
        is_usual_link |= (link.link == cooked) & (link_size == size)
    ip_size = frames.transport.at - ip.at
    is_usual_ip = ip.v4 & (ip_size == IPv4Layout.SIZE)
    if ip.v6.any():
        is_usual_ip |= ip.v6 & (ip_size == IPv6Layout.SIZE) & (IPv6Layout.payload_length.read(buffer, ip.at) > 0)
    return is_usual_link & is_usual_ip & (link.header_at == link.start)
