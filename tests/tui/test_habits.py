import pytest
from textual import events

from sensorshark.settings.file import Settings
from sensorshark.settings.keys import BY_NAME
from sensorshark.simulation.traffic import demo_capture
from sensorshark.tui.screens.view import ViewScreen
from tests.network.traffic import exchange
from tests.support import SAMPLES, tcp, udp, ulyssix

FLIGHT = [udp(ulyssix(counter, EGT=[800.0 + counter], Speed=[7.0])) for counter in (0, 1, 5)]
SMALL = (80, 24)
VIEWS = {
    "Packets": [],
    "Health": "H",
    "Sensors": "s",
    "Problems": "P",
    "Statistics": "S",
    "Events": "E",
    "Device": "D",
    "Stream": "V",
}
ANSWERS = {
    "help": "─ Keys ─",
    "open": "Open a capture",
    "interfaces": "Capture from",
    "filter": "Display filter|Enter shows every",
    "go_to": "Go to frame",
    "find": "Find",
    "decode_as": "Decode as",
    "save": "Save",
    "export": "Export",
    "columns": "Show or hide",
    "load_names": "Load a names",
    "reload_names": "Load a names",
    "health": "1 source",
    "sensors": "Last",
    "problems": "Severity",
    "statistics": "Conversations",
    "events": "What",
    "devices": "Chamber",
    "stream": "Stream:",
}


@pytest.mark.parametrize("view", [*VIEWS, "Plot"])
async def test_every_key_in_every_view(tui, view):
    async def enter_view():
        while not (user.app.screen is user.app.main and user.panes.packets.has_focus):
            await user.press("escape")
        await user.until(lambda: user.panes.frame)
        await user.press(*VIEWS.get(view, "s"))
        if view == "Plot":
            await user.see("dev.T")
            await user.press("enter", see="Zoom in")
        await user.until(lambda: type(user.app.screen).__name__.startswith(view))

    async with tui(SAMPLES / "isn.pcapng", SMALL) as user:
        await enter_view()
        for name, key in BY_NAME.items():
            if name not in ("quit", "interrupt"):
                screen = user.app.screen
                await user.press(key.keys.split(",")[0], see=ANSWERS.get(name))
                await user.pilot.pause()
                if user.app.screen is not screen or not (
                    isinstance(screen, ViewScreen) or user.panes.packets.has_focus
                ):
                    await enter_view()
        await enter_view()
        await user.press("q")
        await user.until(lambda: user.app._exit)


async def test_the_station_and_its_reading_are_on_a_small_screen(tui):
    async with tui(SAMPLES / "alert2.pcapng", SMALL) as user:
        await user.press("down", "down", see=r"(?s)3 0\.000 1201 +ALERT2 Report sensor0=381.*Frame 3─+\n +▾ \[Readings")
        await user.see("o Open .*w Save .*e Export .*Help")


async def test_a_refusal_is_said_once_and_opens_the_tree(tui):
    async with tui(SAMPLES / "gpayload.pcapng") as user:
        await user.press(":", *"15", "enter", see=r"\[Select of 101 was refused\] 101=ON ")
        await user.until(lambda: user.panes.fields.node.text == "Select of 101 was refused")


async def test_a_number_that_is_cut_has_an_ellipsis(tui):
    async with tui([udp(ulyssix(EGT=[1.0], **{"x" * 36: [296.0]}))], SMALL) as user:
        await user.see(r"x=2… ?\n")


async def test_a_sensor_becomes_a_column_and_columns_can_be_hidden(tui):
    async with tui(FLIGHT) as user:
        await user.press("tab", "down", "c", see=r"(?s)Length +EGT +Info.* 801 +#1")
        await user.press("C", "down", "enter", see=r"No\. +Source")
        await user.press("ctrl+s", see="Saved the settings")
    assert (Settings.load().columns, Settings.load().hidden_columns) == (["sensor:EGT"], ["time"])


