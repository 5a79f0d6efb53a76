"""Choosing the files that a plot overlays, and the event that aligns them."""

import asyncio
from pathlib import Path
from typing import Any

from textual.app import App

from sensorshark.errors import SensorsharkError
from sensorshark.expressions.syntax import FilterError, quote
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.reports.outline import Outline
from sensorshark.reports.runs import lie_far_apart
from sensorshark.series.facts import COMMAND
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.overlay import Overlay
from sensorshark.tui.notices import tell
from sensorshark.tui.screens.dialogs import Prompt
from sensorshark_layers.core.wording import number, printable


class OverlayChooser:
    """Makes and changes a document's overlay. The methods that wait for dialogs must run in a Textual worker."""

    def __init__(self, app: App[Any], document: Document) -> None:
        self._app, self._document = app, document

    def unasked(self) -> Overlay | None:
        """Return the last plot's overlay, or a new one if the files would be mere vertical lines without it."""
        if overlay := self._document.overlay:
            return overlay if overlay.is_on else None
        return self._own_files() if lie_far_apart(self._document.capture) else None

    def _own_files(self) -> Overlay | None:
        """Return the document's overlay, which is made at the first call. If that fails, say why and return None."""
        document = self._document
        if not (document.capture.complete or document.capture.live):
            tell(self._app, "Wait until loading is done", "warning")
            return None
        try:
            return document.overlay or Overlay(document)
        except SensorsharkError as error:
            tell(self._app, str(error), "error")
            return None

    async def several_files(self) -> Overlay | None:
        """Return an overlay of several files, after asking for a second if need be. Return None if none is given."""
        if (overlay := self._own_files()) and len(overlay.files) == 1:
            return await self.one_more_file()
        return overlay

    async def one_more_file(self) -> Overlay | None:
        """Ask for a file, and return the overlay with it. Return None if none is given, or if it cannot be added."""
        from sensorshark.tui.screens.picker import Picker

        if not (overlay := self._own_files()):
            return None
        beside = Path(self._document.capture.name).parent
        picker = Picker("Add a file to the plot", folder=beside if beside.is_dir() else Path())
        if not (path := await self._app.push_screen_wait(picker)):
            return None
        try:
            overlay.add(await asyncio.to_thread(overlay.open, path))
        except SensorsharkError as error:
            tell(self._app, str(error), "error")
            return None
        return overlay

    async def aligned(self, outline: Outline | None) -> Overlay | None:
        """Ask for the filter from whose first match each file's time counts, and return the overlay with it.

        The prompt offers a filter on the outline's series, and its hint shows the filter in force.
        """
        if not (overlay := await self.several_files()):
            return None
        text, hint = self._offer(outline, overlay.event), "With no filter, the files' starts are aligned."
        if overlay.event:
            hint += f"\nNow: {printable(overlay.event)}"
        title = "Align at the first match of"
        while (answer := await self._app.push_screen_wait(Prompt(title, text, hint))) is not None:
            try:
                overlay.event = DisplayFilter(answer).text
            except FilterError as error:
                text, hint = answer, f"✗ {error}"
            else:
                return overlay
        return None

    def _offer(self, outline: Outline | None, event: str) -> str:
        """Return a filter for the moment at which a series leaves its first value, unless `event` names the series."""
        if not outline or not len(values := outline.points.value):
            return event
        name = self._document.survey.found.account.catalogue.name_in_filters(outline.key).removesuffix(COMMAND)
        if (of_series := f"reading.name == {quote(name)}") in event:
            return event
        test = "!=" if outline.is_state else ">"
        return f"{of_series} and reading.value {test} {number(values.item(0))}"
