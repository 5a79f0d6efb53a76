"""A range of frames with their bytes and their carriers' headers in columns. Nothing here needs Scapy."""

import socket
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from sensorshark import limits
from sensorshark.capture.capture import Capture
from sensorshark.capture.carrier_headers import CANLayout, EthernetLayout, IPv4Layout, IPv6Layout
from sensorshark.capture.files.pcapng import FCS_LENGTH
from sensorshark.capture.records import UNREAD_LINES, Interface, LinkType
from sensorshark.network.ip_headers import IPHeaders, TransportHeaders
from sensorshark.network.link import ARP, IPV4, IPV6, LLC, LinkHeaders, merged
from sensorshark.network.tunnels import Tunnel, tunnel_in
from sensorshark.network.usb import Transfer, read_transfer
from sensorshark.network.wifi import FCS_AT_END, HEADER_SIZE
from sensorshark_layers.core.columns import Ints, Mask, gather, gather_ints, is_any
from sensorshark_layers.core.message import SERIAL_HOST, Carrier, Endpoint, Flow

if TYPE_CHECKING:
    from sensorshark.network.usb_serial import SerialBytes

MOST_FRAMES = 16_384
"""The most frames in one range: enough to hide NumPy's cost per call, and few enough for the processor's cache."""

_CARRIERS = (None, Carrier.UDP, Carrier.TCP, Carrier.CAN, Carrier.ETHERNET, Carrier.LOG, Carrier.BARE, Carrier.SERIAL)
_FLOW_KEY = np.dtype([("carrier", "u1"), ("address_size", "u1"), ("ports", ">u4"), ("addresses", "V34")])
"""The two addresses are followed by zeros, which fill the key up to whole words of eight bytes."""
_SMALLEST_ETHERTYPE = 0x0600
_OneOrMany = TypeVar("_OneOrMany", int, Ints)


