"""Capturing from network interfaces: with a packet socket on Linux, and through Scapy elsewhere."""

import errno
import logging
import socket
import struct
import time
from collections.abc import Iterator
from typing import Any

from sensorshark.capture.live.tap import BURST, LINUX, SNAP_LENGTH, Captured, Tap, arrival_time, prepare
from sensorshark.capture.records import NANOS, Interface, Link
from sensorshark.errors import SensorsharkError, explain

ANY = "any"

_ETH_P_ALL, _SOL_PACKET, _SO_ATTACH_FILTER = 3, 263, 26
_ADD_MEMBERSHIP, _STATISTICS, _AUXDATA, _IGNORE_OUTGOING = 1, 6, 8, 23
_PROMISCUOUS, _OUTGOING = 1, 4
_ETHERNET, _CAN, _LOOPBACK = 1, 280, 772
_VLAN_VALID, _TPID_VALID = 0x10, 0x40
_AUXILIARY = struct.Struct("@II4x4xHH")
_DLT_RAW = 12


def list_interfaces() -> list[str]:
    if LINUX:
        return [*(name for _, name in socket.if_nameindex()), ANY]
    from scapy.arch import get_if_list

    return list(get_if_list())


def open_interface(name: str, bpf: str | None, promiscuous: bool) -> Tap:
    known = list_interfaces()
    if name not in known and name.isdecimal() and 1 <= int(name) <= len(known):
        name = known[int(name) - 1]  # its number in the list that -D prints
    if name not in known:
        raise SensorsharkError(f"no interface named '{name}'; there are {', '.join(known)}")
    logging.getLogger("scapy").setLevel(logging.CRITICAL)
    try:
        return (PacketSocketTap if LINUX else ScapyTap)(name, bpf, promiscuous)
    except PermissionError:
        raise SensorsharkError(
            f"no permission to capture on {name}: run with sudo, or pipe from a tool that may "
            f"(sudo tcpdump -U -i {name} -w - | sensorshark -r -), or use --listen, which needs none"
        ) from None
    except OSError as error:
        raise SensorsharkError(f"cannot capture on {name}: {explain(error)}") from error


