"""Loading a names file while a capture is open."""

import asyncio
from dataclasses import replace
from pathlib import Path
from typing import Any

from textual.app import App

from sensorshark.errors import SensorsharkError
from sensorshark.settings.file import Settings
from sensorshark.tui.actions.saving import Saver
from sensorshark.tui.model.workspace import Workspace
from sensorshark.tui.notices import tell
from sensorshark.tui.screens.packets import PacketsScreen
from sensorshark.tui.screens.view import ViewScreen
from sensorshark.tui.widgets.tab_bar import PACKETS


class NamesLoader:
    """Reads a names file and decodes the capture again with it. Its methods must run in a Textual worker."""

    def __init__(
        self, app: App[Any], settings: Settings, workspace: Workspace, main: PacketsScreen, saver: Saver
    ) -> None:
        self._app, self._settings, self._workspace = app, settings, workspace
        self._main, self._saver = main, saver

    async def load(self) -> None:
        """Use the names file that the user picks."""
        from sensorshark.tui.screens.picker import Picker

        if path := await self._app.push_screen_wait(Picker("Load a names file")):
            present = self._settings.names
            is_the_same = present and present.resolve() == path
            await self._use(path, self._settings.names_encoding if is_the_same else None)

    async def reload(self) -> None:
        """Read the names file again, or ask for one if there is none."""
        if self._settings.names:
            await self._use(self._settings.names, self._settings.names_encoding)
        else:
            await self.load()

    async def _use(self, path: Path, encoding: str | None) -> None:
        """Put a file's names in force. If it is refused, say why and keep the present ones."""
        warnings: list[str] = []
        chosen = replace(self._settings, names=path, names_encoding=encoding)
        try:
            names = await asyncio.to_thread(chosen.read_names, warnings.append)
        except SensorsharkError as error:
            tell(self._app, str(error), "error")
            return
        if self._saver.is_writing or self._app.screen.is_modal:
            tell(self._app, "The names were not loaded, because a file is being written or a dialog is open", "warning")
            return
        self._settings.names, self._settings.names_encoding = path, encoding
        self._saver.protect(path)
        self._workspace.names = names
        await self._decode_again()
        tell(self._app, f"Loaded the names in {path.name}")
        for warning in warnings:
            tell(self._app, warning, "warning")

    async def _decode_again(self) -> None:
        """Replace the document, and return to the frame and to the view that sums it up, if one was open."""
        view, selected = self._app.screen, self._main.panes.packets.selected
        tab = view.tab if isinstance(view, ViewScreen) and view.obeys_filter else PACKETS
        while isinstance(self._app.screen, ViewScreen):
            await self._app.pop_screen()  # wait until it is gone, as it reads the document that is about to close
        self._workspace.decode_again()
        self._main.show(self._workspace.document, selected)
        await self._main.show_view(tab)
