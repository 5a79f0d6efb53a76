"""`--log-level`, and how the failures of other processes reach the user."""

import logging
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from sensorshark.capture.files.writer import PcapngEncoder
from sensorshark.capture.records import Interface, LinkType
from sensorshark.cli.main import COMMANDS
from tests.archive.test_dask import cluster  # noqa: F401 - a fixture
from tests.support import SAMPLES, udp

KEY = "00112233445566778899aabbccddeeff"
FAIL = "def fail(*_):\n    raise ValueError('odd \\x1b[2J byte')\n"
CAUSE = r"ValueError: odd \x1b[2J byte"


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """Makes each Python process that is started from now on run some code first, in which `fail` raises."""

    def write(code):
        (folder := tmp_path / "planted").mkdir()
        (folder / "sitecustomize.py").write_text(FAIL + code)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    return write


@pytest.fixture
def failing_tasks(plant):
    plant("from sensorshark.archive.task import _Writer\n_Writer.write = fail")


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=" ".join)
def test_every_command_has_the_flag(cli, command):
    assert "--log-level LEVEL" in cli(*command, "--help").stdout


def test_help_loads_neither_logging_nor_completion(python):
    code = "import sys; from sensorshark.cli.main import run; run(['--help']); print(*sys.modules)"
    assert not {"logging", "click.shell_completion"} & set(python(code).splitlines()[-1].split())


def test_each_level_adds_to_standard_error_only(cli):
    Path("bus.log").write_text("(1772366400.000000) can0 123#0102\n")
    usual, info, debug = (cli("bus.log", *flag) for flag in ([], ["--log-level=info"], ["--log-level=DEBUG"]))
    assert usual.stdout == info.stdout == debug.stdout != ""
    assert not re.search("info:|debug:", usual.stderr)
    assert re.search(
        r"(?m)^sensorshark: info: \d\d:\d\d:\d\d\.\d{3} the input is read as a log of candump$", info.stderr
    )
    assert ("debug:" in info.stderr, "debug:" in debug.stderr) == (False, True)


def test_the_level_error_hides_warnings(cli):
    Path("cut.pcapng").write_bytes((SAMPLES / "vscp.pcapng").read_bytes()[:-5])
    assert cli("cut.pcapng", "-q").stderr.startswith("sensorshark: warning: cut.pcapng")
    assert cli("cut.pcapng", "-q", "--log-level", "error").stderr == ""


def test_nothing_is_logged_for_each_packet(cli):
    few, all_of_them = (cli(SAMPLES / "ulyssix.pcapng", "--log-level=debug", *flag) for flag in (["-c5"], []))
    assert few.stderr.count("\n") == all_of_them.stderr.count("\n") > 0


def test_control_characters_are_spelled_out(cli):
    encoder, name = PcapngEncoder(), "a\x1b[2J\nb"
    Path(name).write_bytes(encoder.header() + encoder.frame(Interface(LinkType.ETHERNET, name), 0, udp(b"")))
    log = cli(name, "-q", "--log-level=debug").stderr
    assert (log.count(r"a\x1b[2J\nb"), "\x1b" in log) == (2, False)


@pytest.mark.parametrize("output", ["out.csv", "out/"])
def test_keys_are_not_logged(cli, output):
    keys = ["-o", f"vscp.key:{KEY}", "-d", f"udp.port==1-65535,vscp,vscp.key:{KEY}"]
    done = cli("export", SAMPLES / "vscp.pcapng", "-w", output, *keys, "--log-level=debug")
    assert (done.returncode, "debug:" in done.stderr, KEY in done.stderr) == (0, True, False)


def test_tries_to_reconnect_are_logged_without_the_password(cli):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        source = ["--connect", f"mqtt://me@127.0.0.1:{deaf.getsockname()[1]}/#", "-o", "mqtt.password:sesame"]
        log = cli(*source, "--reconnect", "-q", "-a", "duration:1.5", "--log-level=debug").stderr
    assert ("trying again in 0.5 s" in log, "sesame" in log) == (True, False)


def test_the_api_adds_no_handler_and_a_command_leaves_none(cli, python):
    code = f"""
import logging, sensorshark
with sensorshark.open_capture({str(SAMPLES / "vscp.pcapng")!r}) as capture:
    capture.readings()
print(logging.getLogger().handlers, logging.getLogger("sensorshark").handlers)
"""
    assert python(code) == "[] []\n"
    cli(SAMPLES / "vscp.pcapng", "-q", "--log-level=debug")
    assert (logging.getLogger("sensorshark").handlers, logging.getLogger("sensorshark").level) == ([], logging.NOTSET)


