import pytest

from sensorshark.capture.records import LinkType
from sensorshark_layers.vscp import VSCPMeasurement, VSCPSerial, VSCPSerialCAN, VSCPSerialEvent
from sensorshark_layers.vscp.serial import crc8
from tests.support import analyse, hexed, rebuilt

# From the functions of github.com/grodansparadis/can4vscp-frankfurt-rs232, and of its driver.
SERIAL_FRAMES = {
    "ack": hexed("1002 FB 00 01 0000 DD 1003"),
    "event": hexed("1002 02 00 00 0009 0C0A062A 04 88810107 F4 1003"),
    "doubled": hexed("1002 02 00 1010 0007 0C000A02 02 1010 03 B7 1003"),
    "wrong size": hexed("1002 0B 00 02 0009 0C0A062A 000103E8 04 88810107 46 1003"),
    "no count": hexed("1002 02 00 01 0006 0C000900 0294 09 1003"),
}
WARM = VSCPMeasurement(unit=1, value=26.3)


def heard(*chunks):
    return analyse([b"\0" + chunk for chunk in chunks], link=LinkType.SERIAL)


@pytest.mark.parametrize("data", SERIAL_FRAMES.values(), ids=SERIAL_FRAMES)
def test_real_frames_are_read_and_built(data):
    assert (VSCPSerial(data).problems(), rebuilt(VSCPSerial(data))) == ([], data)


def test_building_fills_in_the_size_and_the_crc():
    event = VSCPSerialCAN(priority=3, vscp_type=6, nickname=42, data=WARM)
    assert bytes(VSCPSerial(events=[event])) == SERIAL_FRAMES["event"]


@pytest.mark.parametrize(
    ("frame_type", "record", "count"),
    [
        (1, VSCPSerialEvent, 1),
        (10, VSCPSerialEvent, 1),
        (7, VSCPSerialEvent, 3),
        (13, VSCPSerialEvent, 3),
        (6, VSCPSerialCAN, 3),
        (12, VSCPSerialCAN, 3),
    ],
)
def test_every_kind_of_event(frame_type, record, count):
    found = heard(bytes(VSCPSerial(frame_type=frame_type, events=[record(vscp_type=6, data=WARM)] * count)))
    assert (found.values, found.codes) == ([26.3] * count, [])


def test_damage_costs_only_its_own_frame():
    good = SERIAL_FRAMES["event"]
    found = heard(b"SET MODE VSCP\r\n", good, good[:9], good, good.replace(b"\x07", b"\x06"), good)
    assert (found.values, found.sources[0], [code for _, code in found.faults]) == (
        [26.3] * 3,
        "42",
        ["vscp.framing", "vscp.crc"],
    )


def test_a_nickname_on_its_way_to_the_adapter_is_not_taken_for_a_count():
    body = hexed("02 00 01 0006 0C000900 0194")
    found = analyse([b"\1" + hexed("1002") + body + bytes([crc8(body)]) + hexed("1003")], link=LinkType.SERIAL)
    assert (found.field("vscp.node"), found.field("vscp.register"), found.faults) == (["1"], ["148"], [])
    assert analyse([b"\1" + SERIAL_FRAMES["event"]], link=LinkType.SERIAL).values == [26.3]
