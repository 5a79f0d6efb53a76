"""SHEF, as the decoder of the `shef-parser` package reads it."""

import subprocess
import sys
from pathlib import Path

import pytest
from shef.constants import PE_CONVERSIONS

from sensorshark.errors import SensorsharkError
from sensorshark.outlets.shef_codes import ELEMENTS
from sensorshark.readings.names_file import read_names
from sensorshark_layers.core.times import SECOND
from tests.outlets.sending import one, sent, table
from tests.support import SAMPLES

HEADER = "protocol,source,name,label,unit,kind,shef_id,shef_code"


def names_of(*rows):
    Path("names.csv").write_text("\n".join([HEADER, *(f"alert2,{row}" for row in rows)]), encoding="utf-8")
    return read_names(Path("names.csv"))


def written(rows, *readings, live=False):
    names = names_of(*rows)
    return sent("a.shef", names.apply_to_table(table(*readings)), names=names, live=live)


def decoded(text):
    """Return the location, date, time, parameter code and value of each message."""
    command = [Path(sys.executable).with_name("shefParser"), "parse", "--defaults", "--loglevel", "WARNING"]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True, timeout=60)
    assert not done.stderr
    return [(*cells[:3], cells[5], float(cells[6])) for cells in map(str.split, done.stdout.splitlines()) if cells]


def test_every_element_is_converted_as_the_decoder_converts_si_units():
    spelled = {"C": "°C", "cms": "m³/s", "volt": "V", "deg": "°", "umho/cm": "µS/cm", "su (pH)": "pH", "mcm": "m³"}
    rows, readings, in_si = [], [], ""
    for at, element in enumerate(ELEMENTS):
        unit = {"WV": "m/s"}.get(element, PE_CONVERSIONS[element][2])
        code = "PPH" if element == "PP" else element
        rows.append(f"7,{element},,{spelled.get(unit, unit)},,MILC2,{code}")
        readings.append(one(25e6 if unit == "mcm" else 25, element, after=at * SECOND))
        in_si += f".A MILC2 20260301 Z DH12{at // 60:02}{at % 60:02}/DUS/{code} 25.0\n"
    ours, theirs = decoded(written(rows, *readings).text), decoded(in_si)
    assert len(ours) == len(ELEMENTS)
    assert [row[:4] for row in ours] == [row[:4] for row in theirs]
    assert [row[4] for row in ours] == pytest.approx([row[4] for row in theirs], rel=1e-4)


@pytest.mark.parametrize(
    ("value", "unit", "code", "expected"),
    [
        (2, "in", "PC", "2.0"),
        (1.27, "m", "HG", "4.166667"),
        (273.15, "K", "TA", "32.0"),
        (-40, "°C", "TW", "-40.0"),
        (0.02, "cfs", "QR", "0.00002"),
        (1013.25, "hPa", "PA", "29.921252"),
        (160.9344, "km/h", "US", "100.0"),
    ],
)
def test_the_devices_own_unit(value, unit, code, expected):
    result = written([f"7,level,Stage,,,milc2,{code}"], one(value, unit=unit))
    assert result.text == f".A MILC2 20260301 Z DH120000/DUE/{code} {expected}\n"


def test_only_measurements_are_written_and_the_rest_is_counted():
    flagged = [one(2, quality=flag) for flag in ("DUPLICATE", "SETPOINT", "TEST")]
    result = written(
        ["7,level,,ft,,MILC2,HG"], *flagged, one("dry"), one(-9999), one(1e300), one(1), one(3), one(4, "x")
    )
    assert result.text.split()[-2:] == ["DH120000/DUE/HG", "1.0"]
    assert (result.text.count("\n"), sum(int(line.split()[2]) for line in result.remarks)) == (1, 8)


def test_a_devices_row_gives_the_location():
    rows = ["7,,Mill,,,MILC2,", "8,,,,,DAMC2,", "*,level,Stage,ft,,,HG"]
    lines = written(rows, one(1), one(2, source="8", after=SECOND)).text.splitlines()
    assert [line.split()[1] for line in lines] == ["MILC2", "DAMC2"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7,level,,,,MILC2,HG", "it has no unit"),
        ("7,level,,V,,MILC2,HG", "row 2.*'V' cannot be converted"),
        ("7,level,,m,,,HG", "has a shef_id"),
        ("7,level,,m,,A/B,HG", "3 to 8"),
        ("7,level,,m,,MILC2,HG 1", "not a code"),
        ("7,level,,m,,MILC2,HZ", "is not known"),
        ("7,level,,mm,,MILC2,PP", "needs its duration"),
        ("7,level,,mm,counter,MILC2,PPH", "running total"),
        ("*,level,,m,,MILC2,HG", "already taken by 7/level"),
        ("7,level,,m,,,", "needs a names file"),
    ],
)
def test_nothing_is_assumed(row, cause):
    with pytest.raises(SensorsharkError, match=cause):
        written([row], one(1), one(2, source="8"))


def test_a_live_export_goes_on_without_a_faulty_series():
    result = written(["7,level,,m,,MILC2,HG", "8,level,,m,,MILC2,HGIRZ"], one(1), one(2, source="8"), live=True)
    assert (result.text.count("\n"), len(result.warnings), result.remarks[0][:18]) == (1, 1, "left out 1 reading")


def test_a_data_set_knows_its_names_as_before():
    assert repr(names_of("7,level,,m,,MILC2,HG")).endswith("states=(), kind=None, every=None)}")


def test_the_command(cli):
    flags = ["export", SAMPLES / "alert2.pcapng", "--series", "stage", "-w", "-"]
    source = cli(*flags).stdout.splitlines()[1].split(",")[3]
    names_of(f"{source},stage,,,,MILC2,HGIRR")
    done = cli(*flags, "--names", "names.csv", "--format", "shef")
    assert {(row[0], row[3][:5]) for row in decoded(done.stdout)} == {("MILC2", "HGIRR")}
