import math
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.alert2 import (
    ALERTASCII,
    MANT,
    AirLink,
    ALERT2AirLinkLine,
    ALERT2BinaryFrame,
    ALERT2Concentration,
    ALERT2Line,
    ALERT2MANTLine,
    ALERT2SelfReport,
    ALERTBinary,
    ConcentrationRecord,
    EnglishReport,
    EnhancedIFLOWS,
    GeneralReport,
    LegacyALERT,
    MetricReport,
    RainGaugeReport,
    SensorValue,
    StatusReport,
    TimeSeriesReport,
)
from tests.layers.alert2 import samples
from tests.support import hexed, rebuilt

RAIN = RainGaugeReport(sensor=0, value_length=4, accumulator=104, tip_offsets=[20, 15, 10, 2])
TEMPERATURE = SensorValue(sensor=19, value_format="signed", value=630)
WIND = {"relative_humidity": 41, "wind_direction": 265}
FIGURES = {
    "4-1": (
        samples.FIGURE_4_1,
        {},
        [GeneralReport(values=[SensorValue(sensor=18, value_format="float", value=8.04), TEMPERATURE])],
    ),
    "4-2": (samples.FIGURE_4_2, {"apdu_id": 5}, [RAIN]),
    "4-3": (
        samples.FIGURE_4_3_CORRECTED,
        {"test": 1},
        [EnglishReport(air_temperature=234, wind_speed=8, battery=127, **WIND)],
    ),
    "4-4": (
        samples.FIGURE_4_4_CORRECTED,
        {"test": 1},
        [MetricReport(air_temperature=-155, wind_speed=13, stage=535_813, **WIND)],
    ),
    "4-5": (
        samples.FIGURE_4_5,
        {"apdu_id": 3},
        [RAIN, GeneralReport(values=[SensorValue(sensor=18, value=804), TEMPERATURE])],
    ),
}


@pytest.mark.parametrize(("data", "control", "reports"), FIGURES.values(), ids=FIGURES)
def test_the_specifications_figures_build_and_dissect(data, control, reports):
    assert bytes(ALERT2SelfReport(reports=reports, **control)) == data
    packet = ALERT2SelfReport(data)
    assert [type(report) for report in packet.reports] == [type(report) for report in reports]
    assert (packet.problems(), rebuilt(packet)) == ([], data)


@pytest.mark.parametrize(
    ("data", "hint"),
    [(samples.FIGURE_4_3, "timestamp bit is set"), (samples.FIGURE_4_4, "length should be 11, not 10")],
)
def test_figures_as_printed_are_malformed_with_a_hint(data, hint):
    packet = ALERT2SelfReport(data)
    assert [problem.code for problem in packet.problems()][-2:] == ["alert2.truncated", "alert2.timestamp_missing"]
    assert hint in packet.problems()[-1].message
    assert rebuilt(packet) == data


@pytest.mark.parametrize(
    ("code_and_value", "value"),
    [
        ("11 81", 129),
        ("14 FFFFFFFF", 2**32 - 1),
        ("18 0000000100000000", 2**32),
        ("21 A7", -89),
        ("23 FFFB21", -1247),
        ("38 3FF8000000000000", 1.5),
        ("32 C4D2", -12.34),
        ("32 1F3F", 7999),
        ("32 1FFF", math.inf),
        ("43 61C3A9", "aé"),
        ("52 AABB", b"\xaa\xbb"),
    ],
)
def test_format_and_length_codes(code_and_value, value):
    data = hexed("07" + code_and_value)
    assert SensorValue(data).value == value
    assert bytes(SensorValue(sensor=7, value_format=data[1] >> 4, value_length=data[1] & 15, value=value)) == data


def test_both_forms_of_length():
    long_form = hexed("70 01 8003 08 11 81")
    assert (ALERT2SelfReport(long_form).reports[0].length, rebuilt(ALERT2SelfReport(long_form))) == (3, long_form)
    assert bytes(GeneralReport(values=[SensorValue()] * 50))[:3] == hexed("01 8096")


def test_the_second_control_byte_comes_before_the_stamp():
    assert bytes(ALERT2SelfReport(extension=0xAB, timestamp=509)) == hexed("F4 AB 01FD")


def test_reports_of_version_1_3():
    status = ALERT2SelfReport(samples.STATUS)[StatusReport]
    assert (status.clock_status, status.battery, status.ind_temperature, status.messages_sent) == (3, 144, 262, 5838)
    series = ALERT2SelfReport(samples.TIME_SERIES)[TimeSeriesReport]
    assert (series.last_time, series.sensor, series.interval) == (1_627_405_440, 11, 300_000_000)
    assert series.series == pytest.approx([28.37, 28.38, 28.37, 28.37, 28.38])


