import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.generic_payload import DataObject, GenericPayload, PayloadSection
from tests.fuzz.invariants import check_bulk
from tests.layers.generic_payload import samples
from tests.support import analyse, hexed, pieces, tcp, udp

RULES = ("udp.port==6000,gpayload", "tcp.port==6000,gpayload")


def read(frames, data_format, address_size, *options):
    return analyse(
        frames, *RULES, options=[f"gpayload.format:{data_format}", f"gpayload.address_size:{address_size}", *options]
    )


def test_readings():
    found = read([udp(samples.EXAMPLE_2)], "DF1.2", 3, "gpayload.address_parts:1+2")
    assert [(one.series.name, one.value, one.text) for one in found.readings] == [
        ("65636", 2, "ON"),
        ("65637", 1, "OFF"),
        ("131272", 42_000, None),
    ]
    assert found.times[1:] == ["2026-03-01T12:00:00.000000Z", "2020-01-01T10:00:00.042000Z"]
    assert found.field("gpayload.address_parts") == ["1.100,1.101,2.200"]


def test_an_object_without_a_value_is_still_a_reading_with_every_flag():
    (reading,) = read([udp(hexed("00 5F E0FFFF"))], "df1.1", 0).readings
    flags = reading.series.quality.split("|")
    assert (reading.value, len(flags), flags[0], flags[15:]) == (
        None,
        19,
        "INVALID",
        ["ADH_COMMUNICATION_LOST", "SUBSTITUTED", "TEST", "OPERATOR_BLOCKED"],
    )


@pytest.mark.parametrize(
    ("data_format", "data", "values", "severity"),
    [
        ("df1.1", "00 018405 029F01 038407", [5], "error"),
        ("df1.2", "00 09 018405 029F01 038406 00 03 048407", [5, 7], "warning"),
        ("df1.3", "00 03 029F01 00 03 038407", [7], "warning"),
        ("df1.3", "00 03 028000 00 03 038407", [7], "warning"),
    ],
)
def test_an_unknown_data_type_costs_as_little_as_the_format_allows(data_format, data, values, severity):
    found = read([udp(hexed(data))], data_format, 1)
    assert (found.values, found.field("expert.severity"), found.codes) == (
        values,
        [severity],
        [(1, "gpayload.data_type")],
    )


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (samples.EXAMPLE_1, "DF1.1 with 2-byte"),
        (samples.EXAMPLE_2, "DF1.2 with 3-byte"),
        (samples.EXAMPLE_3, "DF1.2 with 1-byte"),
    ],
)
@pytest.mark.parametrize("count", [1, 12])
def test_settings_are_worked_out_and_that_is_said_once(data, settings, count):
    found = analyse([udp(data)] * count, *RULES)
    assert (len(found.readings), found.codes) == (3 * count, [(1, "gpayload.guessed")])
    assert settings in found.message("gpayload.guessed")


def test_a_tie_names_the_candidates_and_gives_no_readings():
    found = analyse([udp(hexed("00 8485 8407"))], *RULES)
    assert found.values == []
    assert "DF1.1 with 0-byte addresses, DF1.1 with 1-byte" in found.message("gpayload.ambiguous")


def test_each_rule_has_its_own_settings():
    rules = (
        "udp.port==7001,gpayload,gpayload.format:df1.1,gpayload.address_size:2",
        "udp.port==7002,gpayload,gpayload.format:df1.2,gpayload.address_size:3",
    )
    found = analyse([udp(samples.EXAMPLE_1, 7001), udp(samples.EXAMPLE_2, 7002)], *rules)
    assert (found.values, found.codes) == ([75, 24, 0, 2, 1, 42_000], [])


@pytest.mark.parametrize("size", [1, 5, 100])
def test_sections_split_and_share_tcp_segments(size):
    assert [one.text for one in read(tcp(*pieces(samples.EXAMPLE_3 * 2, size)), "df1.3", 1).readings] == [
        "Valve00192",
        "000100001110",
        "001101",
    ] * 2


def test_a_stream_joined_in_mid_section_is_resynchronised():
    found = read(tcp(samples.EXAMPLE_2[9:] + samples.EXAMPLE_2, syn=False), "df1.2", 3)
    assert (found.values, found.codes) == ([2, 1, 42_000], [(1, "tcp.midstream")])


def test_df11_on_tcp_says_why_it_cannot_work():
    found = read(tcp(samples.EXAMPLE_1), "df1.1", 2)
    assert (found.values, found.faults) == ([], [(2, "gpayload.stream")])


def control(operation, address, **fields):
    section = PayloadSection(
        operation=operation, objects=[DataObject(address=address, data_type="Dbpos", value="ON")], **fields
    )
    return udp(GenericPayload(sections=[section]), reply="response" in fields)


def test_controls_are_paired_with_their_responses():
    frames = [
        control("Select", 1),
        control("Select", 2),
        control("Select", 2, response=1),
        control("Select", 1, response=1, ack=1),
        control("Cancel", 1),
    ]
    found = read(frames, "df1.2", 2)
    assert found.field("gpayload.response_in") == ["4", "3", "", "", ""]
    assert found.field("gpayload.request_in") == ["", "", "2", "1", ""]
    assert found.field("gpayload.response_time") == ["", "", "0.01", "0.03", ""]
    assert (found.codes, found.faults) == (
        [(3, "gpayload.refused"), (5, "gpayload.unanswered")],
        [(3, "gpayload.refused")],
    )
    assert found.readings[0].series.quality == "SETPOINT"


OBJECTS = st.builds(
    lambda header, rest: bytes([1, header]) + rest,
    st.sampled_from([0x81, 0x82, 0x85, 0x8A, 0x8B, 0xC4, 0xA3, 0x4F]),
    st.binary(max_size=9),
)


@given(
    st.sampled_from(["df1.1", "df1.2", "df1.3"]),
    st.lists(st.lists(OBJECTS, max_size=2).map(b"".join), min_size=2, max_size=10),
)
def test_the_fast_path_gives_what_the_layers_give(data_format, bodies):
    frames = [udp(bytes([0] if data_format == "df1.1" else [0, len(body)]) + body) for body in bodies]
    check_bulk(read(frames, data_format, 1))


@pytest.mark.parametrize(
    ("payloads", "code"),
    [
        (["40 81 01"], "gpayload.ack"),
        (["80 81 01"], "gpayload.refused"),
        (["00 8E 01 FF"], "gpayload.text"),
        (["00 8F 03 FF"], "gpayload.padding"),
        (["01 82 02", "03", "03 82 02", "02 82 02"], "gpayload.sequence"),
        (["01 82 02", "02 82 01"], "gpayload.sequence"),
    ],
)
def test_notes(payloads, code):
    assert (len(payloads), code) in read([udp(hexed(data)) for data in payloads], "df1.1", 0).codes


def test_a_refused_control_differs_from_an_accepted_one():
    found = read([udp(hexed(f"{first} 82 02")) for first in ("C2", "82")], "df1.1", 0)
    assert [reading.series.quality for reading in found.readings] == ["SETPOINT", "SETPOINT|REFUSED"]


def test_a_near_tie_says_so():
    assert "DF1.1 with 3-byte" in analyse([udp(hexed("000700BDC100000000"))], *RULES).message("gpayload.guessed")


def test_df11_in_a_stream_is_explained_without_the_option():
    found = analyse(tcp(*[samples.EXAMPLE_1] * 20), *RULES)
    assert (found.values, any("DF1.1" in problem.message for _, problem in found.problems)) == ([], True)
