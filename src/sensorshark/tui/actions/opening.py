"""Choosing what is open: a file, a live capture, or the same capture decoded in another way."""

import asyncio
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from textual.app import App

from sensorshark.capture.capture import Capture
from sensorshark.capture.live.connecting import list_devices
from sensorshark.capture.live.interfaces import list_interfaces
from sensorshark.capture.live.recording import Recording
from sensorshark.decoding.analysis import open_file
from sensorshark.errors import SensorsharkError
from sensorshark.formats.planning import plan_for, with_choices
from sensorshark.hosting.asking import start_recording
from sensorshark.settings.file import Settings
from sensorshark.tui.actions.saving import Saver
from sensorshark.tui.model.recent import FILES, Recent
from sensorshark.tui.model.workspace import Workspace
from sensorshark.tui.notices import tell
from sensorshark.tui.screens.dialogs import Choice, Prompt
from sensorshark.tui.screens.packets import PacketsScreen
from sensorshark.tui.screens.view import ViewScreen

_ADDRESSES = "udp://ADDRESS:PORT, tcp://HOST:PORT, serial:PORT?baud=N, mqtt://HOST/TOPIC or can:KIND/CHANNEL"
_MOST_RECENT = 9
_USUAL_SPEEDS = {"serial": "?baud=115200", "can": "?bitrate=125000"}


class Opener:
    """Replaces the workspace's document. Its methods wait for dialogs, so they must run in a Textual worker."""

    def __init__(
        self, app: App[Any], settings: Settings, workspace: Workspace, main: PacketsScreen, saver: Saver
    ) -> None:
        self._app, self._settings, self._workspace = app, settings, workspace
        self._main, self._saver = main, saver

    async def open_file(self, at_start: bool) -> None:
        """Open the file that the user picks. At the start, notices stay, as nobody has read them yet."""
        from sensorshark.tui.screens.picker import Picker

        if not await self._saver.may_discard():
            return
        recent = [Path(name) for name in reversed(Recent(FILES).entries) if os.path.isfile(name)]  # noqa: PTH113 - it never raises
        title = "Open a capture or a log (or Esc, then i, to capture live)"
        picker = Picker(title, recent[:_MOST_RECENT], keeps_notices=at_start)
        if path := await self._app.push_screen_wait(picker):
            await self._replace_source(partial(self._capture_of, path))

    def _capture_of(self, path: Path) -> Capture:
        capture = open_file(path, follow=True, choices=self._settings.choices)
        if not capture.live:
            capture.wait_for_first_frame()
        return capture

    async def capture_live(self) -> None:
        """Start capturing from the interface, device or address that the user chooses."""
        name = await self._ask_for_source()
        if name and await self._saver.may_discard():
            await self._replace_source(lambda: Recording(with_choices(plan_for(name), self._settings.choices)))

    async def _ask_for_source(self) -> str | None:
        sources = await asyncio.to_thread(lambda: list_interfaces() | list_devices())
        choices = {f"{name}  {description}".strip(): name for name, description in sources.items()}
        choices["Another address…"] = ""
        name = await self._app.push_screen_wait(Choice("Capture from", choices))
        if name is None:
            return None
        if name and not name.startswith(("serial:", "can:")):
            return name  # an interface needs no more than its name
        speed = _USUAL_SPEEDS.get(name.partition(":")[0], "")
        return await self._app.push_screen_wait(Prompt("Capture from", name + speed, _ADDRESSES))

    async def restart(self) -> None:
        """Start the live capture afresh with the same plan, or ask what to capture if there has been none."""
        if not (recording := self._workspace.recording):
            await self.capture_live()
            return
        plan = recording.plan
        if plan.path and not plan.ring and not await self._saver.may_overwrite(Path(plan.path)):
            return
        if await self._saver.may_discard():
            self._main.show(None)
            self._workspace.close()  # first, because the old recording may hold the port and the file
            await self._replace_source(partial(start_recording, plan))

    async def decode_as(self) -> None:
        """Let the user edit the decode-as rules and the options, and decode the capture again with them."""
        from sensorshark.tui.screens.decode_as import DecodeAs

        choices = await self._app.push_screen_wait(DecodeAs(self._settings.choices, self._main.panes.frame))
        if choices is not None and not self._saver.is_writing:
            self._settings.choices = choices
            selected = self._main.panes.packets.selected
            self._workspace.decode_again()
            self._main.show(self._workspace.document, selected)

    async def _replace_source(self, make: Callable[[], Capture | Recording]) -> None:
        """Call `make` on a thread and show what it returns. If it fails, say why and keep what is open."""
        try:
            source = await asyncio.to_thread(make)
        except SensorsharkError as error:
            tell(self._app, str(error), "error")
            return
        while isinstance(self._app.screen, ViewScreen):
            await self._app.pop_screen()
        self._main.show(None)
        self._workspace.open(source)
        self._main.show(self._workspace.document)
