"""Long tables in CSV and TSV, which are the same bytes with or without polars."""

import io
import subprocess
import sys
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorshark.readings import long_rows
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import long_sheet, write_sheet
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Reading, Series
from sensorshark_layers.core.times import LATEST
from tests.support import udp, ulyssix, write_capture

TEXTS = st.text(st.sampled_from(list("a1 ,;\t\n\r\"'=-%#°\0\udc80")), max_size=4) | st.text(max_size=4)
SERIES = st.builds(Series, TEXTS, TEXTS, TEXTS, st.none() | TEXTS, st.none() | TEXTS)
EDGES = st.sampled_from([0.0, -0.0, 1e-4, 9.999e-5, 1e15, 9999999999999998.0, 1e16, 0.1 + 0.2])
VALUES = st.none() | EDGES | st.floats(1e-4, 1e16) | st.floats(-1e6, -1e-4) | st.floats()
READINGS = st.builds(Reading, SERIES, st.integers(0, LATEST), VALUES, st.none() | TEXTS, st.none())


def tables_of(*lists):
    return [ReadingTable.of(range(1, len(readings) + 1), readings) for readings in lists]


def assert_as_polars(tables, calendar, file_format="csv", bom=False):
    ours, polars = io.BytesIO(), io.BytesIO()
    long_rows.write_long_rows(tables, calendar, ours, long_rows.SEPARATORS[file_format], bom)
    write_sheet(long_sheet(tables, calendar), polars, file_format, bom=bom)
    assert ours.getvalue() == polars.getvalue()


@settings(max_examples=200)
@given(st.lists(st.lists(READINGS, max_size=3), max_size=2), st.sampled_from(["csv", "tsv"]), st.booleans())
def test_rows_are_the_bytes_that_polars_writes(lists, file_format, bom):
    assert_as_polars(tables_of(*lists), Calendar(), file_format, bom)


@pytest.mark.parametrize("calendar", [Calendar(), Calendar(ZoneInfo("Europe/Oslo"))])
@pytest.mark.parametrize("odd", [1.5, 1e-7, 1e300])
def test_no_row_is_lost_or_repeated_where_polars_takes_over(monkeypatch, calendar, odd):
    monkeypatch.setattr(long_rows, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(long_rows, "_MOST_PLAIN_ROWS", 3)
    values = [1.0, odd, 3.0, 4.0, 5.0]
    assert_as_polars(tables_of(*([Reading(Series("p", "a", "n"), 0, value)] for value in values)), calendar)


def test_a_short_export_imports_neither_polars_nor_masked_arrays(tmp_path):
    write_capture(capture := tmp_path / "short.pcap", [udp(ulyssix(n, EGT=[800.0])) for n in range(40)])
    script = (
        "import sys; from sensorshark.cli.main import run; run(sys.argv[1:]); "
        "print({'polars', 'numpy.ma'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, "export", capture, "-w", "-"], text=True)
    assert printed.count(",EGT,800.0,") == 40
    assert printed.endswith("set()\n")
