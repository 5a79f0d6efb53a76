import csv
import io
import json
import math
from datetime import UTC, datetime

import polars as pl
import pytest

from tests.support import SAMPLES, udp, ulyssix, write_capture


@pytest.fixture
def flight(tmp_path):
    return write_capture(tmp_path / "flight.pcapng", [udp(ulyssix(EGT=[-2.5, 950.0], Altitude=[math.nan]))])


def test_csv(cli, flight):
    """These columns, in this order, are what users have stored."""
    assert cli("export", flight, "-w", "-").stdout.splitlines()[:2] == [
        "frame,time,protocol,source,name,value,text,unit,quality",
        "1,2026-03-01T12:00:00.000000Z,ulyssix,192.0.2.1,EGT,-2.5,,,",
    ]


def test_json_lines_stay_valid_with_nan(cli, flight, tmp_path):
    cli("export", flight, "-w", "out.jsonl")
    rows = [json.loads(line, parse_constant=pytest.fail) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert [(row["value"], row["text"]) for row in rows] == [(-2.5, None), (950, None), (None, "NaN")]


def test_parquet_of_many_files_with_a_filter_on_readings(cli, flight):
    cli("export", flight, flight, "-Y", "reading.value > 900", "-w", "out.parquet")
    noon = datetime(2026, 3, 1, 12, tzinfo=UTC)
    assert pl.read_parquet("out.parquet").select("time", "name", "value").rows() == [(noon, "EGT", 950)] * 2


def test_no_readings_still_give_the_columns(cli, flight):
    cli("export", flight, "-Y", "tcp", "-w", "out.parquet")
    assert pl.read_parquet("out.parquet").shape == (0, 9)


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-2+3", "@cmd"])
def test_text_like_a_formula_stays_text(cli, tmp_path, name):
    capture = write_capture(tmp_path / "flight.pcapng", [udp(ulyssix(**{name: [1.0]}))])
    assert next(csv.DictReader(io.StringIO(cli("export", capture, "-w", "-").stdout)))["name"] == f"'{name}"


@pytest.mark.parametrize(("file_format", "status"), [("csv", 0), ("influx", 0), ("parquet", 2), ("xlsx", 2)])
def test_only_text_is_written_to_a_terminal(cli, flight, monkeypatch, file_format, status):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert cli("export", flight, "-w", "-", "--format", file_format).returncode == status


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
def test_a_failed_export_leaves_the_old_file_and_no_draft(cli, flight, tmp_path, output):
    (tmp_path / output).write_text("earlier")
    assert cli("export", flight, "missing.pcap", "-w", output).returncode == 2
    assert (tmp_path / output).read_text() == "earlier"
    assert {path.name for path in tmp_path.iterdir()} == {flight.name, output}


def test_an_older_export_is_replaced_though_its_bytes_look_like_a_serial_line(cli, tmp_path):
    (older := tmp_path / "out.parquet").write_bytes(b"PAR1" + bytes.fromhex("83 7F 01 D7 00 B7") * 4)
    assert cli("export", SAMPLES / "vscp.pcapng", "-w", older).returncode == 0
