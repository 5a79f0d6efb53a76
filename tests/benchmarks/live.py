"""Ulyssix packets at rising rates on loopback, to each capturer in turn. It needs root."""

import multiprocessing
import os
import signal
import socket
import subprocess
import time
from itertools import cycle, islice

from tests.benchmarks import captures
from tests.benchmarks.bench import SENSORSHARK, percentile_95, row, run
from tests.terminal import Terminal

PACKETS = 1_000_000
RATES = (100_000, 150_000, 200_000, 300_000, 400_000)
_SETTLE = 2


def _send(port, payloads, rate, count, reached):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.connect(("127.0.0.1", port))
        began = time.perf_counter()
        for counter, payload in enumerate(islice(cycle(payloads), count)):
            if counter % 100 == 0 and (early := began + counter / rate - time.perf_counter()) > 0:
                time.sleep(early)
            sender.send(counter.to_bytes(4, "little") + payload[4:])
        reached.value = count / (time.perf_counter() - began)


class _Trial:
    def __init__(self, port, output):
        self.flags, self._output = ["-i", "lo", "-f", f"udp port {port}", "-w", str(output)], output
        self._port, self._payloads, self.reached = port, list(captures.ulyssix_payloads()), multiprocessing.Value("d")

    def start_sending(self, rate, count=PACKETS):
        sender = multiprocessing.Process(target=_send, args=(self._port, self._payloads, rate, count, self.reached))
        sender.start()
        return sender

    def kept(self):
        return int(run(["capinfos", "-M", "-T", "-r", "-c", self._output]).split()[-1])

    def quietly(self, program, ready, rate):
        with subprocess.Popen([program, "-q", *self.flags], stderr=subprocess.PIPE, text=True) as process:
            next(line for line in process.stderr if line.startswith(ready))
            self.start_sending(rate).join()
            time.sleep(_SETTLE)
            process.send_signal(signal.SIGINT)
            process.communicate()
        return self.kept(), self.reached.value

    def highest_rate(self, program, ready):
        """The result at the lowest rate, and the highest that lost none."""
        results = []
        for rate in RATES:
            results.append(self.quietly(program, ready, rate))
            if results[-1][0] < PACKETS or results[-1][1] < 0.95 * rate:
                break
        best = max((reached for kept, reached in results if kept == PACKETS), default=0)
        limit = " (the sender's limit)" * (results[-1][0] == PACKETS)
        return f"{results[0][0]:,} kept at {results[0][1]:,.0f}/s", f"{best:,.0f}/s{limit}"

    def in_the_tui(self, rate):
        with Terminal([SENSORSHARK, *self.flags]) as terminal:
            terminal.wait_for("Waiting for packets")
            sender, answers = self.start_sending(rate, PACKETS // 2), []
            terminal.wait_for(r"Frame \d+─")
            while sender.is_alive():
                for key, answer in (("g", r"Frame 1─"), ("j", r"Frame 2─"), ("G", r"Frame \d\d+─")):
                    answers.append(terminal.answer_time(key, answer))
                    terminal.idle(0.05)
            terminal.idle(_SETTLE)
            terminal.press("q")
            terminal.wait_for("Packets: ")
        return f"{self.kept():,} kept at {self.reached.value:,.0f}/s; keys in {percentile_95(answers)}"


def live(bench):
    if os.geteuid():
        row("Live capture", "needs root")
        return
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        trial = _Trial(sink.getsockname()[1], bench.folder / "live.pcapng")
        ours, theirs = trial.highest_rate(SENSORSHARK, "Capturing on"), trial.highest_rate("dumpcap", "File:")
        row(f"Live, `-q`: {PACKETS:,} packets", ours[0], "", f"dumpcap: {theirs[0]}", "", "none lost at 100,000/s")
        row("Live, `-q`: highest rate without loss", ours[1], "", f"dumpcap: {theirs[1]}", "", "")
        row(f"Live, TUI open: {PACKETS // 2:,} packets", trial.in_the_tui(50_000), "", "", "", "none lost; 50 ms")
