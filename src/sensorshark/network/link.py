"""The link headers of many frames at once."""

from collections.abc import Iterator
from copy import copy
from itertools import pairwise
from typing import TypeVar

import numpy as np

from sensorshark.capture.carrier_headers import CANLayout, EthernetLayout, VLANLayout
from sensorshark.capture.records import RAW_IP_LINKS, USBMON_HEADER_SIZES, LinkType
from sensorshark.network.wifi import SNAP_SIZE, WifiHeaders, has_snap, ppi_flags, radiotap_flags
from sensorshark_layers.core.columns import Ints, Mask, gather_ints, is_any

IPV4, ARP, IPV6 = 0x0800, 0x0806, 0x86DD
VLAN, SERVICE_VLAN = 0x8100, 0x88A8
NONE = -1
LONGEST_802_3 = 1500
"""A number up to this in the place of the EtherType is a length."""
LLC = 0x10000
"""Stands for a link type where bytes begin with an LLC header, as a subframe of 802.11 does."""
COOKED_SIZES = {LinkType.SLL: 16, LinkType.SLL2: 20}
"""The sizes of the headers that Linux gives to frames captured on `any`."""

_VLAN_TAGS = (VLAN, SERVICE_VLAN, 0x9100)
MPLS_TYPES = (0x8847, 0x8848)
_PPPOE = 0x8864
_COOKED_CAN = (0x000C, 0x000D)
_MOST_TAGS, _MOST_ATTRIBUTES = 8, 32
_NFLOG_PAYLOAD = 9
_USUAL = (LinkType.ETHERNET, LinkType.CAN, LinkType.SLL2, LinkType.RAW)
_CISCO_ADDRESSES = (0x0F, 0x8F)
_PPP_IP, _PPP_CONTROL = (0x21, 0x57), 0x80
_ERF_SIZE, _ERF_ERRORS, _ERF_TRUNCATED = 16, 0x30, 0x08
_ERF_LINKS = {LinkType.ETHERNET: (2, 11, 16, 20), LinkType.PPP_HDLC: (1, 10, 15, 17), LinkType.RAW: (22, 23)}
_ERF_WITHOUT_PACKET = (27, 48)
_PREFIX_NAMES = {LinkType.PKTAP: "pktap", LinkType.PPI: "ppi", LinkType.RADIOTAP: "radiotap"}
_NAMES: dict[int, str] = {
    LinkType.ETHERNET: "eth",
    LinkType.CISCO_HDLC: "chdlc",
    LinkType.WIFI: "wlan",
    LinkType.NFLOG: "nflog",
    LinkType.SERIAL: "serial",
    **dict.fromkeys((LinkType.NULL, LinkType.LOOP), "null"),
    **dict.fromkeys((LinkType.PPP, LinkType.PPP_HDLC), "ppp"),
    **dict.fromkeys((LinkType.SLL, LinkType.SLL2), "sll"),
    **dict.fromkeys((LinkType.RAW, 12, 14), "raw"),
    **dict.fromkeys((*USBMON_HEADER_SIZES, LinkType.USBPCAP), "usb"),
}


H = TypeVar("H")


def merged(headers: H, rows: Mask, inner: H) -> H:
    """Return a copy of the headers in which these rows are replaced by those of a tunnel's content."""
    result = copy(headers)
    columns = ((name, value) for name, value in vars(headers).items() if isinstance(value, np.ndarray))
    vars(result).update({name: np.where(rows, getattr(inner, name), value) for name, value in columns})
    return result


