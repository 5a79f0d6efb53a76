import shutil
import tomllib

import pytest

from sensorshark.formats.choices import Choices
from sensorshark.settings.file import Settings, default_path
from tests.support import ROOT, udp, ulyssix, write_capture

STORED = ROOT / "tests/stored/settings-1.toml"


@pytest.fixture
def year(cli, tmp_path):
    capture = write_capture(tmp_path / "flight.pcapng", [udp(ulyssix())])
    return lambda *flags: cli("-r", capture, "-T", "fields", "-e", "reading.time", *flags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_users_own_file_applies_and_flags_come_before_it(year, encoding):
    default_path().parent.mkdir(parents=True)
    default_path().write_text("# für Flug 7\r\n\r\n[options]\r\nulyssix.year = 2023\r\n", encoding)
    assert (year().stdout[:4], year("-o", "ulyssix.year:2021").stdout[:4]) == ("2023", "2021")


def test_saving_loses_nothing_and_keeps_keys_private(tmp_path):
    settings = Settings.load(STORED)
    settings.path = tmp_path / "saved.toml"
    settings.save()
    assert tomllib.loads(settings.path.read_text()) == tomllib.loads(STORED.read_text())
    assert settings.path.stat().st_mode & 0o077 == 0


def test_the_files_that_saved_options_name_are_found_from_another_folder(tmp_path, monkeypatch):
    devices = shutil.copy(STORED.with_name("devices-1.json"), tmp_path / "my devices, 1.json")
    option = f"isn.descriptors:{devices.name}"
    Settings(tmp_path / "saved.toml", Choices.parse([f"udp.port==5000,isn,{option}"], [option])).save()
    monkeypatch.chdir(tmp_path.parent)
    assert Settings.load(tmp_path / "saved.toml").choices.files == [str(devices.resolve())] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('colums = ["ip.src"]', "unknown key 'colums'; did you mean columns"),
        ('columns = "ip.src"', "columns must be a list"),
        ('[bindings]\nmarc = "x"', "bindings.marc"),
        ('[options]\n"ulyssix.yaer" = 1', "ulyssix.yaer"),
        ("version = 2", "version 2"),
        ("theme = dark", "line 1"),
    ],
)
def test_a_mistake_is_named(year, tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    done = year("--config", "mine.toml")
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_wrong_key_is_not_echoed(year):
    done = year("-o", "vscp.key:5ec2e7")
    assert done.returncode == 2
    assert "5ec2e7" not in done.stderr
