"""The benchmark's inputs hold what its rows say, and its tables survive a failure."""

import shutil
import sys
from collections import Counter

import pytest

from tests.benchmarks import captures
from tests.benchmarks.bench import Bench
from tests.benchmarks.tables import Table, compared
from tests.benchmarks.timing import cost_of
from tests.support import analyse_file, needs_tshark, tshark


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, scale=1, runs=1)


def fields_by_tshark(capture, *names):
    flags = [flag for name in names for flag in ("-e", name)]
    lines = tshark("-r", capture, "-o", "tcp.check_checksum:TRUE", "-T", "fields", *flags).splitlines()
    return [dict(zip(names, line.split("\t"), strict=True)) for line in lines]


@needs_tshark
def test_ordinary_traffic_has_the_proportions_of_real_captures(bench):
    """The expected counts are tshark's, in 10,000 frames of a mix of public sample captures."""
    real = {
        "tcp": 8413,
        "icmp": 858,
        "dns": 429,
        "dhcp": 52,
        "telnet": 598,
        "fragments": 248,
        "http heads": 438,
        "payloads": 4241,
        "connections": 295,
        "bytes": 4_859_037,
    }
    names = ("frame.protocols", "frame.len", "ip.src", "ip.frag_offset", "tcp.flags", "tcp.len", "tcp.checksum.status")
    capture = bench.file(captures.write_ordinary, ".pcap", 10_000)
    frames = fields_by_tshark(capture, *names, "http.request", "http.response", "dns.resp.type", "_ws.malformed")
    found = Counter()
    for frame in frames:
        found.update(set(frame["frame.protocols"].split(":")))
        found["fragments"] += frame["ip.frag_offset"] != "0"
        found["http heads"] += bool(frame["http.request"] or frame["http.response"])
        found["payloads"] += frame["tcp.len"] not in ("", "0")
        found["connections"] += frame["tcp.flags"] == "0x0002"
        found["bytes"] += int(frame["frame.len"])
    assert {kind: found[kind] for kind in real} == pytest.approx(real, rel=0.08)
    assert {"tls", "ftp", "image-jfif", "json", "data-text-lines"} <= found.keys()
    assert {frame["dns.resp.type"] for frame in frames} == {"", "5,1", "5,28", "12"}  # CNAME to A and AAAA, and PTR
    assert {frame["tcp.checksum.status"] for frame in frames} == {"", "1"}  # good
    assert not any(frame["_ws.malformed"] for frame in frames)
    assert len({frame["ip.src"] for frame in frames}) > 300


@needs_tshark
def test_the_names_in_dns_answers_are_compressed(bench):
    capture = bench.file(captures.write_ordinary, ".pcap", 800)
    payloads = tshark("-r", capture, "-Y", "dns.flags.response == 1", "-T", "fields", "-e", "udp.payload").split()
    assert payloads
    assert all("c00c" in payload for payload in payloads)  # a pointer to the question's name


def test_one_frame_in_a_hundred_is_vscp_and_no_other_is_taken_for_telemetry(bench):
    analysed = analyse_file(bench.file(captures.write_ordinary_with_vscp, ".pcap", 800))
    assert [number for number, _ in analysed.numbered_readings] == list(range(100, 801, 100))


@needs_tshark
def test_vscp_on_mqtt_has_the_values_of_vscp_on_udp(bench):
    (on_mqtt,), (on_udp,) = bench.telemetry("mqtt", 30), bench.telemetry("vscp", 30)
    types = [frame["mqtt.msgtype"] for frame in fields_by_tshark(on_mqtt, "mqtt.msgtype")]
    assert Counter(types) == {"": 2, "1": 1, "3": 30}  # TCP's handshake, CONNECT and PUBLISH
    analysed = analyse_file(on_mqtt)
    assert len(analysed.fresh) == 30
    assert analysed.named == analyse_file(on_udp).named


def test_every_parameter_has_a_calibration(bench, cli):
    capture = bench.file(captures.write_parameters, ".pcapng", 6, 3)
    names = bench.file(captures.write_calibrations, ".csv", 3)
    printed = cli("-r", capture, "--names", names, "-T", "fields", "-e", "reading.value").stdout
    values = [float(value) for line in printed.split() for value in line.split(",")]
    assert values == [sample * scale for sample in (0.5, 1.5) for scale in (2, 3, 4)]


@pytest.mark.parametrize(("series", "hosts", "ports"), [(5, 1, 1), (1, 5, 1), (1, 1, 20)])
def test_points_come_from_so_many_series_hosts_and_ports(bench, series, hosts, ports):
    capture = bench.file(captures.write_points, ".pcapng", 20, series, hosts, ports)
    analysed = analyse_file(capture, options=["gpayload.format:df1.2", "gpayload.address_size:2"])
    assert analysed.values == list(range(20))
    counts = [len(set(analysed.field(name))) for name in ("gpayload.address", "ip.src", "udp.srcport")]
    assert counts == [series, hosts, ports]


def test_an_input_is_kept_only_once_it_is_whole(bench):
    attempts = []

    def write_flaky(path):
        attempts.append(path.write_text("whole" if attempts else "half"))
        if len(attempts) == 1:
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="full"):
        bench.file(write_flaky, ".txt")
    assert [bench.file(write_flaky, ".txt").read_text() for _ in range(2)] == ["whole", "whole"]
    assert len(attempts) == 2


def test_a_failed_row_does_not_lose_the_others(capsys):
    def measure(divisor):
        yield "Work", compared(6 / divisor, 2)

    assert not Table("Title", ("A", "B"), [measure(1), measure(0), measure(6)]).measure()
    assert capsys.readouterr().out.splitlines()[4:7] == [
        "| Work | 3.0 times as slow |",
        "| **Failed:** ZeroDivisionError('division by zero') |  |",
        "| Work | 2.0 times as fast |",
    ]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("time"), reason="GNU time is not installed")
def test_the_peak_memory_is_the_command_s_own():
    assert cost_of(["true"]).memory < 10e6
    assert 50e6 < cost_of([sys.executable, "-c", "b'x' * 50_000_000"]).memory < 90e6
