"""An output never takes the place of something better, and holds what its name promises."""

import errno
import gzip
import io
import os
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from sensorshark import SensorsharkError
from sensorshark.readings.workbook import write_workbook
from sensorshark.reports.overwriting import refuse_capture
from sensorshark.storage import source
from tests.support import ROOT, SAMPLES, udp, ulyssix, write_capture

CAPTURE = SAMPLES / "alert2.pcapng"
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGHUP")


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("name", "way"),
    [("log.csv", "export FILE -w log.csv"), ("log.JSONL.gz", "export"), ("log.mat", "export"), ("log.png", "plot")],
)
def test_packets_are_not_written_under_the_name_of_a_table(cli, name, way):
    done = cli("-r", CAPTURE, "-w", name)
    assert (done.returncode, f"sensorshark {way}" in done.stderr, list(Path().glob("*log*"))) == (2, True, [])


@pytest.mark.parametrize("flags", [["-w", "log.csv"], ["-w", "log.csv.gz"], ["-w", "log.csv", "-b", "filesize:100"]])
def test_live_packets_are_not_written_under_the_name_of_a_table(cli, port, flags):
    done = cli("--listen", f"udp://127.0.0.1:{port}", "-a", "duration:1", "-q", *flags)
    assert (done.returncode, "sensorshark export" in done.stderr, list(Path().glob("*log*"))) == (2, True, [])


@pytest.mark.parametrize("name", ["log", "log.dat", "log.csv.pcapng"])
def test_packets_are_written_under_any_other_name(cli, name):
    assert cli("-r", CAPTURE, "-w", name).returncode == 0


@pytest.mark.parametrize(
    "data",
    [
        b"protocol,source,name,scale\nalert2,1201,sensor0,#REF!\n",
        "Gauges, 2026\r\n\r\nFormat;Station;Sensor;Gain\r\n".encode("utf-16"),
        b"frame,time,protocol,source,name,value,label\n",
        b"PAR1 and PAR2\n\nprotocol,source,name,scale\n",
    ],
    ids=["with an error", "from a spreadsheet", "made from an export", "begins as Parquet does"],
)
def test_a_names_file_is_not_replaced(data):
    (path := Path("gauges.csv")).write_bytes(data)
    with pytest.raises(SensorsharkError, match=r"gauges\.csv is a names file"):
        refuse_capture(path)


@pytest.mark.parametrize("name", ["site.xlsx", "site.ods", "error.xls"])
def test_a_names_workbook_is_not_replaced(name):
    with pytest.raises(SensorsharkError, match="is a names file"):
        refuse_capture(ROOT / "tests/readings/workbooks" / name)


@pytest.mark.parametrize("flags", [[], ["--wide"]])
@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx", "out.parquet", "out.jsonl", "out.csv.gz"])
def test_an_earlier_export_may_be_replaced(cli, name, flags):
    assert cli("export", CAPTURE, *flags, "-w", name).returncode == 0
    refuse_capture(name)


def test_a_capture_is_not_replaced():
    Path("packets.csv").write_bytes(CAPTURE.read_bytes())
    with pytest.raises(SensorsharkError, match="is a capture"):
        refuse_capture("packets.csv")


@pytest.mark.parametrize("room", [0, 40_000])
@pytest.mark.parametrize("inputs", [["in/2.pcapng.gz"], ["in/1.pcapng", "in/2.pcapng.gz"], ["in"]])
@pytest.mark.parametrize("command", [["export"], ["-q"]])
def test_a_full_temporary_folder_leaves_the_earlier_output(cli, monkeypatch, command, inputs, room):
    class SmallFile(io.FileIO):
        def write(self, data):
            return super().write(data[: room - self.tell()]) if self.tell() < room else disk_full()

    Path("in").mkdir()
    first = write_capture(Path("in/1.pcapng"), [udp(ulyssix(n, EGT=[n / 7])) for n in range(2000)])
    Path("in/2.pcapng.gz").write_bytes(gzip.compress(Path(first).read_bytes()))
    Path("out").write_text("good")
    opened = iter(range(1000))
    monkeypatch.setattr(source.tempfile, "TemporaryFile", lambda **_: SmallFile(f"spool{next(opened)}", "w+"))
    done = cli(*command, *inputs, "-w", "out")
    assert (done.returncode, "TMPDIR" in done.stderr, Path("out").read_bytes()[:9]) == (2, True, b"good")


@pytest.mark.parametrize("step", ["_write_single_row", "_assemble_xml_file"])
def test_a_workbook_blames_a_full_temporary_folder(cli, monkeypatch, step):
    monkeypatch.setattr(xlsxwriter.worksheet.Worksheet, step, disk_full)
    done = cli("export", CAPTURE, "-w", "out.xlsx")
    assert (done.returncode, "TMPDIR" in done.stderr, list(Path().glob("*out*"))) == (2, True, [])


def test_a_sheet_may_be_larger_than_a_plain_zip_file_allows(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 10_000)  # in place of 2 GiB
        assert cli("export", CAPTURE, "-w", "out.xlsx").returncode == 0
    assert openpyxl.load_workbook("out.xlsx").active["C2"].value == "alert2"


def test_a_text_that_is_too_long_for_excel_is_marked_and_reported():
    texts, warnings = ["a" * 32_767, "b" * 32_768, "🌧" * 20_000], []
    write_workbook(["text"], [pl.DataFrame({"text": texts})], file := io.BytesIO(), warnings.append)
    _, whole, letters, clouds = (cell.value for cell in openpyxl.load_workbook(file).active["A"])
    assert whole == texts[0]
    assert letters.endswith("b… [cut from 32,768 characters]")
    assert clouds.endswith("🌧… [cut from 20,000 characters]")
    assert [warning[:21] for warning in warnings] == ["2 texts had to be cut"]


@pytest.fixture
def drafting(program):
    """Starts a command that writes a draft for a long time, and returns it once the draft is there."""
    started = []

    def start(*before):
        command = [*before, program, "simulate", "ulyssix", "--duration", "600000", "-w", "out.pcapng"]
        started.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        deadline = time.monotonic() + 60
        while not any(draft.stat().st_size for draft in Path().glob(".*.part")):
            assert started[-1].poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@posix_only
def test_a_hangup_leaves_no_draft(drafting):
    process = drafting()
    process.send_signal(signal.SIGHUP)
    assert (process.wait(30), list(Path().glob("*out*"))) == (130, [])


@posix_only
def test_a_hangup_is_ignored_under_nohup(drafting):
    process = drafting("nohup")
    process.send_signal(signal.SIGHUP)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.5)


def test_the_hint_for_mdf_gives_seconds_and_numbers_to_asammdf(cli):
    hint = cli("export", CAPTURE, "-w", "out.mf4").stderr
    compile(hint.partition("in Python: ")[2], "hint", "exec")
    assert ("total_seconds()" in hint, "select_dtypes('number')" in hint) == (True, True)
