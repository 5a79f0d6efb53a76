"""Capturing that needs no privileges."""

import os
import signal
import socket
import subprocess
import time

import pytest

from tests.capture.files import pcap
from tests.layers.alert2.samples import PREFIXED_LINE
from tests.support import analyse_file, needs_tshark, tshark, udp, ulyssix
from tests.terminal import Terminal

PACKETS = [ulyssix(counter, EGT=[float(counter)]) for counter in range(20)]
VALUES = list(range(20))


@pytest.fixture
def listen(port):
    return "--listen", f"udp://127.0.0.1:{port}"


@needs_tshark
def test_listening_writes_a_file_that_tshark_reads(capturing, listen, send):
    process = capturing(*listen, "-q", "-c", 20, "-w", "out.pcapng")
    send(*PACKETS)
    assert "20 received, 0 dropped" in process.communicate()[1]
    assert tshark("-r", "out.pcapng", "-T", "fields", "-e", "udp.payload").split() == [one.hex() for one in PACKETS]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_signal_leaves_a_valid_file(capturing, listen, send, eventually, tmp_path, number):
    process = capturing(*listen, "-q", "-w", "out.pcapng")
    send(*PACKETS)
    eventually(lambda: PACKETS[-1] in (tmp_path / "out.pcapng").read_bytes())
    process.send_signal(number)
    assert process.wait() == (-number if number is signal.SIGKILL else 0)
    found = analyse_file(tmp_path / "out.pcapng")
    assert (found.values, found.failure) == (VALUES, None)


def test_packets_are_printed_as_they_come_and_no_spool_is_left(capturing, listen, send, tmp_path):
    process = capturing(*listen)
    send(PACKETS[7])
    assert "EGT=7" in process.stdout.readline()
    process.terminate()
    assert (process.wait(), list((tmp_path / "spool").iterdir())) == (0, [])


@pytest.mark.parametrize("output", ["out.pcapng", "-"])
def test_packets_are_annotated_as_they_come(capturing, listen, send, eventually, tmp_path, output):
    redirected = ["sh", "-c", 'exec "$@" > out.pcapng', "sh"] if output == "-" else []
    process = capturing(*listen, "-w", output, "--annotate", prefix=redirected)
    send(PACKETS[7])
    eventually(lambda: b"EGT=7\n#sensorshark 1" in (tmp_path / "out.pcapng").read_bytes())
    process.terminate()
    assert (process.wait(), analyse_file(tmp_path / "out.pcapng").values) == (0, [7])


def test_a_ring_keeps_only_its_latest_files(capturing, listen, send, tmp_path):
    process = capturing(*listen, "-q", "-c", 20, "-w", "ring.pcapng", "-b", "filesize:1", "-b", "files:2")
    send(*PACKETS)
    process.wait()
    earlier, later = (analyse_file(path).values for path in sorted(tmp_path.glob("ring_*")))
    assert earlier + later == VALUES[int(earlier[0]) :] != VALUES


def test_a_full_disk_is_reported_and_keeps_what_was_captured(capturing, listen, send, tmp_path):
    process = capturing(*listen, "-q", "-w", "out.pcapng", prefix=["sh", "-c", 'ulimit -f 2; exec "$@"', "sh"])
    send(*PACKETS)
    assert "what was captured is kept" in process.communicate()[1]
    found = analyse_file(tmp_path / "out.pcapng")
    assert (process.returncode, found.values[:3], found.failure) == (2, [0, 1, 2], None)


def test_connecting_to_a_receiver(capturing):
    with socket.create_server(("127.0.0.1", 0)) as receiver:
        process = capturing("--connect", f"tcp://127.0.0.1:{receiver.getsockname()[1]}", "-Y", "mant")
        with receiver.accept()[0] as connection:
            connection.sendall(PREFIXED_LINE[:30])
            time.sleep(0.1)
            connection.sendall(PREFIXED_LINE[30:] + b"\r\n")
            assert "=21" in process.stdout.readline()


def test_a_port_in_use_and_a_refused_connection(cli, listen, port):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", port))
        assert "in use" in cli(*listen, "-q", "-a", "duration:1").stderr
    assert "refused" in cli("--connect", f"tcp://127.0.0.1:{port}", "-q", "-a", "duration:1").stderr


def test_the_keyboard_works_while_a_pipe_is_read(program):
    reading, writing = os.pipe()
    with Terminal([program, "-r", "-"], stdin=reading) as terminal, os.fdopen(writing, "wb", 0) as pipe:
        os.close(reading)
        terminal.wait_for("Waiting for packets")
        pipe.write(pcap([udp(PACKETS[7])]))
        terminal.wait_for("EGT=7")
        terminal.press("q")
        assert terminal.wait_for("1 packet would be lost")


def test_a_named_pipe(program, tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    with subprocess.Popen([program, "-r", fifo], stdout=subprocess.PIPE, text=True) as process:
        fifo.write_bytes(pcap([udp(PACKETS[7])]))
        assert "EGT=7" in process.stdout.read()
