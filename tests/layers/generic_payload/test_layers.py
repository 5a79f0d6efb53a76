from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.packet import Raw

from sensorshark_layers.generic_payload import (
    DataObject,
    GenericPayload,
    PayloadSection,
    VAUField,
    bind_generic_payload,
)
from tests.layers.generic_payload import samples
from tests.support import hexed, rebuilt

WHEN = datetime(2020, 1, 1, 10, 0, 0, 42_000)


def item(address, data_type, value, **fields):
    return DataObject(address=address, data_type=data_type, value=value, **fields)


EXAMPLES = {
    "df1.1": (
        samples.EXAMPLE_1,
        2,
        [[item(101, "Int8u", 75, quality="GOOD", timestamp=WHEN), item(102, "Int8", 24), item(200, "Boolean", 0)]],
    ),
    "df1.2": (
        samples.EXAMPLE_2,
        3,
        [[item(0x01_0064, "Dbpos", 2), item(0x01_0065, "Dbpos", 1), item(0x02_00C8, "Int32", 42_000, timestamp=WHEN)]],
    ),
    "df1.3": (
        samples.EXAMPLE_3,
        1,
        [
            [item(0, "Unicode-String", "Valve00192")],
            [item(1, "Bit-string", "000100001110")],
            [item(2, "Bit-string", "001101")],
        ],
    ),
}


def contents(sections):
    return [
        [(one.address, one.data_type, one.value, one.quality, one.timestamp) for one in objects] for objects in sections
    ]


@pytest.mark.parametrize("data_format", EXAMPLES)
def test_the_specifications_examples_build_and_dissect(data_format):
    data, address_size, sections = EXAMPLES[data_format]
    settings = {"data_format": data_format, "address_size": address_size}
    assert bytes(GenericPayload(sections=[PayloadSection(objects=objects) for objects in sections], **settings)) == data
    packet = GenericPayload(data, **settings)
    assert contents(section.objects for section in packet.sections) == contents(sections)
    assert (packet.problems(), rebuilt(packet)) == ([], data)


@pytest.mark.parametrize(
    ("value", "data"), [(0, "00"), (127, "7F"), (128, "8100"), (16_383, "FF7F"), (2**28 - 1, "FFFFFF7F")]
)
def test_vau_is_big_endian_groups_of_seven_bits(value, data):
    field = VAUField("size", None)
    assert (field.addfield(None, b"", value), field.getfield(None, hexed(data))) == (hexed(data), (b"", value))


@pytest.mark.parametrize(
    ("data_type", "value", "data"),
    [
        (3, -5, "FB"),
        (4, 250, "FA"),
        (5, -300, "FED4"),
        (6, 65_000, "FDE8"),
        (7, -70_000, "FFFEEE90"),
        (8, 4_000_000_000, "EE6B2800"),
        (9, -(2**40), "FFFFFF0000000000"),
        (10, 2**64 - 1, "FF" * 8),
        (11, 1.5, "3FC00000"),
        (12, -2.25, "C002000000000000"),
        (13, b"\x00\xff", "02 00FF"),
        (14, "é", "02 C3A9"),
        (15, "101", "03 A0"),
        (15, "11001110", "08 CE"),
        (15, "11111001001", "0B F920"),
    ],
)
def test_every_data_type(data_type, value, data):
    wire = bytes([0, 1, 0x80 | data_type]) + hexed(data)
    assert (bytes(item(1, data_type, value)), DataObject(wire).value) == (wire, value)


def test_quality_and_message_type():
    assert bytes(DataObject(quality="INVALID|FAILURE")).endswith(hexed("41 000041"))
    assert bytes(PayloadSection(response=1, ack=1, operation="Operate")) == hexed("C2 00")


def test_a_response_answers_its_request():
    def control(address, **fields):
        return GenericPayload(
            sections=[PayloadSection(operation="Select", objects=[item(address, "Dbpos", "ON")], **fields)]
        )

    assert control(7, response=1).answers(control(7))
    assert not control(8, response=1).answers(control(7))
    assert not control(7).answers(control(7))


def test_two_systems_share_a_session():
    bind_generic_payload(15_101, "df1.1", 2)
    bind_generic_payload(15_102, "df1.3", 1)

    def received(port, data):
        return IP(bytes(IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=40_000, dport=port) / data))

    assert received(15_101, samples.EXAMPLE_1)[GenericPayload].sections[0].objects[0].value == 75
    assert received(15_102, samples.EXAMPLE_3)[DataObject].value == "Valve00192"
    assert type(received(15_101, b"other traffic")[UDP].payload) is Raw


@given(st.sampled_from(list(EXAMPLES)), st.integers(0, 9), st.binary(min_size=1, max_size=40))
def test_any_bytes_round_trip(data_format, address_size, data):
    assert rebuilt(GenericPayload(data, data_format=data_format, address_size=address_size)) == data


def test_a_long_list_stops_at_the_limit_and_holds_each_byte_once():
    packet = GenericPayload(bytes(40_000), data_format="df1.1", address_size=0)
    assert [len(one.original) for one in packet.sections[0].objects] == [1] * 32_768
    assert "limit" in str(packet.problems())
