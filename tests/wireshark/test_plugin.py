"""The Lua plug-in, as tshark runs it."""

import json
import math
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from sensorshark.cli.main import run
from sensorshark.fields.registry import require_field
from sensorshark.runtime import systems
from sensorshark.wireshark.catalogue import Type, protocols
from tests.fuzz.targets import KEYS, WAYS
from tests.manual.test_examples import DOCS, blocks
from tests.support import (
    ROOT,
    SAMPLES,
    analyse_file,
    hexed,
    needs_tshark,
    pieces,
    tcp,
    tshark,
    udp,
    ulyssix,
    write_capture,
)
from tests.wireshark.test_annotating import OUT, annotate, with_comments

pytestmark = needs_tshark

FORMATS = ("ulyssix", "alert2", "gpayload", "vscp", "isn")
WIRESHARKS_OWN = ("mqtt", "lorawan", "websocket")
MIXED = {"gpayload.value", "vscp.value", "vscp.verb", "sensorshark.mqtt.property_value"}
"""The fields that hold a number in one message and text in another."""


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "sensorshark.lua"
    assert run(["wireshark", "-w", str(path)]) == 0
    return f"-Xlua_script:{path}"


def columns(plugin, path, *names):
    return tshark(plugin, "-r", path, "-T", "fields", *(f"-e{name}" for name in names)).splitlines()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ulyssix", 'ulyssix.counter & 1 and ulyssix.samples > 600 and ulyssix.names contains "EGT"'),
        ("alert2", "mant.source > 0 and alert2.value > 12.5"),
        ("gpayload", "gpayload.value < 100 or gpayload.request_in"),
        ("vscp", 'vscp.class == 10 and vscp.type == 6 and vscp.guid contains ff:ff and vscp.quantity matches "^temp"'),
        ("isn", "isn.value > 30 and isn.parameter and not isn.response_time"),
        ("ulyssix", 'reading.value > 880 or expert.severity >= "warning"'),
    ],
)
def test_tshark_selects_the_frames_that_we_select(cli, plugin, name, text):
    annotate(cli, SAMPLES / f"{name}.pcapng")
    flags = ["-r", OUT, "-Y", text, "-T", "fields", "-e", "frame.number"]
    assert tshark(plugin, *flags) == cli(*flags).stdout != ""


def is_shown(value, field, shown):
    """Return whether one of the texts that tshark printed for a field stands for our value."""
    if isinstance(value.plain, bytes):
        return (value.plain.hex() or "<MISSING>") in [one.replace(":", "") for one in shown]
    if str(value) in shown:
        return True
    return field.type is Type.REAL and any(math.isclose(float(one), value.plain, rel_tol=1e-13) for one in shown)


def test_every_field_has_our_values_on_every_carrier(cli, plugin):
    frames, joined = [], b""
    for way in (way for ways in WAYS.values() for way in ways):
        options, sound = [*KEYS, *way.options], [frame for payloads in way.sound() for frame in way.wrap(payloads)]
        source = write_capture(Path("in.pcapng"), sound, way.link)
        joined += annotate(cli, source, *(f"-d{rule}" for rule in way.rules), *(f"-o{one}" for one in options))
        frames += analyse_file(source, *way.rules, options=options).frames
    OUT.write_bytes(joined)
    fields = {
        f"sensorshark.{field.name}" if protocol.name in WIRESHARKS_OWN else field.name: field
        for protocol in protocols()
        for field in protocol.fields
        if field.name not in ("reading.time", "expert.severity")
    }
    as_text = {name: f"sensorshark.text.{fields[name].name}" for name in MIXED}
    names = [*fields, *as_text.values(), "_ws.lua.error"]
    printed = json.loads(tshark(plugin, "-r", OUT, "-T", "json", *(f"-e{name}" for name in names)))
    wrong = {}
    for frame, packet in zip(frames, printed, strict=True):
        layers = packet["_source"]["layers"]
        assert "_ws.lua.error" not in layers
        prefixes = {getattr(layer, "prefix", one.route.format.name) for one in frame.decoded for layer in one.layers()}
        prefixes |= {name.partition(".")[0] for one in frame.decoded for name in one.route.format.computed}
        for name, field in fields.items():
            is_possible = field.name.partition(".")[0] in (*prefixes, "reading", "expert")
            ours = require_field(field.name).values(frame) if is_possible else []
            shown = layers.get(name, []) + layers.get(as_text.get(name), [])
            if bool(shown) != bool(ours) or not all(is_shown(value, field, shown) for value in ours):
                wrong[name] = (shown[:4], ours[:4])
    assert wrong == {}


def test_rows_point_at_their_bytes_also_when_reassembled(cli, plugin):
    frames = [udp(ulyssix(7, EGT=[1.5, 2.5])), *tcp(*pieces(b"send 0,10,6,,,,-,104,21\r\n", 9), port=9598)]
    annotate(cli, write_capture(Path("in.pcapng"), frames))
    tree = ElementTree.fromstring(tshark(plugin, "-r", OUT, "-T", "pdml"))
    assert [row.get("value") for row in tree.iterfind(".//*[@name='ulyssix.samples']")] == ["0000c03f", "00002040"]
    assert tree.find(".//*[@name='ulyssix.counter']").get("pos") == "42"
    assert hexed(tree.find(".//*[@name='vscp.class']").get("value")).startswith(b"10")


