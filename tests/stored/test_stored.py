"""Files of every released format version. They must open in every later release, so they are never edited."""

from pathlib import Path

from sensorshark.settings.file import Settings
from tests.support import SAMPLES, analyse, hexed, udp

HERE = Path(__file__).parent


def test_settings_version_1():
    settings = Settings.load(HERE / "settings-1.toml")
    assert list(map(str, settings.choices.rules)) == [
        "udp.port==7001,gpayload,gpayload.format:df1.1",
        "can.subdissector,vscp",
    ]
    assert [setting.name for setting in settings.choices.settings] == ["ulyssix.year", "vscp.key"]
    assert (settings.columns, settings.time_format) == (["udp.dstport"], "utc")
    assert (settings.theme, settings.bindings) == ("sensorshark-light", {"mark": "ctrl+k"})


def test_devices_version_1():
    found = analyse([udp(hexed("7f012b"), 33005, 31000)], options=[f"isn.descriptors:{HERE / 'devices-1.json'}"])
    assert found.named == [("dev.T", 21.5)]


def test_devices_version_1_with_vscp_nodes(cli):
    first = cli("-r", SAMPLES / "isn.pcapng", "-c", 1, "-o", f"isn.descriptors:{HERE / 'devices-1-nodes.json'}")
    assert "dev.T=20.19 oC" in first.stdout
