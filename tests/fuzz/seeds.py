"""Sound messages of every kind, to start mutating from. Each is a list of payloads for one way of carrying them."""

import io
from datetime import datetime
from functools import cache

from scapy.contrib.mqtt import MQTT, MQTTConnect, MQTTPublish

from sensorshark.simulation.traffic import Simulation
from sensorshark_layers import all as layers
from tests.layers.alert2 import samples as alert2
from tests.layers.carriers import test_network_servers as servers
from tests.layers.carriers import test_websocket as tunnel
from tests.layers.generic_payload import samples as gpayload
from tests.layers.isn import samples as isn
from tests.layers.vscp.bus import IDENTITY, REGISTERS, RENAMING, START_UP, SWITCHING, can
from tests.layers.vscp.test_serial import SERIAL_FRAMES
from tests.support import hexed

KEY = bytes(range(16))
WHEN = datetime(2026, 3, 1, 12)


@cache
def simulated(name, count=6):
    return [sent.data for sent, _ in Simulation(name, count=count).transmissions()]


def ulyssix():
    for integer in (0, 1):
        for samples in ([1, 2], [(1, 5_140_800 * 10 ** (6 * integer))]):
            parameters = [layers.UlyssixParameter(samples=samples), layers.UlyssixParameter()]
            yield [
                bytes(layers.Ulyssix(counter=n, integer=integer, timestamp=WHEN, parameters=parameters))
                for n in (0, 2, 1)
            ]
    yield simulated("ulyssix", 3)


def receiver():
    yield [line + b"\n" for line in alert2.BARE_LINES]
    yield [alert2.PREFIXED_LINE + b"\r\n", alert2.ELPRO_FRAME, alert2.TIME_SERIES_FRAME]
    yield simulated("alert2")


def mant():
    reports = (alert2.FIGURE_4_1, alert2.FIGURE_4_5, alert2.FIGURE_4_4_CORRECTED, alert2.STATUS, alert2.TIME_SERIES)
    yield [bytes(layers.MANT(path=[7]) / layers.ALERT2SelfReport(report)) for report in reports]
    yield [bytes(layers.MANT(port=1) / hexed("7464f07e181500"))]


def legacy():
    yield [hexed("efbf8753"), hexed("4c64dcc4"), b"1234"]


def generic_payload():
    yield from ([example] * 2 for example in (gpayload.EXAMPLE_1, gpayload.EXAMPLE_2, gpayload.EXAMPLE_3))
    yield simulated("gpayload", 16)[11:]


def semtech():
    frame = layers.LoRaWAN(device_address=1, fport=10).seal(gpayload.EXAMPLE_1, KEY, KEY)
    radio = layers.SemtechRadioPacket(freq=868.1, stat=1, datr="SF7BW125", data=frame)
    body = layers.SemtechJSON(rxpk=[radio, radio], status=layers.SemtechStatus(rxnb=2))
    yield [bytes(layers.Semtech() / body), bytes(layers.Semtech(kind=3) / layers.SemtechJSON(txpk=radio))]


def _events():
    yield 10, layers.VSCPMeasurement(value="26.3", unit=1)
    yield 10, layers.VSCPMeasurement(coding="float", value=1.5)
    yield 15, layers.VSCPMeasurement(coding="string", value="-86")
    yield 65, layers.VSCPZoneMeasurement(coding="integer", value=10)
    yield 60, layers.VSCPMeasurement64(value=124.372)
    yield 70, layers.VSCPMeasurement32(value=9.5)
    yield 20, layers.VSCPData(octets=b"\x01")


def vscp_frames():
    frames = [layers.VSCPFrame(vscp_class=number, vscp_type=6, datetime=WHEN, data=data) for number, data in _events()]
    mirror = layers.VSCPFrame(vscp_class=522, data=layers.VSCPMirror(data=layers.VSCPMeasurement()))
    yield [bytes(frame) for frame in (*frames[:3], mirror, frames[0].encrypt(KEY, KEY), layers.VSCPCommand(verb=3))]
    yield [bytes(layers.VSCPFrame(vscp_class=1040, data=layers.VSCPStringMeasurement(value="1e3")))]


