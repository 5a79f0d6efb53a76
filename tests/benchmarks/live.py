"""100,000 Ulyssix packets at 20,000 a second on loopback, to each capturer in turn. It needs root."""

import multiprocessing
import os
import re
import signal
import socket
import subprocess
import sys
import time
from itertools import cycle, islice

from tests.benchmarks import captures
from tests.benchmarks.bench import SENSORSHARK, percentile_95, row, run
from tests.terminal import Terminal

PACKETS, RATE = 100_000, 20_000
_SETTLE = 2

_SNIFF = """
import sys
from scapy.sendrecv import sniff
from sensorshark_layers.all import *
bind_ulyssix(int(sys.argv[1]))
counters = set()
sniff(iface="lo", filter=f"udp port {sys.argv[1]}", store=False, timeout=float(sys.argv[2]),
      prn=lambda packet: counters.add(packet[Ulyssix].counter), started_callback=lambda: print("ready", flush=True))
print(len(counters))
"""


def _send(port, payloads, rate):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        began = time.perf_counter()
        for counter, payload in enumerate(islice(cycle(payloads), PACKETS)):
            if counter % 20 == 0:
                time.sleep(max(began + counter / RATE - time.perf_counter(), 0))
            sender.sendto(counter.to_bytes(4, "little") + payload[4:], ("127.0.0.1", port))
        rate.value = PACKETS / (time.perf_counter() - began)


def _count(path):
    return int(run(["capinfos", "-T", "-r", "-c", path]).split()[-1])


def live(bench):
    if os.geteuid():
        row("Live capture", "needs root")
        return
    payloads, output = list(captures.ulyssix_payloads()), bench.folder / "live.pcapng"
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        port = sink.getsockname()[1]
        flags = ["-i", "lo", "-f", f"udp port {port}", "-w", str(output)]

        reached = multiprocessing.Value("d")

        def start_sending():
            sender = multiprocessing.Process(target=_send, args=(port, payloads, reached))
            sender.start()
            return sender

        with Terminal([SENSORSHARK, *flags]) as terminal:
            terminal.wait_for("Waiting for packets")
            sender, answers = start_sending(), []
            terminal.wait_for(r"Frame \d+─")
            while sender.is_alive():
                for key, answer in (("g", r"Frame 1─"), ("j", r"Frame 2─"), ("G", r"Frame \d\d+─")):
                    answers.append(terminal.answer_time(key, answer))
                    terminal.idle(0.05)
            rate = reached.value
            terminal.idle(_SETTLE)
            terminal.press("q")
            dropped = terminal.wait_for(r"Packets: [\d,]+ received, ([\d,]+) dropped")[1]
        ours = f"{_count(output):,} kept, {dropped} dropped; keys in {percentile_95(answers)}"

        with subprocess.Popen(["dumpcap", "-q", *flags], stderr=subprocess.PIPE, text=True) as dumpcap:
            next(line for line in dumpcap.stderr if re.match("File:", line))
            start_sending().join()
            time.sleep(_SETTLE)
            dumpcap.send_signal(signal.SIGINT)
            dumpcap.communicate()
        command = [sys.executable, "-c", _SNIFF, str(port), str(PACKETS / RATE + _SETTLE)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sniffer:
            sniffer.stdout.readline()
            start_sending().join()
            sniffed = int(sniffer.communicate()[0])
    peers = f"dumpcap: {_count(output):,}; `sniff`: {sniffed:,}"
    row(f"Live: {PACKETS:,} packets at {rate:,.0f}/s, TUI open", ours, "", peers, "", "none lost")
