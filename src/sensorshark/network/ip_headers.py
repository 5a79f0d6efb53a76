"""The IP, UDP and TCP headers of many frames at once."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from sensorshark.capture.carrier_headers import ICMPLayout, IPv4Layout, IPv6Layout, TCPLayout, UDPLayout
from sensorshark.network.link import IPV4, IPV6, NONE
from sensorshark_layers.core.columns import Ints, Mask, gather_ints, is_any

ICMP, IP_IN_IP, TCP, UDP, IPV6_IN_IP, GRE, ICMPV6 = 1, 4, 6, 17, 41, 47, 58
PORTS_SIZE = UDPLayout.destination.end
"""A frame counts as UDP or TCP if it holds at least the two ports."""

DNS_PORT = 53
_FRAGMENT, _AUTHENTICATION = 44, 51
_EXTENSIONS = (0, 43, _FRAGMENT, _AUTHENTICATION, 60)
_MOST_EXTENSIONS = 8
_ICMP_ERRORS, _ICMPV6_ERRORS = (3, 4, 5, 11, 12), (1, 2, 3, 4)


class IPHeaders:
    """The IP layer of many frames.

    A payload lies at `payload_at`. `payload_size` is what the header says, and `payload_end` is where its captured
    bytes end.
    """

    def __init__(self, buffer: bytes, at: Ints, end: Ints, ethertype: Ints) -> None:
        self.at = at
        first = IPv4Layout.header_size.words(buffer, at)
        version, header_size = first >> 4, IPv4Layout.header_size.value_in(first)
        self.v4 = (ethertype == IPV4) & (version == 4) & (header_size >= IPv4Layout.SIZE) & (at + header_size <= end)
        self.v6 = (ethertype == IPV6) & (version == 6) & (at + IPv6Layout.SIZE <= end)
        self.protocol = np.where(self.v4, IPv4Layout.protocol.read(buffer, at), NONE)
        self.payload_at = at + header_size
        # A length of 0 is written by segmentation offload and by jumbograms.
        total = IPv4Layout.length.read(buffer, at)
        declared_end = np.where(total == 0, end, at + total)
        fragment_word = np.where(self.v4, IPv4Layout.fragment_offset.words(buffer, at), 0)
        self.fragment_offset = 8 * IPv4Layout.fragment_offset.value_in(fragment_word)
        self.more_fragments = fragment_word & IPv4Layout.more_fragments.mask != 0
        self.fragment_id = IPv4Layout.identification.read(buffer, at)
        if self.v6.any():
            length, payload_at = IPv6Layout.payload_length.read(buffer, at), at + IPv6Layout.SIZE
            declared_end = np.where(self.v6, np.where(length == 0, end, payload_at + length), declared_end)
            self.protocol = np.where(self.v6, IPv6Layout.next_header.read(buffer, at), self.protocol)
            self.payload_at = np.where(self.v6, payload_at, self.payload_at)
            self._skip_extensions(buffer, np.flatnonzero(self.v6), end)
        self.payload_size = declared_end - self.payload_at
        self.payload_end = np.minimum(declared_end, end)
        self.is_fragment = (self.fragment_offset > 0) | self.more_fragments
        self.is_truncated = (self.v4 | self.v6) & (declared_end > end)
        self.readable: Mask = ~self.is_fragment | (self.is_truncated & (self.fragment_offset == 0))
        """Which payloads begin with their own header. A cut first fragment counts, since it cannot be reassembled."""

    def _skip_extensions(self, buffer: bytes, rows: Ints, end: Ints) -> None:
        for _ in range(_MOST_EXTENSIONS):
            rows = rows[is_any(self.protocol[rows], _EXTENSIONS) & (self.payload_at[rows] + 8 <= end[rows])]
            if not len(rows):
                return
            at, kind = self.payload_at[rows], self.protocol[rows]
            units = gather_ints(buffer, at + 1, "u1")
            fragment = kind == _FRAGMENT
            word = gather_ints(buffer, at[fragment] + 2, ">u2")
            self.fragment_offset[rows[fragment]], self.more_fragments[rows[fragment]] = word & ~7, word & 1
            self.fragment_id[rows[fragment]] = gather_ints(buffer, at[fragment] + 4, ">u4")
            self.protocol[rows] = gather_ints(buffer, at, "u1")
            self.payload_at[rows] += np.select([fragment, kind == _AUTHENTICATION], [8, units * 4 + 8], units * 8 + 8)
            rows = rows[~fragment | ((self.fragment_offset[rows] == 0) & ~self.more_fragments[rows])]

    def address_range(self, row: int) -> tuple[int, int]:
        """Return where a frame's two addresses begin and end in the buffer. The source comes first."""
        at = int(self.at[row])
        layout = IPv4Layout if self.v4[row] else IPv6Layout
        return at + layout.source.at, at + layout.destination.end

    def replace_payloads(self, buffer: bytes, rows: Ints, at: Ints, end: Ints) -> None:
        """Point last fragments at their reassembled datagrams, which in IPv6 may begin with more options."""
        self.payload_at[rows], self.payload_end[rows], self.readable[rows] = at, end, True
        self._skip_extensions(buffer, rows[self.v6[rows]], self.payload_end)
        self.payload_size[rows] = end - self.payload_at[rows]

    def only(self, rows: Mask) -> IPHeaders:
        """Return a copy in which no frame but these has an IP header."""
        some = copy(self)
        some.v4, some.v6, some.protocol = self.v4 & rows, self.v6 & rows, np.where(rows, self.protocol, NONE)
        return some


class TransportHeaders:
    """The layer above IP in many frames. `data_size` is what the headers say, and `data_end` what was captured."""

    def __init__(self, buffer: bytes, ip: IPHeaders) -> None:
        self.buffer, self.ip = buffer, ip
        at = self.at = ip.payload_at
        self.captured = np.where(ip.readable, ip.payload_end - at, 0)
        self.udp = (ip.protocol == UDP) & (self.captured >= PORTS_SIZE)
        self.tcp = (ip.protocol == TCP) & (self.captured >= PORTS_SIZE)
        self.source_port = UDPLayout.source.read(buffer, at)
        self.destination_port = UDPLayout.destination.read(buffer, at)
        header_size = np.where(self.tcp, TCPLayout.header_size.read(buffer, at), UDPLayout.SIZE)
        udp_length = UDPLayout.length.read(buffer, at)
        self.data_at = at + header_size
        self.data_size = np.where(self.udp & (udp_length >= UDPLayout.SIZE), udp_length, ip.payload_size) - header_size
        self.data_end = np.minimum(self.data_at + self.data_size, ip.payload_end)
        self.whole = (self.udp | (self.tcp & (header_size >= TCPLayout.SIZE))) & (self.captured >= header_size)
        """Which frames have a UDP or TCP header that was captured whole."""

    @cached_property
    def is_dns(self) -> Mask:
        return self.whole & ((self.source_port == DNS_PORT) | (self.destination_port == DNS_PORT))

    def of_protocol(self, protocol: int, size: int) -> Mask:
        """Return which frames hold at least `size` bytes of this protocol's header."""
        return (self.ip.protocol == protocol) & (self.captured >= size)

    def quoted(self) -> TransportHeaders | None:
        """Return the headers of the packets that ICMP errors quote, or None if there are none."""
        kind = ICMPLayout.type.read(self.buffer, self.at)
        v4 = self.of_protocol(ICMP, ICMPLayout.SIZE) & is_any(kind, _ICMP_ERRORS)
        v6 = self.of_protocol(ICMPV6, ICMPLayout.SIZE) & is_any(kind, _ICMPV6_ERRORS)
        if not (v4 | v6).any():
            return None
        ip = IPHeaders(self.buffer, self.at + ICMPLayout.SIZE, self.ip.payload_end, np.select([v4, v6], [IPV4, IPV6]))
        return TransportHeaders(self.buffer, ip)
