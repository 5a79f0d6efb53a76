import asyncio
import re
import time
from contextlib import asynccontextmanager

import pytest

from sensorshark.decoding.analysis import open_file
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.readings.names import Names
from sensorshark.settings.file import Settings
from sensorshark.tui.app import SensorsharkApp
from tests.support import write_capture


class User:
    """Presses keys and looks at the screen."""

    def __init__(self, pilot):
        self.pilot, self.app, self.panes = pilot, pilot.app, pilot.app.main.panes

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def until(self, condition):
        deadline = time.monotonic() + 60  # it only ends a hang, so it must be ample for a busy machine
        while not condition():
            assert time.monotonic() < deadline, self.screen
            await asyncio.sleep(0.02)

    async def see(self, pattern):
        await self.until(lambda: re.search(pattern, self.screen))

    async def press(self, *keys, see=None):
        await self.pilot.press(*keys)
        if see:
            await self.see(see)

    async def answer(self, text, see=None):
        await self.press("end", "ctrl+u", *text, "enter", see=see)

    async def at_frame(self, number):
        await self.until(lambda: self.panes.frame and self.panes.frame.number == number)

    async def shows_frames(self, *numbers):
        await self.until(lambda: tuple(self.app.workspace.document.displayed) == numbers)

    async def go_to_row(self, name):
        """From the packet list, down the tree."""
        await self.press("tab")
        while self.panes.fields.node.name != name:
            before = self.panes.fields.cursor
            await self.press(*(["right"] if self.panes.fields.node.has_children else []))
            if self.panes.fields.cursor == before:
                await self.press("down")
            assert self.panes.fields.cursor > before, self.screen


@pytest.fixture
def tui(tmp_path):
    @asynccontextmanager
    async def start(source=None, size=(160, 50), settings=None, names=None, chosen=None):
        if isinstance(source, list):
            source = write_capture(tmp_path / "given.pcapng", source)
        is_file = isinstance(source, type(tmp_path))
        app = SensorsharkApp(
            settings or Settings.load(),
            names or Names(),
            open_file(source, follow=True) if is_file else source,
            chosen or DisplayFilter(),
        )
        try:
            async with app.run_test(size=size, notifications=True) as pilot:
                user = User(pilot)
                if is_file:
                    await user.until(lambda: user.panes.frame and (chosen or user.panes.frame.number == 1))
                    await user.until(lambda: app.workspace.document.progress is None)
                await pilot.pause()  # so that what a test finds on the screen is still there when it clicks
                yield user
        finally:
            app.close()

    return start
