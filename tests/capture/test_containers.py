import gzip
import struct
import time
from itertools import pairwise

import lz4.frame
import pytest
import zstandard

from sensorshark import limits
from sensorshark.capture import index
from sensorshark.decoding.analysis import open_file
from sensorshark.network.frame_range import MOST_FRAMES
from tests.capture.files import SECONDS, block, interface, packet, pcap, section, simple_packet
from tests.support import Analysed, analyse_file, udp, ulyssix, write_capture

FRAMES = [udp(ulyssix(counter)) for counter in range(3)]
ORDERS = pytest.mark.parametrize("order", "<>")


@pytest.fixture
def stored(tmp_path):
    def store(*parts):
        (path := tmp_path / "vol 7 à Orly").write_bytes(b"".join(parts))
        return path

    return store


@ORDERS
@pytest.mark.parametrize(("nanoseconds", "fraction"), [(False, "123456000"), (True, "000123456")])
def test_pcap(stored, order, nanoseconds, fraction):
    found = analyse_file(stored(pcap(FRAMES, order, nanoseconds)))
    assert [frame.data for frame in found.frames] == FRAMES
    assert found.field("frame.time_epoch")[1] == f"{SECONDS + 1}.{fraction}"


@ORDERS
@pytest.mark.parametrize(
    ("resolution", "ticks", "seconds"),
    [
        (3, 1500, "1.500000000"),
        (9, 1_000_000_024, "1.000000024"),
        (12, 2 * 10**12, "2.000000000"),
        (0x8A, 1536, "1.500000000"),
    ],
)
def test_pcapng_time_resolutions(stored, order, resolution, ticks, seconds):
    described = interface(order, options=[(9, bytes([resolution]))])
    assert analyse_file(stored(section(order), described, packet(order, FRAMES[0], ticks))).field(
        "frame.time_epoch"
    ) == [seconds]


def test_pcapng_time_offset(stored):
    described = interface("<", options=[(14, struct.pack("<q", 100))])
    found = analyse_file(stored(section("<"), described, packet("<", FRAMES[0], 1)))
    assert found.field("frame.time_epoch") == ["100.000001000"]


def test_each_section_has_its_own_byte_order_and_interfaces(stored):
    first = section("<") + interface("<") + packet("<", FRAMES[0])
    second = section(">") + interface(">", link=101) + block(">", 0xBAD, b"custom") + packet(">", FRAMES[1][14:])
    assert analyse_file(stored(first, second)).values == [1.5, 1.5]


@ORDERS
def test_simple_blocks_are_whole_and_have_no_time(stored, order):
    (frame,) = analyse_file(stored(section(order), interface(order), simple_packet(order, FRAMES[0]))).frames
    assert (frame.data, frame.time) == (FRAMES[0], None)


@ORDERS
@pytest.mark.parametrize("odd_one", [0, 1, 9000, 19_999, None])
def test_many_frames_of_one_size_and_one_of_another(stored, order, odd_one):
    frames = [number.to_bytes(72 if number == odd_one else 16) for number in range(20_000)]
    blocks = b"".join(packet(order, frame) for frame in frames)
    for data in (pcap(frames, order), section(order) + interface(order) + blocks):
        with open_file(stored(data)) as capture:
            _wait_for(capture, len(frames))
            assert [data[at : at + size] for at, size in capture.records[:][["offset", "captured"]].tolist()] == frames


def test_another_block_of_the_same_size_among_many_packets(stored):
    many = packet("<", bytes(16)) * 9000
    with open_file(stored(section("<"), interface("<"), many, block("<", 0xBAD, bytes(36)), many[:-1])) as capture:
        while capture.scan():
            pass
        assert (len(capture), str(capture.failure)) == (17_999, "cut short in the record after frame 17,999")


