"""Writing files, and making sure that no packets or files are lost unasked."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from textual.app import App
from textual.worker import get_current_worker

from sensorshark.errors import SensorsharkError
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.workspace import Workspace
from sensorshark.tui.model.writing import Inputs, WriteRequest, export_readings, save_packets
from sensorshark.tui.notices import tell
from sensorshark.tui.screens.dialogs import Choice, Prompt
from sensorshark_layers.core.wording import plural

_POLL_SECONDS = 0.08


class Saver:
    """Writes one file at a time, on a thread. Its methods wait for dialogs, so they must run in a Textual worker."""

    def __init__(self, app: App[Any], workspace: Workspace, inputs: Inputs) -> None:
        """`inputs` are the files that must never be overwritten, besides those of the open capture."""
        self._app, self._workspace, self._inputs = app, workspace, list(inputs)
        self.progress: float | None = None
        """The share of the file that is written, or None while nothing is being written."""

    @property
    def is_writing(self) -> bool:
        return self.progress is not None

    def protect(self, path: Path) -> None:
        """Add a file to those that must never be overwritten."""
        self._inputs.append(path)

    async def may_discard(self) -> bool:
        """Return whether the open capture may be closed, after offering to save any packets that exist nowhere else."""
        if self.is_writing:
            tell(self._app, "A file is still being written", "warning")
            return False
        if not (unsaved := self._workspace.unsaved):
            return True
        choices = {"Save them first": "save", "Discard them": "discard", "Cancel": ""}
        question = Choice("Unsaved packets", choices, f"{plural(unsaved, 'packet')} would be lost.")
        answer = await self._app.push_screen_wait(question)
        if answer == "save" and (document := self._workspace.document):
            document.capture.source.stop()
            while not document.capture.complete:
                await asyncio.sleep(_POLL_SECONDS)
            return await self._save(document, document.all_frames, everything=True)
        return answer == "discard"

    async def may_overwrite(self, path: Path) -> bool:
        """Return whether a file may be written, asking the user if it exists."""
        if not path.exists():
            return True
        question = Choice("File exists", {"Keep it": False, "Replace it": True}, f"{path} exists.")
        return bool(await self._app.push_screen_wait(question))

    async def save_packets(self) -> None:
        """Save packets as pcapng, after asking whether to save all, the displayed or the marked ones."""
        if not (document := self._workspace.document):
            return
        sets: dict[str, Sequence[int]] = {"All": document.all_frames}
        if document.filtering:
            sets["Displayed"] = document.displayed[:]
        if document.marks:
            sets["Marked"] = sorted(document.marks)
        chosen: str | None = "All"
        if len(sets) > 1:
            choices = {f"{name} ({plural(len(numbers), 'packet')})": name for name, numbers in sets.items()}
            chosen = await self._app.push_screen_wait(Choice("Save packets", choices))
        if chosen:
            await self._save(document, sets[chosen], everything=chosen == "All")

    async def _save(self, document: Document, numbers: Sequence[int], everything: bool) -> bool:
        request = WriteRequest("Save as pcapng", "capture.pcapng", partial(save_packets, document, numbers))
        saved = await self.write(request)
        if saved and everything:
            document.saved = len(numbers)
        return saved

    async def export_readings(self, series: str) -> None:
        """Export readings as the user says in a dialog, whose list of series begins as `series`."""
        from sensorshark.tui.screens.export import ExportDialog

        if not (document := self._workspace.document):
            return
        if wanted := await self._app.push_screen_wait(ExportDialog(series, document.period)):
            write = partial(export_readings, document, wanted.shape, wanted.bom)
            await self.write(WriteRequest("", "", write), wanted.name)

    async def write(self, request: WriteRequest, name: str | None = None) -> bool:
        """Carry out a request, asking for the file's name unless it is given. Return whether the file was written."""
        if not name:
            name = await self._app.push_screen_wait(Prompt(request.title, request.suggested_name, request.hint))
        if not name or self.is_writing:
            return False
        path = _with_home_expanded(name)
        if not await self.may_overwrite(path):
            return False
        worker = get_current_worker()

        def show_progress(share: float) -> None:
            self.progress = share
            if worker.is_cancelled:
                raise SensorsharkError("writing was cancelled")

        def write() -> str | SensorsharkError:
            try:
                return request.write(path, [*self._inputs, *self._workspace.files], show_progress)
            except SensorsharkError as error:
                return error

        self.progress = 0.0
        try:
            outcome = await asyncio.to_thread(write)
        finally:
            self.progress = None
        is_written = isinstance(outcome, str)
        tell(self._app, str(outcome), "information" if is_written else "error")
        return is_written


def _with_home_expanded(name: str) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else Path(name)
