import json
import subprocess

import pytest

from tests.capture.files import pcap
from tests.layers.alert2.samples import FIGURE_4_1, FIGURE_4_3
from tests.support import SAMPLES, analyse_file, needs_tshark, tshark, udp, ulyssix, write_capture

FRAMES = [udp(ulyssix(counter)) for counter in (0, 1, 4)]


@pytest.fixture
def flight(tmp_path):
    return write_capture(tmp_path / "flight.pcapng", FRAMES)


def test_text_has_a_line_for_each_packet(cli, flight):
    lines = cli(flight, "-c", 2).stdout.splitlines()
    assert [line.split()[:2] for line in lines] == [["1", "0.000000"], ["2", "0.010000"]]
    assert "EGT=1.5" in lines[0]


def test_tree_and_bytes(cli, flight):
    shown = cli("-r", flight, "-V", "-x", "-Y", "ulyssix.counter == 4").stdout
    assert "2 packets lost" in shown
    assert f"0000  {FRAMES[2][:16].hex(' ')}" in shown


def test_fields(cli, flight):
    shown = cli("-r", flight, "-T", "fields", "-e", "ip.src", "-e", "tcp.port", "-e", "reading.value", "-c", 1).stdout
    assert shown == "192.0.2.1\t\t1.5\n"


def test_json(cli, flight):
    assert (
        json.loads(cli("-r", flight, "-T", "json").stdout)[2]["_source"]["layers"]["ulyssix"]["ulyssix.counter"] == "4"
    )
    assert json.loads(cli("-r", flight, "-T", "json", "-Y", "tcp").stdout) == []


@needs_tshark
def test_tshark_reads_filtered_packets(cli, flight):
    assert cli("-r", flight, "-Y", "frame.number > 1", "-w", "kept.pcapng").returncode == 0
    fields = ("-T", "fields", "-e", "frame.time_epoch", "-e", "udp.payload")
    assert tshark("-r", "kept.pcapng", *fields).splitlines() == tshark("-r", flight, *fields).splitlines()[1:]


@pytest.mark.parametrize("command", [["-r"], ["export"], ["devices"]])
def test_output_never_overwrites_an_input(cli, flight, tmp_path, command):
    (alias := tmp_path / "alias").symlink_to(flight)
    assert "will not be overwritten" in cli(*command, flight, "-w", alias).stderr
    assert [frame.data for frame in analyse_file(flight).frames] == FRAMES


def test_a_pipe_in_and_a_closed_pipe_out(program):
    done = subprocess.run(
        f"'{program}' -r - | head -1", shell=True, input=pcap(FRAMES * 700), capture_output=True, check=True
    )
    assert (done.stdout.count(b"EGT=1.5"), done.stderr) == (1, b"")


def test_help_imports_nothing_heavy(python):
    code = "import sys; from sensorshark.cli.main import run; run(['--help']); print(*sys.modules)"
    assert not {"scapy", "textual", "polars", "numpy"} & set(python(code).splitlines()[-1].split())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-r missing.pcap", "no such file"),
        ("-r F -d udp.port==5,ulysix", "ulyssix"),
        ("-r F -d udp.port==99999,ulyssix", "99999"),
        ("-r F -d tcp.port==5,ulyssix", "tcp"),
        ("-r F -o ulyssix.yaer:2026", "ulyssix.year"),
        ("-r F -o ulyssix.year:soon", "ulyssix.year"),
        ("-r F -T fields -e udp.prot", "udp.port"),
        ("-r F -Y udp.port==", "filter"),
        ("-r F -w nowhere/out.pcapng", "cannot write"),
        ("-r F --names missing.csv", "missing.csv"),
        ("-r F -i lo", "not both"),
        ("--listen http://127.0.0.1 -q", "udp://"),
        ("decode alert2-report 70 0g", "hex"),
        ("decode alert2-report 701", "odd"),
        ("simulate nothing -w out", "the choices are"),
    ],
)
def test_bad_usage_gets_one_line_with_the_cause(cli, flight, arguments, cause):
    done = cli(*(flight if word == "F" else word for word in arguments.split()))
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr.lower()


@pytest.mark.parametrize(
    "pasted",
    [
        FIGURE_4_1.hex(),
        FIGURE_4_1.hex(" ").upper(),
        FIGURE_4_1.hex(":"),
        FIGURE_4_1.hex("-"),
        f"0X{FIGURE_4_1.hex()}\n",
        ", ".join(map(hex, FIGURE_4_1)),
        "".join(f"\\x{byte:02x}" for byte in FIGURE_4_1),
    ],
)
def test_hex_as_people_paste_it(cli, pasted):
    assert "8.04" in cli("decode", "alert2-report", pasted).stdout


def test_check_groups_problems_and_fails_only_for_errors(cli, flight, tmp_path):
    warned = cli("check", flight)
    assert (warned.returncode, warned.stdout.splitlines()[0]) == (0, "warning ulyssix.lost (1)")
    broken = write_capture(tmp_path / "broken.pcapng", [udp(FIGURE_4_3)])
    assert cli("check", broken, "-d", "udp.port==6000,alert2-report").returncode == 1


def test_stats_has_each_sources_readings_and_losses(cli, flight):
    assert ["ulyssix", "192.0.2.1", "3", "2"] in [line.split()[:4] for line in cli("stats", flight).stdout.splitlines()]


@pytest.mark.parametrize("name", ["ulyssix", "alert2", "gpayload", "vscp", "isn"])
def test_the_simulator_makes_the_sample_captures(cli, tmp_path, name):
    cli("simulate", name, "-w", "made.pcapng", *(["--loss", "0.005"] if name == "ulyssix" else []))
    assert (tmp_path / "made.pcapng").read_bytes() == (SAMPLES / f"{name}.pcapng").read_bytes()


def test_simulated_corruption_is_found(cli):
    cli("simulate", "all", "-w", "made.pcapng", "--corrupt", 0.2, "-c", 200)
    assert cli("check", "made.pcapng").returncode == 1