def test_comments_and_interface_names(cli, stored):
    described, commented = (
        interface("<", options=[(2, b"eth7")]),
        packet("<", FRAMES[0], options=[(1, "Start ü".encode())]),
    )
    path = stored(section("<"), described, commented)
    assert cli(path, "-T", "fields", "-e", "frame.comment", "-e", "frame.interface_name").stdout == "Start ü\teth7\n"


def test_a_frame_above_64_kib_is_whole(stored):
    assert len(analyse_file(stored(pcap([FRAMES[0].ljust(80_066, b"\0")]))).frames[0].data) == 80_066


@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress, lz4.frame.compress])
def test_compression_is_told_by_content_and_may_be_in_several_streams(stored, compress):
    whole = pcap(FRAMES)
    assert analyse_file(stored(compress(whole[:50]), compress(whole[50:]))).values == [1.5] * 3


PCAPNG = section("<") + interface("<") + b"".join(packet("<", frame) for frame in FRAMES)


@pytest.mark.parametrize(
    "data", [pcap(FRAMES)[:-5], PCAPNG[:-9], gzip.compress(pcap(FRAMES), 0)[:-20]], ids=["pcap", "pcapng", "gzip"]
)
def test_a_cut_file_gives_its_whole_frames_and_a_warning(cli, stored, data):
    done = cli("-r", stored(data), "-T", "fields", "-e", "ulyssix.counter")
    assert (done.returncode, done.stdout) == (0, "0\n1\n")
    assert "warning" in done.stderr


@pytest.mark.parametrize(
    "data", [b"", b"Dear all,\nno packets today.\n", bytes(range(256)) * 9, b"\xd4\xc3\xb2\xa1\x02"], ids=len
)
def test_a_file_that_is_no_capture_gets_one_line(cli, stored, data):
    done = cli("-r", stored(data))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "vol 7 à Orly" in done.stderr


def test_a_record_past_the_limit_ends_the_file_and_keeps_what_came_before(cli, stored):
    done = cli("-r", stored(pcap(FRAMES), struct.pack("<4I", 0, 0, limits.RECORD_SIZE + 1, 0), bytes(99)))
    assert (done.returncode, done.stdout.count("\n")) == (2, 3)
    assert "limit" in done.stderr


def test_a_compression_bomb_is_refused(cli, stored, monkeypatch):
    monkeypatch.setattr(limits, "FREELY_DECOMPRESSED", limits.MIB)
    done = cli("-r", stored(zstandard.compress(pcap([bytes(60_000)] * 100))), "-q")
    assert done.returncode == 2
    assert "expands more than 500 times" in done.stderr


def _wait_for(capture, count):
    deadline = time.monotonic() + 20
    while len(capture) < count and time.monotonic() < deadline:
        capture.scan()
    return len(capture)


def test_a_file_that_grows_while_open(stored):
    whole = pcap(FRAMES)
    with open_file(path := stored(whole[:-10]), follow=True) as capture:
        assert _wait_for(capture, 2) == 2
        with path.open("ab") as file:
            file.write(whole[-10:])
        assert _wait_for(capture, 3) == 3


def test_a_long_index_moves_to_disk_and_reads_the_same(stored, monkeypatch):
    monkeypatch.setattr(index, "IN_MEMORY", 2)
    whole = pcap(FRAMES)
    with open_file(path := stored(whole[:-10]), follow=True) as capture:
        _wait_for(capture, 2)
        path.write_bytes(whole + whole[24:])
        _wait_for(capture, 6)
        assert [frame.data for frame in Analysed(capture).frames] == FRAMES * 2


def test_small_frames_are_indexed_a_range_at_a_time_and_a_large_one_after_them(tmp_path):
    frames = [bytes(40)] * 50_000 + [bytes(limits.RECORD_SIZE // 2), bytes(40)]
    with open_file(write_capture(tmp_path / "small.pcapng", frames)) as capture:
        counts = [0]
        while capture.scan():
            counts.append(len(capture))
    assert counts[-1] == len(frames)
    assert max(later - earlier for earlier, later in pairwise(counts)) <= MOST_FRAMES
