import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scapy.contrib.mqtt import MQTT, MQTTConnect, MQTTPublish

from sensorshark.capture.records import LinkType
from sensorshark_layers.core.columns import shortest_singles
from sensorshark_layers.vscp import VSCPCAN, VSCPFrame, VSCPMeasurement
from tests.fuzz.invariants import check_bulk
from tests.support import analyse, hexed, pieces, tcp, udp

WARM = VSCPFrame(vscp_type=6) / VSCPMeasurement(unit=1, value=26.3)
GUID = "FF:FF:FF:FF:FF:FF:FF:FE:02:00:00:00:00:01:00:05"


def events(*rows):
    return analyse(
        [udp(VSCPFrame(vscp_class=number, vscp_type=kind, data=hexed(data)), 33333) for number, kind, data in rows]
    )


# Most of the data is from the tests of github.com/grodansparadis/node-vscp.
@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ((10, 6, "89820136"), ("temperature1", 3.1, "°C")),
        ((11, 2, "6005"), ("quantity_258_0", 5, None)),
        ((10, 31, "6832"), ("latitude0", 50, "°")),
        ((15, 6, "552D3836"), ("signal_quality5", -86, "dBm")),
        ((60, 6, "405f17ced916872b"), ("temperature0", 124.372, "K")),
        ((65, 12, "030102 68 02"), ("pressure0.zone1.2.device3", 2, "bar")),
        ((70, 16, "411e8e9e"), ("voltage0", 9.909819, "V")),
        ((85, 6, "000102 88858d"), ("temperature0.zone1.2.setpoint", -0.00115, "°C")),
        ((522, 6, "00" * 16 + "6055aa"), ("temperature0", 21930, "K")),
        ((572, 6, "00" * 16 + "405f17ced916872b"), ("temperature0", 124.372, "K")),
        ((1040, 6, "630102022d302e3931323300"), ("temperature99.zone1.2", -0.9123, "°F")),
        ((1060, 12, "00010204405f17ced916872b"), ("pressure0.zone1.2", 124.372, "torr")),
    ],
)
def test_every_family_of_classes(event, expected):
    found = events(event)
    assert ([(one.series.name, one.value, one.series.unit) for one in found.readings], found.codes) == ([expected], [])


def test_other_events_show_their_names_and_data():
    found = events((90, 3, "000123"))
    assert (found.frames[0].info, found.readings) == ("CLASS1.WEATHER SEASONS_SUMMER 00 01 23", [])


@pytest.mark.parametrize(
    ("event", "code"),
    [
        ((10, 6, "ae4183"), "vscp.truncated"),
        ((65, 0, "01020360"), "vscp.truncated"),
        ((10, 6, "e001"), "vscp.coding"),
        ((10, 6, "40414243"), "vscp.string"),
    ],
)
def test_a_bad_value_is_named_and_the_next_event_is_read(event, code):
    found = events(event, (10, 6, "6005"))
    assert (found.faults, found.values, found.field("vscp.class")[0]) == ([(1, code)], [5], str(event[0]))


def test_a_length_past_the_end():
    assert analyse([udp(WARM, 33333), udp(bytes(WARM)[:-4], 33333)]).faults == [(2, "vscp.truncated")]


@pytest.mark.parametrize("event", [(10, 6, "abe3a5bb41"), (1060, 6, "03212c01dbf97e6abc743740")])
def test_a_little_endian_float_gets_a_note_and_keeps_its_big_endian_value(event):
    found = events(event)
    assert "would be 23.456 little-endian" in found.message("vscp.little_endian")
    assert found.values[0] < -1e20


@pytest.mark.parametrize("size", [16, 24, 32])
def test_encrypted_frames(size):
    key = bytes(range(size))
    frames = [udp(WARM.encrypt(key), 33333)]
    assert analyse(frames, options=[f"vscp.key:{key.hex()}"]).values == [26.3]
    assert analyse(frames).codes == [(1, "vscp.encrypted")]
    assert analyse(frames, options=[f"vscp.key:{'00' * size}"]).faults == [(1, "vscp.key")]


