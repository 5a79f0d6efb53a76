"""Each fault is inflicted on a real process, and its file is then read with tshark."""

import gzip
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from sensorshark_layers.isn import ISNMessage
from tests.capture.files import pcap
from tests.layers.alert2.samples import PREFIXED_LINE
from tests.support import analyse_file, needs_tshark, tshark, udp, ulyssix
from tests.terminal import Terminal

pytestmark = needs_tshark

PACKETS = [ulyssix(counter, EGT=[float(counter)]) for counter in range(20)]


def payloads(path):
    return [bytes.fromhex(line) for line in tshark("-r", path, "-T", "fields", "-e", "udp.payload").split()]


def holds(path, data):
    return lambda: Path(path).exists() and data in Path(path).read_bytes()


@pytest.fixture
def listen(port):
    return "--listen", f"udp://127.0.0.1:{port}"


@contextmanager
def on_an_open_pipe(*command):
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(pcap(list(map(udp, PACKETS))))
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGKILL], ids=lambda number: number.name)
@pytest.mark.parametrize("flags", [[], ["-Y", "ulyssix"]], ids=["all", "filtered"])
def test_a_pipe_keeps_what_had_come(program, eventually, number, flags):
    with on_an_open_pipe(program, "-r", "-", "-w", "out.pcapng", *flags) as process:
        eventually(holds("out.pcapng", PACKETS[-1]))
        process.send_signal(number)
        assert (process.wait(), payloads("out.pcapng")) == (0 if number is signal.SIGHUP else -number, PACKETS)


def test_a_pipe_keeps_what_fits_on_a_full_disk(program):
    limit = len(pcap(list(map(udp, PACKETS))))  # the spool fits, and pcapng is larger
    command = ["prlimit", f"--fsize={limit}", program, "-r", "-", "-w", "out.pcapng"]
    with on_an_open_pipe(*command) as process:
        assert (process.wait(), b"is kept" in process.stderr.read()) == (2, True)
    assert PACKETS[:12] == payloads("out.pcapng")[:12]


def test_an_export_from_a_pipe_is_finished_on_a_signal(program, eventually, tmp_path):
    with on_an_open_pipe(program, "export", "-", "-w", "out.csv") as process:
        eventually(lambda: (tmp_path / "out.csv").exists() and Path("out.csv").read_text().count("\n") == 21)
        process.send_signal(signal.SIGHUP)
        assert (process.wait(), len(Path("out.csv").read_text().splitlines())) == (0, 21)


def test_a_named_pipe_is_flushed(program):
    os.mkfifo("out")
    with on_an_open_pipe(program, "-r", "-", "-w", "out"), Path("out").open("rb", buffering=0) as pipe:
        data = b""
        while PACKETS[-1] not in data:
            data += pipe.read(65536) or pytest.fail("the pipe was closed")
    Path("out.pcapng").write_bytes(data)
    assert payloads("out.pcapng") == PACKETS


def test_a_live_capture_is_compressed(capturing, listen, send):
    process = capturing(*listen, "-q", "-c", 20, "-w", "out.pcapng.gz")
    send(*PACKETS)
    process.wait()
    assert (PACKETS[0] in gzip.decompress(Path("out.pcapng.gz").read_bytes()), payloads("out.pcapng.gz")) == (
        True,
        PACKETS,
    )


def test_reconnecting_records_each_gap(capturing, eventually, port):
    process = capturing("--connect", f"tcp://127.0.0.1:{port}", "--reconnect", "-q", "-c", 4, "-w", "out.pcapng")
    with socket.create_server(("127.0.0.1", port)) as receiver:
        receiver.settimeout(30)
        for count, linger in enumerate((struct.pack("ii", 0, 0), struct.pack("ii", 1, 0), None), 1):
            with receiver.accept()[0] as connection:
                connection.sendall(PREFIXED_LINE + b"\r\n")
                eventually(lambda count=count: Path("out.pcapng").read_bytes().count(PREFIXED_LINE) == count)
                if linger:
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
    process.terminate()
    found = analyse_file(Path("out.pcapng"))
    assert (process.wait(), found.values) == (0, [21] * 3)
    assert [code for _, code in found.faults][:3] == ["capture.gap"] * 3
    assert "Resumed" in tshark("-r", "out.pcapng", "-T", "fields", "-e", "frame.comment")


