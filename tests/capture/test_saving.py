"""A saved selection still decodes, and keeps what the capture said about itself."""

import struct
import subprocess

import pytest
from scapy.layers.inet import fragment
from scapy.layers.l2 import Ether

from tests.readings.messages import ON_TCP
from tests.support import SAMPLES, analyse_file, needs_tshark, pieces, tcp, tshark, udp, ulyssix, write_capture


def saved(cli, tmp_path, source, text, *rules):
    path = write_capture(tmp_path / "in.pcapng", source) if isinstance(source, list) else source
    done = cli("-r", path, "-Y", text, "-w", "out.pcapng", *(f"-d{rule}" for rule in rules))
    return analyse_file(tmp_path / "out.pcapng", *rules), done.stderr


def test_fragments_are_brought_along(cli, tmp_path):
    frames = [part for counter in range(3) for part in fragment(Ether(udp(ulyssix(counter, EGT=[counter] * 100))), 200)]
    found, said = saved(cli, tmp_path, frames, "ulyssix.counter == 1")
    assert (found.values, len(found.frames), "added 2 frames" in said) == ([1] * 100, 3, True)


@pytest.mark.parametrize("name", ON_TCP)
@pytest.mark.parametrize("size", [3, 50])
def test_segments_are_brought_along(cli, tmp_path, name, size):
    kind = ON_TCP[name]
    frames = tcp(*pieces(b"".join(kind.payloads(*range(1, 30))), size))
    rule = f"tcp.port==6000,{kind.format}" + ",gpayload.format:df1.2,gpayload.address_size:2" * (name == "gpayload")
    found, _ = saved(cli, tmp_path, frames, "reading.value in {9, 20}", rule)
    assert {9, 20} <= set(found.values) <= set(range(1, 30))


def test_descriptors_are_brought_along(cli, tmp_path):
    found, _ = saved(cli, tmp_path, SAMPLES / "isn.pcapng", "reading.value == 20.36")
    assert ("dev.T", 20.36) in found.named


def block(kind, body, *options):
    packed = b"".join(struct.pack(">HH", code, len(value)) + value + bytes(-len(value) % 4) for code, value in options)
    body += packed + bytes(4 * bool(options))
    return struct.pack(">II", kind, len(body) + 12) + body + struct.pack(">I", len(body) + 12)


@needs_tshark
def test_what_the_capture_says_of_itself_is_kept(cli, tmp_path):
    data = udp(bytes(22))
    blocks = [
        block(0x0A0D0D0A, struct.pack(">IHHq", 0x1A2B3C4D, 1, 0, -1), (1, b"Flight 7")),
        *[block(1, struct.pack(">HHI", 1, 0, 0))] * 2,
        block(1, struct.pack(">HHI", 1, 0, 0), (3, b"Left wing"), (13, b"\x20")),
        *(
            block(
                6, struct.pack(">5I", number, 1, 0, 64, 64) + data, (2, (number or 1).to_bytes(4)), (4, (9).to_bytes(8))
            )
            for number in range(3)
        ),
        block(5, struct.pack(">3I", 2, 1, 0), (5, (77).to_bytes(8))),
    ]
    (tmp_path / "in.pcapng").write_bytes(b"".join(blocks))
    cli("-r", "in.pcapng", "-Y", "udp", "-w", "out.pcapng.gz")
    names = ("interface_id", "interface_description", "packet_flags_direction", "drop_count", "protocols")
    original, copy = (
        tshark("-r", path, "-T", "fields", *(f"-eframe.{name}" for name in names))
        for path in ("in.pcapng", "out.pcapng.gz")
    )
    summary = subprocess.check_output(["capinfos", "out.pcapng.gz"], text=True)
    assert (copy, [word in summary for word in ("gzip", "Flight 7", "FCS length", "stat entries = 1")]) == (
        original,
        [True] * 4,
    )


def test_a_password_stays_hidden_when_its_line_is_split(cli, tmp_path):
    path = write_capture(tmp_path / "a.pcapng", tcp(b"pass HUN", b"TER\r\n", port=9598))
    assert not any(secret in cli("-r", path, "-V").stdout for secret in ("HUN", b"HUN".hex(), b"TER".hex()))
