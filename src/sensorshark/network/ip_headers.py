"""The IP, UDP and TCP headers of many frames at once."""

from __future__ import annotations

from copy import copy

import numpy as np

from sensorshark.network.link import IPV4, IPV6, NONE
from sensorshark_layers.core.columns import Ints, Mask, gather_ints, is_any

ICMP, IP_IN_IP, TCP, UDP, IPV6_IN_IP, GRE, ICMPV6 = 1, 4, 6, 17, 41, 47, 58

_FRAGMENT, _AUTHENTICATION = 44, 51
_EXTENSIONS = (0, 43, _FRAGMENT, _AUTHENTICATION, 60)
_MOST_EXTENSIONS = 8
_ICMP_ERRORS, _ICMPV6_ERRORS = (3, 4, 5, 11, 12), (1, 2, 3, 4)


class IPHeaders:
    """The payload lies at `payload_at`; `payload_size` is what the header says, `payload_end` what was captured."""

    def __init__(self, buffer: bytes, at: Ints, end: Ints, ethertype: Ints) -> None:
        self.at = at
        first = gather_ints(buffer, at, "u1")
        header_size = (first & 15) * 4
        self.v4 = (ethertype == IPV4) & (first >> 4 == 4) & (header_size >= 20) & (at + header_size <= end)
        self.v6 = (ethertype == IPV6) & (first >> 4 == 6) & (at + 40 <= end)
        total = gather_ints(buffer, at + 2, ">u2")
        fragment_word = np.where(self.v4, gather_ints(buffer, at + 6, ">u2"), 0)
        self.protocol = np.where(self.v4, gather_ints(buffer, at + 9, "u1"), NONE)
        self.payload_at = at + header_size
        # A length of 0 is written by segmentation offload and by jumbograms.
        declared_end = np.where(total == 0, end, at + total)
        self.fragment_offset, self.more_fragments = (fragment_word & 0x1FFF) * 8, fragment_word & 0x2000 != 0
        self.fragment_id = gather_ints(buffer, at + 4, ">u2")
        if self.v6.any():
            length = self.fragment_id  # the same two bytes
            declared_end = np.where(self.v6, np.where(length == 0, end, at + 40 + length), declared_end)
            self.protocol = np.where(self.v6, gather_ints(buffer, at + 6, "u1"), self.protocol)
            self.payload_at = np.where(self.v6, at + 40, self.payload_at)
            self._skip_extensions(buffer, np.flatnonzero(self.v6), end)
        self.payload_size = declared_end - self.payload_at
        self.payload_end = np.minimum(declared_end, end)
        self.is_fragment = (self.fragment_offset > 0) | self.more_fragments
        self.is_truncated = (self.v4 | self.v6) & (declared_end > end)
        self.readable: Mask = ~self.is_fragment | (self.is_truncated & (self.fragment_offset == 0))
        """The payload begins with its own header. A cut first fragment is all there will ever be of its datagram."""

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
        """Where the source address and the destination address lie, side by side."""
        at = int(self.at[row])
        return (at + 12, at + 20) if self.v4[row] else (at + 8, at + 40)

    def replace_payloads(self, buffer: bytes, rows: Ints, at: Ints, end: Ints) -> None:
        """Point last fragments at their reassembled datagrams, which in IPv6 may begin with more options."""
        self.payload_at[rows], self.payload_end[rows], self.readable[rows] = at, end, True
        self._skip_extensions(buffer, rows[self.v6[rows]], self.payload_end)
        self.payload_size[rows] = end - self.payload_at[rows]

    def only(self, rows: Mask) -> IPHeaders:
        some = copy(self)
        some.v4, some.v6, some.protocol = self.v4 & rows, self.v6 & rows, np.where(rows, self.protocol, NONE)
        return some


class TransportHeaders:
    """As in `IPHeaders`, `data_size` is what the headers say and `data_end` what was captured."""

    def __init__(self, buffer: bytes, ip: IPHeaders) -> None:
        self.buffer, self.ip = buffer, ip
        at = self.at = ip.payload_at
        self.captured = np.where(ip.readable, ip.payload_end - at, 0)
        self.udp = (ip.protocol == UDP) & (self.captured >= 4)
        self.tcp = (ip.protocol == TCP) & (self.captured >= 4)
        ports = gather_ints(buffer, at, ">u4")
        self.source_port, self.destination_port = ports >> 16, ports & 0xFFFF
        header_size = np.where(self.tcp, (gather_ints(buffer, at + 12, "u1") >> 4) * 4, 8)
        udp_length = gather_ints(buffer, at + 4, ">u2")
        self.data_at = at + header_size
        self.data_size = np.where(self.udp & (udp_length >= 8), udp_length, ip.payload_size) - header_size
        self.data_end = np.minimum(self.data_at + self.data_size, ip.payload_end)
        self.whole = (self.udp | (self.tcp & (header_size >= 20))) & (self.captured >= header_size)
        """The whole header was captured."""

    def of_protocol(self, protocol: int, size: int) -> Mask:
        """The frames that hold at least `size` bytes of this protocol's header."""
        return (self.ip.protocol == protocol) & (self.captured >= size)

    def quoted(self) -> TransportHeaders | None:
        """The packets that ICMP errors quote."""
        first = gather_ints(self.buffer, self.at, "u1")
        v4 = self.of_protocol(ICMP, 8) & is_any(first, _ICMP_ERRORS)
        v6 = self.of_protocol(ICMPV6, 8) & is_any(first, _ICMPV6_ERRORS)
        if not (v4 | v6).any():
            return None
        ip = IPHeaders(self.buffer, self.at + 8, self.ip.payload_end, np.select([v4, v6], [IPV4, IPV6]))
        return TransportHeaders(self.buffer, ip)
