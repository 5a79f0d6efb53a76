"""Many files are one capture."""

import gzip
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest

import sensorshark
from sensorshark.capture.saving import FrameWriter
from sensorshark.decoding.analysis import open_file
from tests.support import SAMPLES, analyse_file


def split(sample, folder, size):
    folder.mkdir()
    with open_file(sample) as capture:
        while capture.scan():
            pass
        for number, start in enumerate(range(1, len(capture) + 1, size)):
            with (folder / f"part{number}.pcapng").open("wb") as file:
                FrameWriter(file.writelines, capture).copy(np.arange(start, min(start + size, len(capture) + 1)))
    return folder


@pytest.mark.parametrize("name", ["ulyssix", "alert2", "gpayload", "vscp", "isn"])
def test_a_folder_reads_as_the_file_that_it_was_cut_from(tmp_path, name):
    whole, parts = (
        analyse_file(path)
        for path in (SAMPLES / f"{name}.pcapng", split(SAMPLES / f"{name}.pcapng", tmp_path / "ring", 3))
    )
    assert (parts.numbered_readings, parts.codes) == (whole.numbered_readings, whole.codes)


def test_any_frame_of_many_files_can_be_read_again(tmp_path):
    folder = split(SAMPLES / "isn.pcapng", tmp_path / "ring", 3)
    first = folder / "part0.pcapng"
    first.write_bytes(gzip.compress(first.read_bytes()))
    with sensorshark.open_capture(folder) as parts, sensorshark.open_capture(SAMPLES / "isn.pcapng") as whole:
        for _ in range(2):
            assert parts.readings().drop("frame").equals(whole.readings().drop("frame"))
        assert parts.readings()["frame"].max() == 3


def test_files_that_do_not_follow_in_time_share_nothing(cli, tmp_path):
    sample = SAMPLES / "alert2.pcapng"
    cli("export", sample, "-w", "once.csv")
    cli("export", sample, sample, "-w", "twice.csv")
    assert pl.read_csv("twice.csv").equals(pl.concat([pl.read_csv("once.csv")] * 2))


def test_every_command_takes_them(cli, tmp_path):
    folder = split(SAMPLES / "ulyssix.pcapng", tmp_path / "ring", 100)
    (folder / "notes.txt").write_text("Flight 7")
    assert len(cli("-r", folder / "part0.pcapng", "-r", folder / "part1.pcapng").stdout.splitlines()) == 200
    checked = cli("check", folder)
    assert ("296 frames" in checked.stdout, "(7 of part0.pcapng)" in checked.stdout) == (True, True)
    assert ("notes.txt" in checked.stderr, "2,664" in cli("stats", folder).stdout) == (True, True)


def test_a_damaged_file_costs_only_its_own_end(cli, tmp_path):
    folder = split(SAMPLES / "ulyssix.pcapng", tmp_path / "ring", 100)
    with (folder / "part0.pcapng").open("ab") as file:
        file.write(b"\x06\0\0\0" + b"\x01" * 20)
    done = cli("export", folder, "-w", "all.csv")
    assert (done.returncode, "part0.pcapng" in done.stderr, len(pl.read_csv("all.csv"))) == (2, True, 2664)


@pytest.mark.parametrize("name", ["a.pcapng", "a.bin"])
def test_an_export_never_replaces_a_capture(cli, tmp_path, name):
    shutil.copy(SAMPLES / "isn.pcapng", name)
    assert "is a capture" in cli("export", "-w", name, SAMPLES / "vscp.pcapng").stderr
    assert (tmp_path / name).read_bytes() == (SAMPLES / "isn.pcapng").read_bytes()


def test_a_full_disk_is_named_for_parquet(program):
    command = [
        "sh",
        "-c",
        'ulimit -f 2; exec "$@"',
        "sh",
        program,
        "export",
        SAMPLES / "ulyssix.pcapng",
        "-w",
        "a.parquet",
    ]
    assert "too large" in subprocess.run(command, capture_output=True, text=True, check=False).stderr
