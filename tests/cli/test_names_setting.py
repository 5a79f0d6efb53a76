"""The settings name the names file."""

from pathlib import Path

import pytest

from sensorshark.settings.file import Settings
from tests.support import udp, ulyssix, write_capture


@pytest.fixture
def site(tmp_path):
    """Return the arguments that export a flight with the settings of a site, which lie in another folder."""
    (folder := tmp_path / "site").mkdir()
    (folder / "names.csv").write_text("protocol,source,name,label\nulyssix,*,EGT,Сопло\n", "cp1251")
    (folder / "settings.toml").write_text('version = 1\nnames = "names.csv"\nnames_encoding = "cp1251"\n')
    flight = write_capture(tmp_path / "flight.pcapng", [udp(ulyssix(EGT=[9.0]))])
    return [flight, "--config", folder / "settings.toml"]


def test_a_relative_path_starts_at_the_settings(cli, site):
    assert ",Сопло,9" in cli("export", *site, "-w", "-").stdout


def test_the_flag_gives_another_file_or_none(cli, site, tmp_path):
    (other := tmp_path / "other.csv").write_text("protocol,source,name,label\nulyssix,*,EGT,Düse\n", "utf-8")
    assert ",Düse,9" in cli("export", *site, "--names", other, "-w", "-").stdout
    assert ",EGT,9" in cli("export", *site, "--names", "", "-w", "-").stdout


@pytest.mark.parametrize("flags", [[], ["--names", ""]])
def test_no_output_overwrites_it(cli, site, tmp_path, flags):
    before = (names := tmp_path / "site/names.csv").read_bytes()
    for command in ("export", "devices"):
        assert cli(command, *site, *flags, "-w", names).returncode
    assert names.read_bytes() == before


def test_a_missing_file_is_laid_to_the_settings(cli, site, tmp_path):
    (tmp_path / "site/names.csv").unlink()
    assert "settings.toml: there is no names file" in cli("stats", *site).stderr


def test_saving_keeps_a_path_relative_only_within_the_folder(site, tmp_path):
    settings = Settings.load(site[-1])
    settings.save()
    assert 'names = "names.csv"' in site[-1].read_text()
    assert Settings.load(site[-1]).names_encoding == "cp1251"
    settings.names = Path("elsewhere.csv")
    settings.save()
    assert Settings.load(site[-1]).names == Path("elsewhere.csv").resolve()