def test_mant_with_a_path_as_a_receiver_heard_it():
    data = hexed("02 00 00 08 02DB 01 11F9 34 01FD 03 03 40 1651")
    report = ALERT2SelfReport(apdu_id=3, timestamp=509, reports=[EnglishReport(stage=5713)])
    assert bytes(MANT(hop_limit=0, source=731, path=[4601]) / report) == data
    assert MANT(data)[EnglishReport].stage == 5713


def test_mant_optional_fields_and_ports():
    packet = MANT(source=1, destination=2, protocol_id=1, pdu_id=3, path=[4]) / ALERT2Concentration()
    assert bytes(packet) == hexed("0B 10 7001 0001 0002 03 01 0004 70")
    assert ALERT2Concentration in MANT(bytes(packet))
    assert ALERT2SelfReport not in MANT(bytes(MANT(encrypted=1) / samples.FIGURE_4_1))


def test_an_edit_three_layers_deep_is_built():
    packet = MANT(bytes(MANT() / ALERT2SelfReport(samples.FIGURE_4_1)))
    packet[GeneralReport].values[1].value = 631
    assert bytes(packet).endswith(hexed("0277"))


# Off the air and from bench waveforms: github.com/agmurf/sdr-alert-decoder and github.com/strawbot/sfpPython.
@pytest.mark.parametrize(
    ("data", "layer", "address", "value"),
    [
        ("EFBF8753", EnhancedIFLOWS, 4079, 1807),
        ("CC2447B4", EnhancedIFLOWS, 2316, 142),
        ("FF7F004C", EnhancedIFLOWS, 8191, 0),
        ("4C64DCC4", ALERTBinary, 2316, 142),
        ("7F7FFFFF", ALERTBinary, 8191, 2047),
        ("31323334", ALERTASCII, 21, 43),  # from figure 5-2 alone
    ],
)
def test_legacy_formats(data, layer, address, value):
    packet = LegacyALERT(hexed(data))
    assert (type(packet), packet.address, packet.value, packet.problems()) == (layer, address, value, [])
    assert bytes(layer(address=address, value=value)) == hexed(data)
    assert bytes(packet.to_concentration(52)) == bytes([address & 255, value >> 8 << 5 | address >> 8, value & 255, 52])


def test_the_high_bit_of_ascii_is_ignored_and_a_bad_crc_is_not_concentrated():
    assert LegacyALERT(hexed("B1B2B3B4")).address == 21
    with pytest.raises(ValueError, match="CRC"):
        LegacyALERT(hexed("EFBF8653")).to_concentration()


def test_a_concentration_record_from_the_air():
    record = ConcentrationRecord(hexed("75072634"))
    assert (record.address, record.value, record.time_offset) == (1909, 38, 52)


def test_lines_are_built_as_the_receiver_prints_them():
    _, airlink_line, _, mant_line = samples.BARE_LINES
    pdu, received = ALERT2Line(mant_line).pdu, datetime(2026, 8, 30, 0, 8, 40, 92_395)
    assert bytes(ALERT2MANTLine(received=received, pdu=pdu)) == mant_line + b"\n"
    assert (
        bytes(ALERT2AirLinkLine(received=received, airlink=AirLink(pdus=[pdu]), decode_times="681"))
        == airlink_line + b"\n"
    )


def test_a_line_keeps_its_spelling_until_it_is_edited():
    line = ALERT2Line(b"[2026-06-08 19:39:43.586] " + samples.PREFIXED_LINE)
    assert (line.agency, line.time_quality, line[ConcentrationRecord].address) == ("ELPRO", 1, 6270)
    assert rebuilt(line).endswith(samples.PREFIXED_LINE)
    line[ConcentrationRecord].value = 22
    assert bytes(line).endswith(b"7E,18,16,00")


@pytest.mark.parametrize("size", [65, 66])
def test_a_length_that_looks_like_a_letter_of_the_prefix(size):
    data = b"ALERT2" + bytes([size, 0x77, size - 2]) + b"x" * (size - 2)
    assert (ALERT2BinaryFrame(data).api, ALERT2BinaryFrame(data).problems()) == (b"ALERT2", [])
    assert ALERT2BinaryFrame(b"ALERT2B\x03\x52\x01\xb2").api == b"ALERT2B"


@given(
    st.sampled_from([MANT, ALERT2SelfReport, ALERT2Concentration, LegacyALERT, ALERT2Line, ALERT2BinaryFrame]),
    st.binary(min_size=1, max_size=40),
)
def test_any_bytes_round_trip(layer, data):
    assert rebuilt(layer(data)) == data


def test_a_fraction_is_not_silently_built_as_an_integer():
    with pytest.raises(ValueError, match="must be float"):
        bytes(SensorValue(sensor=18, value=8.04))


def test_a_damaged_line_with_a_trailing_space_builds_as_it_came():
    line = b"N,2026,03,01,12,00,00.1,0,0,0,0,0,0,0,0,0,7,9,1201,0401,11 \r\n"
    assert rebuilt(ALERT2Line(line)) == line
