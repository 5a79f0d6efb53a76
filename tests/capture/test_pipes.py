"""A long pipe takes bounded room, and gives what the same bytes give as a file."""

import gzip
import os
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from itertools import islice

import pytest
from scapy.layers.inet import IP, fragment
from scapy.layers.l2 import Ether

import sensorshark
from sensorshark import limits
from sensorshark.capture import capture as capture_module
from sensorshark.capture import wrapping
from sensorshark.capture.logs.hints import LogHints
from sensorshark.capture.opening import as_container
from sensorshark.decoding.analysis import open_file
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats import registry
from sensorshark.network import frame_reader
from sensorshark.readings.names import Names
from sensorshark.settings.file import Settings
from sensorshark.simulation.traffic import Simulation, as_pcapng
from sensorshark.storage import source
from sensorshark.storage.disk_store import DiskStore
from sensorshark.tui.model.workspace import Workspace
from tests.support import udp, ulyssix, write_capture

pytestmark = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs a named pipe")

KIB = limits.KIB
ROOM = 1024 * KIB
"""More than the small limits allow, with the chunks that are on their way. A long input is three times that."""
FILLER = udp(bytes(1000), port=9, source_port=9)
SPLIT = [wrapping.in_ethernet(bytes(part)) for part in fragment(Ether(udp(ulyssix(EGT=[1.5] * 9)))[IP], 64)]
"""The two fragments of a datagram."""


class Room:
    """Watches the temporary files that are open, and remembers their greatest total size."""

    def __init__(self, monkeypatch):
        self.files, self.peak, make = [], 0, tempfile.TemporaryFile

        def watched(*arguments, **options):
            self.peak = max(self.peak, self.now)
            self.files.append(make(*arguments, **options))
            return self.files[-1]

        monkeypatch.setattr(tempfile, "TemporaryFile", watched)

    @property
    def now(self):
        total = 0
        for file in list(self.files):
            with suppress(ValueError, OSError):  # it is closed
                total += os.fstat(file.fileno()).st_size
        return total

    @property
    def was_bounded(self):
        return len(self.files) > 8 and self.peak < ROOM


@pytest.fixture
def room(monkeypatch):
    """Makes every limit small, and watches the room."""
    monkeypatch.setattr(limits, "LIVE_WAIT_SECONDS", 3600)  # so that a slow machine gives the same answers
    for name, size in {"SPOOL_PIECE": 16, "PIPE_AHEAD": 32, "PIPE_KEPT": 384, "PIPE_UNDATED_TEXT": 64}.items():
        monkeypatch.setattr(limits, name, size * KIB)
    for name in ("_CHUNK", "_FIRST_CHUNK"):
        monkeypatch.setattr(capture_module, name, 32 * KIB)
    monkeypatch.setattr(source, "_GATHERED_AT_MOST", 16 * KIB)
    monkeypatch.setattr(frame_reader, "_MOST_BYTES", 32 * KIB)
    return Room(monkeypatch)


@pytest.fixture
def piped(tmp_path):
    """Returns the name of a pipe into which a thread writes a file."""
    threads = []

    def start(file):
        def write():
            with suppress(BrokenPipeError), path.open("wb") as pipe:
                pipe.write(file.read_bytes())

        os.mkfifo(path := tmp_path / f"pipe{len(threads)}")
        threads.append(threading.Thread(target=write, daemon=True))
        threads[-1].start()
        return path

    yield start
    for thread in threads:
        thread.join(10)
        assert not thread.is_alive()


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def long_capture(path, *opening):
    frames = [frame for count in range(300) for frame in (udp(ulyssix(count)), *[FILLER] * 10)]
    return write_capture(path, [*opening, *frames], step=1000)


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    return long_capture(tmp_path_factory.mktemp("pipes") / "long.pcapng")


@pytest.mark.parametrize(
    "command",
    [
        "-T text -t d -r",
        "-T fields -e frame.time_delta -e udp.stream -r",
        "-T fields -e reading.value -Y ulyssix -r",
        "export -w -",
        "check",
        "stats",
        "events",
    ],
)
def test_a_single_pass_frees_what_lies_behind_it(cli, room, piped, long_file, command):
    expected, found = cli(*command.split(), long_file), cli(*command.split(), piped(long_file))
    assert (found.returncode, found.stdout) == (expected.returncode, expected.stdout)
    assert room.was_bounded


@pytest.mark.parametrize("flags", [(), ("-Y", "ulyssix")])
def test_a_long_pipe_is_copied_whole(cli, room, piped, long_file, tmp_path, flags):
    cli("-r", long_file, *flags, "-w", "expected.pcapng")
    assert not cli("-r", piped(long_file), *flags, "-w", "found.pcapng").stderr
    assert (tmp_path / "found.pcapng").read_bytes() == (tmp_path / "expected.pcapng").read_bytes()
    assert room.was_bounded


def test_every_format_reads_alike_while_its_frames_are_freed(cli, room, piped, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PIPE_KEPT", 256 * limits.MIB)
    file = tmp_path / "all.pcapng.gz"
    file.write_bytes(gzip.compress(b"".join(as_pcapng(Simulation(seconds=40, loss=0.01).transmissions()))))
    assert cli("export", piped(file), "-w", "-").stdout == cli("export", file, "-w", "-").stdout
    assert len(room.files) > 3


@pytest.mark.parametrize("flags", [(), ("-Y", "not expert.code == reading.overdue")])
def test_a_frame_that_waits_for_ever_is_given_out_with_a_warning(cli, room, piped, tmp_path, flags):
    file = long_capture(tmp_path / "waiting.pcapng", *SPLIT[:-1])
    found = cli("export", piped(file), *flags, "-w", "-")
    assert found.stdout == cli("export", file, *flags, "-w", "-").stdout
    assert found.stderr.count("has waited for later ones") == 1
    assert room.was_bounded


def test_a_frame_may_wait_for_more_than_is_read_ahead(cli, room, piped, tmp_path):
    file = write_capture(tmp_path / "waiting.pcapng", [SPLIT[0], *[FILLER] * 250, SPLIT[1]], step=10)
    found, expected = cli("export", piped(file), "-w", "-"), cli("export", file, "-w", "-")
    assert (found.stdout, found.stderr.partition("\n")[2]) == (expected.stdout, expected.stderr)


@pytest.mark.parametrize(("between", "written", "remark"), [(250, 2, "added 1 frame"), (1000, 1, "no longer kept")])
def test_a_selection_looks_back_as_far_as_is_kept(cli, room, piped, tmp_path, between, written, remark):
    file = write_capture(tmp_path / "apart.pcapng", [SPLIT[0], *[FILLER] * between, SPLIT[1]], step=10)
    found = cli("-r", piped(file), "-Y", f"frame.number == {between + 2}", "-w", "chosen.pcapng")
    assert remark in found.stderr
    with sensorshark.open_capture(tmp_path / "chosen.pcapng") as chosen:
        assert len(chosen) == written


def test_a_fast_writer_has_to_wait_and_closing_ends_the_wait(room, piped, long_file):
    with open_file(piped(long_file)) as capture:
        wait_until(lambda: capture.source.size >= limits.PIPE_AHEAD)
        time.sleep(0.1)
        assert room.now < ROOM
    wait_until(lambda: capture.source.finished)
    assert not room.now


@pytest.mark.filterwarnings("ignore:no ")
def test_a_program_can_read_a_pipe_again(room, piped, long_file):
    with sensorshark.open_capture(piped(long_file)) as capture:
        assert len(capture) == 3300
        assert len(capture.readings()) == len(capture.readings()) == 300
    assert len(room.files) < 40


def test_a_log_does_not_wait_for_ever_for_the_order_of_its_dates(room):
    chunks = iter([b"01/02/2026 12:00:00 can0 0C0A0601#6815\n" * 1000] * 50)
    blocks = as_container(chunks, LogHints(registry.log_dialects, lambda _: True, None, None), Counter(), is_pipe=True)
    assert len(list(islice(blocks, 100))) == 100
    assert len(list(chunks)) > 40


def test_the_tui_drops_the_older_part_and_says_so(room, piped, long_file):
    with closing(Workspace(Settings(), Names(), DisplayFilter(""))) as workspace:
        workspace.open(open_file(piped(long_file)))
        workspace.document.painted.set()
        capture = workspace.document.capture
        wait_until(lambda: any("has to wait" in text for text in workspace.news()))

        def has_ended():
            workspace.take_next_file()
            workspace.document.painted.set()
            return workspace.document.analysis.finished

        wait_until(has_ended)
        document = workspace.document
        assert 1 < capture.first <= document.first < len(capture) == 3300  # the capture frees only large pieces
        assert document.frame(document.first).number == document.first
        assert f"the first {document.first - 1:,} dropped" in workspace.status()[1]
        assert any("oldest packets are dropped" in text for text in workspace.news())
        assert workspace.unsaved == len(document.all_frames)
    assert room.was_bounded


def test_a_store_frees_what_can_no_longer_be_fetched(room):
    with closing(DiskStore()) as store:
        first = store.put(b"first")
        for _ in range(300):
            latest = store.put(bytes(10 * KIB))
        assert (first(), latest()) == (b"first", bytes(10 * KIB))
    assert room.was_bounded
