"""The labels of devices and the formulas of a names file, on the screen."""

from pathlib import Path

from sensorshark.readings.names_file import read_names
from tests.support import udp, ulyssix


def names(formula):
    text = f"protocol,source,name,label,formula\nulyssix,192.0.2.1,,Engine,\nulyssix,*,Split,,{formula}\n"
    Path("names.csv").write_text(text)
    return read_names(Path("names.csv"))


async def test_a_label_and_a_derived_series_are_shown(tui):
    async with tui([udp(ulyssix(L=[9.0], R=[4.0]))], names=names("L - R")) as user:
        await user.see(r"1 .* Engine +192\.0\.2\.2")
        await user.see("Split: 5")


async def test_a_faulty_formula_is_told(tui):
    async with tui([udp(ulyssix(L=[9.0], R=[4.0]))], names=names("L - Right")) as user:
        await user.see("unknown name")
