"""The link headers of many frames at once."""

from collections.abc import Sequence

import numpy as np

from sensorshark.capture.records import RAW_IP_LINKS, Interface, Link
from sensorshark_layers.core.columns import Ints, Mask, gather_ints, is_any

IPV4, ARP, IPV6 = 0x0800, 0x0806, 0x86DD
NONE = -1

_VLAN_TAGS = (0x8100, 0x88A8, 0x9100)
_MPLS, _PPPOE = 0x8847, 0x8864
_LONGEST_802_3 = 1500
_SNAP = 0xAAAA03
_COOKED_CAN = (0x000C, 0x000D)
_MOST_TAGS = 8
CAN_HEADER = 8


class LinkHeaders:
    """`at` is where the link's payload begins in the buffer, and `ethertype` what it is (or NONE)."""

    def __init__(self, buffer: bytes, start: Ints, end: Ints, interface: Ints, interfaces: Sequence[Interface]) -> None:
        self._buffer, self.start, self.end = buffer, start, end
        self.link = np.array([described.link for described in interfaces], np.int64)[interface]
        self.at, self.ethertype = start.copy(), np.full_like(start, NONE)
        self.vlans: list[tuple[Mask, Ints, Ints]] = []
        """For each depth of tagging: the frames that have such a tag, its protocol id and its control word."""

        self.ethernet = (self.link == Link.ETHERNET) & (end - start >= 14)
        self.cooked = (self.link == Link.SLL) | (self.link == Link.SLL2)
        self._enter(self.ethernet, type_at=12, size=14)
        self._enter(self.link == Link.SLL, type_at=14, size=16)
        self._enter(self.link == Link.SLL2, type_at=0, size=20)
        self._enter_ip((self.link == Link.NULL) | (self.link == Link.LOOP), 4)
        self._enter_ip(is_any(self.link, RAW_IP_LINKS), 0)

        cooked_can = self.cooked & is_any(self.ethertype, _COOKED_CAN)
        self.can = (cooked_can | (self.link == Link.CAN)) & (self.at + CAN_HEADER <= end)
        little_endian = np.array([described.byte_order == "<" for described in interfaces], bool)[interface]
        self.can_swapped = self.can & cooked_can & little_endian
        if not ((self.ethertype == IPV4) | self.can).all():
            self._skip_tags()

    def _enter(self, rows: Mask, type_at: int, size: int) -> None:
        if rows.any():
            at = self.at[rows]
            whole = at + size <= self.end[rows]
            self.ethertype[rows] = np.where(whole, gather_ints(self._buffer, at + type_at, ">u2"), NONE)
            self.at[rows] = at + size

    def _enter_ip(self, rows: Mask, size: int) -> None:
        """Where nothing trustworthy names the payload, the IP version does."""
        if rows.any():
            self.at[rows] += size
            version = gather_ints(self._buffer, self.at[rows], "u1") >> 4
            self.ethertype[rows] = np.select([version == 4, version == 6], [IPV4, IPV6], NONE)

    def _skip_tags(self) -> None:
        for _ in range(_MOST_TAGS):
            tagged = is_any(self.ethertype, _VLAN_TAGS) & (self.at + 4 <= self.end)
            if not tagged.any():
                break
            self.vlans.append((tagged, self.ethertype.copy(), gather_ints(self._buffer, self.at, ">u2")))
            self._enter(tagged, type_at=2, size=4)
        is_length = self.ethernet & (self.ethertype >= 0) & (self.ethertype <= _LONGEST_802_3)
        self._enter(is_length & (gather_ints(self._buffer, self.at, ">u8") >> 16 & 2**48 - 1 == _SNAP << 24), 6, 8)
        self._enter_ip(self.ethertype == _PPPOE, 8)
        for _ in range(_MOST_TAGS):
            if not (labelled := self.ethertype == _MPLS).any():
                break
            last_label = gather_ints(self._buffer, self.at + 2, "u1") & 1 == 1
            self.at[labelled & ~last_label] += 4
            self._enter_ip(labelled & last_label, 4)
