"""Replays to sockets on loopback and to pseudo-terminals. What arrives must read as the file does."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, suppress

import pytest

from sensorshark import limits
from sensorshark.capture.records import LinkType
from sensorshark.replaying.script import Script
from sensorshark_layers.alert2 import ALERT2TLV, ALERT2BinaryFrame
from sensorshark_layers.core.reading import Kind
from sensorshark_layers.core.times import DAY, SECOND
from sensorshark_layers.generic_payload import DataObject, GenericPayload, PayloadSection
from sensorshark_layers.vscp import VSCPData, VSCPFrame
from tests.support import SAMPLES, analyse, analyse_file, hexed, pieces, tcp, udp, ulyssix, write_capture

HOST = "127.0.0.1"
RULES = {
    "gpayload": ["udp.port==6000,gpayload", "tcp.port==6000,gpayload", "serial,gpayload"],
    "isn": ["udp.port==6000,isn"],
}
GUID = bytes(range(1, 17))
CELSIUS = hexed("68 17")
"""An integer in unit 1 of sensor 0, as VSCP codes 23 °C."""
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal or a signal")


def measured(analysed):
    return [(one.series.name, str(one)) for one in analysed.fresh if one.series.kind is not Kind.COMMAND]


def event(vscp_class=10, vscp_type=6):
    return bytes(VSCPFrame(vscp_class=vscp_class, vscp_type=vscp_type, guid=GUID, data=VSCPData(octets=CELSIUS)))


@pytest.fixture
def replay(cli, tmp_path):
    """Replays a file or some frames, and returns the result with the frames of what arrived as `frames`."""

    def to_udp(arguments):
        with socket.socket(type=socket.SOCK_DGRAM) as sink:
            sink.bind((HOST, 0))
            done = cli(*arguments, f"udp://{HOST}:{sink.getsockname()[1]}")
            sink.setblocking(False)
            heard = []
            with suppress(BlockingIOError):
                while True:
                    heard.append(sink.recvfrom(2**16))
        done.data = [data for data, _ in heard]
        done.frames = [udp(data, source_port=port) for data, (_, port) in heard]
        return done

    def to_tcp(arguments):
        with socket.create_server((HOST, 0)) as server:
            done = cli(*arguments, f"tcp://{HOST}:{server.getsockname()[1]}")
            server.setblocking(False)
            done.data, done.frames = [], []
            with suppress(BlockingIOError):
                while True:
                    connection, (_, port) = server.accept()
                    with connection, connection.makefile("rb") as stream:
                        done.data.append(stream.read())
                    done.frames += tcp(*pieces(done.data[-1], 100), source_port=port)
        return done

    def to_serial(arguments):
        master, other_end = os.openpty()
        done = cli(*arguments, f"serial:{os.ttyname(other_end)}")
        os.close(other_end)
        done.data = []
        with suppress(OSError):
            while data := os.read(master, 4096):
                done.data.append(data)
        os.close(master)
        done.frames = [b"\0" + data for data in done.data]
        return done

    def call(source, *flags, over="udp", link=LinkType.ETHERNET):
        if isinstance(source, list):
            source = write_capture(tmp_path / "in.pcapng", source, link)
        return {"udp": to_udp, "tcp": to_tcp, "serial": to_serial}[over](["replay", "--speed", "inf", *flags, source])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sensorshark.replaying.targets._PARTING_SECONDS", 0)
        yield call


@pytest.mark.parametrize("over", ["udp", "tcp", pytest.param("serial", marks=posix)])
@pytest.mark.parametrize("name", ["ulyssix", "alert2", "gpayload", "vscp", "isn"])
def test_each_format_reads_the_same_on_each_carrier(replay, cli, tmp_path, name, over):
    cli("simulate", name, "-c", 50, "-w", path := tmp_path / "simulated.pcapng")
    done = replay(path, over=over)
    if name == "ulyssix" and over != "udp":
        assert (done.returncode, done.data) == (2, [])
        assert "50 messages: ulyssix, which does not travel on" in done.stderr
        return
    link = LinkType.SERIAL if over == "serial" else LinkType.ETHERNET
    arrived, recorded = analyse(done.frames, *RULES.get(name, ()), link=link), analyse_file(path)
    assert measured(arrived) == measured(recorded) != []
    assert len(set(arrived.sources)) == len(set(recorded.sources))
    if name == "vscp" and over != "serial":
        assert (arrived.times, arrived.sources) == (recorded.times, recorded.sources)


@pytest.mark.parametrize("over", ["udp", "tcp"])
def test_a_logs_lines_get_their_ends(replay, tmp_path, over):
    lines = [frame.decoded[0].message.data.strip() for frame in analyse_file(SAMPLES / "alert2.pcapng").frames[2:9]]
    (path := tmp_path / "receiver.log").write_bytes(b"\n".join(lines) + b"\n")
    assert b"".join(replay(path, over=over).data) == b"\r\n".join(lines) + b"\r\n"


def test_an_event_leaves_its_mqtt_envelope_with_what_the_topic_said(replay):
    topic = b"vscp/" + GUID.hex(":").upper().encode() + b"/10/6"
    body = len(topic).to_bytes(2) + topic + b'{"vscpData":[104,23]}'
    done = replay(tcp(bytes([0x30, len(body)]) + body, hexed("c000"), port=1883))
    assert done.data == [event()]
    assert "left out 2 frames with no telemetry" in done.stderr


def test_lorawan_devices_stay_apart(replay, tmp_path):
    line = (
        '{"time":"2026-03-01T12:00:0%dZ","deviceInfo":{"devEui":"000000000000000%d"},"devAddr":"0000000%d",'
        '"fCnt":1,"fPort":10,"data":"AAQAAYEB"}\n'
    )
    (path := tmp_path / "uplinks.jsonl").write_text("".join(line % (n, n, n) for n in (1, 2)))
    done = replay(path, "-d", "lorawan.fport==10,gpayload", over="tcp")
    assert done.data == [hexed("00 04 0001 81 01")] * 2


def test_can_nodes_get_guids_that_keep_buses_apart(replay, tmp_path):
    lines = [f"(1772366400.{n}00000) can{n % 2} 000A0607#6817\n" for n in range(4)]
    (path := tmp_path / "can.log").write_text("".join(lines))
    arrived = analyse(replay(path, "-d", "can.subdissector,vscp").frames)
    assert arrived.values == [23] * 4
    assert [source[-2:] for source in set(arrived.sources)] == ["07", "07"]


def test_copies_other_traffic_and_cut_messages_are_counted(replay):
    first, cut = ulyssix(1), udp(ulyssix(2))
    frames = [udp(first), udp(first, to="192.0.2.9"), udp(b"other", 7000, 7001), (cut[:-4], len(cut))]
    done = replay(frames)
    assert done.data == [first]
    for remark in ("1 message: copies", "1 frame with no telemetry", "1 message: cut short"):
        assert remark in done.stderr


OPERATE = bytes(GenericPayload(sections=[PayloadSection(operation=2, objects=[DataObject(address=1, value=True)])]))
DESCRIPTOR = udp(b"\x7f\x81Set{:x}={%hu}", 33005)
CONTROLS = {
    "gpayload operate": (OPERATE, [udp(OPERATE, 47020)]),
    "isn write": (b"\x7f\x01\x05", [DESCRIPTOR, udp(b"\x7f\x01\x05", 33005, reply=True)]),
    "isn request": (b"\x7f\x01", [DESCRIPTOR, udp(b"\x7f\x01", 33005, reply=True)]),
    "alert2 reset": (reset := bytes(ALERT2BinaryFrame(tlvs=[ALERT2TLV(tlv_type=0x7A)])), [udp(reset, 60015)]),
    "vscp encrypted": (secret := bytes(VSCPFrame(event()).encrypt(bytes(16), bytes(16))), [udp(secret, 33333)]),
    **{
        f"vscp {name}": (event(*kind), [udp(event(*kind), 33333)])
        for name, kind in {
            "turn on": (30, 5),
            "turn on over level II": (542, 5),
            "write register": (0, 11),
            "set value": (85, 6),
            "disarm": (1, 11),
            "laboratory": (510, 0),
        }.items()
    },
}


@pytest.mark.parametrize("name", CONTROLS)
def test_controls_need_the_flag(replay, name):
    control, frames = CONTROLS[name]
    done = replay(frames)
    assert control not in done.data
    assert re.search("left out 1 message: .* need --controls", done.stderr)
    assert replay(frames, "--controls").data[-1] == control


def test_isn_of_unknown_direction_and_what_a_serial_host_wrote_are_held_back(replay):
    assert replay([udp(b"\x7f\x01\x05")], "-d", "udp.port==6000,isn").data == []
    info = hexed("00 04 0001 81 01")
    done = replay([b"\0" + info * 2, b"\1" + info * 2], "-d", "serial,gpayload", link=LinkType.SERIAL)
    assert done.data == [info] * 2


def test_a_password_is_never_sent(replay):
    done = replay(tcp(b"user admin\r\n", b"pass secret\r\n", port=9598), "--controls", over="tcp")
    assert done.data == [b"user admin\r\n"]


def test_a_damaged_event_never_gets_a_good_crc(replay):
    damaged = event()[:-3] + b"\x18" + event()[-2:]
    assert replay([udp(damaged, 33333)]).data == [damaged]
    done = replay([udp(damaged, 33333)], over="tcp")
    assert done.data == []
    assert "cannot be converted for TCP" in done.stderr


def test_controls_for_two_devices_are_refused(replay):
    frames = [udp(OPERATE, 47020), udp(OPERATE[:-1] + b"\0", 47020, to="192.0.2.9")]
    done = replay(frames, "--controls")
    assert (done.returncode, done.data) == (2, [])
    assert "two conversations" in done.stderr


def test_two_senders_stay_apart(replay):
    frames = [udp(ulyssix(n // 2, EGT=[n]), source_port=40000 + n % 2) for n in range(12)]
    sources = analyse(replay(frames).frames).sources
    assert sources == sources[:2] * 6
    assert sources[0] != sources[1]


@posix
def test_one_line_refuses_what_a_receiver_would_mix_up(replay):
    info = hexed("00 04 0001 81 01")
    two_senders = [*tcp(info, port=47020), *tcp(info, port=47020, source="192.0.2.7")]
    for frames, cause in ((two_senders, "senders"), ([udp(info, 47020), udp(event(), 33333)], "formats")):
        done = replay(frames, over="serial")
        assert (done.returncode, done.data) == (2, [])
        assert f"could not tell {cause}" in done.stderr


def test_filter_window_loop_and_count(replay):
    frames = [udp(ulyssix(n)) for n in range(6)]
    done = replay(frames, "-Y", "ulyssix.counter != 3", "--from", "+20ms", "--loop", "-c", 7)
    assert done.data == [ulyssix(n) for n in (2, 4, 5, 2, 4, 5, 2)]


@pytest.mark.parametrize(
    ("seconds", "longest", "due", "jumps"),
    [
        ([10, 11, 13], None, [0, 1, 3], 0),
        ([10, 12, 11, 13], None, [0, 2, 2, 3], 0),
        ([5000, 5001, 1401, 1402], None, [0, 1, 1, 2], 1),
        ([1, 2, 2 * DAY // SECOND, 2 * DAY // SECOND + 1], None, [0, 1, 1, 2], 1),
        ([10, 0, 11], None, [0, 0, 1], 0),
        ([10, 610, 611], 2 * SECOND, [0, 2, 3], 0),
    ],
)
def test_pauses(seconds, longest, due, jumps):
    with closing(Script(longest)) as script:
        for second in seconds:
            script.add(second * SECOND, 0, b"x")
        assert ([time / SECOND for time, _, _ in script], script.clock_jumps) == (due, jumps)


def test_the_pace_and_the_delay_on_a_made_up_clock(replay, monkeypatch):
    class Clock:
        now = 0.0

        def perf_counter(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds + 0.004

    monkeypatch.setattr("sensorshark.replaying.player.time", Clock())
    done = replay([udp(ulyssix(n)) for n in range(2)], "--speed", 0.5, "--loop", "-c", 4)
    assert "in 64 ms; late by 3 ms on average and 4 ms at worst" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "there is no default"),
        (("udp://:5000",), "names no host"),
        (("udp://127.0.0.1",), "expected udp://ADDRESS:PORT"),
        (("127.0.0.1:5000",), "bad target"),
        (("serial:",), "names no port"),
        (("serial:missing",), "no such port"),
        (("udp://127.0.0.1:{}", "--serve"), "--serve needs"),
        (("udp://127.0.0.1:{}", "--loop", "--controls"), "repeat each command"),
        (("udp://127.0.0.1:{}", "--speed", "nan"), "needs a number"),
        (("udp://127.0.0.1:{}", "--max-gap", "soon"), "not a length of time"),
        (("udp://127.0.0.1:{}", "-Y", "frame.number == 0"), "nothing to send"),
        (("tcp://127.0.0.1:{}",), "connection refused"),
    ],
)
def test_bad_usage(cli, port, arguments, cause):
    done = cli("replay", SAMPLES / "vscp.pcapng", *(argument.format(port) for argument in arguments))
    assert done.returncode == 2
    assert cause in done.stderr


def test_too_many_senders(replay, monkeypatch):
    monkeypatch.setattr(limits, "REPLAYED_SENDERS", 1)
    assert "more than 1 senders" in replay(SAMPLES / "vscp.pcapng").stderr


@posix
def test_a_closed_port_is_told_once(cli, port):
    done = cli("replay", SAMPLES / "vscp.pcapng", f"udp://{HOST}:{port}", "--speed", "inf", "-c", 9)
    assert (done.returncode, done.stderr.count("nothing listens"), done.stderr.count("sent 9 messages")) == (0, 1, 1)


@posix
def test_a_server_waits_for_the_next_client_and_ends_on_ctrl_c(program, port):
    command = [program, "replay", SAMPLES / "alert2.pcapng", "--serve", f"tcp://{HOST}:{port}", "--max-gap", "5ms"]
    with subprocess.Popen([*command, "--loop"], stderr=subprocess.PIPE, text=True) as process:
        try:
            for _ in range(2):
                assert any("waiting for a client" in line for line in process.stderr)
                with socket.create_connection((HOST, port), 30) as client, client.makefile("rb") as stream:
                    assert re.fullmatch(rb"[A-Z]\w*,.*\n", stream.readline())
        finally:
            process.send_signal(signal.SIGINT)
        assert re.search(r"sent \d+ messages .* at worst\n$", process.stderr.read())
    assert process.returncode == 130


def test_a_server_that_leaves_ends_the_replay(cli):
    with socket.create_server((HOST, 0)) as server:
        leaving = threading.Thread(target=lambda: server.accept()[0].close(), daemon=True)
        leaving.start()
        address = f"tcp://{HOST}:{server.getsockname()[1]}"
        done = cli("replay", SAMPLES / "alert2.pcapng", address, "--max-gap", "5ms", "--loop", "-c", 5000)
    assert done.returncode == 2
    assert re.search(r"sent \d+ message.*\n.*the connection to .* broke", done.stderr)


def test_a_round_trip_into_a_listener(cli, capturing, port, tmp_path):
    cli("simulate", "ulyssix", "-c", 100, "-w", path := tmp_path / "simulated.pcapng")
    listener = capturing("--listen", f"udp://{HOST}:{port}", "-q", "-c", 100, "-w", heard := tmp_path / "heard.pcapng")
    assert cli("replay", path, f"udp://{HOST}:{port}", "--speed", 100).returncode == 0
    listener.communicate(timeout=30)
    assert measured(analyse_file(heard)) == measured(analyse_file(path))
