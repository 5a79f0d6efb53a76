"""Measurements that cannot be what their senders meant."""

import pytest

from tests.fuzz.invariants import check_bulk
from tests.layers.vscp.bus import heard


# github.com/BlueAndi/vscp-framework sent these frames for these values.
@pytest.mark.parametrize(
    ("data", "meant"),
    [
        ("82731C", "294.68"),
        ("000127", "295"),
        ("0015", "21"),
        ("81CC", "-5.2"),
        ("8100D7", "21.5"),
        ("83047F18", "294.680"),
    ],
)
def test_class_65_without_its_coding_byte(data, meant):
    found = heard(f"0C410602#000102{data}")
    ((_, problem),) = found.problems
    assert problem.message.endswith(f"missing, as in class 65 from vscp-framework; the value would then be {meant}")
    assert not any(reading.series.is_valid for reading in found.readings)


@pytest.mark.parametrize(
    ("line", "cause", "is_valid"),
    [
        ("0C0A0602#68FE0C", "-500 °C is impossible for temperature; the sensor may be signalling a fault", False),
        ("0C0A2302#6000FA", "250 % is impossible for humidity", False),
        ("0C0A0602#8802086B", "it would be 21.55 if the sender has the normalizer's sign the wrong way round", False),
        ("0C0A1002#80FF05", "5e-127 V is impossible", False),
        ("0C0A0602#60FB", "below absolute zero; the sender may mean °C", True),
        ("0C0A0602#ABE3A5BB41", "would be 23.456 little-endian", False),
        ("0C460602#A841AC0000", "put a coding byte first", False),
        ("0C0A0602#A80000AC41", "would be 21.5 little-endian", False),
        ("0C410602#000102820000731C", "the value would then be 294.68", False),
        ("0C0A1102#A02B8CBCCC", "1e-12 would be", True),
        ("0C0A0602#687FFF", "32767 °C is impossible", False),
        ("0C0A1F02#687B", "123 ° is impossible for latitude", False),
        ("0C0A1902#60FC18", "-1000 lx is impossible", False),
        ("0C460602#4035800000000000", "a float of 8 bytes where one of 4 belongs", False),
        ("0C460602#41AC000000000000", "pad its frames with zeros", True),
        ("0C0A0602#A841AC0000000000", "pad its frames with zeros", True),
        ("0C0A0602#A8C3FA0000000000", "pad its frames with zeros", False),  # -500 °C
        ("0C0A0602#8882086600000000", "it would be 21.50 if the sender pads its frames with zeros", False),
        ("0C3C0602#41AC0000", "a float of 4 bytes where one of 8 belongs", None),
        ("0C0A0602#A8", "left the value out", None),
        ("0C0A0602#A841AC", "may use another coding", None),
    ],
)
def test_a_remark_names_the_likely_cause(line, cause, is_valid):
    found = heard(line)
    ((_, problem),) = found.problems
    assert cause in problem.message
    assert [reading.series.is_valid for reading in found.readings] == ([] if is_valid is None else [is_valid])
    check_bulk(found)


def test_a_double_without_its_coding_byte_is_not_taken_for_a_padded_float():
    found = heard("0C0A0602#BFE0000000000000")  # -0.5
    assert found.message("vscp.surplus").endswith("left out the coding byte before a float")


@pytest.mark.parametrize(
    "line",
    [
        "0C0A0602#68D8",  # -40 °C
        "0C0A0602#601964",  # a colour temperature of 6500 K
        "0C0A2302#6065",  # 101 %
        "0C0A0D02#800C05",  # 5 TJ
        "0C0A1002#A0219392EF",  # 1e-18 V, which is what a float may keep of zero
        "0C410602#0001028882086B",  # 21.55 °C, with its coding byte
        "0C410102#0001020005",  # a count may be bits
    ],
)
def test_an_unusual_value_gets_no_remark(line):
    found = heard(line)
    assert (found.codes, [reading.series.quality for reading in found.readings]) == ([], [None])