def test_frames_are_recognised_on_any_port():
    assert analyse([udp(WARM, 6000)]).values == [26.3]


def test_version_1_on_raw_ethernet():
    found = analyse([(hexed("ffffffffffff 020000000001 257e 01") + bytes(WARM)).ljust(70, b"\0")])
    assert (found.values, found.codes) == ([26.3], [])


SESSION = (
    b"+OK Welcome\r\nuser admin\r\nPASS s3cret\r\n"
    b"send 96,10,6,2,,," + GUID.encode() + b",0x89,0x82,0x02,0x54\r\n"
    b"0,0,0,12,96,0,0\r\n"
    b"0,10,6,0,0,-,138,0,255\r\n"
    b"0,10,12,,1981-03-27T20:20:11Z,87654321,,0x80,0x02,0x1B,0x22\r\n"
    b"256,10,6,0,,1705315845123456789,-,96,0b11\r\n"
    b"binary\r\n" + bytes(WARM)
)


@pytest.mark.parametrize("size", [1, 30, 1000])
def test_the_link_protocol(size):
    found = analyse(tcp(*pieces(SESSION, size), port=9598))
    assert (found.values, found.codes, found.readings[0].series.source) == ([5.96, -1, 694_600, 3, 26.3], [], GUID)
    assert found.times[2:4] == ["1981-03-27T20:20:11.000000Z", "2024-01-15T10:50:45.123456Z"]
    assert "s3cret" not in "".join(frame.info for frame in found.frames) + "".join(found.field("vscp.password"))


def test_a_line_that_is_cut_at_either_end_is_not_misread():
    line = b"96,10,6,2,,," + GUID.encode() + b",0x89,0x82,0x02,0x54\r\n"
    found = analyse(tcp(line[3:] + line, line[:-7], port=9598, syn=False))
    assert (found.values, found.codes) == ([5.96], [(1, "tcp.midstream"), (2, "stream.unfinished")])


def published(*payloads, topic="vscp/x", level=4):
    packets = (
        MQTT() / MQTTConnect(protoname="MQTT", protolevel=level),
        *(MQTT() / MQTTPublish(topic=topic, value=data) for data in payloads),
    )
    return analyse(tcp(*pieces(b"".join(map(bytes, packets)), 50), port=1883))


@pytest.mark.parametrize(
    "payload",
    [
        b'{"vscpClass":10,"vscpType":6,"vscpData":[136,129,1,7],"measurement":{"value":2630}}',
        b' {"class":10,"type":6,"guid":"-","data":[136,129,1,7]}',
        b'<event class="10" type="6" data="0x88,0x81,0x01,0x07" />',
        b"0,10,6,0,,,-,136,129,1,7",
        bytes(WARM),
        b"\0" + bytes(WARM),
    ],
)
@pytest.mark.parametrize("topic", ["vscp/x", "house/attic"])
def test_every_mqtt_payload(payload, topic):
    found = published(payload, topic=topic)
    assert (found.values, found.codes) == ([26.3], [])


def test_the_topic_supplies_what_the_payload_leaves_out():
    (reading,) = published(b'{"data":[136,129,1,7]}', topic=f"vscp/{GUID}/10/6/5").readings
    assert (reading.series.source, reading.series.name, reading.value) == (GUID, "temperature0", 26.3)


def test_mqtt_5_properties_are_skipped():
    assert published(b"\x02\x01\x01" + b"0,10,6,0,,,-,136,129,1,7", level=5).values == [26.3]


@pytest.mark.parametrize(
    ("payload", "code"),
    [
        (b'{"class":10,', "vscp.json"),
        (b'{"class":' + b"[" * 5000, "vscp.json"),
        (b'{"class":10,"type":6,"data":[300]}', "vscp.member"),
        (b'<!DOCTYPE e [<!ENTITY a "b">]><event class="10" type="6" data="&a;"/>', "vscp.xml"),
    ],
)
def test_a_broken_document_is_named_and_the_next_is_read(payload, code):
    found = published(payload, bytes(WARM))
    assert ([code for _, code in found.faults], found.values) == ([code], [26.3])


