"""A program on a pseudo-terminal, as a user would run it."""

import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import termios
import time
from contextlib import suppress
from pathlib import Path

_ESCAPE = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|\([A-Z])")


class Terminal:
    def __init__(self, command, columns=160, rows=50, stdin=None):
        self._master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
        self.started = time.perf_counter()
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=slave if stdin is None else stdin,
            stdout=slave,
            stderr=slave,
            env=os.environ | {"TERM": "xterm-256color", "LANG": "C.UTF-8"},
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(1, termios.TIOCSCTTY, 0),
        )
        os.close(slave)
        self._output = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        deadline = time.monotonic() + 10
        while self.process.poll() is None and time.monotonic() < deadline:
            self.read(0.05)
        self.process.kill()
        self.process.wait()
        os.close(self._master)

    def hang_up(self):
        os.dup2(nothing := os.open(os.devnull, os.O_RDWR), self._master)
        os.close(nothing)

    def read(self, seconds):
        """Return whether the program wrote anything within that time."""
        before = len(self._output)
        if select.select([self._master], [], [], seconds)[0]:
            with suppress(OSError):  # the program has ended
                self._output += os.read(self._master, 1 << 20)
        return len(self._output) > before

    def idle(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.read(left)

    def forget(self):
        self.read(0)
        self._output = b""

    def press(self, keys):
        self.forget()
        os.write(self._master, keys.encode())

    @property
    def text(self):
        """What was written since the last key."""
        return _ESCAPE.sub(b"", self._output).decode(errors="replace")

    def wait_for(self, pattern, seconds=60):
        deadline = time.monotonic() + seconds
        while not (found := re.search(pattern, self.text)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{pattern!r} did not appear in: {self.text[-2000:]}")
            self.read(0.2)
        return found

    def answer_time(self, keys, pattern):
        began = time.perf_counter()
        self.press(keys)
        self.wait_for(pattern)
        return time.perf_counter() - began

    def memory(self, kind="RssAnon"):
        """In bytes."""
        return 1024 * int(re.search(rf"{kind}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1])
