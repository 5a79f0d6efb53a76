"""Loading a names file while a capture is open."""

import asyncio
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from textual.app import App

from sensorshark.errors import SensorsharkError
from sensorshark.readings.names import Names
from sensorshark.settings.file import Settings
from sensorshark.tui.actions.saving import Saver
from sensorshark.tui.model.workspace import Workspace
from sensorshark.tui.notices import tell
from sensorshark.tui.screens.packets import PacketsScreen
from sensorshark.tui.screens.view import ViewScreen
from sensorshark.tui.ticker import TICK_SECONDS


class _NamesFile(NamedTuple):
    names: Names
    path: Path | None
    encoding: str | None


class NamesLoader:
    """Reads a names file and decodes the capture again with it. Its methods must run in a Textual worker."""

    def __init__(
        self, app: App[Any], settings: Settings, workspace: Workspace, main: PacketsScreen, saver: Saver
    ) -> None:
        self._app, self._settings, self._workspace = app, settings, workspace
        self._main, self._saver = main, saver
        self._accepted = _NamesFile(workspace.names, settings.names, settings.names_encoding)
        """What is put back if the names that are being tried are refused."""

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
        if self._is_busy:
            tell(self._app, "The names were not loaded, because a file is being written or a dialog is open", "warning")
            return
        self._saver.protect(path)
        if await self._try(_NamesFile(names, path, encoding)):
            tell(self._app, f"Loaded the names in {path.name}")
            for warning in warnings:
                tell(self._app, warning, "warning")

    @property
    def _is_busy(self) -> bool:
        return self._saver.is_writing or self._app.screen.is_modal

    async def _try(self, new: _NamesFile) -> bool:
        """Put names in force, and return whether they stay. Only a pass over the capture shows a faulty formula."""
        workspace, settings = self._workspace, self._settings
        if not workspace.is_trying_names:
            self._accepted = _NamesFile(workspace.names, settings.names, settings.names_encoding)
        workspace.is_trying_names = True
        await self._put_in_force(new)
        while workspace.names is new.names and (workspace.awaits_formulas or self._is_busy):
            await asyncio.sleep(TICK_SECONDS)
        if workspace.names is not new.names:  # another file has been loaded meanwhile
            return False
        refusal = None if workspace.is_capturing else new.names.formulas.refusal()
        if refusal:
            tell(self._app, f"{refusal}. The earlier names stay in force.", "error")
            await self._put_in_force(self._accepted)
        if workspace.names in (new.names, self._accepted.names):
            workspace.is_trying_names = False
        return not refusal

    async def _put_in_force(self, file: _NamesFile) -> None:
        """Replace the document by one with these names, and return to the same place in it."""
        from sensorshark.tui.actions.returning import Place

        self._workspace.names, self._settings.names, self._settings.names_encoding = file
        place = Place(self._main)
        while isinstance(self._app.screen, ViewScreen):
            await self._app.pop_screen()  # wait until it is gone, as it reads the document that is about to close
        self._workspace.decode_again()
        await place.return_in(self._workspace.document)
