"""Coming back to the same view, row and plot after the capture is decoded again with other names."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from sensorshark.series.facts import COMMAND, SensorKey
from sensorshark.tui.model.document import Document
from sensorshark.tui.screens.packets import PacketsScreen
from sensorshark.tui.screens.plot import PlotView
from sensorshark.tui.screens.sensors import SensorsView
from sensorshark.tui.screens.view import ViewScreen
from sensorshark.tui.ticker import TICK_SECONDS
from sensorshark.tui.widgets.tab_bar import PACKETS


class _Unlabelled(NamedTuple):
    """What tells a series from others whatever labels it and its device have."""

    protocol: str
    address: str
    name: str
    is_command: bool


class Place:
    """Where the user is: the frame, the view that sums up, the row of the sensors view, and the plot."""

    def __init__(self, main: PacketsScreen) -> None:
        self._main, self._frame = main, main.panes.packets.selected
        self._tab = PACKETS
        self._row: list[_Unlabelled] = []
        self._plotted: list[_Unlabelled] = []
        self._time: int | None = None
        for view in main.app.screen_stack:
            if isinstance(view, ViewScreen) and view.obeys_filter:
                self._tab = view.tab
            if isinstance(view, SensorsView):
                self._row = _unlabelled(view.document, [view.table.key])
            elif isinstance(view, PlotView):
                self._plotted, self._time = _unlabelled(view.document, view.keys), view.time

    async def return_in(self, document: Document | None) -> None:
        """Show the place in a new document. The row and the plot follow once their series are read."""
        main = self._main
        main.show(document, self._frame)
        await main.show_view(self._tab)
        if not document or not (wanted := {*self._row, *self._plotted}):
            return
        view = main.app.screen
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if main.app.screen is not view or main.document is not document:
                return
            is_read = document.survey.caught_up or document.failure  # asked first, as the thread goes on
            keys = _keys(document)
            if is_read or wanted <= keys.keys():
                break
        plotted = [keys[series] for series in self._plotted if series in keys]
        if isinstance(view, SensorsView) and self._row and self._row[0] in keys:
            view.catch_up()
            view.table.move_to_key(keys[self._row[0]])
        if plotted and isinstance(view, ViewScreen):
            view.open_plot(plotted, self._time)
        elif plotted:
            main.open_plot(plotted, self._time)


def _keys(document: Document) -> dict[_Unlabelled, SensorKey]:
    """Return the key of each series that has been read so far."""
    sensors, found = document.survey.found.sensors, {}
    with document.lock:
        for key in sensors.keys():  # noqa: SIM118
            series = sensors[key].last.series
            name = series.wire_name or series.name
            found[_Unlabelled(series.protocol, series.address, name, key[2].endswith(COMMAND))] = key
    return found


def _unlabelled(document: Document, keys: Sequence[SensorKey]) -> list[_Unlabelled]:
    by_key = {key: series for series, key in _keys(document).items()}
    return [by_key[key] for key in keys if key in by_key]
