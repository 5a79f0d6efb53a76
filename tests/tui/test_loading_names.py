"""Loading a names file while a capture is open."""

from pathlib import Path

import pytest

from tests.support import udp, ulyssix

FLIGHT = [udp(ulyssix(at, CHT=[200.0 + at], EGT=[800.0 + at], RPM=[2000.0])) for at in range(3)]


async def load(user, name, rows, see):
    Path(name).write_text(f"protocol,source,name,label,formula\n{rows}\n")
    await user.press("L", see="Load a names file")
    await user.press(*name, "enter", see=see)


@pytest.mark.parametrize("rows", ["ulyssix,*,X,,Y*2\nulyssix,*,Y,,X*2", "ulyssix,*,X,,EGTT*2"])
async def test_a_refused_formula_puts_the_earlier_names_back(tui, rows):
    async with tui(FLIGHT) as user:
        await user.press("s")
        await load(user, "a.csv", "ulyssix,*,EGT,Exhaust,", see="Loaded the names in a.csv")
        await load(user, "b.csv", rows, see=r"(?s)Exhaust +802.*b\.csv,")
        await user.until(lambda: not user.app.workspace.is_trying_names)
        assert user.app.settings.names.name == "a.csv"
        assert "Loaded the names in b.csv" not in user.screen


async def test_a_labelled_formula_without_values_is_remarked_on(tui):
    async with tui(FLIGHT) as user:
        await load(user, "a.csv", "ulyssix,*,X,Twice,EGTT*2", see="EGTT")


async def test_the_plot_and_the_row_outlast_a_new_label(tui):
    async with tui(FLIGHT) as user:
        await user.press("s", see="RPM")
        await user.press("down", "enter", see="frame 3")
        await load(user, "a.csv", "ulyssix,*,EGT,Turbine,", see="(?s)Plot.*Turbine.*frame 3")
        await user.press("escape")
        assert user.app.screen.table.key[2] == "Turbine"


async def test_a_capture_is_no_names_file(tui):
    Path("a.pcapng").write_bytes(bytes.fromhex("0a0d0d0a") + b"0\0" * 40 + b"\0\xdc")
    async with tui(FLIGHT, (400, 50)) as user:
        await user.press("L", see="Load a names file")
        await user.press(*"a.pcapng", "enter", see="damaged")
