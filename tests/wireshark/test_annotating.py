"""What `--annotate` writes, and how Sensorshark reads it back."""

import re
from pathlib import Path

import pytest
from scapy.contrib.mqtt import MQTT, MQTTConnect

from sensorshark.capture.files.writer import PcapngEncoder, comment
from sensorshark.capture.records import Interface, LinkType
from sensorshark_layers.all import VSCPCommand
from tests.fuzz import seeds
from tests.fuzz.targets import KEYS
from tests.layers.carriers import test_websocket as tunnel
from tests.support import NOON, SAMPLES, needs_tshark, pieces, tcp, tshark, udp, ulyssix, write_capture

OUT = Path("out.pcapng")


def annotate(cli, source, *flags, output=OUT):
    done = cli("-r", source, "-w", output, "--annotate", *flags)
    assert done.returncode == 0, done.stderr
    return Path(output).read_bytes()


def with_comments(*texts, frame=None, link=LinkType.ETHERNET):
    encoder, options = PcapngEncoder(), [option for text in texts for option in comment(text)]
    block = encoder.frame(Interface(link), NOON * 1000, udp(ulyssix()) if frame is None else frame, options=options)
    (path := Path("commented.pcapng")).write_bytes(encoder.header() + block)
    return path


@pytest.mark.parametrize("name", ["isn.pcapng", "site/gauges.log.gz"])
def test_an_annotated_file_reads_as_the_plain_one_and_does_not_double(cli, name):
    cli("-r", SAMPLES / name, "-c", 60, "-w", "plain.pcapng")
    once = annotate(cli, SAMPLES / name, "-c", 60)
    assert once.count(b"\n#sensorshark 1\t") == 60
    assert cli("-r", OUT, "-V").stdout == cli("-r", "plain.pcapng", "-V").stdout
    assert annotate(cli, OUT, output="twice.pcapng") == once
    cli("-r", OUT, "-w", "stripped.pcapng")
    assert Path("stripped.pcapng").read_bytes() == Path("plain.pcapng").read_bytes()


@needs_tshark
def test_without_the_plugin_wireshark_shows_the_summary_after_the_users_comments(cli):
    annotate(cli, with_comments("Mine", "#sensorshark 1\tis a tag"))
    shown = tshark("-r", OUT, "-T", "fields", "-E", "aggregator=|", "-e", "frame.comment")
    assert re.match(r"Mine\|#sensorshark 1\\tis a tag\|Ulyssix: #0 EGT=1.5\\n", shown)


def test_a_gap_is_kept_and_other_traffic_is_left_alone(cli):
    written = annotate(cli, with_comments("Gap: the line was lost", frame=b"\0", link=LinkType.SERIAL))
    assert b"#sensorshark" in written
    assert cli("-r", OUT, "-T", "fields", "-e", "expert.code").stdout == "capture.gap\n"
    assert b"#sensorshark" not in annotate(cli, write_capture(Path("other.pcapng"), [udp(b"hello", 9)]))


@pytest.mark.parametrize("size", [1, 60_000, 65_520])
def test_an_annotation_takes_only_the_room_that_other_comments_leave(cli, size):
    source = with_comments("x" * size, frame=udp(ulyssix(EGT=[n / 7 for n in range(4000)])))
    once = annotate(cli, source)
    assert len(once) - source.stat().st_size + size <= 0xFFFF
    assert (b"\ncut" in once) == (size < 65_520)
    assert cli("-r", OUT, "-T", "fields", "-e", "frame.comment").stdout == "x" * size + "\n"
    assert annotate(cli, OUT, output="twice.pcapng") == once


def test_a_selection_names_frames_by_their_new_numbers(cli):
    written = annotate(cli, SAMPLES / "gpayload.pcapng", "-Y", "gpayload.request_in or gpayload.response_in")
    printing = ["-T", "fields", "-e", "gpayload.request_in"]
    links = cli("-r", OUT, *printing).stdout.split()
    assert links != cli("-r", SAMPLES / "gpayload.pcapng", *printing).stdout.split()
    assert re.findall(r"Request in frame: (\d+)", written.decode("latin-1")) == links


def test_no_password_or_key_is_written(cli):
    secret = b"open-sesame"
    login = MQTTConnect(protoname="MQTT", protolevel=4, usernameflag=1, passwordflag=1, username="u", password=secret)
    frames = [
        *tcp(tunnel.HANDSHAKE, tunnel.frame(bytes(MQTT() / login)), port=8080),
        *tcp(*pieces(bytes(MQTT() / login), 5), port=1883),
        *tcp(*pieces(b"PASS " + secret + b"\r\n", 5), port=9598),
        udp(VSCPCommand(verb=3, arguments=secret), 33333),
    ]
    source = write_capture(Path("in.pcapng"), frames)
    written = annotate(cli, source, *(f"-o{key}" for key in KEYS))
    assert written.count(b"(hidden)") >= 4
    for hidden in (secret, secret.hex().encode(), seeds.KEY, seeds.KEY.hex().encode()):
        assert written.count(hidden) == source.read_bytes().count(hidden)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-r", SAMPLES / "isn.pcapng"], "needs -w"),
        (["-r", SAMPLES / "isn.pcapng", "-w", OUT, "-F", "pcap"], "pcap cannot hold"),
        (["--listen", "udp://127.0.0.1:47999", "-a", "duration:1", "-w", OUT, "-b", "duration:1"], "a ring"),
    ],
)
def test_what_cannot_be_annotated_is_refused(cli, flags, cause):
    done = cli(*flags, "--annotate")
    assert (done.returncode, cause in done.stderr, OUT.exists()) == (2, True, False)


def test_a_selection_does_not_replace_its_input(cli):
    source = with_comments()
    assert "also an input" in cli("-r", source, "-Y", "ulyssix", "-w", source, "--annotate").stderr


def test_a_selection_says_that_it_is_annotated_by_itself(cli):
    done = cli("-r", SAMPLES / "ulyssix.pcapng", "-Y", "frame.number in {1, 3}", "-w", OUT, "--annotate")
    assert "can look lost" in done.stderr


def test_the_plug_in_does_not_replace_a_capture(cli):
    capture = with_comments()
    before = Path(capture).read_bytes()
    assert "is a capture" in cli("wireshark", "-w", capture).stderr
    assert Path(capture).read_bytes() == before
