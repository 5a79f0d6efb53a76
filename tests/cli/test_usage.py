"""Flags that do not go together, and the commands that need no capture."""

import pytest

from tests.support import SAMPLES, udp, ulyssix, write_capture

LISTEN = "--listen udp:127.0.0.1:{port}"
CONNECT = "--connect tcp:127.0.0.1:{port}"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "give a file to read"),
        ("-w out.pcapng", "-w needs a file to read"),
        ("in.pcapng -f udp", "-f filters what -i captures"),
        ("in.pcapng --ask", "--ask needs --connect"),
        ("in.pcapng --reconnect", "--reconnect needs --connect"),
        ("in.pcapng --pace 1s", "--pace needs --ask"),
        ("in.pcapng -a duration:1", "-a needs a live capture"),
        ("in.pcapng -a duration:soon", "bad -a 'duration:soon'"),
        ("in.pcapng -a packets:0", "with N above 0"),
        ("in.pcapng -w - -V", "-w - writes pcapng to standard output"),
        (f"in.pcapng {LISTEN}", "but not both"),
        (f"{LISTEN} -b duration:1", "-b needs -w"),
        (f"{LISTEN} -w out.pcapng -b files:2", "-b needs filesize:KB or duration:S"),
        (f"{LISTEN} -w out.pcapng -Y udp", "-w records every live packet"),
        (f"{CONNECT} --ask --pace often", "often"),
        ("devices in.pcapng --check --frame 1", "takes neither -w nor --frame"),
        ("devices in.pcapng --long-frames", "--long-frames goes with --check"),
        ("simulate vscp", "give either -w FILE"),
    ],
)
def test_a_misuse_is_explained_and_nothing_is_written(cli, tmp_path, port, arguments, complaint):
    write_capture(tmp_path / "in.pcapng", [udp(ulyssix())])
    done = cli(*arguments.format(port=port).split())
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr
    assert not list(tmp_path.glob("out*"))


def listed(done):
    return {name.strip(): meaning for name, meaning in (line.split("\t") for line in done.stdout.splitlines())}


def test_fields_lists_the_names_that_hold_a_text_in_any_case(cli):
    every, some = listed(cli("fields")), listed(cli("fields", "UDP.SRC"))
    assert list(every) == sorted(every)
    assert {"frame.number", "reading.value", "ulyssix.counter"} <= every.keys()
    assert list(some) == ["udp.srcport"]


def test_fields_lists_the_options_instead(cli):
    options = listed(cli("fields", "--options", "ulyssix"))
    assert options["ulyssix.year"].startswith("The year of the first")
    assert "ulyssix.counter" not in options


def test_the_demo_is_printed_to_a_pipe_and_can_be_filtered(cli):
    lines = cli("demo", "-Y", "ulyssix and frame.number < 100").stdout.splitlines()
    assert lines
    assert all("ulyssix" in line.lower() for line in lines)


def test_a_misspelt_command_is_called_one_unless_a_file_has_its_name(cli, tmp_path):
    assert "no command or file 'exprot'; did you mean export?" in cli("exprot", "x", "--wide").stderr
    assert "cannot open exprot.log" in cli("exprot.log").stderr
    (tmp_path / "exprot").write_bytes((SAMPLES / "vscp.pcapng").read_bytes())
    assert "temperature0" in cli("exprot").stdout
