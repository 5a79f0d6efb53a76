"""The application PDUs inside each kind of ALERT2 message, with who sent them and when they came."""

from collections.abc import Iterator

from scapy.packet import Packet

from sensorshark_layers.alert2.application import ALERT2Concentration, ALERT2SelfReport, ApplicationPDU
from sensorshark_layers.alert2.binary import IND_ADDRESS, MANT_PAYLOAD, RECEIVE_TIME, ALERT2BinaryFrame
from sensorshark_layers.alert2.lines import ALERT2AirLinkLine, ALERT2MANTLine
from sensorshark_layers.alert2.mant import MANT
from sensorshark_layers.core.message import Message
from sensorshark_layers.core.times import SECOND

Delivery = tuple[str, int, ApplicationPDU]
"""The source, the time of receipt and the PDU. The source is empty if only the carrier tells it."""

_APPLICATION_PDUS = (ALERT2SelfReport, ALERT2Concentration)


def deliveries(message: Message, packet: Packet) -> list[Delivery]:
    """Return the application PDUs that a message carries, each with its source and its time of receipt."""
    if packet.__class__ is ALERT2MANTLine:  # the usual case, for which `isinstance` is slow
        if (pdu := packet.pdu) is not None and pdu.payload.__class__ in _APPLICATION_PDUS:
            return [(str(pdu.source), packet.received.micros or message.time, pdu.payload)]
        return []
    if isinstance(packet, ALERT2AirLinkLine):
        pdus = [pdu for pdu in packet.airlink.pdus if pdu.is_whole] if packet.is_correct else []
        received = packet.received.micros or message.time
    elif isinstance(packet, MANT):
        pdus, received = [packet], message.time
    elif isinstance(packet, ALERT2BinaryFrame):
        return list(_in_binary_frame(message, packet))
    else:
        return [("", message.time, packet)] if isinstance(packet, ApplicationPDU) else []
    return [(str(pdu.source), received, pdu.payload) for pdu in pdus if isinstance(pdu.payload, ApplicationPDU)]


def _in_binary_frame(message: Message, frame: ALERT2BinaryFrame) -> Iterator[Delivery]:
    tlvs = list(frame.flattened())
    numbers = {
        tlv.tlv_type: int.from_bytes(value) for tlv in tlvs if 0 < len(value := tlv.fields.get("tlv_value", b"")) <= 4
    }
    received = numbers.get(RECEIVE_TIME, 0) * SECOND or message.time
    # A logger hands its PDU to the IND, which sends it under its own address.
    own_address = str(numbers.get(IND_ADDRESS, ""))
    for index, tlv in enumerate(tlvs):
        if pdu := tlv.fields.get("pdu"):
            source = str(tlvs[index - 1].header.source) if tlv.tlv_type == MANT_PAYLOAD else own_address
            yield (source, received, pdu)
