"""The shapes are those in the documentation of The Things Stack and ChirpStack 4."""

import base64
import json

import pytest

from sensorshark.capture.wrapping import mqtt_publish
from tests.readings.messages import OPTIONS, gpayload
from tests.support import analyse, tcp

_PAYLOAD, _TIME = base64.b64encode(gpayload(7)).decode(), "2026-02-01T10:00:00.123456789Z"
_GATEWAYS = [{"rssi": -99, "snr": 1}, {"rssi": -70, "snr": 9.5}]
THINGS_STACK = json.dumps(
    {
        "end_device_ids": {"device_id": "pump", "dev_eui": "70B3D57ED0000001", "dev_addr": "26010001"},
        "received_at": _TIME,
        "uplink_message": {"f_port": 10, "frm_payload": _PAYLOAD, "rx_metadata": _GATEWAYS},
    }
).encode()
CHIRPSTACK = json.dumps(
    {
        "time": _TIME,
        "deviceInfo": {"deviceName": "pump", "devEui": "70b3d57ed0000001"},
        "devAddr": "26010002",
        "fCnt": 0,
        "fPort": 10,
        "data": _PAYLOAD,
        "rxInfo": _GATEWAYS,
    }
).encode()


@pytest.mark.parametrize("uplink", [THINGS_STACK, CHIRPSTACK], ids=["things", "chirpstack"])
def test_an_uplink_needs_no_keys(uplink):
    found = analyse(tcp(mqtt_publish(b"a/up", uplink), port=1883), "lorawan.fport==10,gpayload", options=OPTIONS[:2])
    assert (found.values, found.sources, found.times) == ([7], ["70b3d57ed0000001"], ["2026-02-01T10:00:00.123456Z"])
    assert [found.field(f"lorawan.{name}")[1] for name in ("rssi", "snr", "counter")] == ["-70", "9.5", "0"]
