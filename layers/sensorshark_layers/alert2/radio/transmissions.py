"""What a receiver's output says of the radio transmissions that it has heard."""

import math
from typing import NamedTuple

from scapy.packet import Packet

from sensorshark_layers.alert2.binary import IND_ADDRESS, MANT_PAYLOAD, RSSI, ALERT2BinaryFrame
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2MANTLine
from sensorshark_layers.alert2.mant import FIRST_BLOCK, LATER_BLOCK, MANT, MANTHeader, pdu_size
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.times import SECOND

_BIT_RATE = 4800
_AIRLINK_HEADER = 2
_SYNC = 10
"""The bytes of bit and frame synchronisation that precede the first block."""
_CODED_FIRST_BLOCK = 82
"""The bytes that the first block takes on the air in FEC mode 0. It takes more in the other modes."""
_DENSEST_FIRST_BLOCK, _DENSEST_RATE = 54, 54 / 98
"""In FEC mode 2, the data bytes of the first block, and the share of data in the later ones."""
_PARITY = 16
"""The parity bytes of a block in FEC mode 0, in which each byte takes two on the air."""


class Transmission(NamedTuple):
    """One AirLink frame, or as much of it as a message shows."""

    headers: list[MANTHeader]
    """The headers of its PDUs, as far as they can be trusted."""
    time: int
    """When it was received, by the receiver's clock if the message gives that."""
    size: int = 0
    """The bytes of its PDUs. It is 0 unless `time` is known to mark the start of the transmission."""
    pdu: Packet | None = None
    """The payload of its first PDU."""
    errors: list[int] | None = None
    """The symbols corrected in each block, or -1 for a block that failed. Only a P line has them."""
    rssi: int | None = None
    is_receivers_own: bool = False
    """Whether it bears the receiver's own address, and so did not come by ALERT2 radio."""

    @property
    def has_failed(self) -> bool:
        return -1 in (self.errors or ())

    @property
    def has_path(self) -> bool:
        """Whether it is known who sent it. Without a path, a repeater may have."""
        return any(header.add_path for header in self.headers)

    @property
    def sender(self) -> int | None:
        """The last repeater of its path, or else its source. It is None if there is no path and no single source."""
        for header in self.headers:
            if header.add_path:
                return header.path[-1] if header.path else header.source
        sources = {header.source for header in self.headers}
        return sources.pop() if len(sources) == 1 else None


def air_time(size: int, is_mode_0: bool) -> int:
    """Return the least microseconds for which PDUs of this size are on the air, without the tone before them."""
    if is_mode_0:
        later = max(_AIRLINK_HEADER + size - FIRST_BLOCK, 0)
        coded = 2 * (later + _PARITY * math.ceil(later / LATER_BLOCK))
    else:
        coded = int(max(_AIRLINK_HEADER + size - _DENSEST_FIRST_BLOCK, 0) / _DENSEST_RATE)
    return 8 * (_SYNC + _CODED_FIRST_BLOCK + coded) * SECOND // _BIT_RATE


def transmission_in(message: Message, packet: Packet) -> Transmission | None:
    """Return the transmission that a message tells of, or None if it tells of none."""
    if isinstance(packet, ALERT2MANTLine):
        if packet.damage or not packet.pdu.is_whole:
            return None
        return _of_line(message, packet, [packet.pdu], len(packet.pdu.original))
    if isinstance(packet, ALERT2AirLinkLine):
        if packet.damage or not packet.symbol_errors:
            return None
        of_line = _of_line(message, packet, _trusted_pdus(packet), packet.airlink_length)
        return of_line._replace(errors=packet.symbol_errors)
    if isinstance(packet, MANT):
        return Transmission([packet], message.time, pdu=packet.payload) if packet.is_whole else None
    if isinstance(packet, ALERT2BinaryFrame):
        return _of_binary_frame(message, packet)
    return None


def _of_line(message: Message, line: Packet, pdus: list[MANTHeader], size: int) -> Transmission:
    received = line.received.micros
    # An AL205R's bare lines show one offset in a slot, whatever their length. Of other receivers that is not known.
    marks_start = received and not line.standard
    is_own = any(pdu.source == line.ind_address and not pdu.path for pdu in pdus)
    payload = pdus[0].payload if pdus else None
    return Transmission(pdus, received or message.time, size if marks_start else 0, payload, is_receivers_own=is_own)


def _trusted_pdus(line: ALERT2AirLinkLine) -> list[MANTHeader]:
    """Return the PDUs of a P line. If a later block failed, return only a header that lies in the first."""
    pdus = [pdu for pdu in line.airlink.pdus if not pdu.damage]
    if line.is_correct:
        return pdus
    first_block = line.airlink.original[_AIRLINK_HEADER:FIRST_BLOCK]
    if line.symbol_errors[0] < 0 or not pdus or (size := pdu_size(first_block)) is None:
        return []
    return pdus[:1] if size - pdus[0].length <= len(first_block) else []


def _of_binary_frame(message: Message, frame: ALERT2BinaryFrame) -> Transmission | None:
    headers, pdus, values = [], [], {}
    for tlv in frame.flattened():
        if (header := tlv.fields.get("header")) and not header.damage:
            headers.append(header)
        elif tlv.tlv_type == MANT_PAYLOAD:
            pdus.append(tlv.fields.get("pdu"))
        else:
            values[tlv.tlv_type] = tlv.fields.get("tlv_value") or b""
    if not headers:
        return None
    rssi = int.from_bytes(values[RSSI], signed=True) if len(values.get(RSSI, b"")) == 1 else None
    own_address = int.from_bytes(values.get(IND_ADDRESS, b""))
    is_own = any(header.source == own_address and not header.path for header in headers)
    # A frame's own time of receipt is in whole seconds, so the capture's is finer.
    return Transmission(headers, message.time, pdu=pdus[0] if pdus else None, rssi=rssi, is_receivers_own=is_own)
