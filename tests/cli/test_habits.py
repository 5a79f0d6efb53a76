"""tshark's flags."""

import json
import os
import subprocess
import time

import pytest

from tests.support import needs_tshark, tshark, udp, ulyssix, write_capture


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "a.pcapng", [udp(ulyssix(at, EGT=[1.0, 2.0]), 6000 + at) for at in range(3)])


@needs_tshark
@pytest.mark.parametrize(
    "flags",
    [
        "-n -l -2 -E header=y -E separator=, -E quote=d",
        "-E occurrence=l -E separator=/s",
        "-E occurrence=f -E quote=s",
        "-E aggregator=; -E bom=y",
        "-a packets:2",
        "-e udp.stream -e _ws.col.Source -e _ws.col.Length",
    ],
)
def test_fields_are_laid_out_as_tshark_does(cli, capture, flags):
    arguments = ["-r", capture, "-T", "fields", "-e", "frame.number", "-e", "ip.addr", "-e", "tcp.port", *flags.split()]
    assert cli(*arguments).stdout == tshark(*arguments)


@needs_tshark
@pytest.mark.parametrize("style", ["r", "d", "dd", "e", "u", "ud", "udoy", "a", "ad", "adoy"])
def test_times_are_tsharks_to_the_microsecond(cli, capture, style):
    arguments = ["-r", capture, "-Y", "frame.number != 2", "-t", style, "-T", "fields", "-e", "_ws.col.Time"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        ours, theirs = cli(*arguments).stdout, tshark(*arguments)
    time.tzset()
    assert ours.splitlines() == [line[:-3] for line in theirs.splitlines()]


@needs_tshark
def test_ek(cli, capture):
    arguments = ["-r", capture, "-T", "ek", "-e", "frame.number", "-e", "ip.addr"]
    assert cli(*arguments).stdout == tshark(*arguments)
    assert json.loads(cli(*arguments[:4]).stdout.splitlines()[1])["layers"]["ip"]["ip_ip_src"] == "192.0.2.1"


@needs_tshark
@pytest.mark.parametrize(("container", "magic"), [("pcap", "d4c3b2a1"), ("nsecpcap", "4d3cb2a1")])
def test_classic_pcap(cli, capture, tmp_path, container, magic):
    assert len(cli("-r", capture, "-F", container, "-P", "-w", "b.pcap").stdout.splitlines()) == 3
    assert (tmp_path / "b.pcap").read_bytes()[:4].hex() == magic
    fields = ["-T", "fields", "-e", "frame.time_epoch", "-e", "udp.payload"]
    assert tshark("-r", "b.pcap", *fields) == tshark("-r", capture, *fields)


def test_only_the_named_protocols_are_opened(cli, capture):
    printed = cli("-r", capture, "-c", "1", "-O", "ulyssix").stdout
    assert ("Counter" in printed, "UDP: 40000" in printed, "Source port" in printed) == (True, True, False)


def test_a_snap_length_cuts_what_is_captured(program, port, send):
    command = [program, "--listen", f"udp://127.0.0.1:{port}", "-s", "40", "-a", "packets:1", "-a", "duration:30"]
    fields = ["-T", "fields", "-e", "frame.cap_len", "-e", "frame.len"]
    with subprocess.Popen([*command, *fields], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stderr.readline()
        send(bytes(100))
        assert process.stdout.read() == "40\t128\n"


@pytest.mark.parametrize(
    ("flags", "way"), [("-q -z io,stat,1", "sensorshark stats"), ("-R udp", "-Y"), ("-T pdml", "json")]
)
def test_other_flags_point_to_our_way(cli, capture, flags, way):
    done = cli("-r", capture, *flags.split())
    assert (done.returncode, way in done.stderr) == (2, True)


def test_the_version(cli):
    assert cli("-v").stdout.startswith("sensorshark 0.")


@pytest.mark.parametrize(
    ("words", "offered"),
    [("exp", "plain,export"), ("export --wi", "plain,--wide"), ("-r fl", "file,fl"), ("-T e", "plain,ek")],
)
def test_shell_completion(program, words, offered):
    asked = {"_SENSORSHARK_COMPLETE": "bash_complete", "COMP_WORDS": f"sensorshark {words}"}
    variables = os.environ | asked | {"COMP_CWORD": str(len(words.split()))}
    assert (
        subprocess.run([program], env=variables, capture_output=True, text=True, check=True).stdout.strip() == offered
    )
