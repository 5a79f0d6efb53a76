"""VSCP's binary frames: on UDP and multicast, in clear or encrypted, and on raw Ethernet."""

import os
from binascii import crc_hqx
from collections.abc import Iterable, Iterator
from typing import Any

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from scapy.fields import (
    BitEnumField,
    BitField,
    ByteField,
    ConditionalField,
    FieldLenField,
    IntField,
    ShortEnumField,
    ShortField,
    XShortField,
)
from scapy.layers.inet import UDP
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Packet, bind_layers, bind_top_down

from sensorshark_layers.core.binding import bind_port, unless_foreign
from sensorshark_layers.core.fields import DecodeError, DerivedBits, OctetsField
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.nesting import LayerField
from sensorshark_layers.core.problem import Problem, error, warning
from sensorshark_layers.core.view import View
from sensorshark_layers.vscp.event import SizedDataField, VSCPEventBase
from sensorshark_layers.vscp.fields import CalendarField, ClassField, GUIDField, NanosecondsField, TypeField

UDP_PORTS = (33333, 9598, 44444)
"""The ports for unicast, for multicast announcements, and of the default multicast channel."""
ETHERTYPE = 0x257E

COMMAND, REPLY = 14, 15
HEADER_SIZE, CRC_SIZE = 36, 2
LARGEST_DATA = 512
KEY_SIZES = {1: 16, 2: 24, 3: 32}

_BLOCK = 16
_WAIVED_CRC = 0xAA55
_PASS = 3
_COMMANDS = dict(
    enumerate(
        "NOOP QUIT USER PASS CHALLENGE SEND RETR OPEN CLOSE CHKDATA CLEAR STAT INFO GETCHID SETGUID GETGUID VERSION "  # noqa: SIM905
        "SETFILTER SETMASK INTERFACE TEST WCYD SHUTDOWN RESTART TEXT".split()
    )
) | {0xFFFF: "event confirmation"}
_GUID_KINDS = {0: "standard", 1: "IPv6", 2: "RFC 4122 v1", 3: "RFC 4122 v4", 4: "random"}


def crc16(data: bytes | bytearray) -> int:
    """Return the CRC-16/CCITT-FALSE of the data, which is 0 if the data ends in its own correct CRC."""
    return crc_hqx(data, 0xFFFF)


def event_frame_size(data: bytes) -> int:
    return HEADER_SIZE + int.from_bytes(data[HEADER_SIZE - 2 : HEADER_SIZE]) + CRC_SIZE


def looks_like_frame(data: bytes) -> bool:
    """Return whether the data is exactly one unencrypted event with a correct CRC."""
    return data[:1] in (b"\x00", b"\x10") and len(data) == event_frame_size(data) and crc16(data[1:]) == 0


def _could_be_frame(data: bytes) -> bool:
    kind, encryption = divmod(data[0], 16)
    if encryption:
        blocks, spare = divmod(len(data), _BLOCK)  # the first byte, then at least one block and the IV
        return kind in (0, 1, COMMAND, REPLY) and encryption in KEY_SIZES and spare == 1 and blocks > 1
    if kind < 2:
        return len(data) == event_frame_size(data)
    return kind >= COMMAND and command_size(data) == len(data)


def command_size(data: bytes) -> int | None:
    """Return the size of a command or a reply, or None. It has no length field, so it ends where a CRC first fits."""
    for size in range(5, min(len(data), HEADER_SIZE + LARGEST_DATA) + 1):
        if int.from_bytes(data[size - 2 : size]) in _command_crcs(data[: size - 2]):
            return size
    return None


def _command_crcs(before: bytes) -> tuple[int, int]:
    """Return a command's CRC as it is specified, and as both official stacks send it, over two more zero bytes."""
    return crc16(before[1:]), crc16(before[1:] + bytes(CRC_SIZE))


def _first_byte(packet_type: int = 0, encryption: int = 0) -> list[BitField]:
    return [
        BitEnumField(
            "packet_type", packet_type, 4, {0: "event", 1: "event, nanoseconds", COMMAND: "command", REPLY: "reply"}
        ),
        BitEnumField(
            "encryption", encryption, 4, {0: "none", **{code: f"AES-{8 * size}" for code, size in KEY_SIZES.items()}}
        ),
    ]


