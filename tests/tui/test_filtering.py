import tomllib

import polars as pl

from sensorshark.settings.file import default_path
from tests.layers.alert2.samples import FIGURE_4_1
from tests.support import analyse_file, udp, ulyssix

FRAMES = [*(udp(ulyssix(counter, EGT=[899.0 + counter, 0.0])) for counter in range(3)), udp(FIGURE_4_1, 7000)]


async def test_the_bar_completes_validates_and_remembers(tui):
    async with tui(FRAMES) as user:
        await user.press("/", *"ulyssix.counte", "tab", *" >", see="ends too early")
        await user.press(*" 0", see="✓")
        await user.press("enter")
        await user.shows_frames(2, 3)
        await user.press("/")
        await user.answer("udp.prot == 1", see=r"\^ .*udp\.port")
        await user.answer("")
        await user.shows_frames(1, 2, 3, 4)
    async with tui(FRAMES) as user:
        await user.press("/", "up", "enter")
        await user.shows_frames(2, 3)


async def test_a_row_as_a_column_and_as_a_filter(tui):
    async with tui(FRAMES) as user:
        await user.go_to_row("ulyssix.counter")
        await user.press("c", see=r"Protocol .*counter .*Info")
        await user.press("a", see="ulyssix.counter == 0")
        await user.shows_frames(1)


async def test_following_a_conversation(tui):
    async with tui(FRAMES) as user:
        await user.press("F")
        await user.shows_frames(1, 2, 3)


async def test_decode_as_applies_at_once_and_can_be_saved(tui):
    async with tui(FRAMES) as user:
        await user.press("G")
        await user.at_frame(4)
        await user.press("d", see="udp.port==7000")
        await user.press("enter", *"alert2-r", "enter", "enter", see="sensor18=8.04")
        await user.press("ctrl+s", see="Saved the settings")
    assert tomllib.loads(default_path().read_text())["decode_as"] == ["udp.port==7000,alert2-report"]


async def test_an_option_applies_at_once(tui):
    async with tui(FRAMES, (160, 52)) as user:
        await user.press("d", "tab", "enter", *"ulyssix.y", "enter", see="The year of the first")
        await user.answer("never", see="✗")
        await user.answer("2021", see="2021-03-01")


async def test_saving_and_exporting_what_is_displayed(tui, tmp_path):
    async with tui(FRAMES) as user:
        await user.press("/")
        await user.answer("reading.value >= 900")
        await user.shows_frames(2, 3)
        await user.press("w", see=r"Displayed \(2 packets\)")
        await user.press("j", "enter", see="Save as pcapng")
        await user.press("enter", see="Saved 2 packets")
        await user.press("e", see="Export readings")
        await user.answer("hot.parquet", see="Exported 2 readings")
    assert [frame.data for frame in analyse_file(tmp_path / "capture.pcapng").frames] == FRAMES[1:3]
    assert pl.read_parquet("hot.parquet")["value"].to_list() == [900, 901]


async def test_the_open_file_is_never_replaced(tui, tmp_path):
    async with tui(FRAMES) as user:
        await user.press("w", see="Save as pcapng")
        await user.answer("given.pcapng", see="File exists")
        await user.press("j", "enter", see="is also an input")
    assert len(analyse_file(tmp_path / "given.pcapng").frames) == 4
