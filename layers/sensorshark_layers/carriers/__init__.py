"""The carriers that Scapy lacks: the Semtech packet forwarder and LoRaWAN 1.0."""

from sensorshark_layers.carriers.layers import Semtech, SemtechJSON, SemtechRadioPacket, SemtechStatus, bind_semtech
from sensorshark_layers.carriers.lorawan import LoRaWAN

__all__ = ["LoRaWAN", "Semtech", "SemtechJSON", "SemtechRadioPacket", "SemtechStatus", "bind_semtech"]