class FrameRange:
    """The frames with the numbers `first` to `last`. Reassembled datagrams are appended to the buffer.

    Each column has a row for each frame. Only `number_of` and `row_of` convert between rows and numbers.
    """

    def __init__(self, capture: Capture, first: int, last: int) -> None:
        self.capture, self.first, self.last = capture, first, last
        self.records = capture.records_of(first, last)
        self.buffer, position = capture.read(self.records)
        self.original = self.buffer
        """The bytes as captured. In `buffer`, CAN identifiers are in network order."""
        at = self.records["offset"] - position
        end = np.minimum(at + self.records["captured"], len(self.buffer))
        described = [(one.link, one.byte_order == "<", _radio_flags(one)) for one in capture.interfaces]
        columns = np.array(described, np.int64).reshape(-1, 3).T
        link, little_endian = (column[self.records["interface"]] for column in columns[:2])
        radio_flags = columns[2][self.records["interface"]] if columns[2].any() else 0
        self._read_headers(LinkHeaders(self.buffer, at, np.maximum(end, at), link, little_endian > 0, radio_flags))

    def _read_headers(self, link: LinkHeaders) -> None:
        self.link = self.inner_link = link
        self.tunnels: list[Tunnel] = []
        """The tunnels, outermost first. `inner_link`, `ip` and `transport` describe what lies inside them all."""
        if self.link.can_swapped.any():
            self._swap_can_identifiers()
        self.ip = IPHeaders(self.buffer, self.link.at, self.link.end, self.link.ethertype)
        self.reassembled: dict[int, bytes] = {}
        """The innermost reassembled datagram of each row that completes one."""
        self.failed_fcs = self._failed_fcs(link)
        """Which frames are 802.11 frames that were damaged in the air."""
        self.usb_serial: Mapping[int, SerialBytes] = {}
        """What each row's USB transfer adds to a serial line. The reader sets it."""
        self.new_fragments = self.ip.is_fragment & ~self.damaged
        """Which frames have a fragment at the depth in tunnels that was entered last."""
        self.field_columns: dict[tuple[str, bool], list[tuple[Mask, np.ndarray]]] = {}
        """The columns of the carriers' fields that have been read so far."""
        self.history: Callable[[int, int], np.ndarray]
        """Returns the stream numbers and TCP analysis of the frames from a first to a last. The reader sets it."""

    def __len__(self) -> int:
        return self.last - self.first + 1

    def number_of(self, row: _OneOrMany) -> _OneOrMany:
        """Return the number of the frame in a row, or the numbers for many rows."""
        return row + self.first

    def row_of(self, number: _OneOrMany) -> _OneOrMany:
        """Return the row of the frame with a number, or the rows for many numbers."""
        return number - self.first

    def _failed_fcs(self, link: LinkHeaders) -> Mask:
        return link.wifi.failed_fcs(self.snapped) if link.wifi else np.zeros(len(self), bool)

    @property
    def damaged(self) -> Mask:
        """Which frames their link knows to be damaged. Their headers are shown, but their payloads are not read."""
        return self.failed_fcs | self.link.has_erf_error

    def _swap_can_identifiers(self) -> None:
        octets = np.frombuffer(self.buffer, np.uint8).copy()
        identifiers = self.link.at[self.link.can_swapped, None] + np.arange(4)
        octets[identifiers] = octets[identifiers[:, ::-1]]
        self.buffer = octets.tobytes()

    def add_reassembled(self, datagrams: dict[int, bytes]) -> None:
        """Append datagrams to the buffer, and make each the payload of the row whose fragment completed it."""
        if datagrams:
            ends = len(self.buffer) + np.cumsum(sizes := list(map(len, datagrams.values())))
            self.buffer = b"".join([self.buffer, *datagrams.values()])
            self.reassembled |= datagrams
            self.ip.replace_payloads(self.buffer, np.array(list(datagrams)), ends - sizes, ends)

    def enter_tunnels(self) -> bool:
        """Go one tunnel deeper, and return whether there was any. The fragments at this depth must be reassembled."""
        if len(self.tunnels) == limits.TUNNEL_NESTING or not (tunnel := tunnel_in(self.transport)):
            return False
        rows, _, link = tunnel
        self.tunnels.append(tunnel)
        self.inner_link = merged(self.inner_link, rows, link)
        self.ip = merged(self.ip, rows, IPHeaders(self.buffer, link.at, link.end, link.ethertype))
        self.new_fragments = self.ip.is_fragment & rows & ~self.damaged
        self.reassembled = {row: datagram for row, datagram in self.reassembled.items() if not rows[row]}
        del self.transport
        return True

    @property
    def links(self) -> list[LinkHeaders]:
        return [self.link, *(tunnel.inner for tunnel in self.tunnels)]

    def data(self, row: int) -> bytes:
        return self.original[self.link.start[row] : self.link.end[row]]

    def interface(self, row: int) -> Interface:
        return self.capture.interfaces[self.records["interface"].item(row)]

    def usb_transfer(self, row: int) -> Transfer | None:
        return read_transfer(self.data(row), self.interface(row)) if self.link.usb[row] else None

    def addresses(self, row: int) -> tuple[str, str] | None:
        """Return a frame's source and destination address, if its carriers have any."""
        if (flow := self.payloads.flow_of(row)) and flow.destination.address:
            return flow.source.address, flow.destination.address
        if flow:
            return None
        if self.ip.v4[row] or self.ip.v6[row]:
            both = self.buffer[slice(*self.ip.address_range(row))]
            return address_text(both[: len(both) // 2]), address_text(both[len(both) // 2 :])
        if serial := self.usb_serial.get(row):
            return serial.flow.source.address, serial.flow.destination.address
        if transfer := self.usb_transfer(row):
            return (transfer.address, "host") if transfer.is_completion else ("host", transfer.address)
        at = self.inner_link.header_at[row]
        if (wifi := self.link.wifi) and wifi.rows[row] and at + HEADER_SIZE <= self.link.end[row]:
            transmitter, receiver = wifi.addresses(row)
            return address_text(transmitter), address_text(receiver)
        header = self.buffer[at : at + 12] if self.inner_link.ethernet[row] else b""
        return (address_text(header[6:]), address_text(header[:6])) if header else None

    @cached_property
    def numbers(self) -> Ints:
        return np.arange(self.first, self.last + 1)

    @cached_property
    def shown_numbers(self) -> Ints:
        """The frame numbers that filters see. An export sets them to those that it writes, which count within files."""
        return self.numbers

    @cached_property
    def micros(self) -> Ints:
        """When each frame was received, in microseconds since 1970, or 0 if it has no time."""
        return np.maximum(self.records["time"], 0) // 1000

    @cached_property
    def snapped(self) -> Mask:
        """Which frames were cut short when they were captured."""
        return (self.link.end - self.link.start < self.records["length"]) | self.link.is_erf_cut

    @cached_property
    def transport(self) -> TransportHeaders:
        return TransportHeaders(self.buffer, self.ip)

    @cached_property
    def nested_transports(self) -> list[TransportHeaders]:
        """The headers at every depth, from the outermost tunnel to a packet that an ICMP error quotes."""
        return [*(tunnel.outer for tunnel in self.tunnels), self.transport, *filter(None, [self.transport.quoted()])]

    @cached_property
    def payloads(self) -> "Payloads":
        return Payloads(self)

    @cached_property
    def subframes(self) -> "Subframes | None":
        """The further packets of the frames that are aggregates of 802.11, or None if there are none."""
        is_sound = ~self.damaged
        found = [link.wifi.later_subframes(link.wifi.is_aggregate & is_sound) for link in self.links if link.wifi]
        if not any(len(rows) for rows, _, _ in found):
            return None
        return Subframes(self, *map(np.concatenate, zip(*found, strict=True)))


class Subframes(FrameRange):
    """The second and later subframes of a range's aggregates, with a row for each as if it were a frame."""

    def __init__(self, whole: FrameRange, rows: Ints, at: Ints, end: Ints) -> None:
        self.capture, self.first, self.last = whole.capture, whole.first, whole.last
        self.records, self.buffer, self.original = whole.records[rows], whole.buffer, whole.original
        self.records["options_size"] = 0  # a comment belongs to the whole frame
        self.snapped, self.numbers = whole.snapped[rows], whole.numbers[rows]
        self.of_row: dict[int, list[int]] = {}
        """For the row of each aggregate in the whole range, the rows of its subframes here."""
        for own_row, row in enumerate(rows.tolist()):
            self.of_row.setdefault(row, []).append(own_row)
        self._read_headers(LinkHeaders(self.buffer, at, end, np.full_like(at, LLC), np.zeros(len(at), bool)))
        while self.enter_tunnels():
            pass

    def __len__(self) -> int:
        return len(self.records)

    def number_of(self, row: _OneOrMany) -> _OneOrMany:
        return self.numbers.item(row) if isinstance(row, int) else self.numbers[row]


class Payloads:
    """The bytes that each frame offers to the formats, and their flow.

    `flow` holds an index into `flows` for each frame. None in `flows` means that the frame offers nothing.
    """

    def __init__(self, frames: FrameRange) -> None:
        link, transport = frames.inner_link, frames.transport
        over_ip = transport.whole
        other_ethertype = (link.ethertype >= _SMALLEST_ETHERTYPE) & ~is_any(link.ethertype, (IPV4, IPV6, ARP))
        over_ethernet = (link.ethernet | link.cooked) & other_ethertype
        cases = [
            over_ip & transport.udp,
            over_ip & transport.tcp,
            link.can,
            over_ethernet,
            link.link == LinkType.LOG_LINE,
            link.link == LinkType.BARE_PAYLOAD,
            link.link == LinkType.SERIAL,
        ]
        carrier = self._carrier = np.select(cases, list(range(1, len(_CARRIERS))))
        carrier[frames.damaged] = 0
        self.start = np.where(over_ip, transport.data_at, link.at)
        self.end = np.where(over_ip, transport.data_end, link.end)
        self.missing = np.where(over_ip, transport.data_at + transport.data_size - self.end, 0)
        """The number of bytes that the headers promise beyond `end`."""
        if link.can.any():
            can_end = link.at + CANLayout.SIZE + CANLayout.length.read(frames.buffer, link.at)
            self.end = np.where(link.can, np.minimum(can_end, link.end), self.end)

        self.truncated = frames.snapped & ((self.missing > 0) | ~over_ip)
        """Which payloads the snap length has cut. Over IP, a frame may lose its padding and keep its whole payload."""
        self._micros = frames.micros
        keys = _flow_keys(frames, carrier, over_ip, over_ethernet)
        changes = _starts_of_runs(keys)
        numbers: dict[bytes, int] = {}
        runs = [numbers.setdefault(key, len(numbers)) for key in keys[changes].tolist()]
        self.flow = np.repeat(np.array(runs, np.int64), np.diff(changes, append=len(keys)))
        self.flows = [_flow(key) or _flow_on_interface(key, frames.capture) for key in numbers]
        if frames.usb_serial:
            self._add_usb_serial(frames)

    def _add_usb_serial(self, frames: FrameRange) -> None:
        numbers: dict[tuple[str, bool], int] = {}
        for row, serial in frames.usb_serial.items():
            if serial.pieces:
                if (direction := (serial.line, serial.is_received)) not in numbers:
                    numbers[direction] = len(self.flows)
                    self.flows.append(serial.flow)
                self.flow[row], self.start[row] = numbers[direction], frames.link.start[row] + serial.at
                self._carrier[row] = _CARRIERS.index(Carrier.SERIAL)

    def are_on(self, carrier: Carrier) -> Mask:
        """Return which frames offer their bytes on this carrier."""
        return self._carrier == (_CARRIERS.index(carrier) if carrier in _CARRIERS else -1)

    def flow_of(self, row: int) -> Any:
        return self.flows[self.flow.item(row)]

    def of(self, row: int) -> tuple[Any, int, int, int, bool]:
        """Return a frame's flow, start, end, time and whether it is truncated."""
        start, end = self.start.item(row), self.end.item(row)
        return self.flow_of(row), start, end, self._micros.item(row), self.truncated.item(row)

    @cached_property
    def rows(self) -> list[tuple[Any, int, int, int, bool]]:
        """What `of` returns for each frame, for a loop over all of them."""
        columns = (column.tolist() for column in (self.start, self.end, self._micros, self.truncated))
        return list(zip(map(self.flows.__getitem__, self.flow.tolist()), *columns, strict=True))


def _radio_flags(interface: Interface) -> int:
    """Return the flag for an FCS if the interface's frames are 802.11 and the file says that they end in one."""
    has_fcs = interface.link == LinkType.WIFI and any(dict(interface.options).get(FCS_LENGTH, b""))
    return FCS_AT_END if has_fcs else 0


def _flow_keys(frames: FrameRange, carrier: Ints, over_ip: Mask, over_ethernet: Mask) -> np.ndarray:
    """Return bytes for each frame that identify its flow. A link without ports puts its interface in their place."""
    keys = np.zeros(len(frames), _FLOW_KEY)
    transport, link, ip = frames.transport, frames.inner_link, frames.ip
    keys["carrier"] = carrier
    ports = transport.source_port << 16 | transport.destination_port
    interface = np.where(carrier > 0, frames.records["interface"], 0).astype(np.int64)
    if (on_any := link.can & (link.link == LinkType.SLL2)).any():  # its header tells the buses apart
        interface[on_any] |= gather_ints(frames.buffer, link.start[on_any] + 6, ">u2") << 16
    keys["ports"] = np.select([over_ip, over_ethernet], [ports, link.ethertype * 0x10001], interface)
    for rows, header_at, first in (
        (over_ip & ip.v4, ip.at, IPv4Layout.source),
        (over_ip & ip.v6, ip.at, IPv6Layout.source),
        (over_ethernet & link.ethernet, link.header_at, EthernetLayout.destination),
    ):
        if rows.any():  # the second address follows the first
            both = gather(frames.buffer, header_at[rows] + first.at, f"V{2 * first.size}")
            keys["address_size"][rows], keys["addresses"][rows] = first.size, both.astype(_FLOW_KEY["addresses"])
    if (rows := over_ethernet & link.cooked).any():  # it names no destination, so broadcast stands in
        at = link.header_at[rows] + np.where(link.link[rows] == LinkType.SLL, 6, 12)
        both = np.hstack(
            [np.full((len(at), 6), 0xFF, np.uint8), gather(frames.buffer, at, "V6").view(np.uint8).reshape(-1, 6)]
        )
        keys["address_size"][rows], keys["addresses"][rows] = 6, both.view("V12")[:, 0].astype(_FLOW_KEY["addresses"])
    if (rows := link.link == LinkType.SERIAL).any():
        is_from_host = gather_ints(frames.buffer, link.header_at[rows], "u1") & 1
        keys["ports"][rows] |= is_from_host.astype(keys["ports"].dtype) << 16
    return keys.view(f"V{_FLOW_KEY.itemsize}")


def _starts_of_runs(keys: np.ndarray) -> Ints:
    """Return the rows whose key differs from the one before. NumPy compares words six times as fast as whole keys."""
    words = keys.view(np.uint64).reshape(len(keys), keys.itemsize // 8)
    is_start = np.arange(len(keys)) == 0
    for word in words.T:
        is_start[1:] |= word[1:] != word[:-1]
    return np.flatnonzero(is_start)


def address_text(address: bytes) -> str:
    if len(address) == 6:
        return address.hex(":")
    return socket.inet_ntop(socket.AF_INET if len(address) == 4 else socket.AF_INET6, address)


@lru_cache(maxsize=limits.FLOWS // 4)
def _flow(key: bytes) -> Flow | None:
    """Return the flow for a key that has addresses."""
    carrier, size = _CARRIERS[key[0]], key[1]
    if carrier is None or not size:
        return None
    first, second = address_text(key[6 : 6 + size]), address_text(key[6 + size : 6 + 2 * size])
    source, destination = (second, first) if carrier is Carrier.ETHERNET else (first, second)
    return Flow(carrier, Endpoint(source, int.from_bytes(key[2:4])), Endpoint(destination, int.from_bytes(key[4:6])))


def _flow_on_interface(key: bytes, capture: Capture) -> Flow | None:
    """Return the flow for a key without addresses, which is named after its interface."""
    if (carrier := _CARRIERS[key[0]]) is None:
        return None
    bus, number = int.from_bytes(key[2:4]), int.from_bytes(key[4:6])
    name = capture.interfaces[number].name or f"interface{number}"
    if carrier is Carrier.LOG and name == UNREAD_LINES.name:
        return None
    if carrier is Carrier.SERIAL:
        from_device = Flow(carrier, Endpoint(name.removeprefix("serial:")), SERIAL_HOST)
        return from_device.reversed() if bus else from_device
    return Flow(carrier, Endpoint(f"{name}.{bus}" if bus else name), Endpoint(""))