class PacketSocketTap(Tap):
    """Scapy's own socket shows loopback packets twice, counts no drops and costs several times as much."""

    def __init__(self, name: str, bpf: str | None, promiscuous: bool) -> None:
        hardware = None if name == ANY else _hardware_type(name)
        self._cooked = hardware not in (_ETHERNET, _LOOPBACK)
        self.interface = Interface(Link.SLL2 if self._cooked else Link.ETHERNET, name)
        # A socket of protocol 0 receives nothing until it is bound, so no frame slips past the filter.
        kind, protocol = socket.SOCK_DGRAM if self._cooked else socket.SOCK_RAW, _ETH_P_ALL if name == ANY else 0
        self.selectable = self._socket = socket.socket(socket.AF_PACKET, kind, socket.htons(protocol))
        self._buffer = memoryview(bytearray(SNAP_LENGTH))
        self._dropped = 0
        self._indexes: dict[str, int] = {}
        prepare(self._socket)
        self._socket.setsockopt(_SOL_PACKET, _AUXDATA, 1)
        if bpf:
            _attach_filter(self._socket, bpf, _DLT_RAW if self._cooked else Link.ETHERNET)
        if name == ANY:
            while bpf and len(list(self.read())) == BURST:
                pass
        else:
            self._bind(name, hardware, promiscuous)

    def _bind(self, name: str, hardware: int | None, promiscuous: bool) -> None:
        if hardware == _LOOPBACK:
            try:
                self._socket.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
            except OSError as error:  # before Linux 4.20; `read` skips the copies anyway
                if error.errno != errno.ENOPROTOOPT:
                    raise
        self._socket.bind((name, _ETH_P_ALL))
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, "the interface is down" if code == errno.ENETDOWN else errno.errorcode[code])
        if promiscuous and hardware == _ETHERNET:
            request = struct.pack("@iHH8x", socket.if_nametoindex(name), _PROMISCUOUS, 0)
            self._socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, request)

    def read(self) -> Iterator[Captured]:
        for _ in range(BURST):
            try:
                size, messages, _, (name, protocol, direction, hardware, address) = self._socket.recvmsg_into(
                    [self._buffer], 128
                )
            except BlockingIOError:
                return
            except OSError as error:
                raise SensorsharkError(f"the interface {self.interface.name} went down or away") from error
            if direction == _OUTGOING and hardware in (_LOOPBACK, _CAN):
                continue  # these come back in
            ancillary = {(level, kind): data for level, kind, data in messages}
            data, tag, length = self._buffer[:size].tobytes(), b"", size
            if auxiliary := ancillary.get((_SOL_PACKET, _AUXDATA)):
                status, length, control, tag_protocol = _AUXILIARY.unpack_from(auxiliary)
                if status & _VLAN_VALID:  # the kernel has taken the tag out of the frame
                    tag = struct.pack(">HH", tag_protocol if status & _TPID_VALID else 0x8100, control)
            if self._cooked:
                types = tag + protocol.to_bytes(2)
                header = struct.pack(">2xIHBB8s", self._index(name), hardware, direction, len(address), address)
                frame = types[:2] + header + types[2:] + data
            else:
                frame = data[:12] + tag + data[12:] if tag else data
            yield self.interface, arrival_time(ancillary), frame, max(length, size) + len(frame) - size

    def _index(self, name: str) -> int:
        if name not in self._indexes:
            self._indexes = {name: 0} | {known: index for index, known in socket.if_nameindex()}
        return self._indexes[name]

    def dropped(self) -> int:
        _, since_last_asked = struct.unpack("@II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        self._dropped += since_last_asked
        return self._dropped


def _hardware_type(name: str) -> int:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as probe:
        probe.bind((name, 0))
        return probe.getsockname()[3]


def _attach_filter(receiver: socket.socket, bpf: str, link: int) -> None:
    from scapy.arch.common import compile_filter
    from scapy.error import Scapy_Exception
    from scapy.libs.structures import sock_fprog

    try:
        program = compile_filter(bpf, linktype=link)
    except ImportError:
        raise SensorsharkError("a capture filter needs libpcap: install it, or leave out -f and use -Y") from None
    except Scapy_Exception:
        raise SensorsharkError(
            f"bad capture filter '{bpf}': it takes tcpdump's syntax, as in 'udp port 5000'"
        ) from None
    receiver.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, sock_fprog(program.bf_len, program.bf_insns))


class ScapyTap(Tap):
    """BPF devices on macOS and the BSDs, and Npcap on Windows."""

    def __init__(self, name: str, bpf: str | None, promiscuous: bool) -> None:
        import scapy.layers.inet6  # noqa: F401 - registers the link types
        from scapy.config import conf
        from scapy.error import Scapy_Exception

        try:
            self._socket: Any = conf.L2listen(iface=name, filter=bpf, promisc=promiscuous)
        except (Scapy_Exception, RuntimeError, ImportError) as error:
            if "ermission" in str(error):
                raise PermissionError from error
            raise SensorsharkError(f"cannot capture on {name}: {error}") from error
        self._link_types = conf.l2types.layer2num
        self.interface = Interface(Link.ETHERNET, name)
        self.selectable = None  # only Scapy knows how to wait on these

    def read(self) -> Iterator[Captured]:
        for _ in range(BURST):
            if not self._socket.select([self._socket], 0.001):
                return
            try:
                layer, data, seconds = self._socket.recv_raw(SNAP_LENGTH)
            except OSError as error:
                raise SensorsharkError(f"the interface {self.interface.name} went down or away") from error
            if data:
                interface = Interface(self._link_types.get(layer, Link.ETHERNET), self.interface.name)
                yield interface, int(seconds * NANOS) if seconds else time.time_ns(), data, len(data)
