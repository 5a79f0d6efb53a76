import subprocess
import time
from contextlib import suppress

import pytest


@pytest.fixture
def capturing(program, tmp_path, monkeypatch):
    """Starts the program, and returns once it is capturing. Its temporary files go to `spool`."""
    (tmp_path / "spool").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "spool"))
    started = []

    def start(*arguments, prefix=()):
        command = [*prefix, program, "-a", "duration:60", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        started.append(process)
        assert (first := process.stderr.readline()).startswith("Capturing on "), first
        return process

    yield start
    for process in started:
        process.kill()
        with suppress(ValueError):
            process.communicate()


@pytest.fixture
def eventually():
    def wait(condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait
