import os
import re
import signal
import subprocess
import time
from pathlib import Path

import duckdb
import polars as pl
import pytest

from sensorshark.archive.record import Record
from sensorshark_layers.core.decoder import State
from sensorshark_layers.core.times import SECOND
from sensorshark_layers.ulyssix.state import Publishers
from tests.readings.messages import ON_TCP, ON_UDP, OPTIONS
from tests.support import NOON, pieces, tcp, udp, ulyssix, write_capture


def parts():
    return {path.name: path.stat().st_mtime_ns for path in sorted(Path("out").iterdir())}


def test_processes_give_the_rows_of_one_pass_without_repeating_a_task(cli, site, ring, is_as_one_pass):
    done = cli("export", folder := ring(site, 4), "-w", "out/", "--jobs", "2")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "sensorshark: 4 parts written, 0 up to date")
    assert is_as_one_pass(folder)
    files = duckdb.sql("select distinct file from 'out/*.parquet' order by file").fetchall()
    assert files == [(f"part{number}.pcapng",) for number in range(4)]


def test_wrong_guesses_are_caught(cli, site, ring, is_as_one_pass, in_this_process):
    assert "repeated" in cli("export", folder := ring(site, 7), "-w", "out/").stderr
    assert is_as_one_pass(folder)


@pytest.mark.parametrize(
    ("carrier", "name"), [*(("udp", name) for name in ON_UDP), *(("tcp", name) for name in ON_TCP)]
)
def test_streams_descriptors_and_copies_cross_files(
    cli, ring, is_as_one_pass, in_this_process, tmp_path, carrier, name
):
    kind = (ON_UDP if carrier == "udp" else ON_TCP)[name]
    payloads = kind.payloads(1, 2, 2, 3, 4, 2, 5, 6, 7, 8)
    frames = list(map(udp, payloads)) if carrier == "udp" else tcp(*pieces(b"".join(payloads), len(payloads[-1]) - 1))
    whole = write_capture(tmp_path / "whole.pcapng", frames, step=3 * SECOND)
    rules = [f"{carrier}.port==6000,{kind.format}", "lorawan.fport==10,gpayload"]
    flags = [*(f"-d{rule}" for rule in rules), *(f"-o{option}" for option in OPTIONS)]
    assert cli("export", folder := ring(whole, [2, 3, 5, 6, 8]), *flags, "-w", "out/").returncode == 0
    assert is_as_one_pass(folder, decode_as=rules, options=dict(option.split(":") for option in OPTIONS))


