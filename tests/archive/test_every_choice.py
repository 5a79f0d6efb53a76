"""Every format, with a rule, each of its options, a names file and a filter, gives a data set the rows of one file."""

import re
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

from sensorshark.formats import registry
from tests.fuzz import seeds
from tests.fuzz.targets import KEYS, WAYS
from tests.support import ROOT, write_capture

WAY_OF = {way.rules[0]: way for ways in WAYS.values() for way in reversed(ways) if way.rules}
LIKELY = ("true", "2", "2026", "60", seeds.KEY.hex(), str(ROOT / "tests/stored/devices-1.json"))


def valid_text(option):
    """Return a value that an option accepts: a likely one, or a word of its help. So a new option needs no entry."""
    for text in (*LIKELY, *re.findall(r"[\w.+]*\w", option.help)):
        with suppress(ValueError, OSError):
            option.parse(Path(text).read_text() if option.is_file else text)
            return text
    raise AssertionError(f"add a value for {option.name} to LIKELY")


def rule_for(found):
    carrier = min(found.carriers, key=lambda carrier: (carrier.name != "UDP", carrier.name != "TCP"))
    return f"{carrier.name.lower()}.port==1,{found.name}" if carrier.name in ("UDP", "TCP") else None


@pytest.mark.parametrize("way", WAY_OF.values(), ids=WAY_OF)
def test_a_data_set_has_the_rows_of_one_file(cli, ring, in_this_process, way):
    payloads = max(way.sound(), key=lambda payloads: len(way.analyse(payloads).values))
    frames = way.wrap(payloads)
    whole = write_capture(Path("whole.pcapng"), frames, link=way.link)
    cli(
        "names",
        whole,
        *(f"-d{rule}" for rule in way.rules),
        *(f"-o{one}" for one in (*KEYS, *way.options)),
        "-w",
        "all.csv",
    )
    pl.read_csv("all.csv", infer_schema=False).head(1).with_columns(label=pl.lit("Renamed")).write_csv("names.csv")
    options = [*KEYS, *way.options]
    for name, option in registry.options().items():
        more = [f"{name}:{valid_text(option)}", *options]
        if way._replace(options=more).analyse(payloads).values:  # some values do not fit this traffic
            options = more
    rules = [*filter(None, map(rule_for, registry.formats().values())), *way.rules]
    flags = [*(f"-d{rule}" for rule in rules), *(f"-o{option}" for option in options), "--names", "names.csv"]
    flags += ["-Y", "not reading.value == 3", "--time-zone", "Europe/Oslo", "--date-order", "dmy"]
    assert cli("export", whole, *flags, "-w", "one.parquet").returncode == 0
    assert cli("export", ring(whole, min(len(frames), 2)), *flags, "-w", "out/").returncode == 0
    one, parts = pl.read_parquet("one.parquet").drop("frame"), pl.read_parquet("out").drop("frame", "file")
    assert len(one)
    assert parts.equals(one)
