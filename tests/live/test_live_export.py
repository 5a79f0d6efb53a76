"""`export` and `events` on live sources, as a user runs them."""

import gzip
import json
import signal
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from tests.support import SAMPLES, udp, ulyssix, write_capture


@pytest.fixture
def start(program, port, tmp_path, monkeypatch):
    """Starts a command on a UDP port or, with `-`, on a pipe, and returns once it is ready."""
    (tmp_path / "spool").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "spool"))
    started = []

    def call(*arguments):
        source = [] if arguments[1:2] == ("-",) else ["--listen", f"udp://127.0.0.1:{port}", "-a", "duration:60"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        started.append(process := subprocess.Popen([program, *arguments, *source], text=True, **pipes))
        assert (first := process.stderr.readline()).startswith("Capturing on "), first
        return process

    yield call
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def misspelt():
    """The flags for a names file with a formula that names no series."""
    Path("names.csv").write_text("protocol,source,name,formula\nulyssix,,Twice,2 * ETG\n")
    return "--names", "names.csv"


def stopped(process, number=signal.SIGINT):
    process.send_signal(number)
    assert process.wait(30) == 0
    return process.stderr.read()


def test_a_reading_comes_out_before_the_next_with_names_formulas_and_filter(start, send):
    Path("names.csv").write_text("protocol,source,name,label,formula\nulyssix,,EGT,Exhaust,\nulyssix,,Twice,,2 * EGT\n")
    process = start("export", "-w", "-", "--format", "jsonl", "--names", "names.csv", "-Y", "reading.value > 1")
    send(ulyssix(0, EGT=[0.25]), ulyssix(1, EGT=[1.5]))
    rows = [json.loads(process.stdout.readline()) for _ in range(2)]
    assert [(row["frame"], row["name"], row["value"]) for row in rows] == [(2, "Exhaust", 1.5), (2, "Twice", 3)]
    assert "Packets: 2 received, 0 dropped" in stopped(process)
    assert not list(Path("spool").iterdir())


def test_an_interval_closes_without_a_later_frame_and_a_new_series_widens_the_file(start, send, eventually):
    process = start("export", "-w", "out.csv", "--every", "100ms")
    send(ulyssix(0, EGT=[1, 2]))
    eventually(lambda: Path("out.csv").read_text().count("\n") == 2)
    send(ulyssix(1, EGT=[5], RPM=[7]))
    eventually(lambda: "RPM" in Path("out.csv").read_text())
    stopped(process)
    cells = [line.partition(",")[2] for line in Path("out.csv").read_text().splitlines()]
    assert cells == ["EGT,RPM", "1.5,", *[","] * 9, "5.0,7.0"]


def test_parquet_is_whole_after_a_signal(start, send):
    process = start("export", "-w", "out.parquet")
    send(ulyssix(0, EGT=[1, 2]))
    stopped(process, signal.SIGTERM)
    assert pl.read_parquet("out.parquet")["value"].to_list() == [1, 2]


def test_an_outlet_is_written_as_it_goes(start, send, eventually):
    process = start("export", "-w", "out.lp")
    send(ulyssix(0, EGT=[1.5]))
    eventually(lambda: "1.5" in Path("out.lp").read_text())
    stopped(process)
    assert Path("out.lp").read_text().count("\n") == 1


def test_a_closed_consumer_ends_the_capture_with_a_count(start, send):
    process = start("export", "-w", "-")
    process.stdout.readline()
    process.stdout.close()
    send(ulyssix())
    assert process.wait(30) == 0
    assert "may lack the last 1 packet" in process.stderr.read()


def test_a_silence_is_told_when_it_falls_due(start, send):
    Path("names.csv").write_text("protocol,source,name,every\nulyssix,,EGT,200ms\n")
    process = start("events", "--names", "names.csv")
    send(ulyssix(0))
    lines = [process.stdout.readline() for _ in range(3)]
    assert (lines[0], "is silent" in lines[2]) == ("Events\n", True)
    stopped(process)


def test_a_limit_is_told_at_its_crossing_and_again_at_the_return(start, send):
    Path("names.csv").write_text("protocol,source,name,high\nulyssix,,EGT,2\n")
    process = start("events", "--names", "names.csv")
    send(ulyssix(0, EGT=[3]))
    assert [process.stdout.readline() for _ in range(3)][2].endswith("EGT is 3, above the limit of 2\n")
    send(ulyssix(1, EGT=[1]))
    assert "above the limit of 2; peak 3, for 1" in process.stdout.readline()
    stopped(process)
    assert "limit" not in process.stdout.read()


def test_misspelt_names_are_told_while_the_export_runs(start, send, misspelt):
    process = start("export", "-w", "out.csv", *misspelt, "--series", "EGT", "--series", "Twiec")
    send(ulyssix(0))
    formula, pattern = process.stderr.readline(), process.stderr.readline()
    assert ("so far" in formula, "ETG" in formula, "so far, no series matches Twiec" in pattern) == (True, True, True)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 2
    assert ",EGT,1.5," in Path("out.csv").read_text()


@pytest.mark.parametrize("command", [("export", "-w", "out.csv"), ("events",)], ids=" ".join)
def test_a_few_live_frames_do_not_condemn_a_formula(start, send, misspelt, command):
    process = start(*command, *misspelt, "-c", "1")
    send(ulyssix(0))
    assert process.wait(30) == 0


@pytest.mark.parametrize("command", [("export", "-w", "out.csv"), ("events",), ("-r",)], ids=" ".join)
def test_a_faulty_formula_is_refused_for_a_whole_file_and_only_told_for_a_pipe(cli, program, misspelt, command):
    capture = write_capture(Path("one.pcapng"), [udp(ulyssix())])
    flags = ("-Y", "reading.value", *misspelt)
    assert cli(*command, capture, *flags).returncode == 2
    assert cli(*command, capture, *flags, "-c", 1).returncode == 0
    piped = subprocess.run(
        [program, *command, "-", *flags], input=capture.read_bytes(), capture_output=True, check=False
    )
    assert (piped.returncode, b"warning: names.csv, row 2: unknown name 'ETG'" in piped.stderr) == (0, True)


def test_a_window_is_said_not_to_end_the_capture(start):
    assert "-a duration:" in stopped(start("export", "-w", "out.csv", "--until", "+1s"))


def test_a_compressed_file_from_a_pipe_is_valid_while_it_grows(start, eventually):
    process = start("export", "-", "-w", "out.csv.gz")
    process.stdin.buffer.write(write_capture(Path("one.pcapng"), [udp(ulyssix())]).read_bytes())
    process.stdin.flush()
    eventually(lambda: b",EGT,1.5," in gzip.decompress(Path("out.csv.gz").read_bytes()))


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_serial_line_gives_the_readings_of_its_file_and_keeps_them_when_unplugged(program, cli):
    simulation = ["simulate", "vscp", "--duration", "10"]
    cli(*simulation, "-w", "same.pcapng")
    cli("export", "same.pcapng", "-w", "file.parquet")
    with subprocess.Popen(
        [program, *simulation, "--serial", "--speed", "20"], stderr=subprocess.PIPE, text=True
    ) as device:
        address = device.stderr.readline().split()[-1]
        done = cli("export", "--connect", address, "-a", "duration:30", "-w", "live.parquet")
        device.kill()
    assert (done.returncode, "was unplugged" in done.stderr) == (2, True)
    live, of_file = (pl.read_parquet(name).select("name", "value").rows() for name in ("live.parquet", "file.parquet"))
    assert live == of_file != []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a file to read"),
        ([SAMPLES / "vscp.pcapng", "--listen", "udp://127.0.0.1:1"], "but not both"),
        (["--listen", "udp://127.0.0.1:1", "--from", "-1h"], "no end to count back from"),
        (["--listen", "udp://127.0.0.1:1", "-w", "folder/"], "give -w a file's name"),
    ],
)
def test_what_cannot_be_followed_is_refused(cli, arguments, cause):
    done = cli("export", "-w", "out.csv", *arguments)
    assert (done.returncode, cause in done.stderr) == (2, True)