class _Checked(Layer):
    """A frame that ends in a CRC of all but its first byte."""

    prefix = "vscp"

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.crc is None and not self.damage:
            pkt = pkt[:-CRC_SIZE] + crc16(pkt[1:-CRC_SIZE]).to_bytes(CRC_SIZE)
        return pkt + pay

    def encrypt(self, key: bytes, iv: bytes | None = None) -> "VSCPEncrypted":
        """Return the frame encrypted with AES-CBC, whose strength follows from the key. By default the IV is random."""
        plain, iv = bytes(self)[1:], iv or os.urandom(_BLOCK)
        ciphertext = Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor().update(plain + bytes(-len(plain) % _BLOCK))
        return VSCPEncrypted(packet_type=self.packet_type, encryption=len(key) // 8 - 1, ciphertext=ciphertext, iv=iv)


def _has_nanoseconds(pkt: Packet) -> bool:
    """Return whether a frame has the layout with nanoseconds, which the two official stacks mark differently."""
    return pkt.packet_type == 1 or pkt.frame_version == 1


def _has_calendar(pkt: Packet) -> bool:
    return not _has_nanoseconds(pkt)


class VSCPFrame(_Checked, VSCPEventBase):
    """An unencrypted event. Bytes of another kind of frame dissect as `VSCPEncrypted` or `VSCPCommand`."""

    name = "VSCP"
    fields_desc = [
        *_first_byte(),
        BitField("dumb_node", 0, 1),
        BitEnumField("guid_kind", 0, 3, _GUID_KINDS),
        BitField("reserved", 0, 2),
        DerivedBits("frame_version", 2, lambda pkt: pkt.getfieldval("timestamp_ns") is not None),
        BitField("priority", 0, 3),
        BitField("hard_coded", 0, 1),
        BitField("skip_crc", 0, 1),
        BitField("rolling_counter", 0, 3),
        ConditionalField(IntField("timestamp", 0), _has_calendar),
        ConditionalField(CalendarField("datetime"), _has_calendar),
        ConditionalField(NanosecondsField("timestamp_ns", None), _has_nanoseconds),
        ConditionalField(OctetsField("unused", bytes(3), 3), _has_nanoseconds),
        ClassField("vscp_class", 10, 16),
        TypeField("vscp_type", 0, 16),
        GUIDField("guid"),
        FieldLenField("length", None, length_of="data"),
        SizedDataField(),
        XShortField("crc", None),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **arguments: Any) -> type[Packet]:
        return unless_foreign(cls.variant_for(_pkt or b""), _pkt, arguments, _could_be_frame)

    @classmethod
    def variant_for(cls, data: bytes) -> type[Any]:
        first = data[0] if data else 0
        if first & 15:
            return VSCPEncrypted
        return VSCPCommand if first >> 4 >= COMMAND else cls

    def check(self) -> Iterator[Problem]:
        if self.packet_type > 1 or self.frame_version > 1:
            text = f"Packet type {self.packet_type} with frame version {self.frame_version} is reserved"
            yield error("vscp.reserved", text, self.at("packet_type"))
        if (crc := self.crc) is not None and not (self.skip_crc and crc == _WAIVED_CRC):
            expected = crc16((self.original or bytes(self))[1 : HEADER_SIZE + (self.length or len(self.data or b""))])
            if crc != expected:
                yield error("vscp.crc", f"The CRC is {crc:#06x}, but the frame gives {expected:#06x}", self.at("crc"))


class _BeforeTrailerField(OctetsField):
    """A field that takes all the remaining bytes but the last `size`."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        return s[-self.size :], s[: -self.size]  # type: ignore[operator]


class _ArgumentsField(_BeforeTrailerField):
    @staticmethod
    def is_secret(pkt: Packet) -> bool:
        return pkt.has_password


class VSCPCommand(_Checked):
    name = "VSCP command"
    fields_desc = [
        *_first_byte(COMMAND),
        ShortEnumField("verb", 0, _COMMANDS),
        ConditionalField(ShortField("error", 0), lambda pkt: pkt.packet_type == REPLY),
        _ArgumentsField("arguments", b"", CRC_SIZE),
        XShortField("crc", None),
    ]

    @property
    def has_password(self) -> bool:
        return self.verb == _PASS

    def check(self) -> Iterator[Problem]:
        specified, official = _command_crcs(self.self_build()[:-CRC_SIZE])
        if self.crc not in (None, specified):
            cause = ", as the official stacks compute it, over two more bytes" if self.crc == official else ""
            yield warning(
                "vscp.crc",
                f"The CRC is {self.crc:#06x}{cause}; the specification gives {specified:#06x}",
                self.at("crc"),
            )

    def mysummary(self) -> str:
        name = _COMMANDS.get(self.verb, self.verb)
        if self.packet_type != REPLY:
            return f"VSCP {name}"
        outcome = f"error {self.error}" if self.error else "ok"
        return f"VSCP reply to {name}: {outcome}"


class _CiphertextField(_BeforeTrailerField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        if pkt.encryption not in KEY_SIZES:
            raise DecodeError("encryption", f"Encryption code {pkt.encryption} is reserved")
        if len(s) < 2 * _BLOCK or len(s) % _BLOCK:
            raise DecodeError("truncated", f"{len(s)} bytes are not whole AES blocks and an IV")
        return super().getfield(pkt, s)


class VSCPEncrypted(Layer):
    name = "VSCP encrypted"
    is_encrypted = True
    prefix = "vscp"
    fields_desc = [
        *_first_byte(encryption=1),
        _CiphertextField("ciphertext", bytes(_BLOCK), _BLOCK),
        OctetsField("iv", bytes(_BLOCK), _BLOCK),
    ]

    def decrypt(self, key: bytes) -> VSCPFrame | VSCPCommand:
        """Return the frame inside, or raise ValueError if its CRC shows the key to be wrong. A longer key is cut."""
        size = KEY_SIZES[self.encryption]
        if len(key) < size:
            raise ValueError(f"AES-{8 * size} needs a key of {2 * size} hex digits")
        decryptor = Cipher(algorithms.AES(key[:size]), modes.CBC(self.iv)).decryptor()
        plain = bytes([self.packet_type << 4]) + decryptor.update(self.ciphertext)
        # The padding is whatever followed the frame in the sender's memory.
        end = (command_size(plain) or 1) if self.packet_type >= COMMAND else event_frame_size(plain)
        dissect = VSCPFrame.view if isinstance(self, View) else VSCPFrame.parse
        frame = dissect(plain[:end])
        if frame.damage or (isinstance(frame, VSCPFrame) and any(frame.check())):
            raise ValueError("the key is wrong, or the frame is damaged")
        return frame

    def mysummary(self) -> str:
        return f"VSCP encrypted with {self.sprintf('%encryption%')}"


class VSCPEthernet(VSCPEventBase):
    """An event on raw Ethernet in version 0, which has no GUID field. Version 1 dissects as `VSCPEthernet1`."""

    name = "VSCP over Ethernet"
    fields_desc = [
        ByteField("version", 0),
        BitField("priority", 0, 3),
        BitField("cipher", 0, 4),
        BitField("reserved", 0, 25),
        XShortField("sub_address", 0),
        IntField("timestamp", 0),
        IntField("obid", 0),
        ClassField("vscp_class", 10, 16),
        TypeField("vscp_type", 0, 16),
        FieldLenField("length", None, length_of="data"),
        SizedDataField(),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *_: Any, **__: Any) -> type[Packet]:
        return cls.variant_for(_pkt)

    @classmethod
    def variant_for(cls, data: bytes) -> type[Any]:
        return VSCPEthernet1 if data[:1] == b"\x01" else cls

    @property
    def sender_nickname(self) -> int:
        return self.sub_address & 0xFF

    def guid_for(self, mac: str) -> bytes:
        """Return the GUID that the sender's MAC address and the event's sub-address imply."""
        return b"\xff" * 7 + b"\xfe" + bytes.fromhex(mac.replace(":", "")) + self.sub_address.to_bytes(2)

    def check(self) -> Iterator[Problem]:
        if self.version or self.cipher:
            yield error(
                "vscp.reserved", f"Version {self.version} with cipher {self.cipher} is not defined", self.at("version")
            )

    def check_surplus(self, surplus: Packet) -> Iterable[Problem]:
        return ()  # short Ethernet frames are padded


class _FrameField(LayerField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Layer]:
        return pkt.reader_of(VSCPFrame)(s, pkt)


class VSCPEthernet1(Layer):
    name = "VSCP over Ethernet"
    prefix = "vscp"
    fields_desc = [ByteField("version", 1), _FrameField("frame", VSCPFrame), OctetsField("padding", b"")]


class MarkedFrame(Layer):
    """A frame with a zero byte in front of it, as the C++ client publishes it on MQTT."""

    name = "VSCP binary payload"
    prefix = "vscp"
    fields_desc = [ByteField("marker", 0), _FrameField("frame", VSCPFrame)]


def bind_vscp(port: int) -> None:
    """Dissect UDP traffic from or to a port as VSCP frames."""
    bind_port(UDP, VSCPFrame, port, default=port == UDP_PORTS[0])


for _port in UDP_PORTS:
    bind_vscp(_port)
for _layer in (VSCPEncrypted, VSCPCommand):
    bind_top_down(UDP, _layer, sport=UDP_PORTS[0], dport=UDP_PORTS[0])
for _link in (Ether, Dot1Q):
    bind_layers(_link, VSCPEthernet, type=ETHERTYPE)