class LinkHeaders:
    """The link layer of many frames. `at` is where each payload begins in the buffer, and `ethertype` what it is."""

    def __init__(
        self, buffer: bytes, start: Ints, end: Ints, link: Ints, little_endian: Mask, radio_flags: Ints | int = 0
    ) -> None:
        """`radio_flags` says which 802.11 frames end in an FCS, where no header before them does."""
        self._buffer, self.start, self.end, self.link = buffer, start, end, link
        self.at, self.ethertype = start.copy(), np.full_like(start, NONE)
        self.usb, self.erf, self.has_erf_error, self.is_erf_cut = np.zeros((4, len(start)), bool)
        self.wifi: WifiHeaders | None = None
        self.unread: list[tuple[Mask, str]] = []
        """The frames with a header whose content is not read, and words that say so."""
        self._radio_flags = radio_flags
        self._prefixes: list[tuple[Mask, str]] = []
        self._shims: list[tuple[Mask, str]] = []
        """The frames that have each header between the link's own and its payload, and that header's name."""
        is_usual = bool(is_any(link, _USUAL).all())
        if not is_usual:
            self._skip_erf()
            self._skip_prefixes()
        self.header_at = self.at.copy()
        """The offset of the link's own header, after any that a capturing tool put in front."""
        self.vlans: list[tuple[Mask, Ints, Ints]] = []
        """For each depth of tagging: the frames that have such a tag, its protocol id and its control word."""

        self.ethernet = (self.link == LinkType.ETHERNET) & (end - self.at >= EthernetLayout.SIZE)
        self.cooked = (self.link == LinkType.SLL) | (self.link == LinkType.SLL2)
        self._enter(self.ethernet, type_at=EthernetLayout.ethertype.at, size=EthernetLayout.SIZE)
        self._enter(self.link == LinkType.SLL, type_at=14, size=COOKED_SIZES[LinkType.SLL])
        self._enter(self.link == LinkType.SLL2, type_at=0, size=COOKED_SIZES[LinkType.SLL2])
        self._enter_ip((self.link == LinkType.NULL) | (self.link == LinkType.LOOP), 4)
        self._enter_ip(is_any(self.link, RAW_IP_LINKS), 0)
        if not is_usual:
            self.usb = is_any(self.link, (*USBMON_HEADER_SIZES, LinkType.USBPCAP)) & (self.at == start)
            self._enter_wifi(self.link == LinkType.WIFI)
            self._enter((self.link == LLC) & has_snap(buffer, self.at), type_at=6, size=SNAP_SIZE)
            self._enter(self.link == LinkType.CISCO_HDLC, type_at=2, size=4)
            self.ethertype[self.link == LinkType.MPLS] = MPLS_TYPES[0]
            self._enter_ppp(is_any(self.link, (LinkType.PPP, LinkType.PPP_HDLC)))
            self._enter_nflog(self.link == LinkType.NFLOG, little_endian)
            self.at[self.link == LinkType.SERIAL] += 1

        cooked_can = self.cooked & is_any(self.ethertype, _COOKED_CAN)
        self.can = (cooked_can | (self.link == LinkType.CAN)) & (self.at + CANLayout.SIZE <= end)
        self.can_swapped = self.can & cooked_can & little_endian
        if not ((self.ethertype == IPV4) | self.can).all():
            self._skip_tags()

    def protocols(self, row: int) -> Iterator[str]:
        """Yield Wireshark's names for the headers of one frame, from the outside in."""
        yield from (name for rows, name in self._prefixes if rows[row])
        if name := _NAMES.get(self.link.item(row)):
            yield name
        names = [name for rows, name in self._shims if rows[row]]
        if (self.ethernet[row] or self.cooked[row]) and (self.ethertype[row] > LONGEST_802_3 or names):
            names.insert(0, "ethertype")
        for name, following in pairwise([*names, ""]):
            if (name, following) != ("ethertype", "llc"):  # before LLC there is a length, and no type
                yield name
        if self.can[row]:
            yield "can"
        elif self.ethertype[row] == ARP:
            yield "arp"

    def _number(self, offset: Ints | int, dtype: str) -> Ints:
        return gather_ints(self._buffer, self.at + offset, dtype)

    def _skip_erf(self) -> None:
        """Step over the header of an Endace record, its extension headers, and the two bytes before Ethernet."""
        if not (rows := (self.link == LinkType.ERF) & (self.at + _ERF_SIZE <= self.end)).any():
            return
        kind, flags, wire_size = self._number(8, "u1"), self._number(9, "u1"), self._number(14, ">u2")
        self.at[rows] += _ERF_SIZE
        has_more = rows & (kind >= 0x80)
        for _ in range(_MOST_ATTRIBUTES):
            if not has_more.any():
                break
            self.at, has_more = self.at + 8 * has_more, has_more & (self._number(0, "u1") >= 0x80)
        for link, kinds in _ERF_LINKS.items():
            self.link = np.where(rows & ~has_more & is_any(kind & 0x7F, kinds), link, self.link)
        self.at = np.minimum(self.at + 2 * (rows & (self.link == LinkType.ETHERNET)), self.end)
        self.erf, self.has_erf_error = rows, rows & (flags & _ERF_ERRORS != 0)
        is_short = self.end - self.at < wire_size - 4  # the FCS counts on the wire, but need not be captured
        self.is_erf_cut = rows & (self.link != LinkType.ERF) & (is_short | (flags & _ERF_TRUNCATED != 0))
        self._prefixes.append((rows, "erf"))
        is_other = rows & (self.link == LinkType.ERF) & ~is_any(kind & 0x7F, _ERF_WITHOUT_PACKET)
        self.unread.append((is_other, "in a type of ERF record that is not read"))

    def _skip_prefixes(self) -> None:
        """Step over the headers of PPI, PKTAP and radiotap, which say how long they are and what follows."""
        for prefix, size, inner in (
            (LinkType.PKTAP, (0, "<u4"), (8, "<u4")),
            (LinkType.PPI, (2, "<u2"), (4, "<u4")),
            (LinkType.RADIOTAP, (2, "<u2"), None),
        ):
            if (rows := (self.link == prefix) & (self.at + 12 <= self.end)).any():
                self._note_prefix(prefix, rows)
                self.link = np.where(rows, self._number(*inner) if inner else LinkType.WIFI, self.link)
                self.at = np.where(rows, np.minimum(self.at + self._number(*size), self.end), self.at)
        if (rows := self.link == LinkType.PPP_HDLC).any():  # this link type may hold either
            is_cisco = rows & is_any(self._number(0, "u1"), _CISCO_ADDRESSES)
            self.link = np.where(is_cisco, LinkType.CISCO_HDLC, self.link)
            self._prefixes.append((is_cisco, "ppp"))

    def _note_prefix(self, prefix: LinkType, rows: Mask) -> None:
        self._prefixes.append((rows, _PREFIX_NAMES[prefix]))
        if prefix is LinkType.RADIOTAP:
            self._radio_flags = np.where(rows, radiotap_flags(self._buffer, self.at), self._radio_flags)
            self._prefixes.append((rows, "wlan_radio"))
            return
        is_wifi = np.zeros_like(rows)
        if prefix is LinkType.PPI:
            self._radio_flags = np.where(rows, ppi_flags(self._buffer, self.at, rows), self._radio_flags)
            is_wifi = self._number(4, "<u4") == LinkType.WIFI
        self._prefixes += [(rows & is_wifi, "wlan_radio"), (rows & ~is_wifi, "pcap_pktdata")]

    def _enter_wifi(self, rows: Mask) -> None:
        """Step into unencrypted 802.11 data frames, and into the first subframe of an aggregate."""
        if rows.any():
            flags = np.broadcast_to(self._radio_flags, rows.shape)
            wifi = self.wifi = WifiHeaders(self._buffer, self.header_at, self.end, rows, flags)
            self.at = np.where(wifi.is_readable, wifi.snap_at, self.at)
            self._enter(wifi.is_readable, type_at=6, size=SNAP_SIZE)
            self._shims.append((wifi.is_readable, "llc"))

    def _enter_ppp(self, rows: Mask) -> None:
        """Step over PPP's header, in which the address may be left out and the protocol cut to one byte."""
        self.at[rows & (self._number(0, ">u2") == 0xFF03)] += 2
        self.at[rows & (self._number(0, "u1") == 0)] += 1
        protocol = self._number(0, "u1")
        is_control = (protocol >= _PPP_CONTROL) & (protocol % 2 == 0)
        is_other = rows & ~is_any(protocol, _PPP_IP) & ~is_control & (self.at < self.end)
        self.unread.append((is_other, "in PPP that is compressed, encrypted or not IP"))
        self._enter_ip(rows & is_any(protocol, _PPP_IP), 1)

    def _enter_nflog(self, rows: Mask, little_endian: Mask) -> None:
        self.at[rows] += 4
        for _ in range(_MOST_ATTRIBUTES):
            if not (rows := rows & (self.at + 4 <= self.end)).any():
                break
            size, kind = (np.where(little_endian, self._number(at, "<u2"), self._number(at, ">u2")) for at in (0, 2))
            self._enter_ip(is_packet := rows & (kind == _NFLOG_PAYLOAD), 4)
            rows = rows & ~is_packet & (size >= 4)
            self.at[rows] += (size + -size % 4)[rows]

    def _enter(self, rows: Mask, type_at: int, size: int) -> None:
        """Step over a header of this size, and take the EtherType from the given offset in it."""
        if rows.any():
            at = self.at[rows]
            whole = at + size <= self.end[rows]
            self.ethertype[rows] = np.where(whole, gather_ints(self._buffer, at + type_at, ">u2"), NONE)
            self.at[rows] = at + size

    def _enter_ip(self, rows: Mask, size: int) -> None:
        """Step over a header that does not reliably name its payload, and go by the IP version that follows."""
        if rows.any():
            self.at[rows] += size
            version = gather_ints(self._buffer, self.at[rows], "u1") >> 4
            self.ethertype[rows] = np.select([version == 4, version == 6], [IPV4, IPV6], NONE)

    def _skip_tags(self) -> None:
        """Step over VLAN tags, SNAP, PPPoE and MPLS labels."""
        for _ in range(_MOST_TAGS):
            tagged = is_any(self.ethertype, _VLAN_TAGS) & (self.at + VLANLayout.SIZE <= self.end)
            if not tagged.any():
                break
            self.vlans.append((tagged, self.ethertype.copy(), VLANLayout.identifier.words(self._buffer, self.at)))
            self._shims += [(tagged & (self.ethertype == SERVICE_VLAN), "ieee8021ad")]
            self._shims += [(tagged & (self.ethertype != SERVICE_VLAN), "vlan"), (tagged, "ethertype")]
            self._enter(tagged, type_at=2, size=VLANLayout.SIZE)
        is_length = self.ethernet & (self.ethertype >= 0) & (self.ethertype <= LONGEST_802_3)
        if is_length.any():
            self._shims.append((is_length, "llc"))
            self._enter(is_length & has_snap(self._buffer, self.at), type_at=6, size=SNAP_SIZE)
        if (rows := self.ethertype == _PPPOE).any():
            self._shims += [(rows, "pppoes"), (rows, "ppp")]
            self.at[rows] += 6
            self.ethertype[rows] = NONE
            self._enter_ppp(rows)
        if (rows := is_any(self.ethertype, MPLS_TYPES)).any():
            self._shims.append((rows, "mpls"))
            self._skip_labels()
            self.unread.append((rows & ~is_any(self.ethertype, (IPV4, IPV6)), "in MPLS that carries no IP"))

    def _skip_labels(self) -> None:
        for _ in range(_MOST_TAGS):
            if not (labelled := is_any(self.ethertype, MPLS_TYPES)).any():
                break
            last_label = gather_ints(self._buffer, self.at + 2, "u1") & 1 == 1
            self.at[labelled & ~last_label] += 4
            self._enter_ip(labelled & last_label, 4)
