"""The mouse, the keys of the tree, and the keys that lead from one frame or row to another."""

from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.formats.choices import Choices
from sensorshark.readings.calendar import Calendar
from sensorshark.readings.period import Period
from sensorshark.settings.file import Settings
from tests.support import udp, ulyssix

FLIGHT = [udp(ulyssix(counter, EGT=[value], Speed=[7.0])) for counter, value in enumerate((800.0, 950.0, 820.0))]


async def click_row(user, pane, row, x, times=1):
    left, top = pane.content_region.offset
    await user.pilot.click(offset=(left + x, top + pane.header_height + row - pane.top), times=times)


async def test_keys_and_clicks_open_and_close_the_rows_of_the_tree(tui):
    async with tui(FLIGHT) as user:
        tree = user.panes.fields
        await user.press("tab", "home", "left")
        closed = tree.count
        await user.press("space", "down")
        assert (tree.count > closed, tree.cursor) == (True, 1)
        await user.press("left")
        assert (tree.count > closed, tree.cursor) == (True, 0)
        await user.press("left")
        assert tree.count == closed
        await user.press("enter")
        assert tree.count > closed
        await click_row(user, tree, 0, x=1)  # on the arrow
        assert tree.count == closed
        await click_row(user, tree, 1, x=8)  # on the text
        assert (tree.count, tree.cursor) == (closed, 1)


async def test_a_click_puts_the_cursor_on_a_byte_and_selects_its_field(tui):
    async with tui(FLIGHT) as user:
        pane = user.panes.hex
        await user.see(r"0010( +[0-9a-f]{2}){16} ")  # until the pane knows its width, its rows are shorter
        for text, byte, field in (("00 02 01 c0", 27, "ip.src"), ("70 00 54", 37, "udp.dstport")):
            y, line = next((y, line) for y, line in enumerate(user.screen.lower().split("\n")) if text in line)
            await user.pilot.click(offset=(line.index(text), y))
            await user.until(lambda field=field: user.panes.fields.node.name == field)
            await user.pilot.pause()
            assert pane.byte == byte


async def test_the_hex_pane_grows_at_the_cost_of_the_tree_above_it(tui):
    async with tui(FLIGHT, size=(80, 50)) as user:
        panes = (user.panes.packets, user.panes.fields, user.panes.hex)
        before = [pane.region.height for pane in panes]
        await user.press("tab", "tab", "+")
        await user.until(lambda: user.panes.hex.region.height > before[2])
        assert user.panes.packets.region.height == before[0]
        assert user.panes.fields.region.height < before[1]


async def test_the_wheel_zooms_a_plot_and_a_double_click_leads_to_the_nearest_packet(tui):
    async with tui(FLIGHT) as user:
        await user.press("s", see="Speed")
        await user.press("enter", see="EGT .* 820")
        plot = user.app.screen
        whole = plot.window
        plot.on_mouse_scroll_up()
        assert plot.window[1] - plot.window[0] < whole[1] - whole[0]
        plot.on_mouse_scroll_down()
        await user.until(lambda: plot.window == whole)
        await user.press("+")
        assert plot.window != whole
        await user.press("0")
        await user.until(lambda: plot.window == whole)
        await user.pilot.click(offset=plot.chart.region.center)
        await user.see("950.*frame 2")
        await user.pilot.click(offset=plot.chart.region.center, times=2)
        await user.at_frame(2)


async def test_a_sensor_is_found_by_its_name_and_added_as_a_column(tui):
    async with tui(FLIGHT) as user:
        await user.press("s", see="Speed")
        await user.press("f", *"spe", "enter")
        await user.until(lambda: getattr(user.app.screen.focused, "cursor", 0) == 1)
        await user.press("c", see=r"Speed +Info")


async def test_going_to_a_hidden_frame_clears_the_filter(tui):
    async with tui(FLIGHT, chosen=DisplayFilter("frame.number == 2")) as user:
        await user.shows_frames(2)
        await user.press(":", "3", "enter", see="The filter hid frame 3")
        await user.at_frame(3)
        await user.shows_frames(1, 2, 3)


async def test_a_rule_in_force_is_listed_without_its_key_and_can_be_removed(tui):
    key = "0123456789abcdef" * 2
    settings = Settings.load()
    settings.choices = Choices.parse([f"udp.port==6000,vscp,vscp.key:{key}"], [])
    async with tui(FLIGHT, settings=settings) as user:
        await user.press("d", see=r"udp.port==6000,vscp,vscp.key:\(hidden\)")
        assert key not in user.screen
        await user.press("shift+tab", "shift+tab", "home", "enter")
        await user.until(lambda: "(hidden)" not in user.screen)
        await user.press("shift+tab", "enter", see="EGT=800")


async def test_going_to_a_frame_outside_the_period_shows_all_times(tui):
    async with tui(
        FLIGHT, chosen=DisplayFilter("", Period.parse(None, "2026-03-01T12:00:00.015Z", Calendar()))
    ) as user:
        await user.shows_frames(1, 2)
        await user.press(":", "3", "enter", see="Frame 3 lies outside")
        await user.shows_frames(1, 2, 3)


async def test_a_line_of_a_conversation_is_found_by_its_text(tui):
    async with tui([udp(text, port=7000) for text in (b"one", b"two", b"three")]) as user:
        await user.press("V", see="(?s)three.*Enter goes to the frame")
        await user.press("f", *"TWO", "enter")
        await user.until(lambda: getattr(user.app.screen.focused, "cursor", 0))
        await user.press("enter")
        await user.at_frame(2)