def test_a_ring_counts_the_files_of_earlier_runs(capturing, listen, send, tmp_path):
    for _ in range(2):
        process = capturing(*listen, "-q", "-c", 20, "-w", "ring.pcapng", "-b", "filesize:1", "-b", "files:4")
        send(*PACKETS)
        process.wait()
    files = sorted(tmp_path.glob("*ring*"))
    assert (len(files), [data for path in files for data in payloads(path)][-20:]) == (4, PACKETS)


def test_the_time_between_two_runs_of_a_ring_is_a_gap(capturing, listen, send, tmp_path):
    for _ in range(2):
        process = capturing(*listen, "-q", "-c", 1, "-w", "ring.pcapng", "-b", "filesize:1000")
        send(PACKETS[0])
        process.wait()
    assert [analyse_file(path).faults for path in sorted(tmp_path.glob("ring*"))] == [[], [(1, "capture.gap")]]


@pytest.mark.parametrize("ring", [[], ["-b", "filesize:1000"]], ids=["file", "ring"])
def test_a_second_recorder_is_refused(capturing, cli, listen, send, tmp_path, ring):
    process = capturing(*listen, "-q", "-c", 20, "-w", "out.pcapng", *ring)
    send(*PACKETS[:10])
    second = cli(*listen, "-q", "-a", "duration:1", "-w", "out.pcapng", *ring)
    send(*PACKETS[10:])
    assert (second.returncode, "another program is recording" in second.stderr, process.wait()) == (2, True, 0)
    assert [payloads(path) for path in tmp_path.glob("out*")] == [PACKETS]


def test_state_carries_over_in_a_live_ring_and_what_is_skipped_is_counted(capturing, listen, send):
    process = capturing(
        *listen,
        "-d",
        f"udp.port=={listen[1].rpartition(':')[2]},isn",
        "-c",
        6001,
        "-T",
        "text",
        "-w",
        "r.pcapng",
        "-b",
        "filesize:1",
    )
    send(bytes(ISNMessage(descriptor=1, number=0, body="%T0{D}{:a}={%hu}%!")))
    assert "Descriptor" in process.stdout.readline()
    for _ in range(60):  # nobody reads what is printed meanwhile
        send(*[b"\x7f\x00\x07"] * 100)
        time.sleep(0.01)
    printed, summary = process.communicate()
    skipped = int(summary.partition("dropped, ")[2].partition(" recorded but")[0].replace(",", ""))
    assert (printed.count("a=7") + skipped, skipped > 0) == (6000, True)


def test_drop_counts_are_written(capturing, listen, send):
    process = capturing(*listen, "-q", "-c", 20, "-w", "out.pcapng")
    send(*PACKETS)
    process.wait()
    assert "Number of stat entries = 1" in subprocess.check_output(["capinfos", "out.pcapng"], text=True)
    assert struct.pack("<HHQHHQ", 4, 8, 20, 5, 8, 0) in Path("out.pcapng").read_bytes()


CRASHING = """
from sensorshark.cli.main import main
from sensorshark.tui.app import SensorsharkApp
SensorsharkApp.action_help = lambda _: 1 / 0
main()
"""


def test_a_crash_keeps_the_packets(listen, send):
    with Terminal([sys.executable, "-c", CRASHING, *listen]) as terminal:
        terminal.wait_for("Waiting for packets")
        send(*PACKETS)
        terminal.wait_for("EGT=19")
        terminal.press("?")
        path = terminal.wait_for(r"ZeroDivisionError.*20 packets kept in (\S+);")[1]
        assert ("Traceback" in terminal.text, terminal.process.wait(), payloads(path)) == (False, 2, PACKETS)


STUCK = """
import threading
from textual.drivers._writer_thread import WriterThread
from sensorshark.cli.main import main
WriterThread.stop = lambda _: threading.Event().wait()
main()
"""


def test_a_stuck_tui_does_not_outlive_its_terminal(listen, send, eventually, port):
    with Terminal([sys.executable, "-c", STUCK, *listen, "-w", "out.pcapng"]) as terminal:
        terminal.wait_for("Waiting for packets")
        send(*PACKETS)
        terminal.wait_for("EGT=19")
        terminal.hang_up()
        terminal.process.wait(20)
    eventually(holds("out.pcapng", struct.pack("<HHQ", 4, 8, 20)))
    assert payloads("out.pcapng") == PACKETS


def test_an_ipv4_sender_stays_ipv4(capturing, port, send):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("there is no IPv6 here")
    process = capturing("--listen", f"udp://[::]:{port}", "-c", 1, "-T", "fields", "-e", "ip.src")
    send(PACKETS[0])
    assert process.communicate()[0] == "127.0.0.1\n"
