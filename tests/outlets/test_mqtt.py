"""Publishing to mosquitto on loopback."""

import shutil
import socket
import subprocess
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from sensorshark import limits
from sensorshark.capture.live.broker.address import BrokerAddress
from sensorshark.capture.live.broker.connection import Connection
from sensorshark.errors import SensorsharkError
from tests.live.mosquitto import broker, free_port
from tests.outlets.sending import one, outlet_for, sent, table
from tests.support import SAMPLES

pytestmark = pytest.mark.skipif(not shutil.which("mosquitto"), reason="mosquitto is not installed")

OPEN = "allow_anonymous true"


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def url(port):
    return f"mqtt://127.0.0.1:{port}/site"


@contextmanager
def subscribed(url):
    """Give a function that returns the next so many messages."""
    with closing(Connection(BrokerAddress.parse(url), None)) as connection:
        connection.subscribe("#", 0)

        def take(count):
            for _ in range(count + 100):
                if len(connection.messages) < count:
                    connection.work(0.1)
            return [(message.topic, message.payload.decode()) for message in connection.messages]

        yield take


@pytest.mark.parametrize("ending", ["", "/", "?qos=0"])
def test_each_row_is_published(cli, port, url, ending):
    rows = cli("export", SAMPLES / "vscp.pcapng", "-w", "-", "--format", "jsonl").stdout.splitlines()
    with broker(port), subscribed(url) as take:
        done = cli("export", SAMPLES / "vscp.pcapng", "-w", url + ending)
        topics, payloads = zip(*take(len(rows)), strict=True)
    assert (done.returncode, list(payloads)) == (0, rows)
    assert all(topic.startswith("site/vscp/") and topic.count("/") == 3 for topic in topics)
    assert f"published {len(rows):,} readings" in done.stderr


def test_a_name_adds_no_level_or_wildcard(port, url):
    levels = {"a/b": "a%2Fb", "a%2Fb": "a%252Fb", "+#": "%2B%23", "\0\x85\uffff": "%00%C2%85%EF%BF%BF", "5 %": "5 %"}
    with broker(port), subscribed(url) as take:
        result = sent(url, table(*(one(1, name) for name in [*levels, "x" * 70_000])))
        assert [topic for topic, _ in take(len(levels))] == [f"site/alert2/7/{level}" for level in levels.values()]
    assert "left out 1 reading" in result.remarks[0]


def test_what_the_broker_refuses_is_counted(port, url):
    Path("acl").write_text("topic readwrite site/alert2/7/level\n")
    counts = r"2 of 3 readings: 1 larger than it allows, 1 refused \(Not authorized\)"
    with broker(port, OPEN, "acl_file acl", "max_packet_size 500"), pytest.raises(SensorsharkError, match=counts):
        sent(url, table(one("x" * 600), one(1, "other"), one(1)))


def test_a_lost_broker_ends_the_export(port, url):
    outlet, _, warnings = outlet_for(url)
    with broker(port):
        outlet.__enter__()
    with pytest.raises(SensorsharkError, match="--reconnect"):  # noqa: PT012
        try:
            outlet.send(table(one(1)))
        finally:
            outlet.__exit__(None, None, None)
    assert all("1 of 1 reading" in warning for warning in warnings)


def test_readings_wait_for_a_broker_that_restarts(port, url):
    outlet, _, warnings = outlet_for(url, reconnect=True)
    with broker(port):
        outlet.__enter__()
    outlet.send(table(*map(one, range(50))))
    with broker(port):
        outlet.__exit__(None, None, None)
    assert "published 50 readings" in next(outlet.remarks())
    assert "trying again" in warnings[0]


def test_a_live_export_drops_and_counts_while_the_broker_is_away(url, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_PUBLICATIONS", 3)
    monkeypatch.setattr(limits, "LAST_PUBLICATIONS_SECONDS", 0)
    with pytest.raises(SensorsharkError, match=r"10 of 10 readings: 7 dropped .*, 3 not acknowledged"):
        sent(url, table(*map(one, range(10))), reconnect=True, live=True)


def test_an_older_broker_that_never_acknowledges(port, url, monkeypatch):
    monkeypatch.setattr(limits, "ACKNOWLEDGEMENT_SECONDS", 0.1)

    def serve():
        for return_code in (1, 0):  # MQTT 3.1.1, 3.2.2.3: a wrong version, and then accepted
            with server.accept()[0] as client:
                client.recv(1000)
                client.sendall(bytes([0x20, 2, 0, return_code]))
                while client.recv(1000) and not return_code:
                    pass

    outlet, _, warnings = outlet_for(url)
    with socket.create_server(("127.0.0.1", port)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(SensorsharkError, match="stopped acknowledging"), outlet:
            outlet.send(table(one(1)))
    assert "1 of 1 reading: 1 not acknowledged" in warnings[0]


def test_tls_and_a_password(port, monkeypatch):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key"]
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", *key, "-out", "cert", *subject], check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "app", "hunter2"], check=True)
    monkeypatch.setenv("SSL_CERT_FILE", "cert")
    url = f"mqtts://app@127.0.0.1:{port}/site"
    with broker(port, "certfile cert", "keyfile key", "password_file users"):
        with pytest.raises(SensorsharkError, match="SENSORSHARK_MQTT_PASSWORD"):
            sent(url, table(one(1)))
        monkeypatch.setenv("SENSORSHARK_MQTT_PASSWORD", "hunter2")
        assert sent(url, table(one(1))).remarks == [f"published 1 reading to mqtts://127.0.0.1:{port}/site"]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("mqtt://127.0.0.1:{}/site/#", "cannot hold"),
        ("mqtt://app:hunter2@127.0.0.1:{}/site", "would be seen"),
        ("http://127.0.0.1:{}/write", "or to a broker"),
        ("mqtt://127.0.0.1:{}/site", "cannot connect"),
    ],
)
def test_bad_addresses(cli, port, address, cause):
    done = cli("export", SAMPLES / "vscp.pcapng", "-w", address.format(port))
    assert (bool(done.returncode), cause in done.stderr, "hunter2" in done.stderr) == (True, True, False)
