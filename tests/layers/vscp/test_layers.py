from datetime import datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.can import CAN
from scapy.layers.l2 import Ether

from sensorshark_layers import vscp
from sensorshark_layers.core.view import View
from sensorshark_layers.vscp import VSCPCAN, VSCPEthernet, VSCPFrame, VSCPMeasurement
from sensorshark_layers.vscp.classes import class_name, type_name
from sensorshark_layers.vscp.documents import VSCPJSON, VSCPXML, VSCPTopic
from sensorshark_layers.vscp.fields import parse_guid
from tests.fuzz.invariants import check_view
from tests.fuzz.test_damage import damaged
from tests.support import hexed, rebuilt

# Written by the encoder of github.com/grodansparadis/vscp-firmware.
FRAME = hexed("00016017aa7fb9da6dbf15000000000a0006000102030405060708090a0b0c0d0e0f0004888101079f44")
ENCRYPTED = hexed(
    "01b46b365c4c7eef1586f16b6d76efb4e598b2f8d142eb080d5663aabbc4d238607b68bee8310f213ea8eb256cbf17a31faaaba8a9aeafacada2a3a0a1a6a7a4a5"
)
KEY = bytes(range(16))


@pytest.mark.parametrize(
    ("value", "data"), [("694600", "80 02 1B22"), ("-0.00115", "80 85 8D"), ("26.3", "80 81 0107")]
)
def test_the_specifications_examples_build_and_are_exact(value, data):
    assert bytes(VSCPMeasurement(value=Decimal(value))) == hexed(data)
    assert VSCPMeasurement(hexed(data)).value == Decimal(value)


@pytest.mark.parametrize(
    ("coding", "value", "data"),
    [
        ("bits", "1010101001010101", "00 AA55"),
        ("bytes", b"\xaa\x55", "20 AA55"),
        ("string", "10.8", "40 31302E38"),
        ("integer", 24_112_657_927_088_725, "60 55AA55AA55AA55"),
        ("integer", -1, "60 FF"),
        ("float", 0.15625, "A0 3E200000"),
        ("double", 124.372, "C0 405F17CED916872B"),
    ],
)
def test_every_coding(coding, value, data):
    assert (bytes(VSCPMeasurement(coding=coding, value=value)), VSCPMeasurement(hexed(data)).value) == (
        hexed(data),
        value,
    )


def test_a_frame_builds_as_the_firmware_does():
    frame = VSCPFrame(priority=3, timestamp_ns=1_705_315_845_123_456_789, vscp_type=6, guid=KEY) / VSCPMeasurement(
        unit=1, value=26.3
    )
    assert bytes(frame) == FRAME
    assert VSCPFrame(FRAME).summary() == "VSCP CLASS1.MEASUREMENT TEMPERATURE: 26.3"


def test_the_calendar_layout():
    frame = VSCPFrame(
        priority=4,
        timestamp=0x12345678,
        datetime=datetime(2024, 6, 15, 12, 30, 45),
        vscp_type=6,
        guid=KEY,
        data=hexed("aabbcc"),
    )
    assert bytes(frame) == hexed("0000801234567807e8060f0c1e2d000a0006000102030405060708090a0b0c0d0e0f0003aabbcc0217")


def test_encryption():
    assert bytes(VSCPFrame(ENCRYPTED).decrypt(KEY)) == FRAME
    assert (
        bytes(VSCPFrame(FRAME).encrypt(KEY, ENCRYPTED[-16:]))[:33] == ENCRYPTED[:33]
    )  # the firmware pads with leftovers
    with pytest.raises(ValueError, match="key is wrong"):
        VSCPFrame(ENCRYPTED).decrypt(bytes(16))


@pytest.mark.parametrize(
    ("skip_crc", "crc", "codes"), [(1, 0xAA55, []), (0, 0xAA55, ["vscp.crc"]), (1, 0, ["vscp.crc"])]
)
def test_the_crc_is_waived_only_with_both_signs(skip_crc, crc, codes):
    frame = VSCPFrame(bytes(VSCPFrame(skip_crc=skip_crc, crc=crc) / VSCPMeasurement()))
    assert [problem.code for problem in frame.problems()] == codes


