import re
import threading

from textual.events import MouseScrollDown, MouseScrollUp

from sensorshark.decoding.analysis import Analysis, open_file
from sensorshark.tui.widgets import packet_list
from sensorshark.tui.widgets.scrollbar import Scrollbar
from tests.support import udp, ulyssix, write_capture

FLIGHT = [udp(ulyssix(counter, EGT=[counter + 1.0])) for counter in range(300)]
BAR = 159


def listed(user):
    return [int(value) for value in re.findall(r"EGT=(\d+)", user.screen)]


def test_the_thumb_spans_the_bar_from_end_to_end():
    bar = Scrollbar(height=10, count=40, shown=8)
    assert [bar.thumb(top) for top in (0, 16, 32)] == [range(2), range(4, 6), range(8, 10)]
    assert [bar.top_for(cell) for cell in (0, 4, 8)] == [0, 16, 32]
    assert not Scrollbar(height=10, count=8, shown=8).thumb(0)


async def test_the_wheel_and_the_bar_scroll_without_selecting(tui):
    async with tui(FLIGHT) as user:
        packets = user.panes.packets
        await user.pilot._post_mouse_events([MouseScrollDown] * 3 + [MouseScrollUp], packets, (30, 5))
        await user.until(lambda: listed(user)[0] == 5)
        await user.pilot.click(packets, (BAR, 15))
        await user.until(lambda: listed(user)[0] == 5 + packets.page_height)
        thumb = next(y for y, line in enumerate(user.screen.splitlines()) if line.endswith("█"))
        await user.pilot.mouse_down(offset=(BAR, thumb))
        await user.pilot.hover(offset=(100, 40))
        await user.pilot.mouse_up(offset=(100, 40))
        await user.until(lambda: listed(user)[-1] == 300)
        assert (user.panes.frame.number, user.app.mouse_captured) == (1, None)


async def test_long_rows_scroll_sideways(tui):
    async with tui([udp(ulyssix(**{f"Gauge{number}": [1.0] for number in range(12)}))], (80, 24)) as user:
        await user.see("Gauge0=1")
        assert "Gauge11=1" not in user.screen
        await user.press(*["right"] * 12, see="Gauge11=1")


async def test_a_page_that_is_slow_to_decode_fills_in(tui, monkeypatch):
    monkeypatch.setattr(packet_list, "_DECODING_SECONDS", 0)
    async with tui(FLIGHT) as user:
        await user.press("G")
        await user.until(lambda: listed(user) == list(range(301 - user.panes.packets.page_height, 301)))


async def test_a_frame_ahead_of_the_loading_is_drawn_again_once_that_arrives(tui, monkeypatch, tmp_path):
    advance, may_advance = Analysis.advance, threading.Event()
    monkeypatch.setattr(Analysis, "advance", lambda *given: may_advance.is_set() and advance(*given))
    path = write_capture(tmp_path / "gap.pcapng", FLIGHT[:64] + FLIGHT[70:71])
    async with tui(open_file(path)) as user:
        await user.at_frame(1)
        await user.press("G", see="EGT=71")
        assert "lost" not in user.screen
        may_advance.set()
        await user.see(r"(?s)6 packets lost.*6 packets lost")