def vscp_can():
    yield [bytes(layers.VSCPCAN(vscp_class=number, vscp_type=6, data=data)) for number, data in _events()]


def vscp_nodes():
    yield [can(line) for line in START_UP + IDENTITY + REGISTERS + RENAMING + SWITCHING]


def vscp_ethernet():
    yield [bytes(layers.VSCPEthernet() / layers.VSCPMeasurement()), b"\x01" + next(vscp_frames())[0]]


def _written(layer):
    return [
        bytes(layer(head=0, vscp_class=number, vscp_type=6, datetime=WHEN, guid="::1", data=data))
        for number, data in _events()
    ]


def vscp_link():
    yield [b"user admin\r\npass secret\r\n+OK\r\n", *_written(layers.VSCPText)[:2], b"send 0,10,6,0,0,-,138,0,255\r\n"]


def mqtt():
    payloads = [_written(layer)[0] for layer in (layers.VSCPJSON, layers.VSCPXML, layers.VSCPText)]
    published = (
        MQTT() / MQTTPublish(topic="vscp/x", value=data) for data in (*payloads, b"\0" + next(vscp_frames())[0])
    )
    yield [bytes(packet) for packet in (MQTT() / MQTTConnect(protoname="MQTT", protolevel=4), *published)]


def isn_units():
    yield simulated("isn", 30)
    framed = (
        layers.ISNShortFrame,
        layers.ISNCompactFrame,
        layers.ISNLongFrame,
        layers.ISNJumboFrame,
        layers.ISNShortTransport,
    )
    for unit in framed:
        messages = (
            layers.ISNMessage(descriptor=1, number=1, body="{:a}={%u/10}"),
            layers.ISNMessage(number=1, body=b"ab"),
        )
        yield [*(bytes(unit() / message) for message in messages), b"\0"]


def descriptors():
    return [[text.encode() for text in device] for device in (isn.BASIC, isn.ADVANCED, isn.COMPLEX, isn.VECTORS)]


FILTERS = [
    'reading.name == "EGT" and reading.value > 900',
    "udp.port in {5000..5010, 47010} or not (ip.src == 192.0.2.0/24 && tcp.flags & 0x02)",
    'frame contains 07:06 || expert.severity ge warning || vscp.class eq "CLASS1.MEASUREMENT"',
    'isn.parameter matches r"^dev\\.[a-z]+$" and frame.time >= "2026-03-01 12:00:01" and eth.src != 02:00:c0:00:02:0a',
    "ulyssix.counter not in {1 2} and ipv6.addr !== ::1/128 and reading.time < 1772366400.5 and gpayload",
    "udp.payload[0:2, -1] & 0xf0 == 'a' or {len(udp.payload) + 8} * 2 / udp.length % 3 > abs(ulyssix.samples)",
    'upper(reading.name) contains "\\105" and count(ip.addr) == tcp.stream or dns.qry.name or _ws.malformed',
]


def vscp_serial():
    yield list(SERIAL_FRAMES.values())


def uplinks():
    yield [servers.THINGS_STACK, servers.CHIRPSTACK]
    yield [servers.CHIRPSTACK_3, servers.CHIRPSTACK_3_LEGACY, b'{"result":%s}' % servers.THINGS_NETWORK_2]


def websocket():
    connect, first, second, *_ = next(mqtt())
    yield [tunnel.HANDSHAKE, tunnel.frame(connect), tunnel.frame(first, key=b""), *tunnel.fragmented(second)]
    yield [tunnel.HANDSHAKE, *tunnel.deflated(connect + first[:9], first[9:]), tunnel.frame(b"", 0x88)]


def blf(compression_level):
    """Return a BLF log with a classic frame, a CAN FD frame and an error frame."""
    import can

    file = io.BytesIO()
    file.close = lambda: None
    with can.BLFWriter(file, compression_level=compression_level) as writer:
        for kind in ({}, {"is_fd": True}, {"is_error_frame": True}):
            writer(can.Message(1772366400, 0x0C0A0601, data=[0x68, 21], **kind))
    return file.getvalue()
