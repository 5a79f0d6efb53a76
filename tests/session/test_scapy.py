import random
import socket
import subprocess
import threading

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw, fuzz, ls
from scapy.sendrecv import sniff

import sensorshark
import sensorshark_layers.all as layers
from tests.layers.alert2.samples import PREFIXED_LINE
from tests.support import SAMPLES, hexed, pieces, tcp, udp, ulyssix, write_capture

EXPORTED = [getattr(layers, name) for name in layers.__all__]
LAYERS = [
    found
    for found in EXPORTED
    if isinstance(found, type) and issubclass(found, Packet) and found is not layers.Malformed
]


@pytest.mark.parametrize("layer", LAYERS, ids=lambda layer: layer.__name__)
def test_scapys_tools_work_on_every_layer(layer, capsys):
    random.seed(1)
    ls(layer)
    ls(layer())
    layer().show()
    for packet in (layer(), *(fuzz(layer()) for _ in range(10))):
        data = bytes(packet)
        assert bytes(layer.parse(data)) == data
        assert layer(data).show(dump=True)
    assert all(field.name in capsys.readouterr().out for field in layer.fields_desc[:1])


@pytest.mark.parametrize("port", [47010, 47020, 60015, 33333, 31000, 1700])
def test_other_traffic_on_a_bound_port_stays_raw(port):
    assert type(Ether(udp(b"GET / HTTP/1.1\r\n\r\n", port))[UDP].payload) is Raw


def test_the_layers_import_no_application(python):
    loaded = python("import sys; from sensorshark_layers.all import *; print(*sys.modules)").split()
    assert not {"textual", "polars", "sensorshark"} & set(loaded)


def test_the_extension_binds_no_layer_twice(python):
    code = """
from scapy.all import *
conf.exts.load("sensorshark")
load_contrib("ulyssix")
load_contrib("isn")
import sensorshark_layers.all as layers
bound = [(str(fields), layer.__name__) for fields, layer in UDP.payload_guess if layer.__module__.startswith("sensor")]
print(Ulyssix is layers.Ulyssix, len(bound) == len(set(bound)), Ulyssix in IP(bytes(IP() / UDP() / Ulyssix())))
"""
    assert python(code) == "True True True\n"


def test_the_session_reassembles_and_follows(tmp_path):
    frames = [*tcp(*pieces(PREFIXED_LINE + b"\n", 60)), udp(ulyssix(0)), udp(ulyssix(2))]
    packets = sniff(offline=str(write_capture(tmp_path / "in.pcapng", frames)), session=sensorshark.TelemetrySession)
    assert [[reading.value for reading in packet.readings] for packet in packets] == [[], [], [21], [1.5], [1.5]]
    assert [problem.code for problem in packets[-1].problems] == ["ulyssix.lost"]


def test_a_reply_answers_only_its_request():
    def exchange(number, **fields):
        return (
            IP(src="127.0.0.1", dst="127.0.0.1")
            / UDP(sport=31000, dport=31000)
            / layers.ISNMessage(number=number, **fields)
        )

    assert [bool(exchange(number, body=b"\1").answers(exchange(1))) for number in (1, 2)] == [True, False]


@pytest.mark.root
def test_sr1_gets_a_devices_reply(python, port):
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", port))
        device.settimeout(60)
        replying = threading.Thread(target=lambda: device.sendto(hexed("7f012b"), device.recvfrom(99)[1]))
        replying.start()
        code = f"""
from scapy.all import *
from sensorshark_layers.all import *
bind_isn({port})
conf.L3socket = L3RawSocket
print(sr1(IP(dst="127.0.0.1") / UDP(sport=40123, dport={port}) / ISNMessage(number=1), timeout=20, verbose=0).body)
"""
        assert python(code) == "b'+'\n"
        replying.join()


def test_the_shell_has_the_layers_and_the_capture(program, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    typed = "print('>', len(capture), Ulyssix.__name__, IP().ttl)\n"
    done = subprocess.run(
        [program, "shell", SAMPLES / "ulyssix.pcapng"], input=typed, capture_output=True, text=True, check=True
    )
    assert "> 296 Ulyssix 64" in done.stdout


def test_the_api_refuses_what_is_no_capture(tmp_path):
    (path := tmp_path / "notes.txt").write_text("Nothing here")
    with pytest.raises(sensorshark.SensorsharkError, match="not a capture"):
        sensorshark.open_capture(path)