def test_a_mirrors_copy_in_the_next_file_is_a_duplicate(cli, ring, is_as_one_pass, in_this_process, tmp_path):
    whole = write_capture(tmp_path / "whole.pcapng", [udp(ulyssix(at // 2)) for at in range(12)], step=200)
    cli("export", folder := ring(whole, [5, 9]), "-w", "out/")
    assert is_as_one_pass(folder)
    assert pl.read_parquet("out")["quality"].to_list() == [None, "DUPLICATE"] * 6


@pytest.mark.parametrize("text", ["frame.time_relative > 500 and reading.value > 50", "frame.number < 9"])
def test_filters(cli, site, ring, is_as_one_pass, in_this_process, text):
    cli("export", folder := ring(site, 4), "-Y", text, "-w", "out/")
    assert is_as_one_pass(folder, text)


@pytest.fixture
def flights(ring, tmp_path):
    return ring(write_capture(tmp_path / "whole.pcapng", [udp(ulyssix(at)) for at in range(40)], step=SECOND), 4)


def test_a_second_run_does_only_what_is_new_or_changed(cli, flights, is_as_one_pass, in_this_process, tmp_path):
    def run(*flags):
        return re.search(r"(\d+) parts? written, (\d+)", cli("export", flights, *flags, "-w", "out/").stderr).groups()

    (flights / "part3.pcapng").rename(later := tmp_path / "later")
    assert (run(), before := parts(), run(), parts()) == (("3", "0"), before, ("0", "3"), before)
    later.rename(flights / "part3.pcapng")
    assert run() == ("1", "3")
    os.utime(flights / "part1.pcapng", (1, 1))
    assert run() == ("1", "3")
    assert is_as_one_pass(flights)
    (flights / "part0.pcapng").unlink()
    assert (run(), len(parts())) == (("0", "3"), 4)
    assert run("-o", "ulyssix.time_words:appendix") == ("3", "0")


def written_and_kept(done):
    return tuple(map(int, re.search(r"(\d+) parts? written, (\d+)", done.stderr).groups()))


def test_a_changed_names_file_makes_every_part_out_of_date(cli, flights, in_this_process):
    for label, counts in (("Hot", (4, 0)), ("Hot", (0, 4)), ("Exhaust", (4, 0))):
        Path("names.csv").write_text(f"protocol,source,name,label\nulyssix,*,EGT,{label}\n")
        assert written_and_kept(cli("export", flights, "--names", "names.csv", "-w", "out/")) == counts
        assert set(pl.read_parquet("out")["name"]) == {label}


@pytest.mark.parametrize("is_alone_first", [False, True], ids=["in the same run", "in an earlier run"])
def test_a_part_is_made_again_if_the_file_before_it_has_changed(cli, in_this_process, tmp_path, is_alone_first):
    (folder := tmp_path / "ring").mkdir()
    write_capture(folder / "b.pcapng", [udp(b"\x7f\x00\x07", 33005)], start=NOON + SECOND)
    for name in ("old", "newer"):
        write_capture(folder / "a.pcapng", [udp(b"\x7f\x80{:%s}={%%hu}%%!" % name.encode(), 33005)])
        if is_alone_first:
            cli("export", folder / "a.pcapng", "-w", "out/")
        cli("export", folder, "-w", "out/")
        assert pl.read_parquet("out")["name"].to_list() == [name]


def test_a_part_is_made_again_if_the_file_after_it_decides_it_and_has_changed(cli, in_this_process, tmp_path):
    (folder := tmp_path / "ring").mkdir()
    write_capture(folder / "a.pcapng", [udp(b"\x7f\x00\x07", 33005)])
    for name in ("old", "newer"):
        descriptor = udp(b"\x7f\x80{:%s}={%%hu}%%!" % name.encode(), 33005)
        write_capture(folder / "b.pcapng", [descriptor], start=NOON + SECOND)
        cli("export", folder, "-w", "out/")
        assert pl.read_parquet("out")["name"].to_list() == [name]


def test_a_state_that_cannot_list_what_it_remembers_is_read_from_the_start(
    cli, flights, is_as_one_pass, in_this_process, monkeypatch
):
    monkeypatch.setattr(Publishers, "remembered", State.remembered)
    assert "repeated" in cli("export", flights, "-w", "out/").stderr
    assert [Record.of(part).assumed for part in Path("out").iterdir()] == [None] * 4
    assert is_as_one_pass(flights)


def test_a_damaged_file_spoils_only_its_own_part(cli, flights, in_this_process):
    data = bytearray((damaged := flights / "part1.pcapng").read_bytes())
    data[len(data) // 3 : 2 * len(data) // 3] = b"\xff" * (2 * len(data) // 3 - len(data) // 3)
    damaged.write_bytes(data)
    (flights / "notes.txt").write_text("Flown in March\n")
    done = cli("export", flights, "missing.pcap", "-w", "out/")
    assert done.returncode == 2
    assert re.search(r"(?s)warning: .*notes.txt.*no new part for .*part1.*no new part for .*missing", done.stderr)
    assert [name[7:12] for name in parts()] == ["part0", "part2", "part3"]


def test_a_file_that_kills_its_worker_is_named(cli, flights, in_this_process):
    in_this_process.deadly.add("part1.pcapng")
    done = cli("export", flights, "-w", "out/")
    assert (done.returncode, "no new part for part1.pcapng: its worker died" in done.stderr) == (2, True)
    assert [name[7:12] for name in parts()] == ["part0", "part2", "part3"]


def test_a_process_that_is_killed_costs_nothing(program, site, ring, is_as_one_pass):
    with subprocess.Popen([program, "export", folder := ring(site, 6), "-w", "out/", "--jobs", "2"]) as process:
        while not list(Path("out").glob(".*draft")) and process.poll() is None:
            time.sleep(0.01)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(children[-1]), signal.SIGKILL)
    assert (process.returncode, is_as_one_pass(folder)) == (0, True)


@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGHUP")
def test_a_terminal_that_hangs_up_ends_the_export_quietly(program, site, ring):
    command = [program, "export", ring(site, 6), "-w", "out/", "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while not list(Path("out").glob(".*draft")) and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGHUP)
        assert (process.stderr.read().strip(), process.wait()) == ("", 130)
    assert not list(Path("out").glob(".*draft"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("-w a.csv --jobs 2", "need a folder"), ("-w out/ --wide", "long tables"), ("-w ring", "also an input")],
)
def test_refusals(cli, flights, flags, cause):
    done = cli("export", flights, *flags.split())
    assert (done.returncode, cause in done.stderr) == (2, True)
