"""VSCP, as the analyser sees it."""

from sensorshark_layers.core.format import Format
from sensorshark_layers.core.layer import layers_in
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option, aes_key
from sensorshark_layers.core.pairing import link_field_types, link_fields
from sensorshark_layers.vscp import (
    can,
    data,
    decoder,
    documents,
    layers,
    link,
    logs,
    measurements,
    payloads,
    protocol,
    serial,
    zones,
)
from sensorshark_layers.vscp.nodes import state
from sensorshark_layers.vscp.simulator import house

FORMATS = [
    Format(
        name="vscp",
        title="VSCP",
        decoder=decoder.VSCPDecoder,
        carriers=frozenset(
            {Carrier.UDP, Carrier.TCP, Carrier.CAN, Carrier.ETHERNET, Carrier.MQTT, Carrier.SERIAL, Carrier.LOG}
        ),
        layers=layers_in(layers, data, zones, measurements, payloads, can, link, documents, serial, protocol),
        computed={
            "vscp.source": "The sender: its GUID, its nickname on CAN, or else its address",
            "vscp.time": "When it was sent, as a full date",
            "vscp.quantity": "What was measured",
            "vscp.unit_symbol": "The unit",
            "vscp.decrypted": "The frame was decrypted",
            **state.COMPUTED,
            **link_fields("vscp"),
        },
        field_types={
            "vscp.datetime": str,
            "vscp.guid": bytes,
            "vscp.note": str,
            "vscp.decrypted": int,
            "vscp.first_register": int,
            "vscp.node_guid": bytes,
            **link_field_types("vscp"),
        },
        options=[Option("vscp.key", "The AES key, as 32, 48 or 64 hex digits", aes_key(16, 24, 32), secret=True)],
        ports=[
            *((Carrier.UDP, port) for port in layers.UDP_PORTS),
            (Carrier.TCP, link.TCP_PORT),
            (Carrier.ETHERNET, layers.ETHERTYPE),
        ],
        topics=(documents.TOPIC_PREFIX,),
        recognises=decoder.recognises,
        clues=link.CLUES,
        log=logs.LEVEL_TWO_LOGGER,
        simulate=house,
        on_serial=serial.from_datagram,
    )
]