def test_the_official_stacks_command_crc_is_a_warning():
    assert bytes(vscp.VSCPCommand(verb="QUIT")) == hexed("e0 0001 0d2e")
    assert "as the official stacks compute it" in VSCPFrame(hexed("e0 0001 b3f0")).problems()[0].message


def test_the_can_identifier():
    event = VSCPCAN.from_can(CAN(flags="extended", identifier=0x1C0A062A, data=hexed("88810107")))
    assert (event.priority, event.hard_coded, event.vscp_class, event.vscp_type, event.nickname) == (7, 0, 10, 6, 42)
    assert (event.to_can().identifier, event.to_can().data) == (0x1C0A062A, hexed("88810107"))
    assert type(VSCPCAN(bytes(CAN(identifier=0x123)))) is CAN


def test_raw_ethernet_implies_the_guid():
    # From the hex dumps in github.com/grodansparadis/vscpl2drv-raweth.
    frame = Ether(hexed("ffffffffffff0004a3000050257e0000000000aa55000000000000000002000002") + bytes(27))
    assert frame[VSCPEthernet].guid_for(frame.src) == hexed("fffffffffffffffe0004a3000050aa55")
    assert (frame.vscp_class, frame.vscp_type, frame[VSCPEthernet].problems()) == (512, 2, [])


@pytest.mark.parametrize(
    ("text", "guid"),
    [
        ("-", bytes(16)),
        ("", bytes(16)),
        ("::1:2", b"\xff" * 14 + b"\1\2"),
        ("-:A", bytes(15) + b"\n"),
        ("{00010203-0405-0607-0809-0a0b0c0d0e0f}", KEY),
    ],
)
def test_short_forms_of_a_guid(text, guid):
    assert parse_guid(text) == guid


@given(st.binary(min_size=16, max_size=16), st.sampled_from([str.lower, str.upper]))
def test_a_full_guid_reads_the_same_bare_and_in_braces(guid, in_case):
    text = in_case(guid.hex(":"))
    assert parse_guid(text) == parse_guid(f"{{{text}}}") == guid


TOPIC = "vscp/FF:FF:FF:FF:FF:FF:FF:F5:00:00:00:00:00:00:00:01/10/6"
DOCUMENTS = [
    (VSCPJSON, b'{"vscpHead":0,"vscpClass":10,"vscpType":6,"vscpGuid":"::1","vscpData":[136,129,0,215]}'),
    (VSCPJSON, b'{"datetime":"2026-03-01T12:00:00Z","data":[0x68,21],"note":"by its topic"}'),
    (VSCPXML, b'<event class="10" type="6" guid="-" data="0x68,21"/>'),
]


@pytest.mark.parametrize(("layer", "sound"), DOCUMENTS)
def test_the_view_of_a_document_equals_its_dissection(layer, sound):
    view = layer.view(sound, VSCPTopic.of(TOPIC))
    assert isinstance(view, View)
    assert isinstance(view.data, View)
    check_view(view)

    @given(damaged([sound]))
    def check(data):
        check_view(layer.view(data, VSCPTopic.of(TOPIC)))

    check()


def test_names():
    assert [class_name(number) for number in (20, 61, 572, 1060, 3)] == [
        "CLASS1.INFORMATION",
        "CLASS1.MEASUREMENT64X1",
        "CLASS2.LEVEL1.MEASUREMENT64",
        "CLASS2.MEASUREMENT_FLOAT",
        None,
    ]
    assert (type_name(20, 3), type_name(1040, 6)) == ("ON", "TEMPERATURE")


@pytest.mark.parametrize("layer", [vscp.VSCPText, vscp.VSCPJSON, vscp.VSCPXML])
def test_written_events_build_and_can_be_edited(layer):
    event = layer(
        bytes(layer(vscp_class=10, vscp_type=6, guid=KEY, datetime=datetime(2026, 3, 1)) / VSCPMeasurement(value=26.3))
    )
    assert (event.guid, event[VSCPMeasurement].value, event.problems()) == (KEY, Decimal("26.3"), [])
    event[VSCPMeasurement].value = Decimal("26.4")
    assert layer(bytes(event)).data.value == Decimal("26.4")


@given(
    st.sampled_from([layer for name in vscp.__all__ if isinstance(layer := getattr(vscp, name), type)]),
    st.binary(min_size=1, max_size=60),
)
def test_any_bytes_round_trip(layer, data):
    assert rebuilt(layer.parse(data)) == data
