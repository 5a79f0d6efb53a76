"""The tabs, the help, recent files, the names file, and keys that come in a burst."""

import re

import pytest
from textual import events
from textual.keys import _character_to_key

from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.settings.file import Settings
from sensorshark.tui.model.jobs import Search
from tests.support import SAMPLES, udp, ulyssix

FLIGHT = [udp(ulyssix(counter, EGT=[800.0 + counter])) for counter in range(3)]
SMALL = (80, 24)


def type_at_once(user, text):
    for character in text:
        user.app.post_message(events.Key("enter" if character == "\r" else _character_to_key(character), character))


async def test_every_view_has_a_tab_that_takes_a_click(tui):
    async with tui(FLIGHT, SMALL) as user:
        for title in ("Health", "Sensors", "Problems", "Events", "Statistics", "Stream", "Device", "Packets"):
            await user.pilot.click(offset=(user.screen.index(title), 0))
            await user.until(lambda title=title: user.app.screen.title == title and "Device" in user.screen[:80])
            assert len(user.app.screen_stack) <= 2


async def test_a_key_that_the_settings_give_away_is_not_taken_by_a_view(tui):
    async with tui(FLIGHT, settings=Settings(bindings={"toggle_theme": "H", "sensors": "f2"})) as user:
        await user.press("H", see="f2 Sensors")
        assert (user.app.screen, user.app.current_theme.dark) == (user.app.main, False)


@pytest.mark.parametrize(
    ("typed", "frames"), [("/frame.number > 1\r", (2, 3)), ("s/frame.number < 3\r", (1, 2)), ("/udp\r/ or dns\r", None)]
)
async def test_keys_in_one_burst_act_as_if_typed_slowly(tui, typed, frames):
    async with tui(FLIGHT) as user:
        type_at_once(user, typed)
        if frames:
            await user.shows_frames(*frames)
        else:
            await user.until(lambda: user.app.workspace.document.filter.text == "udp or dns")


async def test_the_help_begins_with_the_keys_of_the_view(tui):
    async with tui(FLIGHT, SMALL) as user:
        await user.press("s", "?", see=r"In Sensors .*\n.*Plot the series, or all")
        await user.press("escape", "H", "?", see=r"In Health .*\n.*Plot the finding's series")


async def test_views_that_ignore_the_filter_do_not_show_it(tui):
    async with tui(SAMPLES / "isn.pcapng", chosen=DisplayFilter("frame.number > 1")) as user:
        for key, heading in (("V", "Stream: "), ("D", "Device 1 of")):
            await user.press(key, see=heading)
            assert "filter:" not in user.screen


@pytest.mark.parametrize("view", ["", "s"])
async def test_a_new_filter_cancels_a_search(tui, monkeypatch, view):
    monkeypatch.setattr(Search, "step", lambda _: False)
    async with tui(FLIGHT) as user:
        await user.press("!", see="Searching")
        (search,) = (job for job in user.app.workspace.document._jobs if isinstance(job, Search))
        await user.press(*view, "/", *"udp", "enter")
        await user.until(lambda: search.cancelled and "Searching" not in user.screen)


async def test_a_long_table_of_statistics_gets_the_room_that_short_ones_leave(tui):
    async with tui([udp(b"other", port) for port in range(7000, 7030)], SMALL) as user:
        await user.press("S")
        await user.until(lambda: len(re.findall(r"UDP .*:70\d\d", user.screen)) >= 11)


async def test_a_file_is_offered_again(tui, tmp_path):
    async with tui(SAMPLES / "vscp.pcapng"):
        pass
    async with tui(FLIGHT):
        pass
    (tmp_path / "given.pcapng").unlink()
    async with tui(size=SMALL) as user:
        await user.see(r"Recent.*\n.*vscp\.pcapng")
        await user.press("enter", see="temperature0")


async def test_a_names_file_is_loaded_and_read_again_without_leaving_the_view(tui, tmp_path):
    (names := tmp_path / "names.csv").write_text("protocol,source,name,label\nulyssix,*,EGT,Exhaust\n")
    async with tui(FLIGHT) as user:
        await user.press("s", "L", see="Load a names file")
        await user.press(*"names.csv", "enter", see="Exhaust +802")
        names.write_text("protocol,source,name,high\nulyssix,*,EGT,much\n")
        await user.press("ctrl+r", see="'much'")
        assert "Exhaust" in user.screen
        names.write_text("protocol,source,name,high\nulyssix,*,EGT,801\n")
        await user.press("ctrl+r", see="!EGT +802 .* high")
        await user.press("e", see="Export readings")
        await user.answer("names.csv", see="File exists")
        await user.press("j", "enter", see="is also an input")
