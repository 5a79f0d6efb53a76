"""The carriers, as the analyser sees them."""

from scapy.contrib.mqtt import MQTT, MQTTConnack, MQTTConnect, MQTTPublish, MQTTTopicQOS

from sensorshark_layers.carriers import layers, lorawan, network_servers, uplinks
from sensorshark_layers.carriers.counters import parse_keys
from sensorshark_layers.carriers.decoder import SemtechDecoder
from sensorshark_layers.carriers.mqtt import framing, version5
from sensorshark_layers.carriers.mqtt.decoder import WIRESHARK_NAMES, MQTTDecoder
from sensorshark_layers.carriers.websocket import framing as websocket_framing
from sensorshark_layers.carriers.websocket.decoder import WebSocketDecoder
from sensorshark_layers.carriers.websocket.layers import WebSocket
from sensorshark_layers.core.format import Format
from sensorshark_layers.core.layer import layers_in
from sensorshark_layers.core.message import Carrier
from sensorshark_layers.core.options import Option

FORMATS = [
    Format(
        name="semtech",
        title="Semtech",
        decoder=SemtechDecoder,
        carriers=frozenset({Carrier.UDP}),
        layers=layers_in(layers, lorawan),
        computed={
            "lorawan.mic_status": "correct, wrong or not checked",
            "lorawan.counter": "The 32-bit frame counter",
            "lorawan.payload": "The decrypted payload",
        },
        field_types={
            "lorawan.counter": int,
            "lorawan.payload": bytes,
            **{f"semtech.{name}": str for name in ("utc_time", "modu", "datr", "codr", "error")},
            **{f"semtech.{name}": float for name in ("freq", "rssi", "lsnr", "powe", "lati", "long", "alti", "ackr")},
        },
        options=[
            Option("lorawan.app_key", "AppSKey, as KEY or as DEVADDR=KEY for each device", parse_keys, {}, secret=True),
            Option(
                "lorawan.network_key", "NwkSKey, as KEY or as DEVADDR=KEY for each device", parse_keys, {}, secret=True
            ),
        ],
        ports=[(Carrier.UDP, layers.DEFAULT_PORT)],
        recognises=lambda data, _: layers.looks_like_semtech(data),
    ),
    Format(
        name="mqtt",
        title="MQTT",
        decoder=MQTTDecoder,
        carriers=frozenset({Carrier.TCP, Carrier.WEBSOCKET}),
        layers=[MQTT, MQTTConnect, MQTTConnack, MQTTPublish, MQTTTopicQOS, *layers_in(version5)],
        computed={name: f"Wireshark's name for mqtt.{field}" for name, (field, _) in WIRESHARK_NAMES.items()},
        field_types={
            **dict.fromkeys(WIRESHARK_NAMES, int),
            "mqtt.msg": bytes,
            "mqtt.clientid": str,
            "mqtt.retcodes": int,
        },
        ports=[(Carrier.TCP, framing.DEFAULT_PORT)],
        recognises=lambda data, carrier: carrier is Carrier.WEBSOCKET or framing.is_connect(data),
        clues=framing.CLUES,
        options=[Option("mqtt.password", "For --connect mqtt://USER@HOST", str, secret=True)],
    ),
    Format(
        name="mqtt-websocket",
        title="WebSocket",
        decoder=WebSocketDecoder,
        carriers=frozenset({Carrier.TCP}),
        layers=[WebSocket],
        recognises=lambda data, _: websocket_framing.carries_mqtt(data),
        clues=websocket_framing.CLUES,
    ),
    Format(
        name="lorawan-uplink",
        title="LoRaWAN",
        decoder=uplinks.UplinkDecoder,
        carriers=frozenset({Carrier.MQTT, Carrier.LOG}),
        layers=[network_servers.LoRaWANUplink],
        recognises=lambda data, _: network_servers.is_server_json(data),
        log=uplinks.JSON_LINES,
        field_types={
            **{f"lorawan.{name}": str for name in ("device_name", "dev_eui", "dev_addr", "received")},
            "lorawan.rssi": float,
            "lorawan.snr": float,
            "lorawan.plain": bytes,
        },
    ),
]
