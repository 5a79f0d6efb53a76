"""Ulyssix packets at rising rates on loopback, to each capturer in turn. It needs root."""

import multiprocessing
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

from sensorshark_layers.core.times import SECOND
from tests.benchmarks import captures
from tests.benchmarks.bench import Bench
from tests.benchmarks.tables import Rows, Table, percentile_95
from tests.benchmarks.timing import SENSORSHARK, output_of
from tests.terminal import Terminal

_RATES = (100_000, 200_000, 300_000, 400_000)
_TUI_RATE = 50_000
_REPLAY_RATE = 20_000
_SETTLE = 2


def live(bench: Bench) -> Table:
    packets = bench.scaled(1_000_000)
    return Table(
        "Live capture",
        ("Work", "Sensorshark", "dumpcap"),
        [_quietly(packets), _in_the_tui(packets // 2), _replayed(bench, packets // 5)],
    )


def _quietly(packets: int) -> Rows:
    with _trial(packets) as trial:
        first, highest = trial.highest_rate(SENSORSHARK, "Capturing on")
        peer_first, peer_highest = trial.highest_rate("dumpcap", "File:")
    yield f"`-q`: {packets:,} packets", first, peer_first
    yield "`-q`: highest rate without loss", highest, peer_highest


def _in_the_tui(packets: int) -> Rows:
    with _trial(packets) as trial:
        yield f"With the TUI open: {packets:,} packets", trial.in_the_tui()


def _replayed(bench: Bench, packets: int) -> Rows:
    """Replay a capture into `--listen`, and give what was kept and the replay's own account of its delay."""
    source, speed = bench.ulyssix(packets), _REPLAY_RATE * captures.INTERVAL / SECOND
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"udp://127.0.0.1:{probe.getsockname()[1]}"
    with subprocess.Popen([SENSORSHARK, "-q", "--listen", address], stderr=subprocess.PIPE, text=True) as listener:
        try:
            listener.stderr.readline()
            command = [SENSORSHARK, "replay", source, address, "--speed", str(speed)]
            said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
            time.sleep(_SETTLE)
        finally:
            listener.send_signal(signal.SIGINT)
        kept = listener.stderr.read().partition("Packets: ")[2].partition(", ")[0]
    yield f"`replay` at {_REPLAY_RATE:,}/s: {packets:,} packets", f"{kept}; {said.rpartition('; ')[2].strip()}"


@contextmanager
def _trial(packets: int) -> Iterator["_Trial"]:
    if os.geteuid():
        raise PermissionError("live capture needs root")
    with socket.socket(type=socket.SOCK_DGRAM) as sink, tempfile.TemporaryDirectory() as folder:
        sink.bind(("127.0.0.1", 0))
        yield _Trial(sink.getsockname()[1], Path(folder, "live.pcapng"), packets)


class _Trial:
    def __init__(self, port: int, output: Path, packets: int) -> None:
        self._port, self._output, self._packets = port, output, packets
        self._flags = ["-i", "lo", "-f", f"udp port {port}", "-w", str(output)]
        self._payloads = captures.ulyssix_payloads()
        self._reached = multiprocessing.Value("d")

    def highest_rate(self, program: object, ready: str) -> tuple[str, str]:
        """Return in words the result at the lowest rate, and the highest rate at which no packet was lost."""
        results = []
        for rate in _RATES:
            kept, reached = self._record(program, ready, rate)
            results.append((kept, reached))
            if kept < self._packets or reached < 0.95 * rate:
                break
        best = max((reached for kept, reached in results if kept == self._packets), default=0)
        limit = " (the sender's limit)" if results[-1][0] == self._packets else ""
        return "{:,} kept at {:,.0f}/s".format(*results[0]), f"{best:,.0f}/s{limit}"

    def in_the_tui(self) -> str:
        with Terminal([SENSORSHARK, *self._flags]) as terminal:
            terminal.wait_for("Waiting for packets")
            sender, answers = self._start_sending(_TUI_RATE), []
            terminal.wait_for(r"Frame \d+─")
            while sender.is_alive() or not answers:
                for key, answer in (("g", r"Frame 1─"), ("j", r"Frame 2─"), ("G", r"Frame \d\d+─")):
                    answers.append(terminal.answer_time(key, answer))
                    terminal.idle(0.05)
            terminal.idle(_SETTLE)
            terminal.press("q")
            terminal.wait_for("Packets: ")
        return f"{self._kept():,} kept at {self._reached.value:,.0f}/s; keys in {percentile_95(answers)}"

    def _record(self, program: object, ready: str, rate: int) -> tuple[int, float]:
        """Return the packets that the program kept, and the rate that the sender reached."""
        with subprocess.Popen([program, "-q", *self._flags], stderr=subprocess.PIPE, text=True) as process:
            if not any(line.startswith(ready) for line in process.stderr):
                raise RuntimeError(f"{program} did not begin to capture")
            self._start_sending(rate).join()
            time.sleep(_SETTLE)
            process.send_signal(signal.SIGINT)
            process.communicate()
        return self._kept(), self._reached.value

    def _kept(self) -> int:
        return int(output_of(["capinfos", "-M", "-T", "-r", "-c", self._output]).split()[-1])

    def _start_sending(self, rate: int) -> multiprocessing.Process:
        sender = multiprocessing.Process(target=self._send, args=(rate,))
        sender.start()
        return sender

    def _send(self, rate: int) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.connect(("127.0.0.1", self._port))
            began = time.perf_counter()
            for counter, payload in enumerate(islice(cycle(self._payloads), self._packets)):
                if counter % 100 == 0 and (early := began + counter / rate - time.perf_counter()) > 0:
                    time.sleep(early)
                sender.send(counter.to_bytes(4, "little") + payload[4:])
            self._reached.value = self._packets / (time.perf_counter() - began)
