"""Line protocol, as InfluxDB reads it."""

import json
import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import unquote, urlencode

import pytest

from tests.live.mosquitto import free_port
from tests.outlets.sending import one, sent, table
from tests.support import NOON, SAMPLES, udp, ulyssix, write_capture

# Debian's build has `reporting-enabled`, and the maker's has `reporting-disabled`.
SETTINGS = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "meta"
[data]
dir = "data"
wal-dir = "wal"
[monitor]
store-enabled = false
[subscriber]
enabled = false
[ifql]
enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Writes lines to an empty database on loopback, and returns the points that it then holds."""
    if not shutil.which("influxd"):
        pytest.skip("influxd is not installed")
    folder, port = tmp_path_factory.mktemp("influx"), free_port()
    (folder / "settings").write_text(SETTINGS.format(port=port, backup_port=free_port()))

    def post(path, body=None, **parameters):
        with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request("POST", f"/{path}?{urlencode({'db': 'site', **parameters})}", body)
            answer = connection.getresponse()
            content = answer.read()
        assert answer.status < 300, content
        return content

    def store(lines):
        post("query", q="DROP DATABASE site; CREATE DATABASE site")
        post("write", lines.encode())
        answer = json.loads(post("query", q="SELECT * FROM /.*/", epoch="u"))
        (series,) = answer["results"][0]["series"]
        rows = (zip(series["columns"], row, strict=True) for row in series["values"])
        return [{column: cell for column, cell in row if cell is not None} for row in rows]

    with (folder / "log").open("w") as log:
        server = subprocess.Popen(["influxd", "-config", "settings"], cwd=folder, stdout=log, stderr=subprocess.PIPE)
    with server:
        try:
            next(line for line in server.stderr if b"Listening for signals" in line)
            yield store
        finally:
            server.kill()


def test_a_line():
    lines = sent("a.lp", table(one(1.5, "water level", unit="%"))).text
    assert lines == "alert2,name=water\\ level,source=7,unit=% value=1.5 1772366400000000000\n"


def test_no_name_or_text_breaks_a_line(stored):
    names = ["a b,c=d", "end\\", "a\\,b", "two\nlines", "two%0Alines", '"', "°C", "#", "a\\ b", "\0"]
    texts = ['say "hi"', "end\\", '\\"', "a,b=c d"]
    readings = [one(1, name, after=at) for at, name in enumerate(names)]
    readings += [one(text, after=100 + at) for at, text in enumerate([*texts, "x\ny value=1"])]
    points = stored(sent("a.lp", table(*readings)).text)
    assert [unquote(point["name"]) for point in points[: len(names)]] == names
    assert [point["text"] for point in points[len(names) :]] == [*texts, "x\\ny value=1"]


def test_only_measurements_are_values(stored):
    flags = [None, "DUPLICATE", "SETPOINT", "INVALID", "CARRY"]
    odd = [one(None), one(1, after=2**62), one("x" * 70_000), one(1, "x" * 70_000)]
    usual = [one(1e-7 * 10**at, quality=flag, after=at) for at, flag in enumerate(flags)]
    result = sent("a.lp", table(*usual, *odd, one(float("inf"), after=9), one(1e300, after=10)))
    fields = [point.keys() & {"value", "command", "flagged", "text"} for point in stored(result.text)]
    assert fields == [{"value"}, {"command"}, {"flagged"}, {"value"}, {"text"}, {"value"}]
    assert [line.split()[2] for line in result.remarks] == ["1", "1", "1", "2"]


def test_untagged_samples_are_lost_with_a_warning_or_spaced(cli, stored):
    write_capture(Path("in.pcapng"), [udp(ulyssix(count, speed=[1.0, 2.0, 3.0, 4.0])) for count in range(3)])
    done = cli("export", "in.pcapng", "--format", "influx", "-w", "-")
    assert "--space-evenly" in done.stderr
    assert f"overwrite {12 - len(stored(done.stdout))} readings" in done.stderr


def packets(*starts):
    """Return a table for each packet, which has four samples at one time."""
    return [table(*(one(at, after=start) for at in range(4)), frames=[n] * 4) for n, start in enumerate(starts, 1)]


def test_spaced_samples_are_all_kept_and_do_not_fill_a_loss(stored):
    result = sent("a.lp", *packets(0, 400, 1200, 1600), space_evenly=True)
    assert [point["time"] - NOON for point in stored(result.text)] == [*range(0, 800, 100), *range(1200, 2000, 100)]
    assert (result.warnings, result.remarks) == ([], [])


def test_spacing_does_not_depend_on_the_tables():
    parts = packets(0, 400, 810, 2000, 1600, 2400)
    whole = parts[0].join(parts)
    assert sent("a.lp", *parts, space_evenly=True).text == sent("a.lp", whole, space_evenly=True).text


def test_a_lone_packet_gets_no_invented_times():
    assert "overwrite 3 readings" in sent("a.lp", *packets(0), space_evenly=True).remarks[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-w", "a.lp", "--every", "1s"], "one reading at a time"),
        (["-w", "a.csv", "--space-evenly"], "needs --format influx"),
        (["-w", "a/", "--format", "influx"], "Parquet"),
    ],
)
def test_options_that_do_not_fit(cli, flags, cause):
    done = cli("export", SAMPLES / "vscp.pcapng", *flags)
    assert (bool(done.returncode), cause in done.stderr, Path(flags[1]).exists()) == (True, True, False)
