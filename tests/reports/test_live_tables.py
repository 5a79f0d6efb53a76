"""When the rows of a live export come out, and what its files hold."""

import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from sensorshark import limits
from sensorshark.decoding.analysis import Analysis, open_file
from sensorshark.errors import SensorsharkError
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings import live_files
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.export import long_sheet
from sensorshark.reports.exporting import Export, Shape
from sensorshark.reports.live_export import LiveExport
from sensorshark.reports.live_intervals import RowsAtIntervals
from sensorshark.reports.live_wide import RowsAtTimes
from sensorshark.series.facts import STEP, Increases
from sensorshark_layers.core.columns import ReadingTable
from sensorshark_layers.core.reading import Reading, Series
from sensorshark_layers.core.times import SECOND
from tests.support import NOON, SAMPLES


def table(seconds, value, name="x", source="a"):
    return ReadingTable.of([1], [Reading(Series("p", source, name), NOON + int(seconds * SECOND), value)])


def step(seconds, amount):
    time = NOON + seconds * SECOND
    return [Increases(Series("p", "a", "x"), np.array([(amount, time, time, True, 0, time)], STEP))]


class Seconds:
    """Rows of one second each, on a clock that the test moves."""

    def __init__(self, are_counters=False):
        self.now = 0
        self.rows = RowsAtIntervals(SECOND, Calendar(), lambda _: are_counters, lambda: self.now)

    def at(self, now):
        self.now = now
        frames = [frame for sheet in self.rows.sheets() for frame in sheet.frames()]
        return [(time.second, *cells) for frame in frames for time, *cells in frame.rows()]


def test_an_interval_closes_by_the_clock_of_its_device():
    seconds = Seconds()
    seconds.rows.add(table(0.1, 1), [])
    seconds.rows.add(table(0.2, 2), [])
    assert (seconds.at(0.9), seconds.at(1.3), seconds.at(9)) == ([], [(0, 1.5)], [])


def test_an_interval_waits_for_a_clock_that_is_a_little_behind():
    seconds = Seconds()
    seconds.rows.add(table(10, 1), [])
    seconds.rows.add(table(8, 2, source="b"), [])
    assert seconds.at(1.9) == [(8, None, 2)]
    seconds.rows.add(table(10, 3, source="b"), [])
    assert seconds.at(3.5) == [(9, None, None), (10, 1, 3)]


def test_a_late_reading_gets_a_row_of_its_own_and_a_warning():
    seconds = Seconds()
    seconds.rows.add(table(0, 1), [])
    assert seconds.at(2) == [(0, 1)]
    seconds.rows.add(table(0.5, 3), [])
    assert seconds.at(4) == [(0, 3)]
    assert "1 row came after" in next(seconds.rows.doubts())


@pytest.mark.parametrize(("verdict", "correction"), [(5, []), (0, [(0, -5)])])
def test_a_count_is_written_as_it_stands_and_corrected_if_need_be(verdict, correction):
    seconds = Seconds(are_counters=True)
    seconds.rows.add(table(0, 105), [])
    seconds.rows.count_in(step(0, 5))
    assert seconds.at(2) == [(0, 5)]
    seconds.rows.add(ReadingTable.of([], []), step(0, verdict))
    seconds.rows.count_in([])
    assert seconds.at(3) == correction


def test_too_many_open_intervals_are_given_out(monkeypatch):
    monkeypatch.setattr(limits, "LIVE_OPEN_CELLS", 3)
    seconds = Seconds()
    for second in range(4):
        seconds.rows.add(table(second, second), [])
    assert seconds.at(0) == [(0, 0), (1, 1)]


@pytest.mark.parametrize("name", ["alert2", "vscp", "isn"])
def test_intervals_hold_what_those_of_a_file_do(name):
    def rows(kind, sheets_of):
        with open_file(SAMPLES / f"{name}.pcapng") as capture, closing(Analysis(capture)) as analysis:
            export = kind(analysis, DisplayFilter(), Shape(wide=True, every=10 * SECOND))
            return pl.concat(frame for sheet in sheets_of(export, analysis.batches()) for frame in sheet.frames())

    live, whole = rows(LiveExport, LiveExport.live_sheets), rows(Export, lambda export, one: [export.sheet(one)])
    assert live.columns == whole.columns
    for own, expected in zip(live.rows(), whole.rows(), strict=True):
        assert (own[0], own[1:]) == (expected[0], pytest.approx(expected[1:]))


def write_widening(path, file_format, warnings):
    rows = RowsAtTimes(Calendar())
    with live_files.live_file(path, [], file_format, True, False, Calendar(), warnings.append) as file:
        for part in (table(0, 1), table(1, 2, source="b")):
            rows.add(part)
            file.add(next(rows.sheets(is_over=True)))


@pytest.mark.parametrize(("file_format", "read"), [("csv", pl.read_csv), ("parquet", pl.read_parquet)])
def test_a_later_series_gets_a_column(file_format, read):
    write_widening("out", file_format, warnings := [])
    assert (read("out").drop("time").to_dict(as_series=False), warnings) == ({"x": [1, None], "x (b)": [None, 2]}, [])


def test_a_stream_gets_its_titles_again(capfd):
    write_widening("-", "csv", warnings := [])
    assert [line.partition(",")[2] for line in capfd.readouterr().out.splitlines()] == ["x", "1.0", "x,x (b)", ",2.0"]
    assert "to add x (b)" in warnings[0]


def test_a_full_workbook_keeps_its_rows(monkeypatch):
    monkeypatch.setattr(live_files, "MOST_ROWS", 2)
    sheet = long_sheet([table(second, second) for second in range(3)], Calendar())
    with (
        pytest.raises(SensorsharkError, match="Excel holds 2 rows"),
        live_files.live_file("out.xlsx", [], "xlsx", False, False, Calendar(), print) as file,
    ):
        file.add(sheet)
    assert zipfile.Path(Path("out.xlsx"), "xl/worksheets/sheet1.xml").read_text().count("<row ") == 3
