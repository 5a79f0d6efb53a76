"""For each format and carrier: the payloads that say a number, and how they are read."""

from collections.abc import Callable
from typing import NamedTuple

from scapy.contrib.mqtt import MQTT, MQTTPublish

from sensorshark_layers.alert2 import MANT, ALERT2MANTLine, ALERT2SelfReport, ALERTBinary, GeneralReport, SensorValue
from sensorshark_layers.carriers import LoRaWAN, Semtech, SemtechJSON, SemtechRadioPacket
from sensorshark_layers.generic_payload import DataObject, GenericPayload, PayloadSection
from sensorshark_layers.isn import ISNMessage
from sensorshark_layers.vscp import VSCPFrame, VSCPMeasurement
from tests.support import analyse, ulyssix

APP_KEY, NETWORK_KEY = bytes(range(16)), bytes(range(16, 32))
OPTIONS = ["gpayload.format:df1.2", "gpayload.address_size:2", f"lorawan.app_key:{APP_KEY.hex()}"]


def report(value):
    return ALERT2SelfReport(apdu_id=value % 7, reports=[GeneralReport(values=[SensorValue(value=value)])])


def gpayload(value):
    return bytes(GenericPayload(sections=[PayloadSection(objects=[DataObject(data_type=6, value=value)])]))


def uplink(value, counter=None, network_key=NETWORK_KEY):
    counter = value if counter is None else counter
    frame = LoRaWAN(device_address=1, fcnt=counter % 2**16, fport=10).seal(
        gpayload(value), APP_KEY, network_key, counter
    )
    return bytes(Semtech() / SemtechJSON(rxpk=[SemtechRadioPacket(stat=1, data=frame)]))


def vscp_text(value):
    return b"0,10,6,0,,,-,0x68,%d\r\n" % value


def published(value, **header):
    return bytes(MQTT(**header) / MQTTPublish(topic="vscp/x", msgid=1, value=vscp_text(value)))


class Kind(NamedTuple):
    format: str
    say: Callable[[int], bytes]
    opening: tuple[bytes, ...] = ()

    def payloads(self, *values):
        return [*self.opening, *map(self.say, values)]

    def read(self, frames, **keywords):
        rules = [
            f"{carrier}.port==6000,{self.format}"
            for carrier, kinds in (("udp", ON_UDP), ("tcp", ON_TCP))
            if self in kinds.values()
        ]
        return analyse(frames, *rules, "lorawan.fport==10,gpayload", options=OPTIONS, **keywords)


_ON_BOTH = {
    "alert2": Kind("alert2", lambda value: bytes(ALERT2MANTLine(pdu=MANT() / report(value)))),
    "mant": Kind("mant", lambda value: bytes(MANT() / report(value))),
    "legacy": Kind("alert-legacy", lambda value: bytes(ALERTBinary(address=1, value=value))),
    "gpayload": Kind("gpayload", gpayload),
}
_DESCRIPTOR = ISNMessage(descriptor=1, number=0, body="{:a}={%hu}%!")


def _framed(message):
    return bytes([0xC0 + len(message) - 1]) + bytes(message)


ON_UDP = {
    **_ON_BOTH,
    "ulyssix": Kind("ulyssix", lambda value: ulyssix(value, EGT=[value])),
    "alert2-report": Kind("alert2-report", lambda value: bytes(report(value))),
    "vscp": Kind("vscp", lambda value: bytes(VSCPFrame(vscp_type=6) / VSCPMeasurement(value=value))),
    "isn": Kind("isn", lambda value: bytes([0x7F, 0, value]), (bytes(_DESCRIPTOR),)),
    "lorawan": Kind("semtech", uplink),
}
ON_TCP = {
    **_ON_BOTH,
    "vscp": Kind("vscp", vscp_text),
    "isn": Kind("isn", lambda value: _framed(bytes([0x7F, 0, value])), (_framed(_DESCRIPTOR),)),
    "mqtt": Kind("mqtt", published),
}
NAMED_BY_ADDRESS = ["ulyssix", "alert2-report", "legacy", "gpayload", "vscp", "isn"]
