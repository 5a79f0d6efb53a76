"""Frames as Scapy packets, and Scapy packets as frames."""

from decimal import Decimal

from scapy.config import conf
from scapy.layers.inet import TCP, UDP
from scapy.packet import Packet, Padding, Raw
from scapy.utils import EDecimal

from sensorshark.capture.fed import FedCapture
from sensorshark.capture.records import NANOS, Interface, LinkType
from sensorshark.decoding.frame import Frame
from sensorshark.decoding.message import DecodedMessage
from sensorshark.network.services import bind_services
from sensorshark_layers.core.times import SECOND

_LINKS = {"IP": LinkType.RAW, "IPv6": LinkType.RAW, "CAN": LinkType.CAN, "CANFD": LinkType.CAN}
_OUR_LINKS = (LinkType.LOG_LINE, LinkType.BARE_PAYLOAD, LinkType.SERIAL)
_CAPTURED = "_sensorshark_frame"
"""The attribute in which a frame's packet keeps its interface, and its bytes if the packet does not build them."""


def message_packet(decoded: DecodedMessage) -> Packet:
    """Return a message as Scapy layers, with the time at which it was received."""
    packet = decoded.scapy_packet
    packet.time = EDecimal(Decimal(decoded.message.time) / SECOND)
    return packet


def add_findings(packet: Packet, frame: Frame) -> None:
    """Give a packet the `messages`, `readings` and `problems` of its frame."""
    # Scapy's own setter would hand these to any layer that has a field of the same name.
    vars(packet).update(
        messages=list(map(message_packet, frame.decoded)), readings=frame.readings, problems=frame.problems
    )


def frame_packet(frame: Frame) -> Packet:
    """Return a frame as `rdpcap` would, with its findings. A message that fills its payload stands there as layers."""
    interface = frame.frames.interface(frame.row)
    is_ours = interface.link in _OUR_LINKS
    packet = _of_our_link(frame) if is_ours else _of_link(frame, interface)
    vars(packet)[_CAPTURED] = (interface, frame.data if is_ours else None)
    packet.time, packet.wirelen = EDecimal(Decimal(frame.time or 0) / NANOS), frame.length
    packet.sniffed_on = interface.name or None
    add_findings(packet, frame)
    return packet


def _of_our_link(frame: Frame) -> Packet:
    _, start, end, _, _ = frame.frames.payloads.rows[frame.row]
    data = frame.frames.buffer[start:end]
    return _layers_for(data, frame) or Raw(data)


def _of_link(frame: Frame, interface: Interface) -> Packet:
    bind_services()
    try:
        packet = conf.l2types.num2layer.get(interface.link, Raw)(frame.data)
    except Exception:  # Scapy's layers raise anything on a short header
        return Raw(frame.data)
    transports = [layer for layer in packet.iterpayloads() if type(layer) in (UDP, TCP)]
    if transports and frame.decoded:
        padding = transports[-1].getlayer(Padding)
        carried = bytes(transports[-1].payload).removesuffix(padding.load if padding else b"")
        if layers := _layers_for(carried, frame):
            transports[-1].remove_payload()
            transports[-1].add_payload(layers)
            if padding:
                layers.add_payload(Padding(padding.load))
    return packet


def _layers_for(data: bytes, frame: Frame) -> Packet | None:
    """Return the layers of the frame's first message, if that is exactly these bytes."""
    if frame.decoded and frame.decoded[0].message.data == data:
        return frame.decoded[0].scapy_packet.copy()
    return None


def has_link(packet: Packet) -> bool:
    """Return whether it is known how a packet travelled: it is a capture's frame, or begins with a link or with IP."""
    return _CAPTURED in vars(packet) or _link_of(packet) is not None


def _link_of(packet: Packet) -> int | None:
    return _LINKS.get(type(packet).__name__) or conf.l2types.layer2num.get(type(packet))


def add_packet(capture: FedCapture, packet: Packet, data: bytes) -> None:
    """Append a Scapy packet, whose bytes are `data`, to a capture."""
    link = _link_of(packet)
    interface, own = vars(packet).get(_CAPTURED) or (Interface(LinkType.ETHERNET if link is None else link), None)
    data = own or data
    capture.add(interface, int(Decimal(str(packet.time)) * NANOS), data, max(packet.wirelen or 0, len(data)))