def test_a_crash_of_the_recorder_gives_its_cause_and_at_debug_its_traceback(cli, plant, port):
    plant("from sensorshark.capture.live.files import RecordingFiles\nRecordingFiles.flush = fail")
    command = ["--listen", f"udp://127.0.0.1:{port}", "-q", "-a", "duration:30"]
    usual, debug = cli(*command), cli(*command, "--log-level=debug")
    assert (usual.returncode, "Traceback" in usual.stderr) == (2, False)
    assert usual.stderr.endswith(f"sensorshark: the recorder ended unexpectedly with status 1: {CAUSE}\n")
    assert re.search(r"(?s)debug: \S+ recorder: Traceback.*in fail", debug.stderr)


def test_a_failed_thread_of_the_recorder_is_an_error(cli, plant):
    plant("from sensorshark.capture.live.supervisor import Supervisor\nSupervisor._reopen = fail")
    log = cli("--connect", "serial:unplugged", "--reconnect", "-q", "-a", "duration:0.5").stderr
    assert f"sensorshark: error: a thread of the recorder failed: {CAUSE}\n" in log


def test_a_source_that_fails_beside_another_ends_the_capture(cli, plant, port):
    plant(
        "from sensorshark.capture.live.sockets import ConnectTap, SensorsharkError\n"
        "def broken(_):\n    raise SensorsharkError('it broke')\n"
        "ConnectTap.read = broken"
    )
    with socket.create_server(("127.0.0.1", 0)) as server:
        failing = ["--connect", f"tcp://127.0.0.1:{server.getsockname()[1]}", "-q", "-a", "duration:30"]
        done = cli(*failing, "--listen", f"udp://127.0.0.1:{port}")
    assert (done.returncode, "0 dropped, 1 gap" in done.stderr) == (2, True)
    assert done.stderr.endswith("sensorshark: it broke\n")


@pytest.mark.parametrize("where", ["local", "dask"])
def test_a_failed_task_gives_its_cause_and_at_debug_its_traceback(program, failing_tasks, request, where):
    workers = ["--scheduler", request.getfixturevalue("cluster")[0]] if where == "dask" else ["--jobs", "1"]
    command = [program, "export", SAMPLES / "vscp.pcapng", "-w", "out/", *workers]
    usual, debug = (
        subprocess.run([*command, *flag], capture_output=True, text=True, check=False)
        for flag in ([], ["--log-level=debug"])
    )
    assert (usual.returncode, "Traceback" in usual.stderr) == (2, False)
    assert f"sensorshark: no new part for vscp.pcapng: {CAUSE}\n" in usual.stderr
    assert re.search(r"(?s)debug: \S+ worker: Traceback.*in fail", debug.stderr)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_lines_wait_until_the_tui_has_ended(program):
    from tests.terminal import Terminal

    with Terminal([program, SAMPLES / "vscp.pcapng", "--log-level=info"]) as terminal:
        terminal.wait_for("VSCP")
        assert "decoding vscp" not in terminal.text
        terminal.press("q")
        terminal.wait_for(r"info: \S+ decoding vscp", 20)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_the_tui_stays_on_the_terminal_if_the_log_goes_to_a_file(program, tmp_path):
    from tests.terminal import Terminal

    with Terminal(
        ["sh", "-c", 'exec "$@" 2>log', "sh", program, SAMPLES / "vscp.pcapng", "--log-level=info"]
    ) as terminal:
        terminal.wait_for("VSCP")
        terminal.press("q")
        terminal.process.wait(20)
    log = (tmp_path / "log").read_text()
    assert ("decoding vscp" in log, "\x1b" in log) == (True, False)


def test_only_the_latest_lines_are_held_and_only_within_the_block(python):
    code = """
import logging, sys
from sensorshark.cli import log_lines
sys.stderr, log_lines.MOST_HELD = sys.stdout, 2
warn = logging.getLogger("sensorshark").warning
with log_lines.printing_log("warning"):
    warn("before")
    with log_lines.holding_log():
        for number in range(5):
            warn(number)
        print("the screen")
    warn("after")
"""
    assert [line.removeprefix("sensorshark: warning: ") for line in python(code).splitlines()] == [
        "before",
        "the screen",
        "the log's first 3 lines from the TUI are left out",
        "3",
        "4",
        "after",
    ]


@pytest.mark.parametrize("flag", [["--log-level", "info"], ["--log-level=info"]])
def test_the_flag_may_precede_the_command(cli, flag):
    done = cli(*flag, "check", SAMPLES / "vscp.pcapng")
    assert ("info:" in done.stderr, "frames: 0 errors" in done.stdout) == (True, True)