def test_the_columns_times_and_expert_notes(cli, plugin):
    annotate(cli, write_capture(Path("in.pcapng"), [udp(ulyssix(0)), udp(ulyssix(2)), udp(b"other", 9)]))
    first, second, other = columns(
        plugin, OUT, "_ws.col.Protocol", "_ws.col.Info", "reading.time", "sensorshark.warning"
    )
    assert re.fullmatch(r"Ulyssix\t#0 EGT=1.5\t(Mar  1, 2026 |2026-03-01T)12:00:00.0+( UTC|Z|\+0000)\t", first)
    assert second.split("\t")[1] == cli("-r", OUT, "-Y", "expert", "-T", "fields", "-e", "_ws.col.Info").stdout.strip()
    assert (second[-1], "Ulyssix" in other) == ("1", False)


def test_wire_text_stays_text_and_what_is_no_number_equals_none(cli, plugin):
    name = '%s%n]]"..x()\t\n0rn\t'
    annotate(cli, write_capture(Path("in.pcapng"), [udp(ulyssix(**{name: [math.nan, -math.inf]}))]))
    shown = json.loads(tshark(plugin, "-r", OUT, "-T", "json", "-eulyssix.names", "-eulyssix.samples"))
    ours = cli("-r", OUT, "-T", "fields", "-e", "ulyssix.names").stdout.strip("\n")
    assert shown[0]["_source"]["layers"] == {"ulyssix.names": [ours], "ulyssix.samples": ["-inf"]}


def test_damaged_cut_and_newer_annotations_give_no_lua_error(plugin):
    rows = [
        "9rb\tvscp.guid\t0:70:9999\t",
        "0ln\tulyssix.samples\t7:0:1\t",
        "0p\t\t\t",
        "1rn\tulyssix.counter\t\t\t1e99",
    ]
    rows += ["0rt\tunknown.field\t\t\tx", "0rt\treading.time\t\t\tx", "bytes\t3\t\tabc", "junk", "cut"]
    old = with_comments("\n".join(["A: b", "#sensorshark 1\t1\tA", *rows])).read_bytes()
    OUT.write_bytes(old + with_comments("A: b\n#sensorshark 2\tanything").read_bytes())
    shown = columns(plugin, OUT, "sensorshark.cut", "sensorshark.newer", "ulyssix.counter", "_ws.lua.error")
    assert shown == ["1\t\t\t", "\t1\t\t"]


def test_only_annotated_frames_of_a_private_link_are_spared_wiresharks_warning(cli, plugin):
    cli("-r", SAMPLES / "site/gauges.log.gz", "-c", 1, "-w", "plain.pcapng")
    OUT.write_bytes(annotate(cli, "plain.pcapng") + Path("plain.pcapng").read_bytes())
    assert ["not handled" in line for line in columns(plugin, OUT, "_ws.expert.message")] == [False, True]
    source = cli("-r", "plain.pcapng", "-T", "fields", "-e", "_ws.col.Source").stdout.strip()
    assert columns(plugin, OUT, "_ws.col.Source")[0] == source != ""


def test_a_stored_annotation_of_version_1(cli, plugin):
    stored = ROOT / "tests/stored/annotated-1.pcapng"
    assert columns(plugin, stored, "ulyssix.counter", "reading.value") == ["7\t1.5,2.5"]
    assert cli("-r", stored, "-T", "fields", "-e", "reading.value", "-e", "frame.comment").stdout == "1.5,2.5\t\n"


def test_the_example_format(tmp_path, monkeypatch, program):
    page = DOCS / "adding-a-format.md"
    (tmp_path / "thermo.py").write_text(blocks(page, "python")[0])
    (installed := tmp_path / "thermo-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: thermo\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(re.sub(r'project\.entry-points\.|"', "", blocks(page, "toml")[0]))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    write_capture(Path("in.pcapng"), [udp(hexed(data), 47030) for data in ("01 0866", "02 ff00", "01 8000", "01")])
    subprocess.run([program, "wireshark", "--install"], check=True)
    subprocess.run([program, "-r", "in.pcapng", "-w", OUT, "--annotate"], check=True)
    text = 'thermo.probe == 1 and thermo.hundredths < 0 or reading.value == 21.5 or expert.code == "thermo.truncated"'
    assert tshark("-r", OUT, "-Y", text, "-T", "fields", "-e", "frame.number").split() == ["1", "3", "4"]


def test_installing_replaces_only_our_own_file(cli, tmp_path):
    folders = subprocess.run(["tshark", "-G", "folders"], capture_output=True, text=True, check=True).stdout
    folder = re.search(r"Personal Lua Plugins:\s*(.*)", folders)[1]
    assert [cli("wireshark", "--install").returncode for _ in range(2)] == [0, 0]
    (installed,) = Path(folder).iterdir()
    installed.write_text("-- mine")
    assert "will not be overwritten" in cli("wireshark", "--install").stderr
    assert installed.read_text() == "-- mine"
    installed.unlink()
    installed.symlink_to(tmp_path / "nothing")
    assert (cli("wireshark", "--install").returncode, (tmp_path / "nothing").exists()) == (2, False)


def test_installing_on_windows(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(systems, "IS_WINDOWS", True)
    monkeypatch.setenv("APPDATA", str(tmp_path))
    cli("wireshark", "--install")
    assert (tmp_path / "Wireshark/plugins/sensorshark.lua").exists()
    assert "either" in cli("wireshark").stderr