async def test_panes_are_resized_by_key_and_by_mouse(tui):
    async with tui(FLIGHT, SMALL) as user:
        before = user.panes.packets.region.height
        await user.press("+")
        await user.until(lambda: user.panes.packets.region.height == before + 2)
        await user.pilot.mouse_down("#tree", offset=(30, 0))
        await user.pilot.hover(offset=(30, 5))
        await user.pilot.mouse_up(offset=(30, 5))
        await user.until(lambda: user.panes.fields.region.y == 5)


async def test_a_click_sorts_a_table(tui):
    async with tui(FLIGHT) as user:
        await user.press("s", see=r"(?s)EGT .*Speed ")
        await user.pilot.click(user.app.screen.table, offset=(11, 0))
        await user.see(r"(?s)Last▴.*Speed .*EGT ")


async def test_completion_cycles_and_knows_sensors_and_labels(tui):
    async with tui(FLIGHT) as user:
        bar = user.app.main.filter_bar.input
        await user.see("EGT=800")
        for typed, tabs, completed in [
            ("reading.name == ", 2, 'reading.name == "Speed"'),
            ("Sp", 1, 'reading.name == "Speed"'),
            ("udp.s", 2, "udp.stream"),
            ('gpayload.operation == "se', 1, 'gpayload.operation == "Select"'),
        ]:
            await user.press("/", *typed, *["tab"] * tabs, "down")
            assert bar.value == completed
            await user.press("escape")
        await user.press("/", *"udp.port == 1", "tab")
        assert not bar.has_focus


async def test_views_obey_the_filter(tui):
    async with tui(FLIGHT) as user:
        await user.press("s", "/", *"frame.number < 3", "enter", see=r"(?s)filter: frame.number < 3.*EGT +801 ")
        await user.press("enter", see="801 at")
        await user.press("t", see=r"\n +s +")
        await user.press("enter")
        await user.at_frame(2)
        await user.shows_frames(1, 2)
        await user.press("S", see=r"(?s)filter: frame.number < 3.*Ulyssix +2 ")


async def test_streams_are_numbered_when_a_filter_first_asks(tui):
    async with tui([udp(b"a"), udp(b"b", 7), udp(b"c", reply=True)]) as user:
        await user.press("/", *"udp.stream == 0", "enter")
        await user.shows_frames(1, 3)


async def test_backspace_returns_from_a_jump(tui):
    async with tui(FLIGHT) as user:
        await user.press(":", "3", "enter")
        await user.at_frame(3)
        await user.press("backspace")
        await user.at_frame(1)


async def test_a_hex_search_shows_its_match(tui):
    async with tui([udp(b"one"), udp(b"a\xde\xad")]) as user:
        await user.press("f", *"de ad", "enter")
        await user.at_frame(2)
        span = user.panes.hex.highlighted
        assert user.panes.frame.data[span.start : span.end] == b"\xde\xad"


async def test_a_stream_is_in_order_once_as_text_or_hex(tui):
    opening, first, second = tcp(b"one\r\n", b"two\x1b\r\n")
    async with tui([opening, second, first, first, *exchange(80, b"other")]) as user:
        await user.press("V", see=r"3 → one +\n +3 → two\. +\n +\n")
        await user.press("b", see="6f 6e 65 0d 0a")
        await user.press("enter")
        await user.at_frame(3)


async def test_the_picker_takes_a_pasted_path(tui):
    async with tui() as user:
        await user.see("Open a capture")
        user.app.post_message(events.Paste(f"'{SAMPLES / 'vscp.pcapng'}' "))
        await user.see("vscp.pcapng")
        await user.press("enter", see="temperature0")


async def test_the_demo_opens_on_a_reading(tui):
    async with tui(demo_capture(live=False)) as user:
        await user.until(lambda: user.panes.frame and user.panes.frame.readings)
        assert user.panes.fields.node.name == "reading"