def test_can_needs_a_rule_and_other_frames_stay_can():
    frames = [hexed("8C0A062A 04000000 88810107 00000000"), hexed("00000123 01000000 FF00000000000000")]
    assert "-d can.subdissector,vscp" in analyse(frames, link=LinkType.CAN).analysis.hint
    found = analyse(frames, "can.subdissector,vscp", link=LinkType.CAN)
    assert ([frame.protocol for frame in found.frames], found.select("vscp"), found.select("vscp.nickname == 42")) == (
        ["VSCP", "CAN"],
        [1],
        [1],
    )
    assert (found.values, found.readings[0].series.source) == ([26.3], "42")


CODED = st.builds(
    lambda coding, rest: bytes([coding]) + rest,
    st.sampled_from([0x60, 0x69, 0x80, 0x8F, 0xA0, 0x40, 0xE0]),
    st.binary(max_size=7),
)
CAN_EVENTS = st.builds(
    lambda number, zone, data: bytes(
        VSCPCAN(vscp_class=number, vscp_type=6, data=(zone * (number in (65, 86)) + data)[:8])
    ),
    st.sampled_from([10, 12, 15, 60, 65, 70, 86, 20]),
    st.binary(min_size=3, max_size=3),
    CODED | st.binary(min_size=4, max_size=4) | st.binary(min_size=8, max_size=8),
)


@given(st.lists(CAN_EVENTS | st.binary(min_size=8, max_size=16), min_size=1, max_size=30))
def test_the_fast_path_gives_what_the_layers_give(frames):
    check_bulk(analyse(frames, "can.subdissector,vscp", link=LinkType.CAN))


@given(st.lists(st.floats(width=32, allow_nan=False) | st.floats(2**-11, 2**21, width=32)))
@example([8.04, -8.04, 0.001, 0.01, 1000, 999_999.94, 1e6, 0.10000001, 2**-9, 16_777_216, 0])
def test_floats_in_bulk_are_as_short_as_numpy_prints_them(values):
    singles = np.array(values, np.float32)
    assert shortest_singles(singles).tolist() == [float(str(single)) for single in singles]


@pytest.mark.parametrize(
    ("event", "code"),
    [
        ((15, 1, "60C8"), "vscp.signed"),
        ((10, 6, "A8CDCCA041"), "vscp.little_endian"),
        ((10, 6, "7805"), "vscp.unit"),
        ((10, 4, "583939"), "vscp.calendar"),
    ],
)
def test_remarks_are_the_same_on_can(event, code):
    frame = VSCPCAN(vscp_class=event[0], vscp_type=event[1], data=hexed(event[2]))
    assert events(event).codes == analyse([frame], "can.subdissector,vscp", link=LinkType.CAN).codes == [(1, code)]


def test_times_of_day_and_dates_are_text():
    found = events((10, 4, "58303933303035"), (10, 4, "7007EA03010C0000"))
    assert [(one.value, one.text) for one in found.readings] == [(None, "09:30:05"), (None, "2026-03-01T12:00:00")]


def test_forecasts_have_the_types_of_weather():
    assert [frame.info for frame in events((95, 1, ""), (607, 1, "")).frames] == [
        "CLASS1.WEATHER_FORECAST SEASONS_WINTER",
        "CLASS2.LEVEL1.WEATHER_FORECAST SEASONS_WINTER",
    ]


@pytest.mark.parametrize(
    "payload",
    [
        b"0,10,6,%s,0x68,0x44" % GUID.encode(),
        b"0,10,6,0,,,*:1,0x68,0x44",
        b'{"vscpClass":0x0A,"vscpType":6,"vscpNote":"0x1","vscpData":[0x68,0x44]}',
        b'{"class":10,"type":6,"timestamp_ns":"0x18b3d491bb8dca00","datetime":"65535-255-00T202:141:187","data":[104,68]}',
    ],
)
def test_what_older_software_and_firmware_write(payload):
    found = published(payload, topic="vscp-pub")
    assert (found.values, found.codes) == ([68], [])


def test_the_data_of_a_measurement_decodes_by_itself(cli):
    assert "694600" in cli("decode", "vscp", "80021b22").stdout
